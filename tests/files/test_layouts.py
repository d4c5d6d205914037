"""Tables as people lay them out, in text and in workbooks."""

import csv
import datetime
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capbound.files import numbers

X, Y = [0, 1, 2, 1, 0, 2], [0.5, -1.25, 3.0, 2.5, 1.0, 7.75]
BY_NUMBER = {"no_header": True, "input": "1", "output": "2"}


def lines(form, header=""):
    return header + "".join(
        form.format(k=k + 1, x=x, y=y) + "\n" for k, (x, y) in enumerate(zip(X, Y, strict=True))
    )


def workbook(rows, *merged, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    for place in merged:
        book.active.merge_cells(place)
    return book.save


def pairs(rows):
    return rows.x[0].tolist(), rows.y[:, 0].tolist()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        *((lines(f"{{x}}{mark}{{y}}"), BY_NUMBER) for mark in ",;\t| "),
        (lines("{x};{y}").replace(".", ","), BY_NUMBER),
        (lines("{x} {y}").replace(".", ","), BY_NUMBER),
        (lines("  {x:.3e}   {y:.7e} "), BY_NUMBER),
        (lines("{x},{y}", "Run seven\n# dose, signal\n"), BY_NUMBER),
        (workbook(zip(X, Y, strict=True)), BY_NUMBER),
        (lines("{x},{y}", "```csv\ndose,signal\n") + "```\n", {}),
        (lines('"{k}" {x} {y}', '"dose" "signal"\n'), {}),
        (lines("cell_{k}\t{x}\t{y}", "dose\tsignal\n"), {}),
        (lines('"{k}",{x},{y}', '"","dose","signal"\n'), {}),
        (lines("{x},{y}", ",signal\n"), {"input": "1"}),
        (lines("{x},{y}", "0,1\n"), {"input": "0", "output": "1"}),
        (lines("{x},{y}", "dose,signal\nmg,1/s\n"), {}),
        (lines("{x},{y}", "dose,signal\ngain,10\nrange,2\ndose,signal\n-,V\n"), {}),
        (lines("{k},{x},{y},a", "n,dose,signal,by\n0,mg,V,a\n"), {}),
        (workbook([("dose", "signal"), ("mg", "V"), *zip(X, Y, strict=True)]), {}),
        (lines("{x},{y}", "10,20\n"), {"input": "10", "output": "20", "no_header": False}),
        *((lines(f"{{x}}{mark}{{y}}", "# dose signal\n"), {}) for mark in ",;\t "),
        (lines("{x} {y}", "# dose, signal\n"), {}),
        (lines("{x},{y}", "dose,signal\n").replace("3.0", "3.0,lamp changed"), {}),
        (lines('{x},{y},"two, or\nthree lines"', "dose,signal,note\n"), {}),
        (lines('"a\n\nb",{x},{y}', "note,dose,signal\n"), {}),
        (lines("{x},{y}", 'dose,"signal\n(V)"\n'), {"output": "signal (V)"}),
        (lines('{x},{y},5" disk', "dose,signal,note\n"), {}),
        (workbook([["dose", "signal"], *zip(X, Y, strict=True)], E3="lamp", C4=7, D1="notes"), {}),
    ],
)
def test_a_layout(read, content, options):
    assert pairs(read(content, **options)) == (X, Y)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (
            "1,3,2\n0,2,1\n1,2,0\n",
            {"input": "1", "output": "2"},
            "line 1 looks like data.*--no-header",
        ),
        ("0,1,2\n3,2,1\n", {"input": "1", "output": "2"}, "--no-header"),
        ("3,3\n1,2\n0,1\n", {"input": "1", "output": "2"}, "--no-header"),
        ("x,y\n3,3\n1,2\n", {"input": "1", "output": "2"}, "columns seem to be: x, y$"),
        ("3,3\n1,2\n", {}, "no column 'dose', 'signal'.*--no-header"),
        ("3,3\n1,2\n", BY_NUMBER | {"output": "3"}, "no column '3'"),
        ('dose,signal,n\n1,2,"see\n1,3,\n2,4,5"\n2,5,\n', {}, "line 2 cannot be read"),
        ('n,dose,signal\n"see,1,2\n5",1,3\n,2,4\n', {}, "line 2 cannot be read"),
        (
            workbook([["dose", "signal"], [1, "=A2*2"], [2, "=A3*2"]]),
            {},
            "formulas.*without their values",
        ),
        (
            "dose,signal\n" + "".join(f"1,{k}.5\n" for k in range(40)) + "1,<0.1\n" * 9,
            {},
            "line 42",
        ),
        ("a,b\n1,x\n2,x\n3,y\n4,y\n", {"wide": True}, "column 'b' is text"),
    ],
)
def test_a_layout_that_is_refused_for_its_cause(read, content, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, **options)


def test_a_merged_cell_labels_its_rows_but_is_one_measurement(read):
    rows = [["dose", "signal"], [0.5, 1], [None, 2], [1, 3], [None, None], [None, 5]]
    found = read(workbook(rows, "A2:A3", "A4:A6", "B4:B5"))
    assert (pairs(found), found.dropped.total()) == (([0.5, 0.5, 1, 1], [1, 2, 3, 5]), 1)


def test_text_in_a_workbook_leaves_its_stored_numbers_alone(read):
    rows = read(workbook([["dose", "signal"], ["0,5", 1.125], [1.125, "2,5"], ["1,5", 1e-7]]))
    assert pairs(rows) == ([0.5, 1.125, 1.5], [1.125, 2.5, 1e-7])


