"""What a format says beside its values: gaps, scales, placeholders and layouts."""

import re
import zipfile
from decimal import Decimal

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import netcdf_file, savemat

from capbound.estimators.tables.groups import Rows
from capbound.files.hdf5 import decoded

X, Y = np.arange(12) % 3, np.linspace(-1, 1, 12)
FILL = 9.969209968386869e36


def pairs(rows):
    return rows.x[0].tolist(), rows.y[:, 0].tolist()


def h5(build, user_block=0):
    def write(file):
        with h5py.File(file, "w", userblock_size=user_block) as root:
            build(root)

    return write


def netcdf4(stored, attributes, **options):
    def build(root):
        root["dose"] = [0, 1, 2]
        root.create_dataset("signal", data=stored, **options).attrs.update(attributes)

    return h5(build)


def netcdf3(stored, attributes):
    def write(file):
        root = netcdf_file(file, "w")
        root.createDimension("row", 3)
        root.createVariable("dose", "i", ["row"])[:] = [0, 1, 2]
        (signal := root.createVariable("signal", stored.dtype, ["row"]))[:] = stored
        for key, value in attributes.items():
            setattr(signal, key, value)
        root.close()

    return write


@pytest.mark.parametrize("writer", [netcdf4, netcdf3])
@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.array([1, -9999, 3.0]), {"_FillValue": -9999.0}, [1, 3]),
        (np.array([1, -999.9, 3], "f4"), {"missing_value": -999.9}, [1, 3]),
        (
            np.array([1, -5, 3], "i2"),
            {"_FillValue": -5, "scale_factor": 0.5, "add_offset": 7},
            [7.5, 8.5],
        ),
        (np.array([1, 50, 3], "i2"), {"valid_range": [0, 9]}, [1, 3]),
        (np.array([1, 50, 3], "i2"), {"valid_range": [0, 9], "scale_factor": 0.5}, [0.5, 1.5]),
        (np.array([1, 9, 3], "i2"), {"valid_range": [10.0, 30.0], "scale_factor": 10}, [10, 30]),
        (np.array([1, 9, 3], "i2"), {"valid_min": -1.5, "scale_factor": -0.5}, [-0.5, -1.5]),
        (np.array([1, 0, -56], "i1"), {"valid_range": np.array([1, 255], "i2")}, [1, 200]),
        (np.array([1, -2, 3.0]), {"valid_min": 0.0}, [1, 3]),
        (np.array([1, -1, -56], "i1"), {"_Unsigned": "true", "_FillValue": -1}, [1, 200]),
    ],
)
def test_netcdf_attributes(read, writer, stored, attributes, expected):
    assert pairs(read(writer(stored, attributes))) == ([0, 2], expected)


def test_cells_that_were_never_written(read):
    stored = np.array([1, FILL, 3], "f4")
    for content in (netcdf4(stored, {}, fillvalue=FILL), netcdf3(stored, {})):
        assert pairs(read(content)) == ([0, 2], [1, 3])
    plain = read(netcdf4(np.array([1, -9, 3]), {}, fillvalue=-9))
    assert (pairs(plain)[1], "its fill value, -9" in plain.notes[0]) == ([1, -9, 3], True)


@given(st.lists(st.integers(-99, 99), min_size=1), st.integers(-99, 99), st.floats(-9, 9))
def test_a_packed_value_is_a_gap_or_is_scaled(stored, fill, scale):
    attributes = {"_FillValue": fill, "scale_factor": scale, "add_offset": 1}
    values = decoded("y", np.array(stored, ">i2"), attributes, is_netcdf=False)
    expected = [np.nan if value == fill else value * scale + 1 for value in stored]
    assert np.array_equal(values, expected, equal_nan=True)


