"""Files that commit babd48a wrote, and programs written against it."""

import json
import shutil
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pandas as pd
import pytest
import torch
import yaml

import capbound
from capbound import released
from capbound.params.migrate import migrate_file
from capbound.params.schema import read_checked
from capbound.pipeline import store
from capbound.pipeline.jobs import Job
from capbound.pipeline.stages import printed
from tests.released.test_release_0_1 import holds
from tests.truth import family

FILES = Path(__file__).parent / "babd48a"


@pytest.mark.parametrize(
    ("kind", "name"), [(capbound.Result, "continuous_result.json"), (capbound.Rate, "rate.json")]
)
def test_what_it_saved_opens_whole_and_plots(kind, name):
    loaded = kind.load(FILES / name)
    assert holds(json.loads(loaded.to_json()), json.loads((FILES / name).read_bytes()))
    assert loaded.plot().axes


def test_its_input_law_draws_as_it_did():
    x = capbound.Result.load(FILES / "continuous_result.json").sample_inputs(40_000, 1)
    assert x.std() == pytest.approx(0.871, abs=0.015)  # as babd48a drew it


def test_its_printed_point_opens_whole_and_gives_the_row_that_it_gave(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store.printed_file("old").parent.mkdir(parents=True)
    (run,) = store.read_runs(shutil.copy(FILES / "printed_point.json", store.printed_file("old")))
    (written,) = store.read_json(FILES / "printed_point.json")["runs"]
    assert holds(json.loads(run.to_json()), written)
    (tmp_path / "data").symlink_to(Path(__file__).parents[2] / "data")
    printed.points(Job.of({"params": {"as_printed.points": {"old": {}}}, "points": []}))
    (row,) = pd.read_csv(store.AS_PRINTED).to_dict("records")
    (old,) = pd.read_csv(FILES / "printed_row.csv").dropna(axis=1).to_dict("records")
    assert {key: row[key] for key in old} == pytest.approx(old, abs=2e-6)


def test_its_params_open_whole_and_the_pipeline_needs_only_what_is_new(tmp_path):
    path = Path(shutil.copy(FILES / "params.yaml", tmp_path))
    content = read_checked(path).content
    entries = {group: content[group] for group in ("tables", "recordings")}  # a name becomes a list
    assert holds(content, yaml.safe_load(path.read_bytes()) | entries)
    assert migrate_file(path) == ["as_printed.reuse_gamma", "as_printed.remarks", "studies"]


def test_a_script_plays_the_printed_algorithm_by_its_earlier_names():
    from capbound.learning.session import open_session
    from capbound.ndt.paper import play_paper
    from capbound.ndt.settings import Paper

    settings = Paper(batch=50, steps=2, pretraining=1, gamma_trials=2)
    with open_session(0, "cpu") as session:
        game = play_paper(session, family("awgn").channel(3), settings)
        blocks = game.evaluate(2000)
    assert (blocks.shape, len(session.history), 0.01 < game.gamma < 2) == ((32, 15), 2, True)


def test_its_equations_keep_their_arguments():
    from capbound.ndt.divergences import Scores, dv
    from capbound.ndt.objectives import donsker_varadhan, log_mean_exp, pooled_loss

    own, reference = torch.linspace(-2, 3, 40).reshape(2, 4, 5)
    expected = own.mean(1) - reference.exp().mean(1).log()
    assert torch.allclose(donsker_varadhan(own=own, reference=reference), expected)
    assert torch.allclose(dv(p=Scores.of_samples(own), q=Scores.of_samples(reference)), expected)
    loss = pooled_loss(own.mean(1), log_mean_exp(reference))
    assert loss == pytest.approx(-own.mean() + reference.exp().mean().log())


@pytest.mark.parametrize("module", released.RENAMED)
def test_a_renamed_class_keeps_its_name_on_its_earlier_path(module):
    earlier = import_module(f"capbound.{module.partition('.')[2]}")
    for old, new in released.RENAMED[module].items():
        assert getattr(earlier, old) is getattr(import_module(f"capbound.{module}"), new)


@pytest.mark.parametrize(
    "name",
    [
        "channels.nlpn:harmonic", "channels.nlpn:propagate", "core.discrete:maximise_rate",
        "learning.critics:JointCritic", "ndt.example:example_as_printed", "ndt.game:Game.play",
        "ndt.objectives:hard_maximum", "ndt.sources:PlainSource", "ndt.divergences:estimator",
        "ndt.transformers:ChannelTransformer", "ndt.transformers:DirectTransformer",
        "ndt.transformers:normalise_cost", "ndt.transformers:squash", "ndt.quick:Nodes",
        "continuous.estimator:continuous", "sync.timing:Timing", "caps.usage:Usage",
    ],
)  # fmt: skip
def test_the_import_paths_that_its_docs_gave(name):
    module, _, attribute = name.partition(":")
    assert callable(attrgetter(attribute)(import_module(f"capbound.{module}")))
