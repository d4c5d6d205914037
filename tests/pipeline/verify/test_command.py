"""`make verify` on a tiny project, and its sample of the real one."""

import json
import os
import shutil
import signal
from contextlib import chdir
from copy import deepcopy

import pytest
import yaml
from distributed import Client

from capbound.pipeline.verify import stages
from capbound.runner.ledger import declared_stages
from tests.docs.pages import Clone
from tests.pipeline.project import Project
from tests.pipeline.test_runner import Gated
from tests.pipeline.test_studies import FLIPS, Studies

VERIFY = ["python", "-m", "capbound.pipeline.verify"]
RESULT = "results/runs/poisson/mixture/3/result.json"
pytestmark = pytest.mark.slow


def verify(project, *words, status=0):
    """The report. Whatever it finds, it changes no file."""
    before = project.files()
    printed = project.run(*VERIFY, *words, status=status)
    assert project.files() == before
    return report_of(project) | {"printed": printed}


def report_of(project):
    return json.loads((project.folder / "build/verify/report.json").read_bytes())


def outcomes(report):
    return {each["stage"]: each["outcome"] for each in report["stages"]}


def change(project, name, edit):
    content = json.loads((project.folder / name).read_bytes())
    edit(content)
    project.write(name, json.dumps(content))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    names = ["check", "mixture_poisson", "baselines", "collect", "as_printed"]
    project = Project(tmp_path_factory.mktemp("made"), names)
    content = yaml.safe_load((project.folder / "dvc.yaml").read_bytes())
    for name in ("baselines", "collect"):
        stage = content["stages"][name]
        stage["foreach"] = {"poisson": stage["foreach"]["poisson"]}
    project.write("dvc.yaml", yaml.safe_dump(content))
    point = {"channel": "awgn", "snr_db": 3, "seeds": 3}
    project.change({"poisson": {"snr_db": [3]}, "as_printed": {"points": {"one": point}}})
    project.change({"mixture": {"samples": 600_000}, "as_printed": {"reuse_gamma": True}})
    project.runner()
    return project


@pytest.fixture
def project(made, tmp_path):
    shutil.copytree(made.folder, tmp_path / "project", symlinks=True)
    copy = deepcopy(made)
    copy.folder = tmp_path / "project"
    return copy


def test_on_one_machine_a_sample_is_identical(project):
    report = verify(project, "--seed", "1")
    assert (report["verdict"], report["environments"]) == ("verified", {})
    assert set(outcomes(report).values()) == {"identical"}
    kinds = {name.partition("@")[0] for name in outcomes(report)}
    assert kinds == {"mixture_poisson", "baselines", "collect", "as_printed"}
    assert "To repeat it: make verify SEED=1" in report["printed"]


def test_forged_results_are_found_though_the_lock_has_their_hashes(project):
    def raised(content):
        for each in (content, *content["runs"]):
            each["upper"] += 0.02
        content["runs"][0]["environment"]["torch"] = "0.1"

    def lowered(content):
        content["points"][0]["ba_lower"] -= 0.001

    change(project, RESULT, raised)
    project.run("dvc", "commit", "-f", "mixture_poisson")
    assert "mixture_poisson@3" not in project.make()  # so its tables follow it
    change(project, "results/baselines/poisson.json", lowered)
    project.run("dvc", "commit", "-f", "baselines@poisson")
    project.runner()
    project.edit("results/poisson.csv", "\n3", "\n4")
    project.run("dvc", "commit", "-f", "collect@poisson")

    report = verify(project, "*@poisson mixture_poisson", status=1)
    assert (report["verdict"], report["stale"]) == ("different", [])
    forged = ["mixture_poisson@3", "baselines@poisson", "collect@poisson"]
    assert outcomes(report) == dict.fromkeys(forged, "different")
    assert report["environments"]["torch"]["committed"] == ["0.1"]


@pytest.mark.parametrize(
    "edit",
    [
        lambda project: project.change({"mixture": {"steps": 9}}),
        lambda project: project.write("src/capbound/channels/poisson.py", "A = 1\n", "a"),
        lambda project: (project.folder / RESULT).unlink(),
    ],
    ids=["a parameter", "code", "a missing result"],
)
def test_a_stale_checkout_is_named(project, edit):
    edit(project)
    report = verify(project, "baselines@poisson", status=1)
    assert (report["verdict"], "mixture_poisson@3" in report["stale"]) == ("stale", True)
    assert "as_printed@one" not in report["stale"]
    assert "The checkout is stale" in report["printed"]


def test_a_study_repeats_one_run_or_all_and_checks_its_tables(tmp_path):
    project = Studies(tmp_path, ["check", "study"])
    project.write("mine.py", FLIPS)
    project.study(channel="mine.py:flips", over={"p": [0.1, 0.2]})
    project.runner()
    sampled = outcomes(verify(project))
    assert ("study@one, tables" in sampled, [*sampled.values()]) == (True, ["identical"] * 2)

    change(project, "results/studies/one/mixture,p=0.2.json", lambda run: run.update(lower=1.0))
    project.run("dvc", "commit", "-f")
    found = outcomes(verify(project, "study", status=1))
    assert found == {"study@one": "different", "study@one, tables": "different"}


def test_a_misspelt_stage_is_refused(project):
    assert "Did you mean" in project.run(*VERIFY, "baselines@poison", status=2)


def test_an_interrupt_leaves_nothing_behind(tmp_path, spawn):
    project, scratch = Gated(tmp_path / "project", [3]), tmp_path / ("too long for a socket" * 4)
    project.runner()
    scratch.mkdir()
    before, environment = project.files(), project.environment() | {"TMPDIR": str(scratch)}
    run, point = project.hold(3, lambda: spawn(VERIFY, project.folder, environment))
    os.killpg(run.pid, signal.SIGINT)
    assert (run.wait(), project.files(), [*scratch.glob("capbound*")]) == (130, before, [])
    assert (report_of(project)["verdict"], project.is_clean()) == ("stopped", True)
    with pytest.raises(ProcessLookupError):
        os.kill(point, 0)


def test_on_dask(project, cluster):
    with Client(address := cluster(project), timeout=60) as client:
        report = verify(project, "--scheduler", address)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert (set(outcomes(report).values()), sum(done.values())) == ({"identical"}, 2)


def test_a_sample_has_every_kind_of_stage_and_method(tmp_path):
    with chdir(Clone(tmp_path).folder):
        declared = declared_stages()
        samples = [stages.sample(declared, seed) for seed in (1, 1, 2)]
        everything = stages.matching(declared, ["*"])
    assert samples[0] == samples[1] != samples[2]
    assert {c.stage.verb for c in everything} == {s.verb for s in declared} - {"check"}
    for sample in samples:
        assert {c.stage.verb for c in sample} == {c.stage.verb for c in everything}
        assert {c.name.split("_")[0] for c in sample} >= {"ndt", "mixture"}
        (game,) = (c for c in sample if c.stage.verb == "as_printed")
        assert game.run in range(5)
