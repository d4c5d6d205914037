"""Where the stages keep their results, and in what form."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from capbound.core.result import Result
from capbound.writing import write_json, write_text

if TYPE_CHECKING:
    import pandas as pd

RESULTS = Path("results")
AS_PRINTED = RESULTS / "as_printed.csv"
EXAMPLE_AS_PRINTED = RESULTS / "divergence_as_printed.csv"
CONTINUOUS = RESULTS / "continuous.csv"
COMPARISON = RESULTS / "divergence_estimators.csv"
GAMES = RESULTS / "divergence_games.json"
EXAMPLE = RESULTS / "divergence.csv"
MEMORY_BASELINES = RESULTS / "memory_baselines.json"
DRAWN = RESULTS / "figures.json"
HISTORY = "history.csv"
DIGITS = 6
WHOLE = ("value", "input", "level", "snr_db", "power_dbm")  # they name a row, and keep all digits


def runs_folder(sweep: str, method: str) -> Path:
    return RESULTS / "runs" / sweep / method


def run_folder(sweep: str, method: str, level: float | str) -> Path:
    """Named as DVC prints the level: 10 and 10.0 are different folders."""
    return runs_folder(sweep, method) / str(level)


def memory_folder(point: str) -> Path:
    return RESULTS / "memory" / point


def continuous_folder(point: str) -> Path:
    return RESULTS / "continuous" / point


def printed_file(point: str) -> Path:
    return RESULTS / "as_printed" / point / "result.json"


def baselines_file(sweep: str) -> Path:
    return RESULTS / "baselines" / f"{sweep}.json"


def curves_file(channel: str) -> Path:
    return RESULTS / "bounds" / f"{channel}.json"


def audit_file(sweep: str) -> Path:
    return RESULTS / "audits" / f"{sweep}.csv"


def convergence_file(sweep: str) -> Path:
    return RESULTS / "convergence" / f"{sweep}.csv"


def setup_text(setup: Mapping[str, Any]) -> str:
    """As tables and records state it: "inputs=15 peak=2.5"."""
    pairs = sorted(setup.items())
    return " ".join(f"{k}={v:.15g}" if isinstance(v, float) else f"{k}={v}" for k, v in pairs)


def runs_record(runs: Sequence[Result]) -> dict[str, Any]:
    """Every run whole, under their means. DVC shows the means, and skips lists."""
    sides = [side for side in ("lower", "upper") if getattr(runs[0], side) is not None]
    means = {side: round(fmean(getattr(run, side) for run in runs), DIGITS) for side in sides}
    return {**means, "runs": [run.to_dict() for run in runs]}


def write_runs(path: Path, runs: Sequence[Result]) -> None:
    write_json(path, runs_record(runs))


def write_point(
    folder: Path, runs: Sequence[tuple[Result, list[float]]], steps_per_row: int
) -> None:
    """Each seed's result, and its training history as means over a few steps."""
    histories = []
    for result, history in runs:
        starts = range(0, len(history), steps_per_row)
        means = [_cell(fmean(history[start : start + steps_per_row])) for start in starts]
        steps = [min(start + steps_per_row, len(history)) for start in starts]
        histories.append({"seed": result.seed, "step": steps, "estimate": means})
    write_json(folder / "result.json", runs_record([r for r, _ in runs]) | {"histories": histories})
    _write_history(folder, histories)


def read_point(folder: Path) -> list[Result]:
    """A point's runs, for the first stage that reads them. It also writes their history.csv.

    That file is no output of DVC's: as a plot it would fill the default view, and as a plain file
    it would bar its stage from the run cache. So it follows result.json, which may come from there.
    """
    content = read_json(folder / "result.json")
    if "histories" in content:  # release 0.1 kept them in history.csv alone
        _write_history(folder, content["histories"])
    return [Result.from_dict(run) for run in content["runs"]]


def _write_history(folder: Path, histories: list[dict[str, Any]]) -> None:
    rows = [
        {"seed": history["seed"], "step": step, "estimate": estimate}
        for history in histories
        for step, estimate in zip(history["step"], history["estimate"], strict=True)
    ]
    write_csv(folder / HISTORY, rows, ["seed", "step", "estimate"])


def read_runs(path: Path) -> list[Result]:
    return [Result.from_dict(run) for run in read_json(path)["runs"]]


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def read_table(path: Path) -> "pd.DataFrame":
    """Only an empty cell is missing: a point may be named NA."""
    import pandas as pd  # which no training needs

    return pd.read_csv(path, dtype={"point": str}, keep_default_na=False, na_values="")


def write_csv(
    path: Path,
    rows: Iterable[Mapping[Any, Any]],
    columns: Sequence[str],
    whole: Sequence[str] = WHOLE,
) -> None:
    """A missing value is an empty cell. The columns in `whole` keep all their digits."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(name), name in whole) for name in columns] for row in rows)
    write_text(path, text.getvalue())


def _cell(value: Any, is_whole: bool = False) -> Any:
    if isinstance(value, float):
        if not math.isfinite(value):
            raise FloatingPointError(f"a result is {value}, and is not written")
        if is_whole:
            return float(value)
        return round(float(value), DIGITS) + 0.0 if abs(value) >= 1e-3 else float(f"{value:.4g}")
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value  # or a spreadsheet would run the label as a formula
    return value
