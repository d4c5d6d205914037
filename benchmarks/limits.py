"""Small files that are past a limit. `python -m benchmarks.limits` prints how each is refused.

The command runs with 4 GB of address space, on Linux.
"""

import io
import resource
import subprocess
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse
from scipy.io import savemat

from benchmarks.markdown import print_table
from benchmarks.speed import CAPBOUND


def unwritten_datasets(path: Path, count: int = 100, shape: tuple[int, ...] = (10**7,)) -> None:
    with h5py.File(path, "w") as root:
        root.create_dataset("x", shape[:1], "i1", compression="gzip")
        for index in range(count):
            root.create_dataset(f"y{index}", shape, "i1", compression="gzip")


def one_cell_many_times(path: Path) -> None:
    with h5py.File(path, "w") as root:
        cell = root.create_dataset("#refs#/a", (10**7,), "f8", compression="gzip")
        root["x"], root["y"] = np.zeros(100), np.full(100, cell.ref, h5py.ref_dtype)


def one_long_text(path: Path, **options: object) -> None:
    text = pa.DictionaryArray.from_arrays(np.zeros(10**5, "i4"), ["a" * 40_000])
    table = pa.table({"x": text, "y": np.zeros(10**5)})
    pq.write_table(table, path, store_schema=False, compression="zstd", **options)


def constant_columns(path: Path) -> None:
    zeros = pa.array(np.zeros(5 * 10**6, "i1"))
    pq.write_table(pa.table(dict.fromkeys(["x", *(f"y{k}" for k in range(60))], zeros)), path)


def many_arrays(path: Path, count: int = 20_000) -> None:
    np.save(one := io.BytesIO(), np.zeros(20))
    with zipfile.ZipFile(path, "w") as archive:
        for name in ("x", *(f"y{k}" for k in range(count))):
            archive.writestr(f"{name}.npy", one.getvalue())


def many_cells(path: Path, count: int = 20_000) -> None:
    lines = [
        ",".join(["x", *(f"y{k}" for k in range(count))]),
        *[",".join("1" * (count + 1))] * 1000,
    ]
    path.write_text("\n".join(lines))


def sparse_zeros(path: Path) -> None:
    matrix = sparse.csc_matrix((10**7, 200))
    savemat(path, {"x": matrix[:, :1], "y": matrix}, appendmat=False)


# Each has its input in x, and its outputs in y*. Beside it, the limit that it passes.
FILES: dict[str, tuple[Callable[[Path], object], str]] = {
    "HDF5, 100 compressed datasets": (unwritten_datasets, "2 GiB"),
    "HDF5, 100 million rows": (lambda p: unwritten_datasets(p, 1, (10**8,)), "10,000,000 rows"),
    "HDF5, 10,000 outputs": (lambda p: unwritten_datasets(p, 1, (20_000, 10**4)), "limit is 256"),
    "HDF5, one large cell 100 times": (one_cell_many_times, "2 GiB"),
    "Parquet, one text that unpacks to 4 GB": (one_long_text, "2 GiB"),
    "Parquet, 60 constant columns": (constant_columns, "2 GiB"),
    ".npz, 20,000 arrays": (many_arrays, "limit is 16,384"),
    ".npz, 5,000 outputs": (lambda path: many_arrays(path, 5000), "limit is 256"),
    "Text, 20,000 columns": (many_cells, "limit is 16,384"),
    ".mat, a sparse matrix of 16 GB": (sparse_zeros, "2 GiB"),
}


def refusal(name: str, path: Path) -> list[str]:
    FILES[name][0](path)
    start = time.perf_counter()
    done = subprocess.run(
        [*CAPBOUND, "samples", str(path), "--input", "x", "--output", "y*"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9)),
    )
    said = done.stderr.strip().rpartition(f"{path.name}: ")[2][-90:]
    return [name, f"{path.stat().st_size / 1000:,.0f}", f"{time.perf_counter() - start:.1f}", said]


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        rows = [refusal(name, Path(folder, "table")) for name in FILES]
    print_table(["File", "KB", "Seconds", "Message"], rows)
