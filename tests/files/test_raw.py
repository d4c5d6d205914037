"""Raw samples, SigMF, and files that hold one side of a recording."""

import json
import tarfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capbound.files.raw import parse_dtype, read_raw
from capbound.params.entries import RecordingEntry
from capbound.runs.rates import _two_files

Z = np.random.default_rng(0).integers(1, 100, (600, 2)) @ [1, 1j]
TYPES = [
    f"{a}{b}{c}" for a in "cr" for b in ("f32", "f64", "i16", "u8", "i32") for c in ("", "_be")
]


def stored(values, name):
    number, is_complex = parse_dtype(name)
    return (values.view(float) if is_complex else values.real).astype(number).tobytes()


@given(st.sampled_from(TYPES), st.integers(1, 3), st.integers(0, 9), st.booleans())
def test_sigmf_gives_back_what_was_stored(tmp_path_factory, name, channels, head, is_packed):
    folder = tmp_path_factory.mktemp("sigmf")
    about = {"core:datatype": name, "core:num_channels": channels}
    meta, data = folder / "a.b.sigmf-meta", folder / "a.b.sigmf-data"
    meta.write_text(json.dumps({"global": about, "captures": [{"core:header_bytes": head}]}))
    data.write_bytes(b"h" * head + stored(Z, name))
    with tarfile.open(folder / "a.sigmf", "w") as archive:
        for file in (meta, data):
            archive.add(file, f"a/{file.name}")
    expected = (Z if name[0] == "c" else Z.real).reshape(-1, channels)
    for path in [folder / "a.sigmf"] if is_packed else [meta, data]:
        assert np.array_equal(read_raw(path, None), expected)


@given(st.binary(max_size=200) | st.sampled_from([b"[]", b'{"global": {"core:datatype": "x"}}']))
def test_damaged_metadata_is_one_message(tmp_path_factory, text):
    folder = tmp_path_factory.mktemp("damaged")
    (folder / "a.sigmf-meta").write_bytes(text)
    (folder / "a.sigmf-data").write_bytes(bytes(8))
    with pytest.raises(ValueError, match="SigMF"):
        read_raw(folder / "a.sigmf-meta", None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (stored(Z, "cf32")[:-1], "not a whole number of cf32"),
        (b"", "empty"),
        (stored(np.exp(1j * np.arange(999)), "cf64"), "no sense as cf32"),
        (stored(np.exp(1j * np.arange(999)), "cf32_be"), "no sense as cf32"),
        (stored(3000 * np.exp(1j * np.arange(1000)), "ci16"), "no sense as cf32"),
    ],
)
def test_a_wrong_type_is_named(tmp_path, content, cause):
    (tmp_path / "a.cf32").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_raw(tmp_path / "a.cf32", None)


def write(path):
    pairs = Z.view(float).reshape(-1, 2)
    timed = np.c_[np.arange(len(Z)) / 8, pairs]
    {
        "plain.npy": lambda: np.save(path, Z),
        "with_a_rate.npz": lambda: np.savez(path, iq=Z, fs=1e9),
        "timed.csv": lambda: np.savetxt(path, timed, delimiter=",", header="t,i,q", comments=""),
        "units.csv": lambda: np.savetxt(path, pairs, "%d,%d,", header="i,q,\n-,-,", comments=""),
        "bare.txt": lambda: np.savetxt(path, pairs),
        "named.sc16": lambda: path.write_bytes(stored(Z, "ci16")),
        "unnamed.bin": lambda: path.write_bytes(stored(Z, "ci16")),
    }[path.name]()


@pytest.mark.parametrize("other", ["plain.npy", "unnamed.bin"])
@pytest.mark.parametrize(
    "name",
    [
        "plain.npy",
        "with_a_rate.npz",
        "timed.csv",
        "units.csv",
        "bare.txt",
        "named.sc16",
        "unnamed.bin",
    ],
)
def test_any_two_formats_and_no_names(tmp_path, name, other):
    for each in (name, other):
        write(tmp_path / each)
    for sent, received in ((name, other), (other, name)):
        entry = RecordingEntry(file=str(tmp_path), sent=sent, received=received, dtype="ci16")
        for side in _two_files(entry, [])[:2]:
            columns = np.column_stack(side)
            assert np.array_equal(columns @ [1, 1j][: columns.shape[1]], Z)


def test_raw_samples_of_no_known_type_ask_for_it(cli, tmp_path):
    write(path := tmp_path / "unnamed.bin")
    status, _, said = cli("rate", path, path)
    assert (status, "give --dtype" in said) == (2, True)
