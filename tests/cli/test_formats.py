"""Each format through the real command, whose end a test inside this process would not see."""

import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import netcdf_file, savemat

# The command as it is, up to the estimate: that needs PyTorch, and is the same for all formats.
COMMAND = """
import capbound.cli, capbound.runs.table
def stop(rows, *others):
    raise ValueError(f"read {len(rows.y)} rows, whose sum is {rows.y.sum():g}")
capbound.runs.table.estimate_table = stop
capbound.cli.main()
"""
COLUMNS = {"x": np.arange(200.0) % 2, "y": np.arange(200.0) % 2 * 9 + np.arange(200) % 5}
FRAME = pd.DataFrame(COLUMNS)


def hdf5(path):
    with h5py.File(path, "w") as root:
        root.update(COLUMNS)


def netcdf(path):
    with netcdf_file(path, "w") as root:
        root.createDimension("row", 200)
        for name, values in COLUMNS.items():
            root.createVariable(name, "d", ["row"])[:] = values


WRITERS = {
    "csv": FRAME.to_csv,
    "xlsx": FRAME.to_excel,
    "npy": lambda path: np.save(path, FRAME.to_records()),
    "npz": lambda path: np.savez(path, **COLUMNS),
    "mat": lambda path: savemat(path, COLUMNS),
    "h5": hdf5,
    "nc": netcdf,
    "parquet": FRAME.to_parquet,
}


def run(start, suffix, folder):
    WRITERS[suffix](path := folder / f"table.{suffix}")
    options = ["--input", "x", "--output", "y", "--set", "max_steps=50", "--set", "folds=3"]
    command = [sys.executable, *start, "samples", path, *options]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("suffix", WRITERS)
def test_it_reads_and_ends_with_its_own_status(suffix, tmp_path):
    done = run(["-c", COMMAND], suffix, tmp_path)
    said = done.stderr.splitlines()[-1]
    assert (done.returncode, said) == (2, "error: read 200 rows, whose sum is 1300")


@pytest.mark.parametrize(
    "suffix", [s if s == "h5" else pytest.param(s, marks=pytest.mark.slow) for s in WRITERS]
)
def test_the_whole_command(suffix, tmp_path):
    done = run(["-m", "capbound"], suffix, tmp_path)
    assert (done.returncode, done.stdout.startswith("Capacity on 2 inputs")) == (0, True)
