"""Files that commit a017f9e wrote."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

import capbound
from capbound.params.migrate import migrate_file
from capbound.params.schema import read_checked
from tests.released.test_release_0_1 import holds

FILES = Path(__file__).parent / "a017f9e"


@pytest.mark.parametrize(
    ("kind", "name", "key", "nats"),
    [
        (capbound.Capacity, "capacity.json", "lower", 0.7673),
        (capbound.Result, "guaranteed_result.json", "guaranteed_upper", 0.3941),
    ],
)
def test_what_it_saved_opens_whole(kind, name, key, nats):
    loaded = kind.load(FILES / name)
    assert holds(json.loads(loaded.to_json()), json.loads((FILES / name).read_bytes()))
    assert getattr(loaded, key) == pytest.approx(nats, abs=1e-4)


def test_its_params_open_whole_and_need_no_migration(tmp_path):
    path = Path(shutil.copy(FILES / "params.yaml", tmp_path))
    content = read_checked(path).content
    entries = {group: content[group] for group in ("tables", "recordings")}  # a name becomes a list
    assert holds(content, yaml.safe_load(path.read_bytes()) | entries)
    assert migrate_file(path) == []
