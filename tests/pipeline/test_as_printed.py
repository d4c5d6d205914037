"""The stages of Algorithm 1 as printed: their table, and what reruns them."""

import shlex
import subprocess
from fnmatch import fnmatchcase

import networkx
import pandas as pd
import pytest
from dvc.repo import Repo

from benchmarks.printed import seeded
from capbound.estimators.ndt.settings import Paper
from capbound.paper import stage
from capbound.params import printed
from capbound.params.reader import read_params
from capbound.params.schema import check
from capbound.pipeline import store
from capbound.pipeline.reproduction.figures import RUNS
from capbound.pipeline.stages.games import plain
from capbound.rows import runs_of
from tests.pipeline.project import ROOT, TINY
from tests.pipeline.test_parameters import declared
from tests.truth import grid_capacity

LONG = ("as_printed", "divergence_games", "remark_games")


def test_only_their_own_section_and_the_papers_folder_rerun_them():
    games = [stage for stage in declared(ROOT).values() if stage[0][0] in LONG]
    assert {key.partition(".")[0] for _, keys, _ in games for key in keys} == {"as_printed"}
    lines = {
        line
        for *_, files in games
        for file in files
        for line in (ROOT / file).read_text().splitlines()
    }
    covered = {line.partition(" ")[2].partition("/")[0] for line in lines}
    assert covered == {"paper", "defaults and seeds"}


def test_the_committed_games_are_those_that_params_yaml_asks_for():
    """The code that hands them their values is in no digest, so an edit of it must fail here."""
    params = check(read_params(ROOT / "params.yaml").content)
    for name in params.at("as_printed", "points"):
        point = plain(printed.printed_point(params, name))
        runs = runs_of(store.read_json(ROOT / store.point_file("as_printed", name)))
        assert [run["seed"] for run in runs] == [seed for seed, _ in point["seeds"]]
        assert runs[0]["parameters"] == stage._parameters(point, point["ndt"])
    fibre = {"as_printed": {"points": {"p": {"channel": "nlpn", "power_dbm": -5}}}}
    assert plain(printed.printed_point(check(fibre), "p"))["seeds"] == [[0, 7567712750891966374]]


def test_the_printed_settings_have_one_set_of_defaults():
    written = read_params(ROOT / "params.yaml")
    assert written.at("as_printed", "ndt") == written.at("ndt", "paper") == Paper().model_dump()


def test_the_committed_points_are_as_printed_and_bounded_by_their_audits():
    """One game is chaotic, and a rerun plays others. So each bound allows for their spread."""
    table, runs = (pd.read_csv(ROOT / file) for file in (store.AS_PRINTED, store.PRINTED_RUNS))
    scalar = table.query("channel != 'nlpn'")
    assert set(runs.query("channel != 'nlpn'")["variant"]) == {"as printed"}
    assert (set(table["batch"]), set(runs["authors_search"])) == ({20_000}, {True})
    assert table["seeds"].tolist() == table["channel"].map(RUNS).tolist()
    assert runs.query("channel in ['awgn', 'optical']")["trials"].between(5, 50).all()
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
    monkeypatch.setattr(stage, "_start", lambda stream, device: seeded(stream))
    found = {}
    for reuse in (True, False):
        section = TINY["as_printed"] | {"seeds": 2, "reuse_gamma": reuse}
        section["points"] = {"p": {"channel": "awgn", "snr_db": 3}}
        point = printed.printed_point(check({"as_printed": section}), "p")
        found[reuse] = stage.as_printed([plain(point, reuse) | {"own": {}}], {})
    first, second = found[True]["searches"]
    assert (len(first["trials"]), len(second["trials"])) == (2, 1)
    assert second["search_gamma"] == first["search_gamma"]
    assert f"gamma={first['search_gamma']}" in found[True]["runs"][1]["variant"]
    assert [len(search["trials"]) for search in found[False]["searches"]] == [2, 2]
    assert found[False]["runs"][0] == found[True]["runs"][0]


def test_a_change_is_played_at_each_point_and_reruns_alone():
    points = {"a": {"channel": "awgn", "snr_db": 1, "ndt": {"gamma": 0.3, "latent": 7}}}
    points["b"] = {"channel": "poisson", "snr_db": 5, "seeds": 2}
    points["c"] = {"channel": "awgn", "snr_db": 2, "changes": ["other"]}
    remarks = {
        "points": points,
        "ndt": {"batch": 99, "gamma": 0.1},
        "changes": {"one": {"latent": 3}, "other": {}},
    }
    a, b = map(plain, printed.remark_points(check({"as_printed": {"remarks": remarks}}), "one"))
    assert [(p["ndt"]["batch"], p["ndt"]["gamma"], p["ndt"]["latent"]) for p in (a, b)] == [
        (99, 0.3, 3),
        (99, 0.1, 3),
    ]
    assert (len(a["seeds"]), len(b["seeds"]), a["model"] == b["model"]) == (1, 2, False)
    keys = read_params(ROOT / "dvc.yaml").at("stages", "remark_games", "do", "params")
    assert [key for key in keys if key.endswith(("remarks", "changes"))] == []
    with pytest.raises(ValueError, match="the point c names other, which is not among `changes`"):
        check({"as_printed": {"remarks": remarks | {"changes": {"one": {}}}}})


@pytest.mark.parametrize(
    ("target", "one", "games"),
    [
        ("paper", "ndt_awgn@5", 0),
        ("fig1", "as_printed_example", 1),
        ("fig3", "as_printed@awgn_5", 24),
    ],
)
def test_a_target_of_make_repeats_its_own_games_and_leaves_no_stage_stale(target, one, games):
    command = ["make", "--dry-run", "-o", "setup", target]
    words = shlex.split(subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout)
    words = words[words.index("capbound.runner") + 1 :]
    patterns = [word.removeprefix("--redo=") for word in words if word.startswith("--redo=")]
    with Repo(str(ROOT)) as repo:
        needs = repo.index.graph
    redone = {s for s in needs if any(fnmatchcase(s.name, pattern) for pattern in patterns)}
    targets = {stage for stage in needs if stage.name.partition("@")[0] in words}
    run = targets.union(*(networkx.descendants(needs, stage) for stage in targets))
    assert redone.union(*(networkx.ancestors(needs, stage) for stage in redone)) <= run
    assert one in {stage.name for stage in redone}
    assert sum(stage.name.startswith(LONG) for stage in redone) == games
