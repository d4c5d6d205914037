"""The two zipped formats: Excel's .xlsx and NumPy's .npz."""

import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capbound.files.sheet import (
    MAX_BYTES,
    Line,
    NoHeaderError,
    Sheet,
    check_rows,
    find_header,
    fold,
    read_body,
)


def archive_kind(path: Path) -> str:
    """Which of the two it is, by the content."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile as error:
        raise ValueError(f"it is a damaged archive ({error})") from None
    if sum(member.file_size for member in members) > MAX_BYTES:
        raise ValueError(f"it unpacks to more than {MAX_BYTES >> 30} GiB, which is the limit")
    if any(member.filename.startswith("xl/") for member in members):
        return "xlsx"
    if all(member.filename.endswith(".npy") for member in members):
        return "npz"
    raise ValueError(
        "it is an archive, but neither .xlsx nor .npz: save it as one of those, or CSV"
    )


def read_xlsx(path: Path, names: Sequence[str], title: str | None) -> Sheet:
    """The one worksheet that has the columns, or the one with this title."""
    import openpyxl

    with path.open("rb") as file:
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Exception as error:  # openpyxl lets the errors of its parsers through
            raise ValueError(f"it is not a readable .xlsx workbook ({error})") from None
        pages = [
            page for page in book.worksheets if title is None or fold(page.title) == fold(title)
        ]
        if not pages:
            raise ValueError(f"it has no sheet {title!r}, only {', '.join(book.sheetnames)}")
        found, failures = {}, []
        for page in pages:
            lines = _lines(page)
            try:
                found[page.title] = (lines, find_header(lines, names)[1])
            except NoHeaderError as failure:
                failures.append(failure)
        if not found:
            raise max(failures, key=lambda failure: failure.fit)
        if len(found) > 1:
            raise ValueError(f"the sheets {', '.join(found)} all have these columns: give --sheet")
        return read_body(*found.popitem()[1], names)


def _lines(page: Any) -> Iterator[Line]:
    page.reset_dimensions()  # some writers state them wrongly
    try:
        for number, row in enumerate(page.iter_rows(values_only=True), 1):
            yield number, ["" if value is None else str(value) for value in row]
    except (SyntaxError, zipfile.BadZipFile) as error:
        raise ValueError(f"the sheet {page.title!r} is damaged ({error})") from None


def read_npz(path: Path, names: Sequence[str]) -> dict[str, NDArray[Any]]:
    """An array for each name, with a row per measurement."""
    arrays = {}
    with np.load(path, allow_pickle=False) as archive:
        keys = {fold(key): key for key in archive.files}
        for name in names:
            if fold(name) not in keys:
                raise NoHeaderError(names, archive.files)
            try:
                array = archive[name if name in archive.files else keys[fold(name)]]
            except (ValueError, MemoryError, zipfile.BadZipFile) as error:
                cause = "it holds Python objects, which are never unpickled: save numbers or str"
                raise ValueError(
                    f"cannot read array {name!r}: {cause if 'pickle' in str(error) else error}"
                ) from None
            if array.ndim not in (1, 2) or array.dtype.kind not in "biufcSU":
                raise ValueError(
                    f"the array {name!r} must be numbers or text, (rows,) or (rows, d)"
                )
            check_rows(len(array))
            arrays[name] = (
                np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array
            )
    lengths = {name: len(array) for name, array in arrays.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the arrays differ in length: {lengths}")
    return arrays
