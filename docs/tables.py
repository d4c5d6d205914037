"""The tables of the README and of docs/reproducing.md, in nats. Each is a header and its rows."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from capbound.pipeline import store
from capbound.pipeline.reproduction.rules import Evidence, Judgement
from capbound.pipeline.stages.claims import CLAIMS

Table = Iterator[list[str]]

SCALAR = ("awgn", "awgn_peak", "optical")
OURS = ("last_batch", "upper", "exact_grid_upper")


def every_table(evidence: Evidence) -> dict[str, Table]:
    """By the name that a page asks for."""
    judged = {name: claim.judge(evidence) for name, claim in CLAIMS.items()}
    points = _points(evidence)
    found = {table.__name__: table(points) for table in (sweeps, fibre, errors)}
    studies = {"steps": study("steps", "steps"), "decay": study("decay", "schedule")}
    return found | studies | {"verdicts": verdicts(judged)}


def verdicts(judged: dict[str, Judgement]) -> Table:
    yield ["Claim", "Paper", "Statement", "Verdict", "Finding"]
    for name, (place, statement, _) in CLAIMS.items():
        yield [f"`{name}`", place, statement, f"**{judged[name].verdict}**", judged[name].finding]


def sweeps(points: pd.DataFrame) -> Table:
    """Means over the levels, above the capacity of the grid."""
    columns = ("authors", *OURS)
    yield ["Channel", "Levels", "Runs a level", "Games a run", *(f"`{name}`" for name in columns)]
    for channel, rows in points[points["channel"].isin(SCALAR)].groupby("channel"):
        counts = [str(len(rows)), *(f"{rows[name].mean():.0f}" for name in ("runs", "trials"))]
        yield [f"`{channel}`", *counts, *(_signed(_error(rows, name).mean()) for name in columns)]


def fibre(points: pd.DataFrame) -> Table:
    yield ["dBm", "Runs", "`capacity`", "Gaussian input", *(f"`{name}`" for name in OURS)]
    for row in points[points["channel"] == "nlpn"].to_dict("records"):
        about = [_level(row["power_dbm"]), str(row["runs"]), f"{row['capacity']:.4f}"]
        yield [*about, *(_above_capacity(row, column) for column in ("lower_bound", *OURS))]


def study(name: str, key: str) -> Table:
    """A study of the printed algorithm over the SNR and one key, above the capacity of the grid."""
    yield ["dB", f"`{key}`", *(f"`{column}`" for column in OURS)]
    file = store.RESULTS / "studies" / f"{name}.csv"
    for snr_db, rows in store.read_table(file).groupby("snr_db") if file.exists() else ():
        for i, row in enumerate(rows.assign(capacity=rows["grid_capacity"]).to_dict("records")):
            about = ["" if i else _level(snr_db), str(row[key]).rpartition(":")[2]]
            yield [*about, *(_above_capacity(row, column) for column in OURS)]


def _points(evidence: Evidence) -> pd.DataFrame:
    """Return a row for each level: the means and the deviations of its runs, and the authors'."""
    runs = evidence.runs.groupby(place := ["channel", "snr_db"])
    means = runs[["power_dbm", "capacity", "lower_bound", "trials", *OURS]].mean()
    points = means.join(runs[["last_batch", "upper"]].std().add_suffix("_std"))
    authors = evidence.authors.set_index(place)["mean_estimate"].to_dict()
    points = points.assign(runs=runs.size(), authors=[authors.get(at) for at in points.index])
    return points.astype({"authors": float}).reset_index()


def errors(printed: pd.DataFrame) -> Table:
    """Each method's mean absolute error: its range over the channels, and over a method's sides."""
    summary, no_grid = store.read_json(store.SUMMARY), store.read_table(store.CONTINUOUS)

    def of_rows(table: pd.DataFrame, *columns: str) -> Iterator[str]:
        for names in (SCALAR, ["nlpn"]):
            groups = table[table["channel"].isin(names)].groupby("channel")
            yield _range(_error(rows, c).abs().mean() for _, rows in groups for c in columns)

    def of_sweeps(*columns: str) -> Iterator[str]:
        for names in (SCALAR, ["nlpn"]):
            found = (summary.get(name, {}).get(column) for name in names for column in columns)
            yield _range(each["mae"] for each in found if each)

    variants = {row.get("ndt_variant") for row in summary.values()} - {None}
    grid = "the capacity of the input grid"
    yield ["Method", "Measured against", "The paper's scalar channels", "Its fibre channel"]
    theirs = "The authors' last batch, read off their plots"
    yield [theirs, grid, *of_rows(printed, "authors")]
    ours = f"Our last batch of Algorithm 1 as printed, at {len(printed)} points"
    yield [ours, grid, *of_rows(printed, "last_batch")]
    yield ["The same runs, on fresh samples", grid, *of_rows(printed, "upper")]
    yield [f"`ndt`: {'; '.join(sorted(variants))}", grid, *of_sweeps("ndt_upper")]
    yield ["`mixture`, either side", grid, *of_sweeps("mixture_lower", "mixture_upper")]
    everywhere = "the capacity over all inputs"
    yield ["`continuous`, either side", everywhere, *of_rows(no_grid, "lower", "upper")]


def _error(rows: pd.DataFrame, column: str) -> pd.Series:
    return rows[column] - rows["capacity"]


def _above_capacity(row: dict[Any, Any], column: str) -> str:
    """With the standard deviation over the seeds, where there is one."""
    mean, deviation = _signed(row[column] - row["capacity"]), row.get(f"{column}_std")
    return mean if pd.isna(deviation) else f"{mean} ± {deviation:.3f}"


def _signed(value: float) -> str:
    return "" if pd.isna(value) else f"{round(value, 3) + 0.0:+.3f}".replace("-", "−")


def _level(value: Any) -> str:
    return f"{value:g}".replace("-", "−")


def _range(values: Iterable[float]) -> str:
    known = sorted(value for value in values if not pd.isna(value))
    return " to ".join(dict.fromkeys(f"{value:.3f}" for value in known[:1] + known[-1:]))
