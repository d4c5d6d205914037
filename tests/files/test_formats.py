"""The same rows, in every format."""

import bz2
import gzip
import io
import lzma
import pickle
import sys
import threading
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from capbound.files import limits
from capbound.files.parquet import read_parquet

X, Y = np.arange(12) % 3, np.linspace(-1, 1, 12)
BOTH = np.c_[X, Y]
FRAME = pd.DataFrame({"dose": X, "signal": Y})
TEXT = FRAME.to_csv(index=False).encode()


def columns(x, y):
    return {"input": x, "output": y}


def hdf5(datasets, matlab=False):
    def write(file):
        with h5py.File(file, "w", userblock_size=512 * matlab) as root:
            for name, (values, kind) in datasets.items():
                root[name] = values
                if matlab:
                    root[name].attrs["MATLAB_class"] = np.bytes_(kind)
        if matlab:
            file.seek(0)
            file.write(b"MATLAB 7.3 MAT-file")

    return write


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("t.csv", TEXT)
        archive.writestr("__MACOSX/._t.csv", "litter")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        *((module.compress(TEXT), {}) for module in (gzip, bz2, lzma)),
        (zipped, {}),
        (lambda file: np.save(file, BOTH), columns("1", "2")),
        (lambda file: np.save(file, BOTH.T), columns("1", "2")),
        (lambda file: np.save(file, BOTH), columns("1", "*")),
        (lambda file: np.save(file, FRAME.to_records(index=False)), {}),
        (lambda file: np.savez_compressed(file, m=BOTH, other=X), columns("m:1", "m:2")),
        (lambda file: savemat(file, {"dose": X, "signal": Y[:, None]}), {}),
        (lambda file: savemat(file, {"m": BOTH}, do_compression=True), columns("m:1", "m:2")),
        (lambda file: savemat(file, {"run": {"x": X, "y": Y}}), columns("run.x", "run.y")),
        (
            lambda file: savemat(file, {"run": FRAME.to_records(index=False)}),
            columns("run.dose", "run.signal"),
        ),
        (hdf5({"run/dose": (X, ""), "run/signal": (Y, "")}), columns("run/dose", "run.signal")),
        (hdf5({"table": (FRAME.to_records(index=False), "")}), {}),
        (hdf5({"m": (BOTH.T, "double")}, matlab=True), columns("m:1", "m:2")),
        (lambda file: FRAME.to_parquet(file), {}),
        (
            lambda file: FRAME.astype({"dose": "category"}).iloc[::-1].iloc[::-1].to_parquet(file),
            {},
        ),
    ],
)
def test_a_format(read, content, options):
    rows = read(content, **options)
    assert (rows.x[0].tolist(), rows.y.tolist()) == (X.tolist(), Y[:, None].tolist())


@pytest.mark.parametrize(
    "content",
    [
        lambda file: savemat(file, {"dose": np.array(["a", "bc"] * 6, object), "signal": Y + 1j}),
        lambda file: savemat(file, {"dose": ["a", "bc"] * 6, "signal": np.array([Y, Y**0])}),
        hdf5({"dose": ([b"a", b"bc"] * 6, ""), "signal": (Y + 1j, "")}),
        hdf5(
            {
                "dose": (np.array([[97, 98] * 6, [32, 99] * 6], "u2"), "char"),
                "signal": (np.rec.fromarrays([Y[None], Y[None] ** 0], names="real,imag"), "double"),
            },
            matlab=True,
        ),
        lambda file: pd.DataFrame(
            {"dose": ["a", "bc"] * 6, "signal": [[y, 1] for y in Y]}
        ).to_parquet(file),
    ],
)
def test_labels_and_vectors(read, content):
    rows = read(content)
    assert (rows.x[0].tolist(), rows.y.tolist()) == (["a", "bc"] * 6, np.c_[Y, Y**0].tolist())


def test_nulls_and_dates_in_parquet(read):
    days = pd.to_datetime(["2024-05-17", None, "2024-05-17", "2024-05-18"])
    frame = pd.DataFrame(
        {"dose": ["a", "a", None, "b"], "signal": [True, None, False, True], "day": days}
    )
    assert pairs(read(frame.to_parquet)) == (["a", "b"], [1, 1])
    assert pairs(read(frame.to_parquet, where={"day": "2024-05-18"})) == (["b"], [1])


def pairs(rows):
    return rows.x[0].tolist(), rows.y[:, 0].tolist()


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (pickle.dumps(FRAME), {}, "never unpickled"),
        (gzip.compress(pickle.dumps(FRAME)), {}, "never unpickled"),
        (lambda file: np.save(file, np.array([{}])), columns("1", "2"), "never unpickled"),
        (gzip.compress(TEXT)[:-9], {}, "damaged"),
        (b"MATLAB 5.0 MAT-file, cut short", {}, "not a readable .mat"),
        (b"\x89HDF\r\n\x1a\n cut short", {}, "not a readable HDF5"),
        (b"PAR1\x15 cut short", {}, "not a readable Parquet"),
        (lambda file: np.save(file, BOTH), columns("1", "3"), "has columns 1 to 2"),
        (lambda file: savemat(file, {"run": {"x": X}}), {}, "seem to be: run.x"),
    ],
)
def test_a_refusal(read, content, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, **options)


ZEROS = np.zeros(40_000)


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(b"dose,signal\n" + b"1,2\n" * 80_000),
        lambda file: np.savez_compressed(file, dose=ZEROS, signal=ZEROS),
        lambda file: savemat(file, {"run": {"dose": ZEROS, "signal": ZEROS}}, do_compression=True),
        lambda file: pd.DataFrame({"dose": ZEROS, "signal": ZEROS}).to_parquet(file),
    ],
    ids=["gzip", "npz", "mat", "parquet"],
)
def test_the_limit_is_on_the_unpacked_size(read, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(ValueError, match="which is the limit"):
        read(content)


def test_a_missing_library_names_its_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match=r"needs h5py.*\[hdf5\]"):
        read(b"\x89HDF\r\n\x1a\n")


def test_no_thread_of_arrows_touches_the_python_file():
    """One that still held it while the interpreter ended would abort the process."""
    threads = set()

    class Noting(io.BytesIO):
        def read(self, *size):
            threads.add(threading.get_ident())
            return super().read(*size)

    frame = pd.DataFrame({"x": np.arange(50_000.0), "y": np.arange(50_000).astype(str)})
    for variable in read_parquet(Noting(frame.to_parquet())).values():
        assert (sum(variable.sizes()) > 0, len(variable.load([]))) == (True, 50_000)
    assert threads == {threading.get_ident()}
