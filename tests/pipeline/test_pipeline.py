"""Real DVC on a tiny sweep."""

import json
import shutil

import pandas as pd
import pytest
import yaml

from tests.pipeline.project import Project

CELL = {"file": "data/memory_cell.csv", "input": "voltage", "output": "resistance"}


@pytest.mark.slow
def test_a_new_point_an_edit_elsewhere_and_a_revert(tmp_path):
    project = Project(tmp_path, ["check", "ndt_awgn", "mixture_awgn"])
    project.change({"awgn": {"snr_db": [2.5]}})
    project.runner()
    first = project.files()

    code = tmp_path / "src/capbound"
    for name in (
        "plots/style.py",
        "channels/poisson.py",
        "estimators/tables/groups.py",
        "estimators/ndt/fast.py",
    ):
        project.write(code / name, "EDITED = True\n", "a")
    project.edit(code / "core/dual.py", "The dual representation", "A dual form")
    project.write(code / "core/dual.py", "# a comment\n", "a")
    for name in (".DS_Store", "core/.DS_Store", "core/dual.py~", "core/.#dual.py", "core/.a.swp"):
        project.write(code / name, "litter")
    project.change({"awgn": {"snr_db": [2.5, -1]}})
    assert project.make() == {"check", "ndt_awgn@2.5", "ndt_awgn@-1", "mixture_awgn@-1"}

    assert project.make("--redo", "ndt_*@-1") == {"ndt_awgn@-1"}

    project.change({"seed": 1, "awgn": {"snr_db": [2.5]}})
    project.runner()
    project.change({"seed": 0})
    assert project.make() == {"check"}
    kept = [path for path in first if path.name == "result.json"]
    assert (len(kept), [project.files()[path] == first[path] for path in kept]) == (2, [True] * 2)


@pytest.mark.slow
def test_a_single_stage_is_never_recorded_under_the_digest_of_other_code(tmp_path):
    project = Project(tmp_path, ["check", "mixture_rayleigh", "baselines", "collect"])
    project.change({"rayleigh": {"snr_db": [3]}})
    project.make("collect@rayleigh")
    file, channel = (
        tmp_path / "results/runs/rayleigh/mixture/3/result.json",
        "src/capbound/channels/rayleigh.py",
    )
    first, code = file.read_bytes(), (tmp_path / channel).read_text(encoding="utf-8")

    project.write("params.yaml", "# a comment\n", "a")
    assert "up to date" in project.run("dvc", "status", "check")

    halved = "whole = channel\ndef channel(setup, level): return whole(setup, level / 2)\n"
    project.write(channel, halved, "a")
    project.run("dvc", "repro", "-f", "-s", "mixture_rayleigh@3")
    assert file.read_bytes() != first
    assert "mixture_rayleigh@3" not in project.make("collect@rayleigh")

    project.write(channel, code)
    assert "mixture_rayleigh@3" not in project.make("collect@rayleigh")  # from the run cache
    assert ([*file.parent.iterdir()], file.read_bytes()) == ([file], first)


def test_a_stage_fails_on_code_that_its_digests_do_not_cover(tmp_path):
    project, line = Project(tmp_path, ["check"]), "    family, exact = Family("
    by_name = "    __import__('capbound.' + 'core.phases')\n"
    project.edit("src/capbound/pipeline/stages/exact.py", line, by_name + line)
    said = project.run("python", "src/stage.py", "baselines", "awgn", status=2)
    assert "core/phases.py by name, so an edit to it would go unseen" in said


@pytest.mark.slow
def test_make_and_dvc_agree_on_what_is_stale(tmp_path):
    project = Project(tmp_path, ["check", "ndt_awgn", "mixture_awgn"])
    project.change({"awgn": {"snr_db": [1]}})
    project.make()
    for change, stale in (
        ({"ndt": {"paper": {"steps": 7}}}, {"check"}),  # the profile that is not in use
        ({"awgn": {"ndt": {"paper": {"steps": 7}}}}, {"check", "ndt_awgn@1"}),
    ):
        project.change(change)
        assert set(json.loads(project.run("dvc", "status", "--json"))) == stale == project.make()
    project.write(
        "params.yaml", yaml.safe_dump(dict(reversed(project.params.items())), sort_keys=False)
    )
    assert (project.is_clean(), project.make()) == (True, set())


def test_a_source_archive_is_told_what_to_run(tmp_path):
    project = Project(tmp_path, ["check"])
    shutil.rmtree(tmp_path / ".git")
    assert "a source archive has none. Run `git init`" in project.runner(status=2)


@pytest.mark.slow
def test_a_table_its_conditions_and_its_line_ends(tmp_path):
    project = Project(tmp_path / "mine", ["check", "table"])
    table = pd.read_csv(project.folder / CELL["file"])
    table["size"] = ["big", "big", "big", "small"] * 1000
    table.to_csv(project.folder / CELL["file"], index=False, lineterminator="\r\n")
    # Before 3.68, DVC's run cache overlooked a key of this name.
    for size, rows, is_new in (("small", 1000, True), ("big", 3000, True), ("small", 1000, False)):
        project.change({"tables": {"cell": CELL | {"where": {"size": size}}}})
        assert ("table@cell" in project.repro()) == is_new
        assert project.result("tables/cell.json")["runs"][0]["parameters"]["rows"] == rows

    project.commit()
    project.run("git", "-c", "core.autocrlf=true", "clone", "-q", ".", "../clone")
    project.folder = tmp_path / "clone"
    assert project.is_clean()

    project.change({"table": {"fold": 3}})
    assert "unknown key table.fold" in project.run("dvc", "repro", status=255)
    assert (project.folder / "results/tables/cell.json").exists()
