"""Arrays, frames and tensors, with what is no data in them."""

import numpy as np
import pandas as pd
import pytest
import torch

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


def test_many_missing_outputs_may_be_erasures():
    x = np.arange(200) % 2
    assert Rows.from_arrays(x, np.where(np.arange(200) < 1, np.nan, x), None).notes == []
    (note,) = Rows.from_arrays(x, np.ma.masked_where(np.arange(200) < 60, x), None).notes
    assert note.startswith("30% of the rows have no output. If those are erasures")
