"""All that a user's simulator reads is tracked, refused or warned of."""

import h5py
import pytest

from capbound.pipeline.user_code import linked_folders
from tests.pipeline.project import Project

SIMULATOR = """import capbound, h5py, pathlib

def mine(value):
    scale = {scale}
    return capbound.Channel.from_function(lambda x, rng: rng.normal(x, scale), [-1, 1])
"""


def project_with(folder, scale, depends):
    project = Project(folder, ["check", "simulators", "simulator"])
    project.write("examples/mine.py", SIMULATOR.format(scale=scale))
    entry = {"file": "examples/mine.py", "function": "mine", "sweep": [1], "depends": depends}
    project.change({"simulators": {"mine": entry}})
    return project


@pytest.mark.slow
def test_data_under_src_and_behind_a_link_and_a_file_that_h5py_opens(tmp_path):
    files = ("src/gain.txt", "src/tables/gain.txt", "data/bench/linked/gain.txt")
    scale = f"sum(float(pathlib.Path(f).read_text()) for f in {files})"
    scale += " + h5py.File('data/more.h5')['gain'][()]"
    project = project_with(
        tmp_path / "project", scale, ["src/gain.txt", "src/tables", "data/bench"]
    )
    for folder in ("src/tables", "data/bench", "../elsewhere"):
        (project.folder / folder).mkdir()
    (project.folder / "data/bench/linked").symlink_to("../../../elsewhere")
    for file in files:
        project.write(file, "0.1")
    with h5py.File(project.folder / "data/more.h5", "w") as file:
        file["gain"] = 0.1
    (warning,) = (line for line in project.runner().splitlines() if line.startswith("Warning"))
    assert "names data/more.h5. List it under `depends`" in warning
    for file in files:
        assert project.is_clean()
        project.write(file, "0.25")
        assert "mixture-mine@1" in project.run("dvc", "status")
        project.write(file, "0.1")


def test_a_file_that_dvcignore_hides_is_refused(tmp_path):
    project = project_with(tmp_path, 1, ["src/capbound/gain.txt"])
    project.write("src/capbound/gain.txt", "1")
    said = project.run("python", "src/stage.py", "check", status=2)
    assert "needs src/capbound/gain.txt, which .dvcignore hides" in said


def test_links_are_followed_to_any_depth_but_not_in_a_loop(tmp_path):
    for name in ("mine/inner", "a", "b"):
        (tmp_path / name).mkdir(parents=True)
    links = {"mine/inner/a": "a", "a/b": "b", "b/back": "mine", "mine/same": "mine/inner"}
    for link, target in links.items():
        (tmp_path / link).symlink_to(tmp_path / target)
    found = [path.relative_to(tmp_path).as_posix() for path in linked_folders(tmp_path / "mine")]
    assert found == ["mine/inner/a", "mine/inner/a/b"]
