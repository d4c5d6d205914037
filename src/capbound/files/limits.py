"""The largest files that are read. They apply to what a file unpacks to."""

MAX_ROWS = 10_000_000
MAX_COLUMNS = 16_384
MAX_BYTES = 2**31
MAX_LABEL = 16_384  # characters
OVERSAMPLING = 16  # a recording's output may have this many rows for each symbol


def check_rows(rows: int, factor: int = 1) -> None:
    if rows > factor * MAX_ROWS:
        raise ValueError(f"it has more than {factor * MAX_ROWS:,} rows, which is the limit")


def check_columns(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise ValueError(f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}")


def check_bytes(size: float) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"it holds more than {MAX_BYTES / 2**30:g} GiB, which is the limit")
