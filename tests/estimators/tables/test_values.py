"""Arrays, frames and tensors, with what is no data in them."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from capbound.estimators.tables.groups import Rows

GAP = [False, True, False]
DAYS = np.array(["2024-05-17", "NaT", "2024-05-18"], "M8[D]")


@pytest.mark.parametrize(
    "values",
    [
        np.ma.array([1, -999, 2], mask=GAP),
        np.ma.array(["a", "b", "c"], mask=GAP),
        DAYS,
        DAYS - DAYS[0],
        pd.Series(DAYS.astype("M8[s]")).dt.tz_localize("UTC"),
        pd.Series([1, None, 2], dtype="Int64"),
        pd.Series([True, None, False], dtype="boolean"),
        pd.Series(["a", None, "b"], dtype="category"),
        pd.DataFrame({"a": [1, 2, 3], "b": ["u", pd.NA, "v"]}),
        ["a", float("nan"), "b"],
        ["a", "#N/A", "b"],
        torch.tensor([1, torch.nan, 2], dtype=torch.bfloat16, requires_grad=True),
    ],
)
def test_no_data_is_dropped_on_either_side(values):
    as_input, as_output = (
        Rows.from_arrays(values, [4, 5, 6], None),
        Rows.from_arrays([4, 5, 6], values, None),
    )
    assert (as_input.y[:, 0].tolist(), as_input.labels().tolist() in ([0, 1], [1, 0])) == (
        [4, 6],
        True,
    )
    assert (as_output.x[0].tolist(), as_output.lost, as_output.dropped.total()) == (
        [4, 6],
        ["5"],
        1,
    )


def test_series_are_paired_by_their_index():
    x, y = pd.Series([0, 1, 2], list("abc")), pd.Series([20.0, 0, 10], list("cab"))
    rows = Rows.from_arrays(x, y, y)
    assert (rows.y[:, 0].tolist(), rows.costs.tolist(), len(rows.notes)) == (
        [0, 10, 20],
        [0, 10, 20],
        2,
    )
    with pytest.raises(ValueError, match="indexes of x and y differ"):
        Rows.from_arrays(x, y.set_axis(list("cca")), None)


def test_missing_outputs_are_a_question_unless_they_cannot_matter():
    x = np.arange(2000) % 2
    assert len(Rows.from_arrays(x, np.where(np.arange(2000) < 9, np.nan, x), None).y) == 1991
    y = np.ma.masked_where(np.arange(2000) < 100, x)
    with pytest.raises(ValueError, match=r"missing in 100 of 2,000 rows.*--missing erasure"):
        Rows.from_arrays(x, y, None)
    with pytest.raises(ValueError, match="must be 'erasure' or 'drop', not 'skip'"):
        Rows.from_arrays(x, y, None, "skip")
    dropped, erased = (Rows.from_arrays(x, y, None, how) for how in ("drop", "erasure"))
    assert (len(dropped.y), np.unique(erased.y, return_counts=True)[1].tolist()) == (
        1900,
        [100, 950, 950],
    )


def test_few_missing_outputs_are_a_question_if_one_input_has_them_all():
    x = np.repeat([0, 1], [100_000, 100])
    with pytest.raises(ValueError, match="missing in 20 of"):
        Rows.from_arrays(x, np.where(np.arange(len(x)) < 100_080, x, np.nan), None)


def partition(values):
    """Which rows are equal."""
    return pd.factorize(pd.Series([*map(str, values)]))[0].tolist()


@given(st.lists(st.integers(-2, 2), min_size=2), st.lists(st.integers(0, 2**63 - 4), min_size=1))
def test_whole_numbers_and_times_that_differ_stay_different(offsets, origins):
    values = [origin + offset for origin in origins[:3] for offset in offsets]
    forms = [values, np.array(values), np.array(values, "M8[ns]"), np.array(values, "m8[ns]")]
    forms += [pd.Series(values, dtype="Int64"), pd.to_datetime(values, utc=True).to_series()]
    for y in (*forms, [*map(str, values)], [Decimal(v).scaleb(-9) for v in values]):
        assert partition(Rows.from_arrays(values, y, None).y.tolist()) == partition(values)


@pytest.mark.parametrize(
    "y",
    [
        [2**60, 2**60 + 1, np.nan],
        [2**70, 2**70 + 1, None],
        [2**63 + 1, 2**63 + 2, -1],
        np.ma.array([2**60, 2**60 + 1, 0], mask=[False, False, True]),
        np.array([2**64 - 1, 2**64 - 2, 0], np.uint64),
    ],
)
def test_long_integers_beside_a_gap_or_a_far_value(y):
    assert len(np.unique(Rows.from_arrays([1, 2, 3], y, None, "erasure").y)) == 3


def test_timestamps_keep_their_differences():
    sent = np.datetime64("2026-01-01", "ns") + np.arange(4) * 10**9
    y = Rows.from_arrays(range(4), np.column_stack([sent, sent + np.array([5, 7, 5, 6])]), None).y
    assert (y[:, 1] - y[:, 0]).tolist() == [0, 2, 0, 1]
