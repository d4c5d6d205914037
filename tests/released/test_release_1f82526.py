"""Files that commit 1f82526 wrote."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

import capbound
from capbound.channels.memory import ising
from capbound.params.migrate import migrate_file, needed_edits
from capbound.params.schema import read_checked
from capbound.pipeline import store
from tests.released.test_release_0_1 import holds, only_inserts

FILES = Path(__file__).parent / "1f82526"


@pytest.mark.parametrize(
    ("kind", "name"), [(capbound.Result, "memory_result.json"), (capbound.Rate, "rate.json")]
)
def test_what_it_saved_opens_whole_and_plots(kind, name):
    loaded = kind.load(FILES / name)
    assert holds(json.loads(loaded.to_json()), json.loads((FILES / name).read_bytes()))
    assert loaded.unit in " ".join(axes.get_xlabel() for axes in loaded.plot().axes)
    assert {warning.code for warning in loaded.warnings} & {"few_samples", "search_not_settled"}


def test_a_stage_reads_its_point_whole():
    file = FILES / "point/result.json"
    (run,), (written,) = store.read_runs(file), store.read_json(file)["runs"]
    assert holds(json.loads(run.to_json()), written)


def test_its_saved_process_draws_as_it_did():
    link = ising.channel(ising.Setup(), None)
    x, y = capbound.Result.load(FILES / "memory_result.json").draw(200, 200, link=link)
    repeats = [(x[:, 1:] == before[:, :-1]).mean() for before in (x, y)]
    assert repeats == pytest.approx([0.538, 0.530], abs=0.01)  # as 1f82526 drew them


def test_its_params_open_whole_and_the_pipeline_needs_only_new_keys(tmp_path):
    text = (FILES / "params.yaml").read_text(encoding="utf-8")
    content = read_checked(FILES / "params.yaml").content
    entries = {group: content[group] for group in ("tables", "recordings")}  # a name becomes a list
    assert holds(content, yaml.safe_load(text) | entries)
    assert content["tables"]["memory_cell"]["input"] == ["voltage"]
    path = Path(shutil.copy(FILES / "params.yaml", tmp_path))
    levels = [f"{name}.convergence_at" for name in ("awgn", "awgn_peak", "optical", "nlpn")]
    sections = {"studies", "continuous_points", "as_printed", "continuous"}
    assert set(migrate_file(path)) == {*sections, *levels}
    new = path.read_text(encoding="utf-8")
    assert (only_inserts(new, text), needed_edits(new), read_checked(path).content) == (
        True,
        [],
        content,
    )