def workbook(value, asks=True, formula=b"<f>"):
    """`value` is stored for each formula, given its row."""

    def write(file):
        book = openpyxl.Workbook()
        for row in [["dose", "raw", "signal"], *([k % 2, k, f"=B{k + 2}"] for k in range(4))]:
            book.active.append(row)
        book.calculation.fullCalcOnLoad = asks
        book.save(plain := file.name + ".xlsx")
        rows = iter(range(4))
        with zipfile.ZipFile(plain) as old, zipfile.ZipFile(file, "w") as new:
            for name in old.namelist():
                stored = lambda _: b"</f><v>%d</v>" % value(next(rows))  # noqa: E731
                text = re.sub(rb"</f><v\s*(/>|></v>)", stored, old.read(name))
                new.writestr(name, text.replace(b"<f>", formula))

    return write


@pytest.mark.parametrize(
    "options", [{}, {"asks": False}, {"formula": b'<f t="array" ref="C2:C5">'}]
)
def test_a_placeholder_for_a_formula_is_refused(read, options):
    content = workbook(lambda row: 0, **options)
    with pytest.raises(ValueError, match=r"formulas .* with 0 in their place"):
        read(content)
    assert pairs(read(content, output="raw"))[1] == [0, 1, 2, 3]


def test_a_formula_whose_value_is_zero_is_read(read):
    assert pairs(read(workbook(lambda row: row)))[1] == [0, 1, 2, 3]


BODY = "".join(f"{k * k},8,{k * k + 50},9,{k * k + 90},7\n" for k in range(9))


@pytest.mark.parametrize(
    ("head", "inputs"),
    [
        ("3.5,,3.6,,3.7,\n", [3.5, 3.6, 3.7]),
        ("A title\n3.5,,3.6,,3.7\n", [3.5, 3.6, 3.7]),
        ("low,,mid,,high,\n", ["low", "mid", "high"]),
        ("1,,,2,,\n", [1, 2]),
        (",,,,1,2\n", [1, 2]),
        ("Operator,A,,,,\n1,2,3,4,5,6\n", [1, 2, 3, 4, 5, 6]),
    ],
)
def test_a_wide_header_with_blank_names(read, head, inputs):
    rows = read(head + BODY, wide=True)
    assert rows.x[0].value_counts().to_dict() == dict.fromkeys(inputs, 9)


@pytest.mark.parametrize("head", ["low,,,mid,high,\n", "3.5,,3.6,,3.7,\nR,t,R,t,R,t\n"])
def test_a_wide_header_that_may_be_in_two_places(read, head):
    with pytest.raises(ValueError, match="names may be in line 1, which has blanks, or in line 2"):
        read(head + BODY, wide=True)


def test_a_cell_array_of_two_dimensions(read):
    cells = np.array([["ab"[k % 2] * 2, y] for k, y in enumerate(Y)], object)

    def build(root):
        references = np.empty((2, 12), h5py.ref_dtype)
        for (row, column), cell in np.ndenumerate(cells):
            stored = [[cell]] if column else np.array([[ord(c)] for c in cell], "u2")
            dataset = root.create_dataset(f"#refs#/{row}_{column}", data=stored)
            dataset.attrs["MATLAB_class"] = np.bytes_("double" if column else "char")
            references[column, row] = dataset.ref
        root.create_dataset("c", data=references).attrs["MATLAB_class"] = np.bytes_("cell")

    for content in (h5(build, 512), lambda file: savemat(file, {"c": cells})):
        assert pairs(read(content, input="c:1", output="c:2")) == (["aa", "bb"] * 6, Y.tolist())


def parquet(**columns):
    return lambda file: pq.write_table(pa.table(columns), file)


@pytest.mark.parametrize("first", [2**60, -(2**62), 2**63 + 2])
def test_long_integers_beside_a_null_stay_apart(read, first):
    ids = pa.array([first, None, first + 1], pa.uint64() if first > 2**63 else pa.int64())
    expected = [str(first), str(first + 1)], [1, 3]
    assert pairs(read(parquet(dose=ids, signal=[1, 2, 3]))) == expected
    series = pd.Series(ids.to_pylist(), dtype="UInt64" if first > 2**63 else "Int64")
    assert pairs(Rows.from_arrays(series, [1, 2, 3], None)) == expected


