"""Samples with no header, as radios and scopes write them; and SigMF, which describes them."""

import json
import re
import tarfile
from pathlib import Path
from typing import IO, Any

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
SIGMF = (".sigmf-meta", ".sigmf-data", ".sigmf")
MAX_METADATA = 2**24  # bytes


def parse_dtype(name: str) -> tuple[np.dtype[Any], bool] | None:
    """The type of one number, and whether a sample is a pair of them."""
    found = DTYPE.fullmatch(ALIASES.get(name.lower(), name.lower()))
    if not found:
        return None
    order = ">" if found[3] == "b" else "<"
    return np.dtype(f"{order}{found[2][0]}{int(found[2][1:]) // 8}"), found[1] == "c"


def checked_dtype(name: str) -> str:
    if not parse_dtype(name):
        raise ValueError("it should be a type such as cf32, ci16, cu8, rf32 or ci16_be")
    return name


def names_its_type(path: Path) -> bool:
    return path.suffix.lower() in SIGMF or parse_dtype(path.suffix[1:]) is not None


def read_raw(path: Path, dtype: str | None) -> NDArray[Any]:
    """Shape (rows, channels). Without `dtype`, the name's ending or SigMF's metadata gives it."""
    if path.suffix.lower() == ".sigmf":
        return _from_archive(path)
    if path.suffix.lower() in SIGMF:
        with path.with_suffix(".sigmf-meta").open("rb") as file:
            about = _metadata(file)
        # The name of a dataset may not lead out of its folder.
        name = Path(about["dataset"]).name or path.with_suffix(".sigmf-data").name
        with path.with_name(name).open("rb") as file:
            return _samples(file, **about["layout"])
    with path.open("rb") as file:
        return _samples(file, dtype or path.suffix[1:])


def _samples(
    file: IO[bytes], dtype: str, channels: int = 1, head: int = 0, tail: int = 0
) -> NDArray[Any]:
    if not (parsed := parse_dtype(dtype)):
        raise ValueError(f"its type of sample, {dtype[:40]!r}, is not one that SigMF defines")
    number, is_complex = parsed
    check_columns(channels)
    size, row = file.seek(0, 2) - head - tail, number.itemsize * (1 + is_complex) * channels
    if size <= 0:
        raise ValueError("the file is empty")
    if size % row:
        raise ValueError(
            f"its {size:,} bytes are not a whole number of {dtype} samples: check the type"
        )
    check_rows(size // row, OVERSAMPLING)
    check_bytes(size // number.itemsize * max(number.itemsize, 4))
    file.seek(head)
    values = np.frombuffer(file.read(size), number)
    values = values.astype(np.result_type(number.newbyteorder("="), np.float32), copy=False)
    some = np.abs(values[:: len(values) // 2**16 + 1])
    some = some[some != 0]
    # Integers, or floats of another size or byte order, come out spread over the whole exponent.
    if not np.isfinite(some).all() or (
        len(some) and np.ptp(np.quantile(np.log10(some), [0.6, 0.99])) > 6
    ):
        raise ValueError(f"its values make no sense as {dtype}: check the type and the byte order")
    return (values.view(np.result_type(values, 1j)) if is_complex else values).reshape(-1, channels)


def _metadata(file: IO[bytes]) -> dict[str, Any]:
    try:
        content = json.loads(file.read(MAX_METADATA))
        fields, captures = content["global"], content.get("captures") or [{}]
        heads = [int(capture.get("core:header_bytes", 0)) for capture in captures]
        layout: dict[str, Any] = {
            "dtype": str(fields["core:datatype"]),
            "channels": int(fields.get("core:num_channels", 1)),
            "head": heads[0],
            "tail": int(fields.get("core:trailing_bytes", 0)),
        }
        dataset = str(fields.get("core:dataset", ""))
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise ValueError(f"its SigMF metadata is damaged ({error!r})") from None
    if any(heads[1:]):
        raise ValueError("it has headers between its captures: save each capture by itself")
    if min(layout["channels"] - 1, layout["head"], layout["tail"]) < 0:
        raise ValueError("its SigMF metadata is damaged: a count is out of range")
    return {"layout": layout, "dataset": dataset}


def _from_archive(path: Path) -> NDArray[Any]:
    try:
        with tarfile.open(path, "r:") as archive:
            files = [m for m in archive if m.isfile() and not Path(m.name).name.startswith(".")]
            meta, data = ([m for m in files if m.name.endswith(end)] for end in SIGMF[:2])
            if len(meta) != 1 or len(data) != 1:
                raise ValueError(f"it holds {len(data)} SigMF recordings: unpack it, and name one")
            about, samples = archive.extractfile(meta[0]), archive.extractfile(data[0])
            assert about is not None
            assert samples is not None
            return _samples(samples, **_metadata(about)["layout"])
    except tarfile.TarError as error:
        raise ValueError(f"it is not a whole SigMF archive ({error})") from None
