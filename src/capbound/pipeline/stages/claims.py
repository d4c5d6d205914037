"""A verdict on each of the paper's claims."""

from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.reproduction.claims import CLAIMS, Check, verdict
from capbound.pipeline.reproduction.evidence import Evidence
from capbound.writing import write_csv

COLUMNS = ("claim", "verdict", "place", "statement", "passed", "checks", "rule", "found", "unit")


def run(params: Params) -> None:
    evidence = Evidence.read()
    rows = (_row(name, [*claim.checks(evidence)]) for name, claim in CLAIMS.items())
    write_csv(store.CLAIMS, rows, COLUMNS)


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
