"""`capbound init`, and the repository that it writes. .ci/run tries it with a wheel too."""

import json
import re
import shutil
import subprocess
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml

from capbound.cli import init
from tests.pipeline.project import ROOT, TINY, Project


class Mine(Project):
    """It has no source, and runs the capbound of this checkout."""

    def __init__(self, folder):
        self.folder, self.params = folder, yaml.safe_load((folder / "params.yaml").read_bytes())

    def environment(self):
        return super().environment() | {"PYTHONPATH": str(ROOT / "src")}


@pytest.mark.slow
def test_a_figure_an_experiment_a_table_and_a_recording(cli, tmp_path):
    assert cli("init", tmp_path / "my paper")[0] == 0
    mine = Mine(tmp_path / "my paper")
    assert len((mine.folder / "dvc.yaml").read_text().splitlines()) < 60
    assert mine.repro() == {"study@fading"}
    assert (mine.folder / "figures/studies/fading.pdf").read_bytes().startswith(b"%PDF")
    assert "Achievable rate" in (mine.folder / "results/studies/fading.tex").read_text()
    rates = pd.read_csv(mine.folder / "results/studies/fading.csv")["lower"]
    assert rates[0] == pytest.approx(0.345, abs=0.005)  # just under ½ ln 2, at 0 dB
    mine.commit()

    mine.run("dvc", "exp", "run", "-S", "studies.fading.set.spread=0.4")
    assert "studies.fading.set.spread" in mine.run("dvc", "params", "diff")
    found = json.loads(mine.run("python", "-m", "capbound", "compare", "HEAD", "--json"))
    assert (found["points"][-1]["significant"], found["warnings"]) == (True, [])

    (entries,) = re.findall(
        r"```yaml\n(.*?)```", (mine.folder / "README.md").read_text(), re.DOTALL
    )
    (mine.folder / "data").mkdir()
    for ours, theirs in (("memory_cell", "cell"), ("short_link", "link")):
        shutil.copy(ROOT / f"data/{ours}.csv", mine.folder / f"data/{theirs}.csv")
    mine.change(yaml.safe_load(entries) | {key: TINY[key] for key in ("table", "receiver")})
    assert mine.make() >= {"table@cell", "plot_table@cell", "rate@link", "recording@link"}
    assert mine.is_clean()
    found = json.loads(mine.run("python", "-m", "capbound", "compare", "HEAD", "--json"))
    assert {point["of"] for point in found["points"]} == {"cell", "link"}


def test_it_overwrites_nothing_and_joins_a_repository_above(cli, tmp_path):
    subprocess.run(["git", "init", "--quiet", tmp_path], check=True)
    (folder := tmp_path / "estimates").mkdir()
    (folder / "README.md").write_text("mine")
    status, out, _ = cli("init", folder)
    assert (status, "Kept your own README.md" in out) == (0, True)
    assert [(folder / name).exists() for name in (".git", ".dvc", ".gitignore")] == [
        False,
        True,
        True,
    ]
    (folder / "params.yaml").write_text("mine")
    status, _, err = cli("init", folder)
    assert (status, "is there already, so nothing was written" in err) == (2, True)
    assert {(folder / name).read_text() for name in ("README.md", "params.yaml")} == {"mine"}


@pytest.mark.parametrize(
    ("origin", "ending"),
    [
        ({"url": "file:///a/c.whl", "archive_info": {}}, " @ file:///a/c.whl"),
        (
            {"url": "file:///a", "vcs_info": {"vcs": "git", "commit_id": "12"}},
            " @ git+file://localhost/a@12",
        ),
        (None, "==9.1"),
    ],
)
def test_the_requirement_names_the_installed_release(monkeypatch, origin, ending):
    installed = SimpleNamespace(version="9.1", read_text=lambda _: origin and json.dumps(origin))
    monkeypatch.setattr(init, "distribution", lambda name: installed)
    assert init.requirement() == f"capbound[pipeline]{ending}"
