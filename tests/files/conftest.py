import pytest

from capbound.params.entries import TableEntry
from capbound.runs.table import read_rows


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Rows from text, bytes, or a function that writes to a file."""
    path = tmp_path_factory.mktemp("files") / "table"

    def reader(content, **options):
        if callable(content):
            with path.open("w+b") as file:
                content(file)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        columns = {} if options.get("wide") else {"input": "dose", "output": "signal"}
        return read_rows(TableEntry(**{"file": str(path)} | columns | options))

    return reader
