"""One run on a table of measurements."""

from dataclasses import replace

from capbound.core.result import Report, Result
from capbound.files.reader import read_columns
from capbound.params.entries import TableEntry
from capbound.params.reader import Params
from capbound.tables.estimate import estimate_table
from capbound.tables.groups import Rows
from capbound.tables.settings import Table


def run_file(params: Params, entry: TableEntry, seed: int, report: Report | None = None) -> Result:
    result = run_table(params, read_rows(entry), entry.budget, entry.bins, seed, report)
    return replace(result, parameters=entry.model_dump() | result.parameters)


def run_table(
    params: Params,
    rows: Rows,
    budget: float | None,
    bins: int | None,
    seed: int,
    report: Report | None = None,
) -> Result:
    settings = params.section(Table, "table")
    return estimate_table(rows, budget, bins, settings, seed, params.run.device, report)


def read_rows(entry: TableEntry) -> Rows:
    used = [*entry.input, *entry.output, *([entry.cost] if entry.cost else [])]
    if set(entry.input) & set(entry.output):
        raise ValueError("a column cannot be both an input and an output")
    try:
        columns, dropped = read_columns(entry, used)
        return Rows.from_columns(
            [columns[name] for name in entry.input],
            [columns[name] for name in entry.output],
            columns[entry.cost] if entry.cost else None,
            dropped,
        )
    except OSError as error:
        raise ValueError(f"cannot read {entry.file}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{entry.file}: {error}") from None