@pytest.mark.parametrize(
    "content",
    [
        "0.5,2\n1,2\n3,4\n5,\n7,\n8,\n",
        "Doses\n0,5;2\n1;2\n3;4\n5\n7\n8\n",
        ",0.5,2\n0,1,2\n1,3,4\n2,5,\n3,7,\n4,8,\n",
        "cell,0.5,2\n1,1,2\n2,3,4\n3,5,\n4,7,\n5,8,\n",
        workbook([[0.5, None, 2], [1, 5, 2], [3, 7, 4], [None, 8]], "A1:B1"),
        lambda file: np.savez(file, **{"0.5": [1, 3, 5, 7, 8], "2": [2, 4]}),
    ],
)
def test_a_column_for_each_input(read, content):
    rows = read(content, wide=True)
    assert (pairs(rows), rows.dropped) == (([0.5] * 5 + [2] * 2, [1, 3, 5, 7, 8, 2, 4]), {})


def test_a_pattern_takes_many_outputs_but_not_the_input(read):
    rows = read("treatment,t0,T1,t2 [s],other\na,1,2,3,4\n", input="treatment", output=["t*", "t0"])
    assert rows.y.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    "cell", ["0.5-1.25i", "0.5 - 1.25i", "(0.5-1.25j)", " (5.0e-01+-1.25e+00j)", "0,5-1,25i"]
)
def test_a_complex_cell(read, cell):
    assert read(f"dose;signal\n1;{cell}\n2;3\n1;2j\n").y.tolist() == [[0.5, -1.25], [3, 0], [0, 2]]


def test_outputs_that_are_labels_or_booleans(read):
    rows = read("dose,signal\n" + "1,G\n1,A\n2,#N/A\n2,A\n" * 2)
    assert pairs(rows) == ([1, 1, 2] * 2, [1, 0, 0] * 2)
    assert pairs(read("dose,signal\n" + "1,TRUE\n2,false\n1,True\n" * 2))[1] == [1, 0, 1] * 2


def test_no_data_among_labels_is_dropped_and_a_lost_input_named(read):
    rows = read("dose,signal\nNa,1\n#N/A,2\n-,3\n#VALUE!,4\nNA,5\nK,\n")
    assert (pairs(rows), rows.dropped.total(), rows.lost) == ((["Na", "-"], [1, 3]), 4, ["K"])


@pytest.mark.parametrize(
    "days",
    [
        ("2024-05-17", "2024-05-18"),
        ("17.05.2024", "1.6.2024"),
        ("17-May-2024", "18 May 2024"),
        ("5/17/2024 1:30 PM", "5/1/2024"),
        ("2024-05-17T09:00:00", "2024-05-07T09:00:00"),
    ],
)
def test_a_date_as_a_condition(read, days):
    where = {"day": "2024-05-17"}
    assert read(f"dose,signal,day\n1,2,{days[0]}\n1,3,{days[1]}\n", where=where).y.item() == 2


def test_dates_in_a_workbook_and_dates_that_are_ambiguous(read):
    rows = [
        ["dose", "signal", "day"],
        [1, 2, datetime.date(2024, 5, 6)],
        [1, 3, datetime.date(2024, 6, 5)],
    ]
    assert read(workbook(rows), where={"day": "2024-05-06"}).y.item() == 2
    with pytest.raises(ValueError, match="day or the month first"):
        read("dose,signal,day\n1,2,5/6/2024\n1,3,6/5/2024\n", where={"day": "2024-05-06"})


FINITE = st.floats(allow_nan=False, allow_infinity=False)


@given(FINITE, FINITE)
def test_any_number_reads_back(re, im):
    for text in (repr(complex(re, im)), f"{re!r}{im:+}i"):
        assert numbers.parse(text, "point") == complex(re, im)
    assert numbers.parse(repr(re).replace(".", ","), "comma") == re


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["a", "b c", 'd"', "e,f"]), FINITE, st.text('ab ,;"\n', max_size=4)
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_a_csv_writer_wrote_reads_back(read, rows, delimiter, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(
        [("dose", "signal", "n"), *rows]
    )
    found = read(text.getvalue(), decimal="point")
    assert pairs(found) == ([row[0] for row in rows], [row[1] for row in rows])


@given(st.text('12,;."\n #ae-', max_size=60), st.sampled_from([{}, BY_NUMBER, {"wide": True}]))
def test_any_text_gives_rows_or_a_message(read, body, options):
    try:
        outcome = len(read(("" if options else "dose,signal\n") + body, **options).y) > 0
    except ValueError as error:
        outcome = "table: " in str(error)
    assert outcome


@pytest.mark.parametrize(
    ("top", "rows"),
    [
        ("control,4\ncontrol,5\ndose,signal\n", 8),
        ("blank,4\n", 7),
        ("control,4\n" * 3, 9),
    ],
)
def test_rows_with_a_word_for_their_input_are_no_preamble(read, top, rows):
    assert len(read(lines("{x},{y}", f"dose,signal\n{top}")).y) == rows


def test_a_slip_in_the_first_row_is_no_unit(read):
    for top in ("1,volt\n", ",12x\n"):
        with pytest.raises(ValueError, match="line 2"):
            read(lines("{x},{y}", f"dose,signal\n{top}"))


@pytest.mark.parametrize("total", ["Total,2,2433", "TOTAL,,2433", "all,all,2433"])
def test_the_total_of_a_column_of_counts_is_no_input(read, total):
    rows = read(f"dose,signal,n\n0,0,1200\n0,1,35\n1,0,48\n1,1,1150\n{total}\n", count="n")
    assert (rows.labels().tolist(), rows.counts.tolist()) == ([0, 0, 1, 1], [1200, 35, 48, 1150])
    assert rows.y[:, 0].tolist() == [0, 1, 0, 1]
    assert "total" in rows.notes[0]
    assert read("dose,signal,n\nnone,0,9\nall,1,9\n", count="n").counts.tolist() == [9, 9]