def test_decimals_are_numbers(read):
    values = [Decimal("10.50"), None, Decimal("9.25")]
    assert pairs(read(parquet(dose=values, signal=values))) == ([10.5, 9.25], [10.5, 9.25])


def test_a_repeated_name_matters_only_if_it_is_chosen(read):
    table = pa.table([X, Y, X, Y], names=["dose", "signal", "note", "note"])
    assert pairs(read(lambda file: pq.write_table(table, file))) == (X.tolist(), Y.tolist())
    with pytest.raises(ValueError, match="several columns are named 'note'"):
        read(lambda file: pq.write_table(table, file), output="note")


def with_empties(root):
    root.update(dose=X, signal=Y, none=h5py.Empty("f"), zero=np.empty((0, 3)))
    root.create_dataset("texts", (0,), h5py.string_dtype())


@pytest.mark.parametrize("name", ["none", "zero", "texts"])
def test_an_empty_dataset_is_named(read, name):
    with pytest.raises(ValueError, match=f"the array '{name}' has shape"):
        read(h5(with_empties), output=name)


def records(names, **options):
    table = np.rec.fromarrays([X, Y, *[Y] * len(names)], names=["dose", "signal", *names])
    return lambda file: np.lib.format.write_array(file, table, **options)


def from_macos(file):
    with zipfile.ZipFile(file, "w") as archive:
        for litter in ("run/", "run/.DS_Store", "run/Icon\r", "__MACOSX/run/._dose.npy"):
            archive.writestr(litter, "")
        for name, values in (("dose", X), ("signal", Y)):
            with archive.open(f"run/{name}.npy", "w") as member:
                np.save(member, values)


def sparse_73(root):
    matrix, group = sparse.csc_array(X[:, None] * 1.0), root.create_group("dose")
    group.update(data=matrix.data, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"))
    group.attrs["MATLAB_sparse"] = np.uint64(12)
    root["signal"] = Y


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (h5(with_empties), {"output": "*"}),
        *((h5(lambda root: root.update(dose=X, signal=Y), size), {}) for size in (1024, 65536)),
        (lambda file: np.savez(file, dose=X.astype(">i2"), signal=Y.astype(">f8")), {}),
        (
            h5(lambda root: root.update(dose=X.astype(">u4"), signal=Y)),
            {"where": {"dose": [0, 1, 2]}},
        ),
        (records([f"channel {k}" for k in range(1500)]), {}),
        (records(["Δ"], version=(3, 0)), {"output": "Δ"}),
        (records(["größe"]), {"output": "größe"}),
        (from_macos, {}),
        (lambda file: savemat(file, {"dose": X, "signal": Y}, format="4"), {}),
        *(
            (
                lambda file, v=v: savemat(
                    file, {"dose": sparse.csc_matrix(X * 1.0), "signal": Y}, format=v
                ),
                {},
            )
            for v in "45"
        ),
        (h5(sparse_73, 512), {}),
        (parquet(dose=X, run=[{"in": {"signal": y}} for y in Y]), {}),
    ],
)
def test_an_ordinary_file_saved_another_way(read, content, options):
    rows = read(content, **options)
    assert (*pairs(rows), len(set(rows.labels()))) == (X.tolist(), Y.tolist(), 3)


def test_a_file_of_records_is_read_once(read, monkeypatch):
    content, readings, original = records(["s1", "s2"]), [], np.lib.format.read_array
    counting = lambda *a, **k: readings.append(1) or original(*a, **k)  # noqa: E731
    monkeypatch.setattr(np.lib.format, "read_array", counting)
    assert (read(content, output="s*").y.shape, len(readings)) == ((12, 3), 1)
