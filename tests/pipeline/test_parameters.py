"""DVC itself sees each parameter that a stage reads, without `check` and without `-f`."""

import json
import shutil

import pytest
import yaml
from dvc.dependency import ParamsDependency
from dvc.repo import Repo

from capbound import channels
from capbound.params.schema import check
from capbound.pipeline import plan
from tests.pipeline.project import ROOT, Project

OTHER_TEXT = {"profile": "paper", "device": "auto", "transformer": "direct", "estimator": "nwj"}
OTHER_TEXT |= {"unit": "bits", "label": "dB", "labels": "natural", "input": "v", "output": "r"}
OTHER_TEXT |= {"pooling": "geometric", "gamma": 0.5}


def leaves(node, path=()):
    if not isinstance(node, dict):
        return [path]
    return [leaf for key, value in node.items() for leaf in leaves(value, (*path, key))]


def other(key, value):
    """A value near it that is likely to be allowed, or the same if there is none."""
    match value:
        case bool():
            return not value
        case int():
            return value + 1
        case float():
            return value * 0.99
        case list():
            return value[:-1]
    return OTHER_TEXT.get(key, value)


def marked(content):
    """With a mark of its own in place of each value, but for those that name stages or keys."""
    marks = {}
    for path in leaves(content):
        node = at(content, path[:-1])
        mark = marks[path] = f"mark{len(marks)}x"
        if isinstance(node[path[-1]], list):
            node[path[-1]] = [*node[path[-1]], mark]
        elif path[-1] not in ("channel", "file"):
            node[path[-1]] = mark
    content["ndt"][content["profile"]] = content["ndt"]["fast"]
    return marks


def at(node, path):
    return at(node[path[0]], path[1:]) if path else node


def seen_by_dvc(folder):
    """For each stage of dvc.yaml, its job, and its command with the values of its `params`."""
    content, seen = yaml.safe_load((folder / "params.yaml").read_bytes()), {}
    with Repo.init(str(folder), no_scm=True, force=True) as repo:
        repo.config["parsing"]["bool"] = "boolean_optional"
        for stage in repo.index.stages:
            keys = [
                k for dep in stage.deps if isinstance(dep, ParamsDependency) for k in dep.params
            ]
            values = [at(content, key.split(".")) for key in keys]
            for job in (d.def_path for d in stage.deps if d.def_path.startswith("results/jobs/")):
                name = job.removeprefix("results/jobs/").removesuffix(".json")
                seen[stage.name] = name, f"{stage.cmd} {values}"
    return seen


@pytest.mark.slow
def test_whatever_changes_a_job_stands_in_its_stages_commands_or_params(tmp_path, monkeypatch):
    """Every value of params.yaml is edited in turn."""
    monkeypatch.chdir(ROOT)
    text = (ROOT / "params.yaml").read_bytes()
    marks = marked(content := yaml.safe_load(text))
    (tmp_path / "params.yaml").write_text(yaml.safe_dump(content))
    shutil.copy(ROOT / "dvc.yaml", tmp_path)
    seen, tried, unseen = seen_by_dvc(tmp_path), 0, []
    monkeypatch.setattr(plan, "_code", lambda *_: {})
    jobs, plain = plan.jobs(check(yaml.safe_load(text))), json.dumps(yaml.safe_load(text))
    for path, mark in marks.items():
        node = at(content := json.loads(plain), path[:-1])
        node[path[-1]] = other(path[-1], node[path[-1]])
        try:
            changed = {name for name, job in plan.jobs(check(content)).items() if job != jobs[name]}
        except ValueError:
            continue
        tried += bool(changed)
        stages = [name for name, (job, says) in seen.items() if job in changed and mark not in says]
        unseen += [(".".join(path), name) for name in stages if "@mark" not in name]
    assert tried > 200
    # As docs/running.md says: these move only if the level at `convergence_at` leaves the sweep.
    axes = {name: channels.family(name).AXIS for name in channels.PAPER}
    # A study's table sees its channel's setup through its points, which are upstream.
    setups = ("optical.setup.", "awgn_peak.setup.")
    unseen = [(k, n) for k, n in unseen if not (n.startswith("study@") and k.startswith(setups))]
    assert set(unseen) == {(f"{name}.{axis}", f"convergence@{name}") for name, axis in axes.items()}


@pytest.mark.slow
def test_no_command_calls_a_stage_current_after_an_edit_of_its_parameter(tmp_path):
    project = Project(tmp_path, ["check", "mixture_poisson", "baselines", "audit", "collect"])
    project.change({"poisson": {"snr_db": [10]}})
    project.make("collect@poisson")
    stage = "mixture_poisson@10"

    def dark_count():
        (run,) = project.result("runs/poisson/mixture/10/result.json")["runs"]
        return run["parameters"]["setup"]["dark_count"]

    project.change({"poisson": {"setup": {"dark_count": 2}}})
    for name in (stage, "baselines@poisson", "audit@poisson"):
        assert "changed" in project.run("dvc", "status", name)
    assert f"Running stage '{stage}'" in project.run("dvc", "repro", "--dry", "-s", stage)
    project.run("dvc", "repro", "-s", stage)
    assert dark_count() == 2

    project.change({"poisson": {"setup": {"dark_count": 3}}})
    said = project.run("dvc", "repro", "--downstream", stage)
    assert (dark_count(), "leaves out the runs of mixture on poisson" in said) == (3, True)

    project.run("git", "add", ".")
    for key, value in (("name", "a"), ("email", "a@b")):
        project.run("git", "config", f"user.{key}", value)
    project.run("git", "commit", "-qm", "Run a point")
    project.run("dvc", "exp", "run", "-S", "poisson.setup.dark_count=0.1", "-s", stage)
    assert dark_count() == 0.1
