"""The divergence example of Fig. 1, as a fast variant."""

from pathlib import Path
from typing import Any

from capbound.bounds.gaussian import gaussian_divergence
from capbound.estimators.learning.session import open_session
from capbound.estimators.ndt.example import divergence_example
from capbound.estimators.ndt.settings import Example
from capbound.params.reader import Params
from capbound.pipeline import store


def run(params: Params) -> None:
    settings = params.section(Example, "divergence")
    with open_session(params.run.seed, params.run.device) as session:
        found = divergence_example(session, settings)
    write_example(store.RESULTS / "divergence.csv", settings, *found)


def write_example(path: Path, settings: Example, *columns: Any) -> None:
    """From the inputs, whether each was trained on, and the estimates."""
    rows = [
        {
            "x": round(x, 9),
            "trained": bool(trained),
            "estimate": estimate,
            "true": gaussian_divergence(x, settings.mean, settings.deviation),
        }
        for x, trained, estimate in zip(*columns, strict=True)
    ]
    store.write_csv(path, rows, list(rows[0]))
