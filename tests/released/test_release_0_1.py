"""Files that commit 827089e wrote, and programs written against it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import capbound
from capbound.params.migrate import needed_edits
from capbound.params.schema import read_checked

FILES = Path(__file__).parent / "format_1"


def holds(new, old):
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return new == old


def only_inserts(new, old):
    lines = iter(new.splitlines())
    return all(line in lines for line in old.splitlines())


def test_a_saved_result_opens_whole():
    saved = json.loads((FILES / "result.json").read_bytes())
    assert holds(json.loads(capbound.Result.load(FILES / "result.json").to_json()), saved)
    (run,) = json.loads((FILES / "pipeline_result.json").read_bytes())["runs"]
    assert holds(json.loads(capbound.Result.from_dict(run).to_json()), run)


def test_params_keep_their_values_and_migrate_with_their_comments(cli, tmp_path):
    path = Path(shutil.copy(FILES / "params.yaml", tmp_path))
    old, before = path.read_text(encoding="utf-8"), read_checked(path).content
    entries = {"simulators": before["simulators"], "tables": before["tables"]}
    assert holds(before, yaml.safe_load(old) | entries)
    assert cli("migrate", path)[0] == 0
    new = path.read_text(encoding="utf-8")
    assert (only_inserts(new, old), needed_edits(new), read_checked(path).content) == (
        True,
        [],
        before,
    )


def test_a_script_runs_unchanged():
    channel = capbound.Channel.from_function(
        sample=lambda x, rng: rng.laplace(x, 0.3),
        inputs=[-1, 1],
        cost=abs,
        budget=1,
        input_range=None,
    )
    result = capbound.estimate(
        channel, "mixture", 3, refine=False, progress=False, params=FILES / "params.yaml",
        settings={"mixture.samples": 10**5, "grid_check.samples": 10**4},
    )  # fmt: skip
    y = np.linspace(-8, 8, 3201)
    law = np.exp(-abs(y - channel.inputs) / 0.3)
    capacity = capbound.blahut_arimoto(law / law.sum(axis=1, keepdims=True)).lower
    assert result.in_bits().lower == pytest.approx(capacity / np.log(2), abs=0.02)
