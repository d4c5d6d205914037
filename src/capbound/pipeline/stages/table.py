"""A user's table of measurements."""

import numpy as np

from capbound.core.result import input_names
from capbound.params.entries import TableEntry
from capbound.pipeline import store
from capbound.pipeline.jobs import Job
from capbound.runs.table import run_file


def run(job: Job, name: str) -> None:
    entry = job.section(TableEntry, "tables", name)
    first = job.run.seed if entry.seed is None else entry.seed
    runs = [run_file(job, entry, first + index) for index in range(job.run.seeds)]
    print(*runs[0].notes_and_warnings(), sep="\n")
    inputs = runs[0].inputs
    columns = {
        "input": inputs.tolist() if inputs.ndim == 1 else input_names(inputs, digits=17),
        "probability": np.mean([np.asarray(run.probabilities) for run in runs], axis=0),
        "divergence": np.mean([run.divergences for run in runs], axis=0),
    }
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    store.write_csv(store.RESULTS / "tables" / f"{name}.csv", rows, list(columns))
    store.write_runs(store.RESULTS / "tables" / f"{name}.json", runs)
