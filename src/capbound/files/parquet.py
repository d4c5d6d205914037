"""Apache Parquet."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from capbound.files.limits import check_bytes, check_columns, check_rows
from capbound.files.matlab import from_cells
from capbound.files.variables import Variable, Variables, by_name, optional, with_gaps

BATCH_BYTES = 2**28  # that a batch of text may unpack to, as far as can be told beforehand


def read_parquet(file: IO[bytes]) -> Variables:
    """Read a Parquet file.

    A list in each cell is a matrix, and a struct's fields are `name.field`.
    """
    arrow, parquet = (
        optional(name, "parquet", "Parquet") for name in ("pyarrow", "pyarrow.parquet")
    )
    # Arrow's own threads would call into the Python file, and abort a process that is ending.
    opener = partial(parquet.ParquetFile, file, pre_buffer=False)
    try:
        table = opener()
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"it is not a readable Parquet file ({error})") from None
    check_rows(rows := table.metadata.num_rows)
    check_columns(table.metadata.num_columns)
    leaves = defaultdict(list)  # the file's own columns under each name
    for index, leaf in enumerate(table.schema):
        parts = leaf.path.split(".")
        for count in range(1, len(parts) + 1):
            leaves[".".join(parts[:count])].append(index)

    def sizes(name: str) -> Iterator[int]:
        """Runs of one value take no room in the file, even when it is not compressed."""
        for index in leaves[name]:
            leaf, groups = table.schema.column(index), range(table.num_row_groups)
            chunks = [table.metadata.row_group(group).column(index) for group in groups]
            check_bytes(sum(chunk.total_uncompressed_size for chunk in chunks))
            yield max(leaf.length, 8) * sum(chunk.num_values for chunk in chunks)
            if leaf.physical_type == "BYTE_ARRAY" and chunks:
                yield from _text_sizes(opener, leaf.path, chunks)

    def load(name: str, notes: list[str]) -> NDArray[Any]:
        return _array(name, _flat(table.read([name], use_threads=False)).column(name))

    names = _flat(table.schema_arrow.empty_table()).column_names
    own = (name for name in names if not name.startswith("__index_level"))
    return by_name((n, Variable((rows,), partial(sizes, n), partial(load, n))) for n in own)


def _flat(table: Any) -> Any:
    while any(str(kind).startswith("struct") and kind.num_fields for kind in table.schema.types):
        table = table.flatten()
    return table


def _text_sizes(opener: Any, path: str, chunks: list[Any]) -> Iterator[int]:
    """Yield the bytes that a column of text unpacks to, batch by batch.

    One long text in a dictionary, or a long shared prefix, may stand for every row.
    """
    compute = optional("pyarrow.compute", "parquet", "Parquet")
    has_deltas = any(name.startswith("DELTA") for chunk in chunks for name in chunk.encodings)
    longest = max(chunk.total_uncompressed_size for chunk in chunks) if has_deltas else 1
    table = opener(read_dictionary=None if has_deltas else [path])
    for batch in table.iter_batches(
        int(np.clip(BATCH_BYTES // longest, 64, 2**20)), columns=[path], use_threads=False
    ):
        cells = batch.column(0)
        while cells.type.num_fields:  # in a list or a struct
            cells = cells.field(0) if hasattr(cells, "field") else cells.flatten()
        if hasattr(cells, "dictionary"):
            lengths = compute.binary_length(cells.dictionary).take(cells.indices)
            yield compute.sum(lengths).as_py() or 0
        else:
            yield cells.nbytes


def _array(name: str, column: Any) -> NDArray[Any]:
    if hasattr(column.type, "index_type"):  # categories
        column = column.cast(column.type.value_type)
    if str(column.type).startswith(("int", "uint")):
        return with_gaps(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    values = column.to_pandas(use_threads=False)
    if values.dtype.kind in "bf":
        return values.to_numpy()
    cells = values.astype(object).where(values.notna(), None).tolist()
    if any(isinstance(cell, np.ndarray) for cell in cells):
        return from_cells(name, [[] if cell is None else cell for cell in cells])
    return np.array(cells, dtype=object)
