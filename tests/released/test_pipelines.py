"""The stages, files and `make` targets of each release."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from dvc.repo import Repo

from capbound.pipeline.compare.comparison import Comparison
from tests.pipeline.project import ROOT

RELEASES = [Path(__file__).with_name(commit) for commit in ("1f82526", "babd48a")]
TARGETS = "all fresh figures paper test slow lint docs floors bench trust continuous memory rates"
# CHANGELOG.md has the upgrade step for each of these stages and files.
MERGED = re.compile(
    r"(audit|summary|continuous_table|memory_baselines|memory_figure|divergence_estimators"
    r"|plot_recording|plot_simulator|example_recording|simulators|\w+-amplifier)(@.*)?"
)
GONE = re.compile(
    r"results/((check|simulators|memory_baselines)\.json|(entries/|simulators/(amplifier/|dvc)).*)"
)


def test_stages_keep_their_names():
    with Repo(str(ROOT)) as repo:
        names = {stage.name for stage in repo.index.stages}
    lines = [line for folder in RELEASES for line in (folder / "stages.txt").read_text().split()]
    lost = {line.rpartition(":")[2] for line in lines} - names
    assert [name for name in lost if not MERGED.fullmatch(name)] == []


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_files_keep_their_columns_and_keys(folder):
    for name, fields in json.loads((folder / "files.json").read_bytes()).items():
        if GONE.fullmatch(name):
            continue
        name = re.sub(r"results/(?:runs/)?(.+)/history", r"results/histories/\1", name)
        content = (ROOT / name).read_bytes()
        header = content.decode(errors="replace").partition("\n")[0].split(",")
        if name == "results/simulators/amplifier.csv":  # which has a study's order
            assert set(header) >= set(fields)
        elif name.endswith(".csv"):
            assert header[: len(fields)] == fields, name
        elif name.endswith(".json"):
            assert set(json.loads(content)) >= set(fields), name


def test_make_keeps_its_targets():
    command = ["make", "--dry-run", "setup", *TARGETS.split()]
    assert subprocess.run(command, cwd=ROOT, capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("commit", "points"), [("827089e", 112), ("1f82526", 129), ("babd48a", 159), ("a017f9e", 216)]
)
def test_compare_reads_every_point_of_a_release(commit, points, monkeypatch):
    monkeypatch.chdir(ROOT)
    if subprocess.run(["git", "cat-file", "-e", commit], capture_output=True).returncode:
        pytest.skip("this clone lacks the history")
    comparison = Comparison([commit])
    found = [point for point in comparison.points if commit in point.rows]
    assert [text for text in comparison.warnings() if commit in text] == []
    assert len(found) == points
    for point in found:  # each is matched with today's
        assert len(point.rows) == 2
