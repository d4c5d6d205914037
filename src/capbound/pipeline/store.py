"""Where the stages keep their results."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from capbound.core.result import Result

if TYPE_CHECKING:
    import pandas as pd

RESULTS = Path("results")
AUTHORS = Path("data/authors.csv")  # the means that Häger and Agrell published
AS_PRINTED = RESULTS / "as_printed.csv"
PRINTED_RUNS = RESULTS / "as_printed_runs.csv"
REMARKS = RESULTS / "remarks.csv"
COMPARISON = RESULTS / "divergence_estimators.csv"
EXAMPLE = RESULTS / "divergence.csv"
EXAMPLE_AS_PRINTED = RESULTS / "divergence_as_printed.csv"
CONTINUOUS = RESULTS / "continuous.csv"
MEMORY = RESULTS / "memory.csv"
FURTHER_AUDITS = RESULTS / "audits" / "further.csv"
CLAIMS = RESULTS / "claims.csv"
SUMMARY = RESULTS / "summary.json"
DRAWN = RESULTS / "figures.json"


def run_file(sweep: str, method: str, level: float) -> Path:
    """Return the path of a sweep's result.

    Its folder is named as DVC prints the level, so 10 and 10.0 differ.
    """
    return RESULTS / "runs" / sweep / method / str(level) / "result.json"


def point_file(kind: str, name: str) -> Path:
    """The runs of a named point of `as_printed`, `continuous` or `memory`."""
    return RESULTS / kind / name / "result.json"


def baselines_file(sweep: str) -> Path:
    return RESULTS / "baselines" / f"{sweep}.json"


def curves_file(channel: str) -> Path:
    return RESULTS / "bounds" / f"{channel}.json"


def audit_file(sweep: str) -> Path:
    return RESULTS / "audits" / f"{sweep}.csv"


def read_runs(path: Path) -> list[Result]:
    return [Result.from_dict(run) for run in read_json(path)["runs"]]


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def read_table(path: Path) -> "pd.DataFrame":
    """Read a table of results. Only an empty cell is missing, since a point may be named NA."""
    import pandas as pd  # which no training needs

    return pd.read_csv(path, dtype={"point": str}, keep_default_na=False, na_values="")
