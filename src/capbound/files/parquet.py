"""Apache Parquet."""

from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from capbound.files.limits import check_bytes, check_rows
from capbound.files.matlab import from_cells
from capbound.files.variables import Variables, optional


def read_parquet(file: IO[bytes]) -> Variables:
    """A list in each cell is a matrix, and the fields of a struct are `name.field`."""
    arrow = optional("pyarrow", "parquet", "Parquet")
    try:
        table = optional("pyarrow.parquet", "parquet", "Parquet").ParquetFile(file)
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"it is not a readable Parquet file ({error})") from None
    check_rows(table.metadata.num_rows)
    groups = [table.metadata.row_group(i) for i in range(table.num_row_groups)]
    check_bytes(sum(group.total_byte_size for group in groups))

    def load(name: str) -> NDArray[Any]:
        chunks = (group.column(j) for group in groups for j in range(group.num_columns))
        # Runs of one value take no room in the file, even when it is not compressed.
        check_bytes(8 * sum(c.num_values for c in chunks if c.path_in_schema.startswith(name)))
        column = table.read([name]).flatten().column(name).to_pandas()
        if column.dtype.kind in "biuf":
            return column.to_numpy()
        cells = column.astype(object).where(column.notna(), None).tolist()
        if any(isinstance(cell, np.ndarray) for cell in cells):
            return from_cells(name, [[] if cell is None else cell for cell in cells])
        return np.array(cells, dtype=object)

    names = table.schema_arrow.empty_table().flatten().column_names
    return {name: partial(load, name) for name in names if not name.startswith("__index_level")}
