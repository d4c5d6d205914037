"""A verdict on each of the paper's claims, and the tables of the pages that report them."""

from pathlib import Path

from capbound.pipeline import store
from capbound.pipeline.jobs import Job
from capbound.pipeline.reproduction import files
from capbound.pipeline.reproduction.claims import CLAIMS, Check, verdict
from capbound.pipeline.reproduction.evidence import Evidence
from capbound.pipeline.reproduction.pages import markdown, with_tables
from capbound.pipeline.reproduction.tables import every_table
from capbound.writing import update_text

COLUMNS = ("claim", "verdict", "place", "statement", "passed", "checks", "rule", "found", "unit")


def run(job: Job) -> None:
    """The pages are no outputs of DVC's, or every edit of their prose would make a stage stale."""
    evidence = Evidence.read()
    checks = {name: [*claim.checks(evidence)] for name, claim in CLAIMS.items()}
    for page, text in pages(evidence, checks).items():
        update_text(page, text)
    store.write_csv(files.CLAIMS, (_row(*pair) for pair in checks.items()), COLUMNS)


def pages(evidence: Evidence, checks: dict[str, list[Check]]) -> dict[Path, str]:
    """As they should be."""
    tables = {name: markdown(table) for name, table in every_table(evidence, checks).items()}
    return {page: with_tables(page, tables) for page in files.PAGES if page.exists()}


def _row(name: str, checks: list[Check]) -> dict[str, object]:
    return CLAIMS[name]._asdict() | {
        "claim": name,
        "verdict": verdict(checks),
        "passed": sum(bool(check.passed) for check in checks),
        "checks": len(checks),
        "rule": " ".join(f"({i}) {check.rule}." for i, check in enumerate(checks, 1)),
        "found": " ".join(f"({i}) {check.found}." for i, check in enumerate(checks, 1)),
        "unit": "nats",
    }
