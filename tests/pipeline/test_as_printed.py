"""The stages of Algorithm 1 as printed: their table, and what reruns them."""

import re
import shlex
import subprocess
from fnmatch import fnmatchcase

import networkx
import pandas as pd
import pytest
from dvc.repo import Repo

from capbound.params.overrides import with_changes
from capbound.params.schema import check
from capbound.pipeline import plan
from tests.pipeline.project import ROOT
from tests.truth import grid_capacity

LONG = ("as_printed", "divergence_estimators")


def long_jobs(changes):
    params = with_changes(check({}), changes, "mixture")
    named = ((name, keys) for name, keys in plan.parameter_keys(params) if name.startswith(LONG))
    return {name: plan.job(params, name.partition(".")[0], keys) for name, keys in named}


def test_only_their_own_section_and_code_rerun_them(monkeypatch):
    monkeypatch.chdir(ROOT)
    jobs = long_jobs({})
    everyday = {"seed": 3, "seeds": 2, "profile": "paper", "device": "auto", "ndt.paper.steps": 9}
    assert long_jobs(everyday | {"awgn.setup.inputs": 9, "exact.tolerance": 1e-3}) == jobs
    changed = long_jobs({"as_printed.points.awgn_2.snr_db": 3})
    assert {n for n in jobs if jobs[n] != changed[n]} == {"as_printed.awgn_2", "as_printed_table"}
    modules = jobs["as_printed.awgn_2"]["modules"]
    assert [m for m in modules if re.search("mixture|memory|plots|exact|ndt/fast", m)] == []


def test_the_committed_points_are_as_printed_and_near_the_capacity():
    table = pd.read_csv(ROOT / "results/as_printed.csv")
    assert table["channel"].value_counts().to_dict() == {"awgn": 3, "awgn_peak": 3, "optical": 3}
    assert set(zip(table["variant"], table["batch"], strict=True)) == {("as printed", 20_000)}
    capacities = [*map(grid_capacity, table["channel"], table["snr_db"])]
    assert table["capacity"].tolist() == pytest.approx(capacities, abs=1e-5)
    errors = table["upper"] - table["capacity"]
    assert 0 < errors.mean() <= 0.03
    # Each learned q gives a true bound, and a critic can only read that too low.
    assert (table["exact_grid_upper"] >= table["capacity"] - 1e-5).all()
    assert (table["upper"] <= table["exact_grid_upper"] + 3 * table["upper_se"]).all()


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
