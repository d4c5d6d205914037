"""All that a user's simulator reads is a part of its runs' key, and DVC sees it change."""

import subprocess
from pathlib import Path

import h5py
import pytest

from capbound.studies.files import foreseen, hash_of
from capbound.watch import Watch, is_users
from tests.pipeline.project import Project

SIMULATOR = """import capbound, h5py, pathlib

def mine(value):
    scale = {scale}
    return capbound.Channel.from_function(lambda x, rng: rng.normal(x, scale), [-1, 1])
"""


def project_with(folder, scale, depends=()):
    project = Project(folder, ["check", "simulator"])
    project.write("examples/mine.py", SIMULATOR.format(scale=scale))
    entry = {"file": "examples/mine.py", "function": "mine", "sweep": [1], "depends": [*depends]}
    project.change({"simulators": {"mine": entry}})
    return project


def lower(project):
    return project.result("simulators/mine.json")["1"]["lower"]


@pytest.mark.slow
def test_unlisted_hidden_and_linked_files_and_one_that_h5py_opens(tmp_path):
    stems = ("src/gain", "src/capbound/gain", "examples/linked/gain", "../outside")
    scale = f"sum(float(pathlib.Path(f + '.txt').read_text()) for f in {stems})"
    scale += " + h5py.File('data/more.h5')['gain'][()]"
    project = project_with(tmp_path / "project", scale, ["src/capbound/gain.txt"])
    (tmp_path / "elsewhere").mkdir()
    (project.folder / "examples/linked").symlink_to("../../elsewhere")

    def write(name, gain):
        if name.endswith(".h5"):
            with h5py.File(project.folder / name, "w") as file:
                file["gain"] = gain
        else:
            project.write(name, str(gain))

    files = [*(f"{stem}.txt" for stem in stems), "data/more.h5"]
    for name in files:
        write(name, 0.05)
    assert "Warning" not in project.runner()
    clear = lower(project)
    for name in files:
        before = (project.folder / name).read_bytes()
        assert project.is_clean()
        write(name, 3.0)
        assert "simulator@mine" in project.run("dvc", "status")
        (project.folder / name).write_bytes(before)
    write(files[0], 3.0)
    assert (project.repro(), lower(project) < clear / 4) == ({"simulator@mine"}, True)

    (project.folder / files[0]).unlink()  # which DVC cannot hash
    project.edit("examples/mine.py", "'src/gain', ", "")
    assert ("simulator@mine" in project.make(), project.is_clean()) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize("depends", [[], ["data/bench"]])
def test_a_folder_must_be_among_the_stages_deps(tmp_path, depends):
    scale = "sum(float(f.read_text()) for f in pathlib.Path('data', 'bench').glob('*.txt'))"
    project = project_with(tmp_path, scale, depends)
    (tmp_path / "data/bench").mkdir()
    project.write("data/bench/a.txt", "0.2")
    assert "the folder data/bench/, where DVC would not see a new" in project.runner(status=1)
    project.edit("dvc.yaml", "- examples\n", "- examples\n      - data/bench\n")
    project.make()
    clear = lower(project)
    project.write("data/bench/b.txt", "3")
    assert (project.repro(), lower(project) < clear / 4) == ({"simulator@mine"}, True)


def test_half_of_a_recording_behind_a_linked_folder_is_refused(tmp_path):
    project = Project(tmp_path, ["check"])
    (tmp_path / "data/linked").symlink_to("../examples")
    entry = {"file": "data", "sent": "memory_cell.csv", "received": "linked/echo.py"}
    project.change({"recordings": {"bench": entry}})
    said = project.run("python", "src/stage.py", "check", status=2)
    assert "recordings.bench.received lies behind a linked folder" in said


def test_links_are_followed_to_any_depth_but_not_in_a_loop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("mine", "a", "b"):
        Path(name).mkdir()
    for link, target in {"mine/a": "a", "a/b": "b", "b/back": "mine"}.items():
        Path(link).symlink_to(tmp_path / target)
    for name in ("b/gain.txt", "b/gain.txt~", "b/.DS_Store"):
        Path(name).touch()
    assert foreseen([], ["mine"], []) == ["mine/", "mine/a/", "mine/a/b/", "mine/a/b/gain.txt"]


def test_a_watch_has_what_the_users_code_read_and_did_not_write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("folder").mkdir()
    for name in ("read.txt", "edited.txt", "later.txt"):
        Path(name).write_text("1")
    before = hash_of("edited.txt")
    with Watch() as watch:
        Path("log.txt").write_text("1")
        for path in ("read.txt", "edited.txt", "log.txt", pytest.__file__):
            Path(path).read_bytes()
        assert [*Path("folder").glob("*")] == []
    Path("later.txt").read_bytes()
    Path("edited.txt").write_text("22")
    assert (watch.read(), watch.changed()) == (
        ["edited.txt", "read.txt", "folder/"],
        ["edited.txt"],
    )
    assert (hash_of("edited.txt") != before, hash_of("absent.txt")) == (True, None)


def test_a_scratch_file_of_another_program_is_no_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Watch() as watch:
        for _ in range(2):
            subprocess.run("sleep 0.05; echo 1 >> scratch.txt", shell=True, check=True)
            Path("scratch.txt").read_bytes()
    assert (watch.read(), watch.changed()) == ([], [])


def test_the_systems_files_are_not_the_users_even_from_the_root(monkeypatch):
    monkeypatch.chdir("/")
    assert [*map(is_users, ("/proc/cpuinfo", "/data/gain.txt"))] == [False, True]
