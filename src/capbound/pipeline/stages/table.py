"""A user's table of measurements."""

from capbound.core.result import runs_record
from capbound.core.writing import write_csv, write_json
from capbound.params.entries import TableEntry
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.rows import input_rows
from capbound.runs.table import run_file


def run(params: Params, name: str) -> None:
    entry = params.section(TableEntry, "tables", name)
    first = params.run.seed if entry.seed is None else entry.seed
    runs = [run_file(params, entry, first + index) for index in range(params.run.seeds)]
    print(*runs[0].notes_and_warnings(), sep="\n")
    rows = input_rows(runs)
    write_csv(store.RESULTS / "tables" / f"{name}.csv", rows, list(rows[0]))
    write_json(store.RESULTS / "tables" / f"{name}.json", runs_record(runs))
