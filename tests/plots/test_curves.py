"""A user's curves in a study's table and figure, and the labels of variants."""

import math

import pandas as pd
import pytest

from capbound.params.study import Study
from capbound.plots.study import StudyTable
from capbound.studies.table import study_table, write_table
from tests.plots.test_study import drawn

CURVES = """
import math
def smooth(snr_db): return math.log1p(10 ** (snr_db / 10)) / 2
def looked_up(snr_db): return {0: 0.3, 20: 2.0}[snr_db]
def counted(inputs): return math.log(len(range(inputs)))
def both(snr_db, steps): return snr_db + steps
"""


@pytest.fixture(autouse=True)
def curves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(CURVES)


def table_of(over, **curves):
    study = Study(channel="awgn", over=over, curves={k: f"mine.py:{v}" for k, v in curves.items()})
    (key, values), *_ = over.items()
    row = {"method": "mixture", "upper": 1.0, "upper_se": 0.1, "capacity": 0.9}
    return study_table(study, [row | {key: value} for value in values])


def line_of(table):
    return [*drawn(table).axes[0].lines[-2].get_xydata().T]


def test_a_curve_bends_between_two_levels():
    x, y = line_of(table_of({"snr_db": [0, 20]}, mine="smooth"))
    assert len(x) > 20
    assert y == pytest.approx([math.log1p(10 ** (each / 10)) / 2 for each in x])


def test_one_that_knows_only_the_points_is_joined_straight():
    assert line_of(table_of({"snr_db": [0, 20]}, mine="looked_up"))[1].tolist() == [0.3, 2]


def test_whole_numbers_stay_whole():
    assert line_of(table_of({"inputs": [2, 6]}, mine="counted"))[0].tolist() == [2, 3, 4, 5, 6]


def test_each_curve_has_a_column_that_hides_no_other(tmp_path):
    curves = {"capacity": "looked_up", "=1+1": "smooth", "of steps": "both"}
    table = table_of({"snr_db": [0, 20], "steps": [1, 2]}, **curves)
    write_table(table, tmp_path / "table.csv", "bits")
    found = pd.read_csv(tmp_path / "table.csv")
    assert found["capacity"][0] == pytest.approx(0.9 / math.log(2))
    assert found["capacity (curve)"][1] == pytest.approx(2 / math.log(2))
    assert found["'=1+1"][0] == 0.5
    assert found["of steps"].isna().all()  # these rows do not say which


def test_a_series_names_its_variant_once():
    rows = [
        {"method": "ndt", "steps": steps, "critic": critic, "variant": f"as printed{variant}"}
        for steps, critic, variant in (
            (500, "perceptron", ""),
            (900, "perceptron", ", but steps=900"),
            (500, "a.py:b", ", but critic=a.py:b"),
            (900, "a.py:b", ", but steps=900, critic=a.py:b"),
        )
    ]
    assert [*map(StudyTable(["steps", "critic"], rows).series, rows[::2])] == [
        "ndt (as printed, but steps varied), critic = perceptron",
        "ndt (as printed, but steps varied, critic=a.py:b)",
    ]
