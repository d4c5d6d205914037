"""Raw samples, SigMF, and files that hold one side of a recording."""

import gzip
import hashlib
import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.io import wavfile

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


def sigmf(folder, content, captures=(), **fields):
    about = {f"core:{key}": value for key, value in ({"datatype": "cf32"} | fields).items()}
    segments = [{f"core:{key}": value for key, value in each.items()} for each in captures]
    (folder / "a.sigmf-meta").write_text(json.dumps({"global": about, "captures": segments}))
    (folder / "a.sigmf-data").write_bytes(content)
    return folder / "a.sigmf-meta"


STEP = st.tuples(st.integers(1, 60), st.sampled_from(["", "lost", "retuned"]), st.integers(0, 5))


@given(st.lists(STEP, min_size=1, max_size=6), st.sampled_from([0, 1000]))
def test_sigmf_gives_its_longest_run_without_a_gap(tmp_path_factory, steps, offset):
    content, captures, runs = b"", [], [[]]
    start = lost = frequency = 0
    for rows, event, head in steps:
        lost, frequency = lost + 7 * (event == "lost"), frequency + (event == "retuned")
        place = {"sample_start": offset + start, "global_index": offset + start + lost}
        captures.append(place | {"frequency": frequency, "header_bytes": head})
        runs += [[]] if event and start else []
        runs[-1] += list(Z[start : start + rows])
        content += b"h" * head + stored(Z[start : start + rows], "cf32")
        start += rows
    path, notes = sigmf(tmp_path_factory.mktemp("runs"), content, captures, offset=offset), []
    assert read_raw(path, None, notes)[:, 0].tolist() == max(runs, key=len)
    assert len(notes) == (len(runs) > 1)


def test_sigmf_is_held_to_its_checksum_and_its_length(tmp_path):
    content = stored(Z, "cf32")
    digest = hashlib.sha512(content).hexdigest()
    assert len(read_raw(sigmf(tmp_path, content, sha512=digest.upper()), None)) == len(Z)
    with pytest.raises(ValueError, match="do not match the checksum"):
        read_raw(sigmf(tmp_path, content[8:], sha512=digest), None)
    with pytest.raises(ValueError, match="start beyond its samples"):
        read_raw(sigmf(tmp_path, content, [{}, {"sample_start": 601}]), None)


@pytest.mark.parametrize("kind", ["gztar", "xztar", "bztar", "zip"])
def test_a_packed_sigmf_archive(tmp_path, kind):
    (tmp_path / "a").mkdir()
    sigmf(tmp_path / "a", stored(Z, "cf32"))
    packed = Path(shutil.make_archive(tmp_path / "packed", kind, tmp_path, "a"))
    path = packed.rename(tmp_path / f"a.sigmf{packed.suffix}")
    assert np.array_equal(read_raw(path, None)[:, 0], Z)
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(ValueError, match="damaged"):
        read_raw(path, None)


def received(path, **options):
    np.save(path.with_name("sent.npy"), Z)
    entry = RecordingEntry(file=str(path.parent), sent="sent.npy", received=path.name, **options)
    _, columns, _, notes = _two_files(entry, [])
    return np.column_stack(columns), " ".join(notes)


@given(st.integers(0, 255), st.floats(0.5, 60), st.sampled_from(["a.bin", "a.bin.gz", "a"]))
def test_bytes_are_samples_whatever_they_spell(tmp_path_factory, middle, spread, name):
    values = np.random.default_rng(0).normal(middle, spread, (2000, 2)).clip(0, 255).astype("u1")
    path = tmp_path_factory.mktemp("bytes") / name
    path.write_bytes((gzip.compress if name.endswith("gz") else bytes)(values.tobytes()))
    assume(name.endswith(".bin") or values.flat[0] != 0x80)  # as a pickle starts
    assert np.array_equal(received(path, dtype="cu8")[0][:, 0], values @ [1, 1j])


SETTINGS = "Model,X54\nChannel,CH1,CH2\nUnits,s,s\nInterval,1e-09,1e-09\nLength,600,600\n,,\n"


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("x-axis,1,2\nsecond,Volt,Volt\n", []),
        ("Time,CH1,CH2\n(us),(V),(mV)\n\n", ["CH1", "CH2"]),
        ("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-6e-3,1e-5\n", ["CH1", "CH2"]),
        (SETTINGS + "TIME,CH1,CH2\n", ["CH1", "CH2"]),
        (SETTINGS + "TIME,CH1,CH2\ns,V,V\n", ["ch*"]),
        ("LECROY,17264,Waveform\nSegments,1,Size,600\n#1,1 May,0\nTime,I,Q\n", ["I", "Q"]),
        ("0,1,2\n", []),
    ],
)
def test_an_oscilloscopes_export(tmp_path, top, names, delimiter):
    rows = "".join(f"{k * 1e-9:.6E},{z.real:+.5E},{z.imag:+.5E}\n" for k, z in enumerate(Z))
    (path := tmp_path / "scope.csv").write_text((top + rows).replace(",", delimiter))
    for output in (names, []):
        assert np.array_equal(received(path, output=output)[0] @ [1, 1j], Z)


def test_a_first_row_that_only_counts_by_chance_is_kept(tmp_path):
    (path := tmp_path / "a.csv").write_text("".join(f"{k},{1 - k % 2}\n" for k in range(600)))
    assert received(path)[0][:3, 0].tolist() == [1, 0, 1]


@pytest.mark.parametrize("number", ["u1", "i2", "i4", "f4", "f8"])
def test_wav(tmp_path, number):
    pairs = Z.view(float).reshape(-1, 2)
    wavfile.write(path := tmp_path / "capture.dat", 48000, pairs.astype(number))
    assert np.array_equal(received(path, dtype="cf32")[0], pairs)
    assert np.array_equal(received(path, output="2")[0][:, 0], Z.imag)
    path.write_bytes(path.read_bytes()[: -200 * np.dtype(number).itemsize])
    columns, notes = received(path)
    assert (len(columns), "cut short" in notes) == (500, True)
    path.write_bytes(path.read_bytes()[:30])
    with pytest.raises(ValueError, match="not a whole WAV file"):
        received(path)
