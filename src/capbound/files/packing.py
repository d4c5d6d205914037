"""What kind of file this is, by its content, once it is unpacked."""

import bz2
import gzip
import io
import lzma
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from capbound.files.limits import MAX_ROWS, check_bytes, check_rows

COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}
FORMATS = {
    b"\x93NUMPY": "npy",
    b"PAR1\x15": "parquet",
    b"MATLAB 5": "mat",
    b"MATLAB 7.3": "hdf5",
    **dict.fromkeys((b"CDF\x01", b"CDF\x02"), "netcdf"),
}
REFUSED = {
    b"CDF\x05": "it is a netCDF file of the kind CDF-5: convert it with `nccopy -k nc4`",
    b"\xd0\xcf\x11\xe0": "it is an old .xls workbook, or one with a password: save it as .xlsx",
    b"\x28\xb5\x2f\xfd": "it is compressed with zstd: unpack it, or use gzip, bzip2, xz or zip",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "it is a pickle, and those are never unpickled: save it as .npz or CSV",
    ),
}
LITTER = re.compile(r"(^|/)(__MACOSX/.*|\.[^/]*|Icon\r|Thumbs\.db|desktop\.ini)\Z")
HDF5, ZIP = b"\x89HDF\r\n", b"PK\x03\x04"
PACKED = (".gz", ".bz2", ".xz", ".zip")
PIECE = 2**24
MAX_LAYERS = 3


def unpack(file: IO[bytes]) -> tuple[str, IO[bytes]]:
    """The format's name, and the file without its compression."""
    with _naming_damage():
        for _ in range(MAX_LAYERS):
            check_bytes(file.seek(0, io.SEEK_END))
            if _is_hdf5(file):
                return "hdf5", file
            if (plain := _decompressed(file)) is not file:
                file = plain
            elif not _head(file).startswith(ZIP):
                return _format(_head(file)), file
            else:
                kind, file = _from_zip(file)
                if kind:
                    return kind, file
    raise ValueError("it is packed many times over: unpack it")


def without_packing(file: IO[bytes]) -> IO[bytes]:
    """Return the file with one layer of compression taken off, whatever is inside."""
    with _naming_damage():
        return _from_zip(file)[1] if _head(file).startswith(ZIP) else _decompressed(file)


def plain_suffix(path: Path) -> str:
    """The name's ending, before that of its packing."""
    return (Path(path.stem) if path.suffix.lower() in PACKED else path).suffix.lower()


@contextmanager
def open_archive(file: IO[bytes]) -> Iterator[Mapping[str, Callable[[], Any]]]:
    """Open a zip or a tar archive, and give the function that opens each of its files, by name."""
    with _naming_damage():
        if _head(file).startswith(ZIP):
            zipped = zipfile.ZipFile(file)
            check_bytes(sum(member.file_size for member in members(zipped)))
            yield {member.filename: partial(zipped.open, member) for member in members(zipped)}
            return
        with tarfile.open(fileobj=_decompressed(file), mode="r:") as tar:
            files = (member for member in tar if member.isfile() and not LITTER.search(member.name))
            yield {member.name: partial(tar.extractfile, member) for member in files}


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (
        EOFError,
        zlib.error,
        lzma.LZMAError,
        gzip.BadGzipFile,
        zipfile.BadZipFile,
        tarfile.TarError,
        RuntimeError,
    ) as error:
        raise ValueError(f"it is a damaged or locked archive ({error})") from None


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(520)
    file.seek(0)
    return head


def _decompressed(file: IO[bytes]) -> IO[bytes]:
    head = _head(file)
    opener = next((opener for mark, opener in COMPRESSED.items() if head.startswith(mark)), None)
    return _inflated(opener(file)) if opener else file


def _format(head: bytes) -> str:
    for mark, cause in REFUSED.items():
        if head.startswith(mark):
            raise ValueError(cause)
    if head[257:262] == b"ustar":
        raise ValueError("it is a tar archive: unpack it, and name one file")
    if head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE":
        return "wav"
    plain = "mat" if _is_mat_4(head) else "text"
    return next((kind for mark, kind in FORMATS.items() if head.startswith(mark)), plain)


def _is_hdf5(file: IO[bytes]) -> bool:
    """Find HDF5's signature, which may follow a user block of 512 bytes times a power of two."""
    size, found = file.seek(0, io.SEEK_END), False
    for offset in (0, *(2**k for k in range(9, size.bit_length()))):
        file.seek(offset)
        found = found or file.read(len(HDF5)) == HDF5
    file.seek(0)
    return found


def _is_mat_4(head: bytes) -> bool:
    """Say whether these first bytes are those of a .mat file of version 4.

    MATLAB's version 4 has no signature. It starts with a matrix's type, size and name.
    """
    for order in "<>" if len(head) > 20 else ():
        kind, rows, columns, is_complex, length = struct.unpack(f"{order}5i", head[:20])
        is_known = re.fullmatch(r"[01]0[0-5][0-2]", f"{kind:04}") and is_complex in (0, 1)
        name = head[20 : 20 + max(length, 0)]
        if is_known and min(rows, columns) >= 0 and re.fullmatch(rb"[ -~]+\0+", name):
            return True
    return False


def _inflated(stream: IO[bytes]) -> IO[bytes]:
    """Unpack a stream.

    It is measured first, so that a file past the limits never fills the memory.
    """
    size = lines = 0
    while piece := stream.read(PIECE):
        size += len(piece)
        lines += 0 if b"\0" in piece[:4096] else piece.count(b"\n")
        check_bytes(size)
        check_rows(lines - MAX_ROWS // 1000)
    stream.seek(0)
    return io.BytesIO(stream.read())


def members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files, without those that macOS and Windows add."""
    return [m for m in archive.infolist() if not m.is_dir() and not LITTER.search(m.filename)]


def _from_zip(file: IO[bytes]) -> tuple[str | None, IO[bytes]]:
    """A workbook or an .npz as it is, or else the one file inside."""
    archive = zipfile.ZipFile(file)
    files = members(archive)
    check_bytes(sum(member.file_size for member in files))
    names = [member.filename for member in files]
    file.seek(0)
    if not names:
        raise ValueError("it is an archive with no file in it")
    if any(name.startswith("xl/") for name in names):
        return "xlsx", file
    if all(name.endswith(".npy") for name in names):
        return "npz", file
    if any(name.endswith(".pkl") for name in names):
        raise ValueError(REFUSED[b"\x80\x02"])
    if len(names) > 1:
        raise ValueError(
            f"it is an archive of {len(names)} files ({', '.join(names[:4])}), and neither .xlsx "
            "nor .npz: unpack it, or save the table as one of those"
        )
    return None, _inflated(archive.open(files[0]))
