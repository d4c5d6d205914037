"""Where the stages of the reproduction keep their results."""

from pathlib import Path

from capbound.pipeline.store import RESULTS

RUNS = RESULTS / "as_printed_runs.csv"
REMARKS = RESULTS / "remarks.csv"
CLAIMS = RESULTS / "claims.csv"
PAGES = (Path("README.md"), Path("docs/reproducing.md"))


def remark_file(change: str) -> Path:
    return RESULTS / "remarks" / f"{change}.json"
