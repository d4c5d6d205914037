"""Samples with no header, as radios and scopes write them."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from capbound.files.layout import Layout, parse_dtype, size_of
from capbound.files.packing import plain_suffix, without_packing
from capbound.files.sigmf import is_sigmf, read_sigmf


def checked_dtype(name: str) -> str:
    if not parse_dtype(name):
        raise ValueError("it should be a type such as cf32, ci16, cu8, rf32 or ci16_be")
    return name


def names_its_type(path: Path) -> bool:
    return is_sigmf(path) or parse_dtype(plain_suffix(path)[1:]) is not None


def read_raw(path: Path, dtype: str | None, notes: list[str] | None = None) -> NDArray[Any]:
    """Shape (rows, channels). Without `dtype`, the name's ending or SigMF's metadata gives it."""
    if is_sigmf(path):
        return read_sigmf(path, [] if notes is None else notes)
    layout = Layout.of(dtype or plain_suffix(path)[1:])
    with path.open("rb") as packed:
        # Samples may start with any bytes, so only the name can say that they are packed.
        file = packed if plain_suffix(path) == path.suffix.lower() else without_packing(packed)
        layout.rows(size_of(file))
        return layout.samples(file.read())
