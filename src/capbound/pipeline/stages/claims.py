"""A verdict on each of the paper's claims."""

from capbound.core.writing import write_csv
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.reproduction.claims import CLAIMS
from capbound.pipeline.reproduction.evidence import Evidence

COLUMNS = (
    "claim", "verdict", "place", "statement", "passed", "checks", "rule", "found", "unit",
    "finding",
)  # fmt: skip


def run(params: Params) -> None:
    evidence = Evidence.read()
    write_csv(store.CLAIMS, (_row(name, evidence) for name in CLAIMS), COLUMNS)


def _row(name: str, evidence: Evidence) -> dict[str, object]:
    checks, finding = judgement = CLAIMS[name].judge(evidence)
    return CLAIMS[name]._asdict() | {
        "claim": name,
        "verdict": judgement.verdict,
        "passed": sum(check.outcome == "passed" for check in checks),
        "checks": len(checks),
        "rule": " ".join(f"({i}) {check.rule}." for i, check in enumerate(checks, 1)),
        "found": " ".join(f"({i}) {check.found}." for i, check in enumerate(checks, 1)),
        "unit": "nats",
        "finding": finding,
    }
