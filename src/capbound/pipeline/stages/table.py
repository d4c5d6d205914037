"""A user's table of measurements."""

from capbound.params.entries import TableEntry
from capbound.pipeline import store
from capbound.pipeline.columns import input_rows
from capbound.pipeline.jobs import Job
from capbound.runs.table import run_file


def run(job: Job, name: str) -> None:
    entry = job.section(TableEntry, "tables", name)
    first = job.run.seed if entry.seed is None else entry.seed
    runs = [run_file(job, entry, first + index) for index in range(job.run.seeds)]
    print(*runs[0].notes_and_warnings(), sep="\n")
    rows = input_rows(runs)
    store.write_csv(store.RESULTS / "tables" / f"{name}.csv", rows, list(rows[0]))
    store.write_runs(store.RESULTS / "tables" / f"{name}.json", runs)
