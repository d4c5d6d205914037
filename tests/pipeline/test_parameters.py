"""DVC itself sees each parameter that a stage reads, without `check` and without `-f`."""

import json
import shlex
from pathlib import Path

import pytest
import yaml
from dvc.dependency import ParamsDependency
from dvc.repo import Repo

from capbound import channels
from capbound.methods import METHODS
from capbound.params import experiments, printed
from capbound.params.reader import Params, read_params
from capbound.params.schema import check
from capbound.params.study_points import Expansion, studies_of
from capbound.pipeline.launch import DIGESTS, digests_of
from capbound.pipeline.stages.games import plain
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


def at(node, path):
    return at(node[path[0]], path[1:]) if path else node


def declared(folder):
    """For each stage: the words of its command after src/stage.py, its keys, and its files."""
    with Repo(str(folder)) as repo:
        return {
            stage.name: (
                shlex.split(stage.cmd)[2:],
                [k for dep in stage.deps if isinstance(dep, ParamsDependency) for k in dep.params],
                [d.def_path for d in stage.deps if not isinstance(d, ParamsDependency)],
            )
            for stage in repo.index.stages
        }


def is_under(path, keys):
    return any(f"{path}.".startswith(f"{key}.") for key in keys)


def trains(words, params, checked):
    """What a stage would train. test_deps.py follows the keys that the cheap stages ask for."""
    match words:
        case ["train", method, sweep, level]:
            return experiments.sweep_point(params, sweep, METHODS[method], float(level))
        case ["continuous" | "memory" | "convergence" as kind, name]:
            return getattr(experiments, f"{kind}_point{'s' * (kind == 'convergence')}")(
                params, name
            )
        case ["as_printed", name]:
            return plain(
                printed.printed_point(checked, name), checked.at("as_printed", "reuse_gamma")
            )
        case ["remark_games", change]:
            return printed.remark_points(checked, change)
        case ["divergence_games"]:
            return printed.comparison_points(checked)
        case ["study", name, *_]:
            points = Expansion(checked, studies_of(checked)[f"studies.{name}"], None).points()
            return [own.point for own in points]


@pytest.mark.slow
def test_whatever_changes_a_point_stands_in_its_stages_params():
    """Every value of params.yaml is edited in turn."""
    stages, text = declared(ROOT), json.dumps(yaml.safe_load((ROOT / "params.yaml").read_bytes()))

    def points(content):
        checked = check(content)
        return {
            name: trains(words, Params(content), checked) for name, (words, *_) in stages.items()
        }

    before, tried, unseen = points(json.loads(text)), 0, set()
    for path in leaves(json.loads(text)):
        node, key = at(content := json.loads(text), path[:-1]), ".".join(path)
        node[path[-1]] = other(path[-1], node[path[-1]])
        try:
            changed = [name for name, point in points(content).items() if point != before[name]]
        except ValueError:
            continue
        tried += bool(changed)
        unseen |= {(key, name) for name in changed if not is_under(key, stages[name][1])}
    assert tried > 200
    # As docs/running.md says: these move only if the level at `convergence_at` leaves the sweep.
    axes = {name: channels.family(name).AXIS for name in channels.PAPER}
    assert unseen == {(f"{name}.{axis}", f"convergence@{name}") for name, axis in axes.items()}


def test_each_stage_lists_the_digests_that_cover_it_and_a_study_every_channel_and_method():
    stages, params = declared(ROOT), read_params(ROOT / "params.yaml")
    for name, (words, _, files) in stages.items():
        listed = {
            file.removeprefix(f"{DIGESTS}/") for file in files if DIGESTS in Path(file).parents
        }
        assert (name, listed) == (name, set(digests_of(words, params)))
    assert set(stages["study@alpha"][1]) >= {*channels.NAMES, *channels.WITH_MEMORY, *METHODS}
    shared = set(stages["study@alpha"][1]) - {
        *channels.NAMES,
        *channels.WITH_MEMORY,
        "studies.alpha",
    }
    assert set(stages["simulator@amplifier"][1]) == {*shared, "simulators.amplifier"}


@pytest.mark.slow
def test_no_command_calls_a_stage_current_after_an_edit_of_its_parameter(tmp_path):
    project = Project(tmp_path, ["check", "mixture_poisson", "baselines", "collect"])
    project.change({"poisson": {"snr_db": [10]}})
    project.make("collect@poisson")
    stage = "mixture_poisson@10"

    def dark_count():
        (run,) = project.result("runs/poisson/mixture/10/result.json")["runs"]
        return run["parameters"]["setup"]["dark_count"]

    project.change({"poisson": {"setup": {"dark_count": 2}}})
    for name in (stage, "baselines@poisson", "collect@poisson"):
        assert "changed" in project.run("dvc", "status", name)
    assert "poisson.setup" in project.run("dvc", "status", stage)
    assert f"Running stage '{stage}'" in project.run("dvc", "repro", "--dry", "-s", stage)
    project.run("dvc", "repro", "-s", stage)
    assert dark_count() == 2

    project.change({"poisson": {"setup": {"dark_count": 3}}})
    said = project.run("dvc", "repro", "--downstream", stage)
    assert (dark_count(), "leaves out the runs of mixture on poisson" in said) == (3, True)

    project.commit()
    project.run("dvc", "exp", "run", "-S", "poisson.setup.dark_count=0.1", "-s", stage)
    assert dark_count() == 0.1
