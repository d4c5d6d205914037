"""A table saved another way gives the clean file's rows, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capbound.core.writing import write_csv
from capbound.files import limits
from capbound.files.text import decoded

CLEAN = "dose,signal\n1 µM,0.5\n2 µM,1250.25\n1 µM,-3\n"
LABELS, VALUES = ["1 µM", "2 µM", "1 µM"], [0.5, 1250.25, -3]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",,\n", "\n\n,\n")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("1250.25", '"1,250.25"').replace("-3", "−3"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
        'Run 7, 3" wafer\n# dose; signal in volts\n\n' + CLEAN,
        CLEAN.replace("0.5", "０．５") + "1 µM,#DIV/0!\n",
        "# " + CLEAN + "# end\n",
        CLEAN.replace("1 µM", "1\xa0µM", 1),
        CLEAN + "\x1a",  # how DOS ends a file
        CLEAN.replace("dose,signal", " DOSE , Signal ").rstrip(),
        CLEAN + "dose,signal\n1 µM,\n,4\n2 µM,NA\n",
        lambda file: pd.DataFrame({"Dose": LABELS, "signal": VALUES}).to_excel(file, startrow=2),
        lambda file: np.savez(file, dose=LABELS, Signal=VALUES),
    ],
)
def test_saved_another_way(read, content):
    rows = read(content)
    assert (rows.x[0].tolist(), rows.y[:, 0].tolist()) == (LABELS, VALUES)


def test_dropped_rows_are_counted(read):
    rows = read("dose,signal,day\n1,2,0\n1,,0\n2,nan,0.0\n2,oops,1\n# done\n", where={"day": "0.0"})
    assert rows.dropped == {
        "with an empty or NaN cell": 2,
        "that --where leaves out": 1,
        "that are comments": 1,
    }


def test_codes_stay_text_and_numbers_merge(read):
    assert read("dose,signal\n0,1\n00,2\n01,3\n").x[0].tolist() == ["0", "00", "01"]
    assert read("dose,signal\n1,1\n1.0,2\nnone,3\n").x[0].tolist() == ["1", "1", "none"]


@given(st.lists(st.text("01", min_size=1, max_size=30) | st.text("0179", min_size=1), min_size=2))
def test_outputs_that_differ_as_text_stay_different(read, words):
    def partition(values):
        return pd.factorize(pd.Series([*map(str, values)]))[0].tolist()

    long = read("dose,signal\n" + "".join(f"1,{word}\n" for word in words))
    wide = read("a,b\n" + "".join(f"{word},7\n" for word in words), wide=True)
    assert partition(long.y.tolist()) == partition(words)
    assert partition(wide.y.tolist()) == partition(words + ["7"] * len(words))


@pytest.mark.parametrize(
    ("cells", "distinct"),
    [
        (["1", "1,0", "+1", "1,00"], 1),
        (["0", "00", "0,0", "0,5"], 3),
        (["1700000000,000000001", "1700000000,000000002", "1700000000,000000001"], 2),
        (["1,00000000000000001", "1,00000000000000002"], 2),
    ],
)
def test_one_number_in_two_spellings_is_one_output(read, cells, distinct):
    rows = read("dose;signal\n" + "".join(f"1;{cell}\n" for cell in cells))
    assert len(np.unique(rows.y, axis=0)) == distinct


def test_an_ambiguous_mark_needs_a_choice(read):
    content = "dose\tsignal\na\t1,250\n"
    with pytest.raises(ValueError, match=r"'1,250'.*--decimal"):
        read(content)
    assert [read(content, decimal=d).y.item() for d in ("point", "comma")] == [1250, 1.25]


def two_sheets(file):
    with pd.ExcelWriter(file) as book:
        for value, name in enumerate("AB"):
            pd.DataFrame({"dose": [1], "signal": [value]}).to_excel(book, sheet_name=name)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("dose,signal\n", "no rows"),
        ("dose;signol\n1;2\n", "no column 'signal'; the columns seem to be: dose, signol"),
        ("dose,signal,signal\n1,2,3\n", "2 columns are named 'signal'"),
        ("dose,signal\n1,2\n1,2,5\n", "line 3 has 3 cells"),
        ("dose,signal\n1,2\n1,2 V\n", "line 3: '2 V' in column 'signal'"),
        ("dose,signal\n1,inf\n", "not a finite number"),
        ("dose;signal\n1;2,5\n1;2.5\n", "mixes decimal points and decimal commas"),
        ('dose,signal\n"a,1\nb,2\nc,3\n', "line 2 cannot be read: a quote is never closed"),
        ("dose,signal\n1,\n", "no row is complete"),
        (b"\x89PNG\x00\x81\x8d" * 9, "not text"),
        (b"dose,signal\n" + b"1,0.25\n" * 500 + b"2,0.\0\0", "not text"),  # a logger lost power
        (b"PK\x03\x04 cut short", "damaged"),
        (lambda file: np.savez(file, dose=[1], signal=np.array([{}])), "never unpickled"),
        (lambda file: np.savez(file, dose=[1], signal=[1, 2]), "differ in length"),
        (two_sheets, "A, B all have these columns"),
    ],
)
def test_a_bad_file(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_a_chosen_sheet(read):
    assert read(two_sheets, sheet="b").y.item() == 1


def test_a_condition_that_no_row_meets(read):
    with pytest.raises(ValueError, match="no row has dose = 3; its values include 1 µM, 2 µM"):
        read(CLEAN, where={"dose": 3})


def test_the_row_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    with pytest.raises(ValueError, match="more than 2 rows"):
        read(CLEAN)


def test_a_label_is_written_as_text_and_nan_not_at_all(tmp_path):
    path = tmp_path / "out.csv"
    write_csv(path, [{"input": "=1+1", "value": -2.0}], ["input", "value"])
    with pytest.raises(FloatingPointError):
        write_csv(path, [{"value": np.nan}], ["value"])
    assert path.read_bytes() == b"input,value\n'=1+1,-2.0\n"
    assert list(tmp_path.iterdir()) == [path]


@given(
    st.lists(st.sampled_from(["x", "Größe", "R (Ω)", "µA", "°C", "電圧"]), min_size=2, max_size=2),
    st.lists(st.sampled_from(["1", "-1e-3", "0.823"]), min_size=10, max_size=40),
    st.sampled_from(",;\t| "),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
)
def test_a_table_is_decoded_in_any_encoding(names, cells, separator, encoding):
    text = separator.join(names) + "\n" + "".join(f"0{separator}{cell}\n" for cell in cells)
    data = text.encode(encoding, "replace")
    assert decoded(data) == data.decode(encoding)
