"""One run on a table of measurements."""

from collections import Counter
from dataclasses import replace

from capbound.core.phases import Report
from capbound.core.result import Result
from capbound.estimators.tables.estimate import estimate_table
from capbound.estimators.tables.groups import Rows
from capbound.estimators.tables.settings import Table
from capbound.files.matrix import ends_in_total, read_counts, stack
from capbound.files.reader import blaming, read_columns
from capbound.params.entries import TableEntry
from capbound.params.reader import Params


def run_file(params: Params, entry: TableEntry, seed: int, report: Report | None = None) -> Result:
    changes = {key.removeprefix("table."): value for key, value in entry.set.items()}
    settings = params.section(Table, "table", changes=changes)
    rows, device = read_rows(entry), params.run.device
    result = estimate_table(rows, entry.budget, entry.bins, settings, seed, device, report)
    result = replace(result, parameters=entry.model_dump() | result.parameters)
    return result.in_bits() if entry.bits else result


def read_rows(entry: TableEntry) -> Rows:
    with blaming(entry.file):
        if entry.matrix:
            x, y, counts, notes = read_counts(entry)
            return Rows.from_columns([x], [y], None, None, Counter(), notes, counts)
        if entry.wide:
            entry = entry.model_copy(update={"output": entry.output or ["*"]})
        costs, repeats = ([name] if name else [] for name in (entry.cost, entry.count))
        columns = read_columns(entry, costs + repeats, entry.wide, exact=True, count=entry.count)
        if entry.wide:
            x, y, notes = stack(columns.named(entry.output))
            notes = columns.notes + notes
            return Rows.from_columns([x], [y], None, entry.missing, columns.dropped, notes)
        named = [columns.named(names) for names in (entry.input, entry.output, costs, repeats)]
        lengths = {name: len(array) for arrays in named for name, array in arrays}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"the arrays differ in length: {lengths}")
        groups = [[array for _, array in arrays] for arrays in named]
        if repeats and ends_in_total(groups[0] + groups[1], groups[-1][0]):
            groups = [[array[:-1] for array in arrays] for arrays in groups]
            columns.notes.append("Left out the last row, which is the total.")
        inputs, outputs, *others = groups
        cost, count = (next(iter(arrays), None) for arrays in others)
        return Rows.from_columns(
            inputs, outputs, cost, entry.missing, columns.dropped, columns.notes, count
        )
