"""The stage that judges the paper's claims."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from capbound.core.writing import write_csv
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.reproduction.figures import divergence_example, fibre_sweep, scalar_sweep
from capbound.pipeline.reproduction.remarks import (
    direct_transformer,
    latent,
    pooling,
    pretraining,
    steps_on_the_fibre,
)
from capbound.pipeline.reproduction.rules import Evidence, Judgement

# ---- The paper's claims, each with the function that judges it


class Claim(NamedTuple):
    place: str  # in the paper
    statement: str
    judge: Callable[[Evidence], Judgement]


CLAIMS = {
    "fig1": Claim(
        "Fig. 1", "One critic estimates the divergence at every input", divergence_example
    ),
    "fig3_mean": Claim(
        "Fig. 3", "The curve of AWGN with a mean power", partial(scalar_sweep, "awgn")
    ),
    "fig3_peak": Claim(
        "Fig. 3", "The curve of AWGN with a peak amplitude", partial(scalar_sweep, "awgn_peak")
    ),
    "fig4": Claim(
        "Fig. 4", "The curve of the optical intensity channel", partial(scalar_sweep, "optical")
    ),
    "fig5": Claim(
        "Fig. 5", "On the fibre, the estimate closely follows the lower bound", fibre_sweep
    ),
    "pooling": Claim(
        "Sec. III",
        "The arithmetic mean of Eq. (7) is numerically more stable than the geometric one",
        pooling,
    ),
    "latent": Claim("Sec. VI", "The size of the latent hardly matters", latent),
    "pretraining": Claim("Sec. VI", "Pretraining the critic improves convergence", pretraining),
    "direct": Claim("Sec. IV", "The direct transformer needs more steps", direct_transformer),
    "fibre_steps": Claim(
        "Sec. VII", "The fibre needs more steps than the other channels", steps_on_the_fibre
    ),
}


# ---- A verdict on each of the paper's claims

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
