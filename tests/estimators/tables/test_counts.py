"""Counts get what their rows would get."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import capbound
from capbound.core.guarantee import guaranteed_upper
from capbound.estimators.learning.pool import Pool, Tally
from capbound.estimators.tables.crossfit import deal
from capbound.estimators.tables.groups import Rows
from capbound.params.entries import TableEntry
from capbound.runs.table import read_rows

LAW = np.array([[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.02, 0.28, 0.7]])
CAPACITY = capbound.blahut_arimoto(LAW, tol=1e-8).lower
X, Y = np.indices(LAW.shape).reshape(2, -1)
MATRIX = [[90, 5, 0], [4, 80, 6], [3, 7, 70]]


def counted(trials, seed=0):
    return np.random.default_rng(seed).multinomial(trials, LAW).ravel()


@pytest.mark.slow
def test_counts_and_their_rows_agree():
    counts = counted(3000)
    order = np.random.default_rng(1).permutation(counts.sum())
    of_rows = capbound.estimate_from_samples(X.repeat(counts)[order], Y.repeat(counts)[order])
    found = capbound.estimate_from_samples(X, Y, counts=counts)
    assert found.guaranteed_upper == pytest.approx(of_rows.guaranteed_upper, abs=1e-6)
    assert (found.lower, found.observed) == pytest.approx(
        (of_rows.lower, of_rows.observed), abs=0.005
    )
    assert found.lower_se == pytest.approx(of_rows.lower_se, rel=0.15)
    assert found.parameters["rows"] == 9000


@pytest.mark.slow
@pytest.mark.parametrize("trials", [[10**13] * 3, [10**9, 10**9, 8]])
def test_counts_beyond_any_memory(trials):
    found = capbound.estimate_from_samples(X, Y, counts=counted(trials))
    assert found.interval[0] <= CAPACITY + 1e-5 <= found.guaranteed_upper + 2e-5
    two = capbound.blahut_arimoto(LAW[:2]).lower
    assert found.lower > (CAPACITY - 0.002 if trials[2] > 8 else two - 0.02)


@pytest.mark.parametrize("seed", range(10))
def test_each_part_treats_counts_as_their_rows(seed):
    rng = np.random.default_rng(seed)
    counts, y = rng.integers(1, 10 ** rng.integers(1, 4), 9), Y[:, None] * 1.0
    labels, outputs = X.repeat(counts), y.repeat(counts, axis=0)
    bound = guaranteed_upper(X, y, np.zeros(3), repeats=counts)
    assert bound == pytest.approx(guaranteed_upper(labels, outputs, np.zeros(3)), abs=1e-6)
    pools = Pool.from_rows(outputs, labels, 3), Tally(y, np.bincount(labels), X, counts)
    assert np.array_equal(*(pool.at_most(7, np.random.default_rng(0)).y for pool in pools))
    turns = deal(X, counts, 5, rng)
    assert np.array_equal(turns.sum(axis=1), counts)
    assert (turns.reshape(3, 3, -1).sum(axis=1)[:, : np.bincount(labels).min()] > 0).all()
    x = rng.normal(size=9)
    binned = Rows.from_arrays(x, Y, None, counts=counts).binned(3).x[0].repeat(counts)
    whole = Rows.from_arrays(x.repeat(counts), Y.repeat(counts), None).binned(3).x[0]
    assert binned.to_numpy() == pytest.approx(whole.to_numpy())


def test_counted_missing_outputs_are_a_question():
    with pytest.raises(ValueError, match="missing in 1,000 of 2,000"):
        Rows.from_arrays([0, 0, 1, 1], [0, np.nan, 1, np.nan], None, counts=[500] * 4)


@pytest.mark.parametrize("counts", [[0.5, 0.5], [-1, 3], [np.inf, 1], [0, 0], [1, 2, 3], [1j, 1]])
def test_what_is_no_count_is_refused(counts):
    with pytest.raises(ValueError, match="count"):
        Rows.from_arrays([0, 1], [0, 1], None, counts=counts)


def read(folder, text, **options):
    (folder / "counts.csv").write_text(text)
    rows = read_rows(TableEntry(file=str(folder / "counts.csv"), **options or {"matrix": True}))
    outputs = np.unique(rows.y, axis=0, return_inverse=True)[1].ravel()
    matrix = np.zeros((rows.labels().max() + 1, outputs.max() + 1), int)
    np.add.at(matrix, (rows.labels(), outputs), rows.counts)
    return matrix.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "90,5,0\n4,80,6\n3,7,70\n",
        "a,b,c\n90,5,0\n4,80,6\n3,7,70\n",
        "0,1,2\n90,5,0\n4,80,6\n3,7,70\n",
        "a,90,5,0\nb,4,80,6\nc,3,7,70\n",
        "said;a;b;none\na;90;5;\nb;4;80;6\n\nc;3;7;70\n",
        "Confusions\n\n,a,b,NA\na,90,5,-\nb,4,80,6\nc,3,7,70\n",
        "dose,10,20,30\n0.5,90,5,0\n1,4,80,6\n2,3,7,70\n",
        ",0,1,2,All\n0,90,5,0,95\n1,4,80,6,90\n2,3,7,70,80\nAll,97,92,76,265\n",
        ",a,b,c,Total\na,90,5,0,95\nb,4,80,6,90\nc,3,7,70,80\n",
    ],
)
def test_a_matrix_as_people_write_it(tmp_path, text):
    assert read(tmp_path, text) == MATRIX


def test_a_first_column_of_numbers_under_a_name_is_a_question(tmp_path):
    text = "dose,no,yes\n5,90,10\n10,40,60\n20,8,92\n"
    with pytest.raises(ValueError, match="give --input"):
        read(tmp_path, text)
    assert read(tmp_path, text, matrix=True, input="Dose") == [[90, 10], [40, 60], [8, 92]]
    assert read(tmp_path, text, matrix=True, output="*")[0] == [5, 90, 10]


@pytest.mark.parametrize(("mark", "decimal"), [(".", "comma"), (",", "point")])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("said;a;b\na;1.000;3\nb;0;2.000\n", {"matrix": True}),
        ("x;y;n\na;a;1.000\na;b;3\nb;b;2.000\n", {"input": "x", "output": "y", "count": "n"}),
    ],
)
def test_a_thousand_is_never_read_as_one(tmp_path, text, options, mark, decimal):
    text = text.replace(".", mark)
    with pytest.raises(ValueError, match="give --decimal"):
        read(tmp_path, text, **options)
    assert read(tmp_path, text, decimal=decimal, **options) == [[1000, 3], [0, 2000]]


@pytest.mark.parametrize("error", ["#REF!", "#N/A", "Err:502"])
def test_a_spreadsheets_error_is_no_count_of_zero(tmp_path, error):
    with pytest.raises(ValueError, match=r"line 3: .* is not a count"):
        read(tmp_path, f"said,a,b\na,90,3\nb,{error},80\n")


def test_counted_labels_need_not_repeat(tmp_path):
    text = "said,heard,n\na,a,90\nb,b,80\nc,c,70\nc,d,0\n"
    found = read(tmp_path, text, input="said", output="heard", count="n")
    assert found == np.diag([90, 80, 70]).tolist()


@given(
    st.integers(2, 6).flatmap(
        lambda n: st.lists(
            st.lists(st.integers(1, 10**9), min_size=n, max_size=n), min_size=2, max_size=6
        )
    ),
    st.sampled_from(",;\t"),
)
def test_a_named_matrix_is_read_back(tmp_path_factory, matrix, separator):
    lines = [
        ["", *"uvwxyz"[: len(matrix[0])]],
        *([a, *row] for a, row in zip("abcdef", matrix, strict=False)),
    ]
    text = "".join(separator.join(map(str, line)) + "\n" for line in lines)
    assert read(tmp_path_factory.mktemp("matrix"), text) == matrix
