"""Files that commit babd48a wrote."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import capbound
from capbound.params.migrate import migrate_file
from capbound.params.reader import read_params
from capbound.params.schema import read_checked
from capbound.pipeline import store
from capbound.pipeline.stages import printed
from tests.released.test_release_0_1 import holds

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
    store.point_file("as_printed", "old").parent.mkdir(parents=True)
    (run,) = store.read_runs(
        shutil.copy(FILES / "printed_point.json", store.point_file("as_printed", "old"))
    )
    (written,) = store.read_json(FILES / "printed_point.json")["runs"]
    assert holds(json.loads(run.to_json()), written)
    (tmp_path / "data").symlink_to(Path(__file__).parents[2] / "data")
    Path("params.yaml").write_text("as_printed: {points: {old: {}}}")
    printed.of_points(read_params())
    (row,) = pd.read_csv(store.AS_PRINTED).to_dict("records")
    (old,) = pd.read_csv(FILES / "printed_row.csv").dropna(axis=1).to_dict("records")
    assert {key: row[key] for key in old} == pytest.approx(old, abs=2e-6)


def test_its_params_open_whole_and_the_pipeline_needs_only_what_is_new(tmp_path):
    path = Path(shutil.copy(FILES / "params.yaml", tmp_path))
    content = read_checked(path).content
    entries = {group: content[group] for group in ("tables", "recordings")}  # a name becomes a list
    assert holds(content, yaml.safe_load(path.read_bytes()) | entries)
    assert migrate_file(path) == ["as_printed.reuse_gamma", "as_printed.remarks", "studies"]
