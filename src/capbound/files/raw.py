"""Samples as radios and scopes write them: with no header, with SigMF's metadata, or as WAV."""

import hashlib
import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import IO, Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import AliasGenerator, BaseModel, ConfigDict, Field, ValidationError

from capbound.files.limits import OVERSAMPLING, check_bytes, check_columns, check_rows
from capbound.files.packing import PIECE, open_archive, plain_suffix, without_packing
from capbound.files.variables import Variable, Variables

# ---- How raw samples lie in their bytes: the type of a number, and the channels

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


# ---- SigMF: raw samples, with metadata that gives their type, their checksum and their gaps

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
MAX_METADATA = 2**24  # bytes

Natural = Annotated[int, Field(ge=0)]


class Core(BaseModel):
    model_config = ConfigDict(alias_generator=AliasGenerator("core:{}".format))


class Global(Core):
    datatype: str
    num_channels: int = Field(1, ge=1)
    offset: Natural = 0
    trailing_bytes: Natural = 0
    dataset: str = ""
    sha512: str | None = None


class Capture(Core):
    sample_start: Natural = 0
    global_index: Natural | None = None
    header_bytes: Natural = 0
    frequency: float | None = None


class Metadata(BaseModel):
    fields: Global = Field(alias="global")
    captures: list[Capture] | None = None


def is_sigmf(path: Path) -> bool:
    return path.suffix.lower() in (META, DATA) or plain_suffix(path) == ARCHIVE


def read_sigmf(path: Path, notes: list[str]) -> NDArray[Any]:
    """The longest run of samples without a gap, of shape (rows, channels)."""
    with _opened(path) as (about, file):
        fields, captures = about.fields, about.captures or [Capture()]
        layout, size = Layout.of(fields.datatype, fields.num_channels), size_of(file)
        rows = layout.rows(size - sum(c.header_bytes for c in captures) - fields.trailing_bytes)
        _check_sum(file, fields.sha512)
        starts = _starts(captures, fields.offset, rows)
        runs = _runs(captures)
        run = max(runs, key=lambda run: starts[run.stop] - starts[run.start])
        parts, headers = [], sum(c.header_bytes for c in captures[: run.start])
        for k in run:
            headers += captures[k].header_bytes
            file.seek(headers + starts[k] * layout.row_bytes)
            parts.append(file.read((starts[k + 1] - starts[k]) * layout.row_bytes))
    if len(runs) > 1:
        notes.append(
            f"The metadata of {path.name} divides it into {len(runs):,} parts, with lost samples "
            "or a new frequency between them. Only the longest was read: rows "
            f"{starts[run.start] + 1:,} to {starts[run.stop]:,} of {rows:,}."
        )
    return layout.samples(b"".join(parts))


def _starts(captures: list[Capture], offset: int, rows: int) -> list[int]:
    """The first row of each capture, and the end. Writers differ on whether `offset` is in them."""
    offset = offset if captures[0].sample_start >= offset else 0
    starts = [0, *(capture.sample_start - offset for capture in captures[1:]), rows]
    if starts != sorted(starts):
        raise ValueError("its SigMF captures are out of order, or start beyond its samples")
    return starts


def _runs(captures: list[Capture]) -> list[range]:
    """Return the runs of captures that follow one another in time, at one frequency."""
    breaks, lost, frequency = [0], 0, None
    for k, capture in enumerate(captures):
        index = capture.global_index
        now_lost = lost if index is None else index - capture.sample_start
        is_retuned = None not in (frequency, capture.frequency) and frequency != capture.frequency
        if k and (now_lost != lost or is_retuned):
            breaks.append(k)
        lost, frequency = now_lost, frequency if capture.frequency is None else capture.frequency
    return [range(*ends) for ends in pairwise([*breaks, len(captures)])]


def _check_sum(file: IO[bytes], expected: str | None) -> None:
    if not expected:
        return
    digest = hashlib.sha512()
    file.seek(0)
    while piece := file.read(PIECE):
        digest.update(piece)
    if digest.hexdigest() != expected.lower():
        raise ValueError(
            "its samples do not match the checksum in its SigMF metadata: copy them again, or "
            "remove core:sha512 if you changed them"
        )


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Metadata, IO[bytes]]]:
    if plain_suffix(path) == ARCHIVE:
        with path.open("rb") as packed, open_archive(packed) as files:
            meta, data = ([name for name in files if name.endswith(end)] for end in (META, DATA))
            if len(meta) != 1 or len(data) != 1:
                raise ValueError(f"it holds {len(data)} SigMF recordings: unpack it, and name one")
            yield _metadata(files[meta[0]]()), files[data[0]]()
        return
    with path.with_suffix(META).open("rb") as file:
        about = _metadata(file)
    # The name of a dataset may not lead out of its folder.
    name = Path(about.fields.dataset).name or path.with_suffix(DATA).name
    with path.with_name(name).open("rb") as file:
        yield about, file


def _metadata(file: IO[bytes]) -> Metadata:
    try:
        return Metadata.model_validate(json.loads(file.read(MAX_METADATA)))
    except ValidationError as error:
        first = error.errors()[0]
        cause = ": ".join(map(str, (*first["loc"], first["msg"])))
    except (ValueError, RecursionError) as error:
        cause = str(error)
    raise ValueError(f"its SigMF metadata is damaged ({cause})")


# ---- Samples with no header, as radios and scopes write them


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


# ---- WAV, as sound cards and radios write it. Its channels are the columns of one matrix


def read_wav(file: IO[bytes]) -> Variables:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings(record=True, action="always") as said:
            samples = wavfile.read(file)[1]
    except Exception as error:  # SciPy lets the errors of its parser through
        raise ValueError(
            f"it is not a whole WAV file of integers or floats ({error}): save it as PCM"
        ) from None

    def load(notes: list[str]) -> NDArray[Any]:
        if any("EOF" in str(warning.message) for warning in said):
            notes.append(f"The WAV file is cut short. Its first {len(samples):,} rows were read.")
        return samples

    return {"": Variable.of(samples.shape, samples.dtype, load)}
