"""The stages of Algorithm 1 as printed: their table, and what reruns them."""

import shlex
import subprocess
from fnmatch import fnmatchcase

import networkx
import pandas as pd
import pytest
from dvc.repo import Repo

from capbound.params.overrides import with_changes
from capbound.params.schema import check
from capbound.pipeline import plan, store
from tests.pipeline.project import ROOT, Project
from tests.truth import grid_capacity

RERUN_SPREAD = 0.01  # nats: the deviation of one point, from two runs of all nine
PLUMBING = ("launch", "process", "watch")
LONG = ("as_printed", "divergence_games")


def games(changes):
    jobs = plan.jobs(with_changes(check({}), changes, "mixture"))
    return {name: job for name, job in jobs.items() if name.partition(".")[0] in LONG}


def test_only_their_own_section_reruns_them(monkeypatch):
    monkeypatch.chdir(ROOT)
    jobs = games({})
    everyday = {"seed": 3, "seeds": 2, "profile": "paper", "device": "auto", "ndt.paper.steps": 9}
    assert games(everyday | {"awgn.setup.inputs": 9, "exact.tolerance": 1e-3}) == jobs
    changed = games({"as_printed.points.awgn_2.snr_db": 3})
    assert {name for name in jobs if jobs[name] != changed[name]} == {"as_printed.awgn_2"}


def test_a_game_loads_twelve_modules_at_most(tmp_path):
    project = Project(tmp_path, ["check"])
    project.change({"as_printed": {"points": {"one": {"channel": "optical", "snr_db": 3}}}})
    project.run("python", "src/stage.py", "check")
    project.write("src/stage.py", "import sys\nprint(*sys.modules)\n", "a")
    loaded = project.run("python", "src/stage.py", "as_printed", "one").split()
    ours = {name for name in loaded if name.partition(".")[0] == "capbound"}
    plumbing = {
        "capbound.writing",
        "capbound.pipeline",
        *(f"capbound.pipeline.{n}" for n in PLUMBING),
    }
    assert {name for name in ours if ".paper" not in name} == {"capbound", *plumbing}
    assert len(ours) <= 12
    (run,) = store.read_runs(tmp_path / "results/as_printed/one/result.json")
    assert (run.variant.startswith("as printed, but"), len(run.divergences)) == (True, 15)


def test_the_committed_points_are_as_printed_and_near_the_capacity():
    """One game is chaotic, and a rerun plays others. So each bound allows for their spread."""
    table = pd.read_csv(ROOT / "results/as_printed.csv")
    assert table["channel"].value_counts().to_dict() == {"awgn": 3, "awgn_peak": 3, "optical": 3}
    assert set(zip(table["variant"], table["batch"], strict=True)) == {("as printed", 20_000)}
    capacities = [*map(grid_capacity, table["channel"], table["snr_db"])]
    assert table["capacity"].tolist() == pytest.approx(capacities, abs=1e-5)
    assert table.query("channel == 'awgn' and snr_db == 2")["authors"].tolist() == [0.497]
    errors = table["upper"] - table["capacity"]
    assert 0 < errors.mean() <= 0.03 + 3 * RERUN_SPREAD / len(errors) ** 0.5
    # Each learned q gives a true bound, and a critic can only read that too low. Each of the nine
    # is a maximum over inputs, so three standard errors would fail about one rerun in a hundred.
    assert (table["exact_grid_upper"] >= table["capacity"] - 1e-5).all()
    assert (table["upper"] <= table["exact_grid_upper"] + 4 * table["upper_se"]).all()


def test_make_paper_leaves_no_stage_stale_and_repeats_no_printed_point():
    command = ["make", "--dry-run", "-o", "setup", "paper"]
    words = shlex.split(subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout)
    words = words[words.index("capbound.runner") + 1 :]
    patterns = [word.removeprefix("--redo=") for word in words if word.startswith("--redo=")]
    with Repo(str(ROOT)) as repo:
        needs = repo.index.graph
    redone = {s for s in needs if any(fnmatchcase(s.name, pattern) for pattern in patterns)}
    targets = {stage for stage in needs if stage.name.partition("@")[0] in words}
    run = targets.union(*(networkx.descendants(needs, stage) for stage in targets))
    assert redone.union(*(networkx.ancestors(needs, stage) for stage in redone)) <= run
    assert "ndt_awgn@5" in {stage.name for stage in redone}
    assert [stage.name for stage in redone if stage.name.startswith(LONG)] == []
