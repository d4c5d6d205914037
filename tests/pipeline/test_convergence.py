"""The level at which the shorter runs are made, and drawn."""

import shutil

import pandas as pd
import pytest

from capbound.params.experiments import convergence_points
from capbound.params.figures import Figures
from capbound.params.reader import Params
from capbound.params.schema import check
from capbound.pipeline.drawings import drawings
from tests.pipeline.project import ROOT


@pytest.mark.parametrize(
    ("levels", "wanted", "chosen"),
    [
        ([0, 12, 11], 11, [11]),
        ([0, 12, 11], None, [12]),
        ([-5, 2.5, 10], 3, [2.5]),
        ([10, 12], 11, [12]),
        ([], 11, []),
    ],
)
def test_the_points_are_at_the_nearest_level(levels, wanted, chosen):
    params = check({"awgn": {"snr_db": levels, "convergence_at": wanted}})
    assert {point.level for _, point in convergence_points(params, "awgn")} == set(chosen)


def test_the_figure_joins_the_shorter_runs_to_their_own_point(monkeypatch, tmp_path):
    for name in ("results", "data"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    runs = pd.read_csv("results/convergence/awgn.csv")
    lowest, *_, highest = pd.read_csv("results/awgn.csv")["snr_db"]

    def title(runs):
        runs.to_csv("results/convergence/awgn.csv", index=False)
        return drawings(Figures())["convergence"].draw().axes[0].get_title()

    assert title(runs.assign(level=lowest)).endswith(f" {lowest:g} dB")
    assert title(runs.assign(level=highest)).endswith(f" {highest:g} dB")
    with pytest.raises(ValueError, match="runs of awgn are at another level"):
        title(runs.assign(level=-50))


def test_a_level_in_quotes_is_the_same_level_for_the_stage():
    as_written = Params({"awgn": {"snr_db": [0, 12, 11], "convergence_at": "11"}})
    assert {point.level for _, point in convergence_points(as_written, "awgn")} == {11}
