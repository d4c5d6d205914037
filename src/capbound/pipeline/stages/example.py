"""The divergence example of Fig. 1."""

from pathlib import Path
from typing import Any

from capbound.bounds.gaussian import gaussian_divergence
from capbound.core.writing import write_csv
from capbound.estimators.learning.session import open_session
from capbound.estimators.ndt.example import PAPERS_EXAMPLE, divergence_example, example_as_printed
from capbound.estimators.ndt.settings import Example, Paper
from capbound.params.reader import Params, TopLevel, validated
from capbound.pipeline import store


def fast(params: Params) -> None:
    settings = params.section(Example, "divergence")
    with open_session(params.run.seed, params.run.device) as session:
        _write(store.EXAMPLE, settings, *divergence_example(session, settings))


def as_printed(params: Params) -> None:
    keys = {key: params.at("as_printed", key) for key in ("seed", "device")}
    run = validated(TopLevel, keys, ("as_printed",))
    with open_session(run.seed, run.device) as session:
        found = example_as_printed(session, params.section(Paper, "as_printed", "ndt"))
    _write(store.EXAMPLE_AS_PRINTED, PAPERS_EXAMPLE, *found)


def _write(path: Path, settings: Example, *columns: Any) -> None:
    """Write Fig. 1's table, from the inputs, whether each was trained on, and the estimates."""
    rows = [
        {
            "x": round(x, 9),
            "trained": bool(trained),
            "estimate": estimate,
            "true": gaussian_divergence(x, settings.mean, settings.deviation),
        }
        for x, trained, estimate in zip(*columns, strict=True)
    ]
    write_csv(path, rows, list(rows[0]))
