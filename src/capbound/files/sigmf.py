"""SigMF: raw samples, with metadata that gives their type, their checksum and their gaps."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import IO, Annotated, Any

from numpy.typing import NDArray
from pydantic import AliasGenerator, BaseModel, ConfigDict, Field, ValidationError

from capbound.files.layout import Layout, size_of
from capbound.files.packing import PIECE, open_archive, plain_suffix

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
