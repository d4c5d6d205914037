"""The stages of Algorithm 1 as printed: their table, and what reruns them."""

import shlex
import subprocess
from fnmatch import fnmatchcase

import networkx
import pandas as pd
import pytest
from dvc.repo import Repo

from benchmarks.printed import seeded
from capbound.paper import stage
from capbound.params.overrides import with_changes
from capbound.params.schema import check
from capbound.pipeline import plan, store
from capbound.pipeline.reproduction import files
from tests.pipeline.project import ROOT, TINY, Project
from tests.truth import grid_capacity

PLUMBING = ("launch", "process", "watch")
LONG = ("as_printed", "divergence_games", "remark_games")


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


@pytest.mark.slow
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


def test_the_committed_points_are_as_printed_and_bounded_by_their_audits():
    """One game is chaotic, and a rerun plays others. So each bound allows for their spread."""
    table, runs = (pd.read_csv(ROOT / file) for file in (store.AS_PRINTED, files.RUNS))
    scalar = table.query("channel != 'nlpn'")
    settings = scalar[["variant", "batch", "seeds"]].drop_duplicates()
    assert settings.to_numpy().tolist() == [["as printed", 20_000, 5]]
    capacities = [*map(grid_capacity, scalar["channel"], scalar["snr_db"])]
    assert scalar["capacity"].tolist() == pytest.approx(capacities, abs=1e-5)
    assert table.query("channel == 'awgn' and snr_db == 2")["authors"].tolist() == [0.497]
    means = runs.groupby("point")[kept := ["upper", "last_batch", "exact_grid_upper"]].mean()
    assert means.loc[table["point"]].to_numpy() == pytest.approx(table[kept].to_numpy(), abs=2e-6)
    errors = scalar["upper"] - scalar["capacity"]
    assert 0 < errors.mean() <= 0.04
    # Each learned q gives a true bound, and a critic can only read that too low. Each run is a
    # maximum over 15 inputs or more, so four standard errors would fail some rerun of them all.
    assert (runs["exact_grid_upper"] >= runs["capacity"] - 1e-5).all()
    assert (runs["upper"] <= runs["exact_grid_upper"] + 5 * runs["upper_se"]).all()
    assert (table["upper"] <= table["exact_grid_upper"] + 4 * table["upper_se"]).all()


@pytest.mark.slow
def test_further_seeds_play_once_at_the_gamma_that_the_first_found(monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(stage, "_start", lambda stream, device: seeded(stream))
    found = {}
    for reuse in (True, False):
        section = TINY["as_printed"] | {"seeds": 2, "reuse_gamma": reuse}
        section["points"] = {"p": {"channel": "awgn", "snr_db": 3}}
        job = plan.jobs(check({"as_printed": section}))["as_printed.p"]
        found[reuse] = stage.as_printed(job["points"], {})
    first, second = found[True]["searches"]
    assert (len(first["trials"]), len(second["trials"])) == (2, 1)
    assert second["search_gamma"] == first["search_gamma"]
    assert f"gamma={first['search_gamma']}" in found[True]["runs"][1]["variant"]
    assert [len(search["trials"]) for search in found[False]["searches"]] == [2, 2]
    assert found[False]["runs"][0] == found[True]["runs"][0]


def test_a_change_is_played_at_each_point_and_reruns_alone(monkeypatch):
    monkeypatch.chdir(ROOT)
    points = {"a": {"channel": "awgn", "snr_db": 1, "ndt": {"gamma": 0.3, "latent": 7}}}
    points["b"] = {"channel": "poisson", "snr_db": 5, "seeds": 2}

    def jobs(**changes):
        remarks = {"points": points, "ndt": {"batch": 99, "gamma": 0.1}, "changes": changes}
        return plan.jobs(check({"as_printed": {"remarks": remarks}}))

    before, after = jobs(one={"latent": 3}), jobs(one={"latent": 3}, two={})
    a, b = before["remark_games.one"]["points"]
    assert [(p["ndt"]["batch"], p["ndt"]["gamma"], p["ndt"]["latent"]) for p in (a, b)] == [
        (99, 0.3, 3),
        (99, 0.1, 3),
    ]
    assert (len(a["seeds"]), len(b["seeds"]), a["model"] == b["model"]) == (1, 2, False)
    moved = {name for name in after if after[name] != before.get(name)}
    assert moved == {"remark_games.two", "as_printed_table"}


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
