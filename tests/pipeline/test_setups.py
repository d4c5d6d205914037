"""No figure or table mixes channels: each place where two results meet, in the committed ones."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from capbound.params.figures import Figures
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.drawings import drawings
from capbound.pipeline.points import of_named
from capbound.pipeline.revision import Revision
from capbound.pipeline.stages import tables
from tests.pipeline.project import ROOT

FIG_4 = "paper/fig4"


@pytest.fixture(autouse=True)
def results(monkeypatch, tmp_path):
    monkeypatch.chdir(shutil.copytree(ROOT / "results", tmp_path / "results").parent)
    printed = store.read_table(store.AS_PRINTED)  # one made-up point, whichever have been played
    printed.loc[0, ["channel", "setup"]] = "optical", "inputs=15 peak=2.5"
    printed.to_csv(store.AS_PRINTED, index=False)


def rewrite(name, old, new):
    path = Path("results", name)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def labels(drawing):
    return {label for axes in drawing.draw().axes for label in axes.get_legend_handles_labels()[1]}


def test_the_committed_figures_state_their_setups_and_leave_nothing_out():
    records = store.read_json(store.DRAWN)
    assert [name for name, record in records.items() if record["left_out"]] == []
    assert records[FIG_4]["setups"] == {"optical": "inputs=15 peak=2.5"}
    assert b"optical: inputs=15 peak=2.5" in (ROOT / "figures/paper/fig4.png").read_bytes()


@pytest.mark.parametrize(
    ("file", "old", "new", "figure", "what"),
    [
        ("as_printed.csv", "peak=2.5", "peak=10", FIG_4, "points of `as_printed`"),
        ("bounds/optical.json", "peak=2.5", "peak=10", FIG_4, "bound curves"),
        ("bounds/optical.json", "peak=2.5", "peak=10", "optical", "bound curves"),
        ("continuous.csv", "segments=50", "segments=9", "nlpn", "points with no grid"),
    ],
)
def test_a_series_of_another_setup_is_not_drawn(file, old, new, figure, what):
    before = labels(drawings(Figures())[figure])
    rewrite(file, old, new)
    drawing = drawings(Figures())[figure]
    (message,) = drawing.left_out
    assert (what in message, old in message, new in message) == (True, True, True)
    assert labels(drawing) < before


def test_with_no_printed_point_of_its_setup_a_figure_draws_the_fast_variant():
    def estimates():
        drawing = drawings(Figures(paper={"series": ["as_printed"]}))[FIG_4]
        return {label for label in labels(drawing) if label.startswith("Estimate")}

    assert estimates() == {"Estimate, as printed"}
    rewrite("as_printed.csv", "peak=2.5", "peak=10")
    assert estimates() == {"Estimate, fast variant"}


def test_nor_are_shorter_runs_or_input_laws_of_another_setup():
    rewrite("convergence/awgn.csv", "extent=2.5", "extent=4")
    rewrite("continuous/awgn_peak_8/result.json", '"snr_db": 8', '"snr_db": 9')
    found = drawings(Figures())
    shorter, laws = found["convergence"], found["mass_points"]
    assert [runs.empty for _, runs in shorter.draw.args[0]] == [True, False, False, False]
    assert (8 in laws.draw.args[0]["snr_db"].tolist(), len(laws.draw.args[1])) == (False, 9)
    assert [len(drawing.left_out) for drawing in (shorter, laws)] == [1, 1]


def test_a_run_of_another_setup_is_not_set_against_the_baseline(capsys):
    rewrite("runs/optical/ndt/3/result.json", '"peak": 2.5', '"peak": 10.0')
    tables.collect(Params({"optical": {"snr_db": [3]}}), "optical")
    table = pd.read_csv("results/optical.csv").set_index("snr_db")
    assert table.index[table["ndt_upper"].isna()].tolist() == [3]
    assert table["mixture_upper"].notna().all()
    assert "leaves out the runs of ndt on optical with inputs=15 peak=10" in capsys.readouterr().out
    assert len(drawings(Figures())[FIG_4].left_out) == 1


def test_a_point_with_memory_is_not_set_against_another_channels_capacity():
    rewrite("memory/post/result.json", '"alpha": 0.5', '"alpha": 0.4')
    points = {"post": {}, "post_feedback": {}}
    Path("params.yaml").write_text(json.dumps({"memory_points": points}))
    rows = {row["point"]: row for row in of_named(Revision(), "memory").rows}
    assert ["capacity_low" in rows[name] for name in points] == [False, True]
    tables.further(Params({"memory_points": points}))
    known = pd.read_csv(store.MEMORY, index_col="point")["capacity_low"]
    assert known["post"] > known["post_feedback"] + 0.01
