"""The divergence example of Fig. 1."""

from pathlib import Path
from typing import Any

from capbound.bounds.gaussian import gaussian_divergence
from capbound.estimators.learning.session import open_session
from capbound.estimators.ndt.example import PAPERS_EXAMPLE, divergence_example, example_as_printed
from capbound.estimators.ndt.settings import Example, Paper
from capbound.pipeline import store
from capbound.pipeline.jobs import Job


def fast(job: Job) -> None:
    settings = job.section(Example, "divergence")
    with open_session(job.run.seed, job.run.device) as session:
        _write(store.EXAMPLE, settings, *divergence_example(session, settings))


def as_printed(job: Job) -> None:
    with open_session(job.at("as_printed", "seed"), job.at("as_printed", "device")) as session:
        found = example_as_printed(session, job.section(Paper, "as_printed", "ndt"))
    _write(store.EXAMPLE_AS_PRINTED, PAPERS_EXAMPLE, *found)


def _write(path: Path, settings: Example, *columns: Any) -> None:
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
