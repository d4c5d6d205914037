"""How raw samples lie in their bytes: the type of a number, and the channels."""

import io
import re
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from capbound.files.limits import OVERSAMPLING, check_bytes, check_columns, check_rows

# SigMF's names: complex or real; float, signed or unsigned; the bits; and the byte order.
DTYPE = re.compile(r"([cr]?)(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")
ALIASES = {
    **{f"{name}{bits}": f"ci{bits}" for name in ("cs", "sc") for bits in (8, 16, 32)},
    **{"fc32": "cf32", "cfile": "cf32", "complex64": "cf32", "fc64": "cf64", "complex128": "cf64"},
    **{"float32": "f32", "float64": "f64", "int8": "i8", "int16": "i16", "int32": "i32"},
}


def parse_dtype(name: str) -> tuple[np.dtype[Any], bool] | None:
    """The type of one number, and whether a sample is a pair of them."""
    found = DTYPE.fullmatch(ALIASES.get(name.lower(), name.lower()))
    if not found:
        return None
    order = ">" if found[3] == "b" else "<"
    return np.dtype(f"{order}{found[2][0]}{int(found[2][1:]) // 8}"), found[1] == "c"


def size_of(file: IO[bytes]) -> int:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return size


class Layout(NamedTuple):
    name: str
    number: np.dtype[Any]
    is_complex: bool
    channels: int

    @classmethod
    def of(cls, dtype: str, channels: int = 1) -> "Layout":
        if not (parsed := parse_dtype(dtype)):
            raise ValueError(f"its type of sample, {dtype[:40]!r}, is not one that SigMF defines")
        check_columns(channels)
        return cls(dtype, *parsed, channels)

    @property
    def row_bytes(self) -> int:
        return self.number.itemsize * (1 + self.is_complex) * self.channels

    def rows(self, size: int) -> int:
        """Return the number of rows in so many bytes, which must be within the limits."""
        if size <= 0:
            raise ValueError("the file is empty")
        if size % self.row_bytes:
            raise ValueError(
                f"its {size:,} bytes are not a whole number of {self.name} samples: check the type"
            )
        check_rows(size // self.row_bytes, OVERSAMPLING)
        check_bytes(size // self.number.itemsize * max(self.number.itemsize, 4))
        return size // self.row_bytes

    def samples(self, data: bytes) -> NDArray[Any]:
        """Return the samples that these bytes hold, with shape (rows, channels)."""
        inexact = np.result_type(self.number.newbyteorder("="), np.float32)
        values = np.frombuffer(data, self.number).astype(inexact, copy=False)
        some = np.abs(values[:: len(values) // 2**16 + 1])
        some = some[some != 0]
        # Integers, or floats of another size or byte order, spread over the whole exponent.
        if not np.isfinite(some).all() or (
            len(some) and np.ptp(np.quantile(np.log10(some), [0.6, 0.99])) > 6
        ):
            raise ValueError(
                f"its values make no sense as {self.name}: check the type and the byte order"
            )
        values = values.view(np.result_type(values, 1j)) if self.is_complex else values
        return values.reshape(-1, self.channels)
