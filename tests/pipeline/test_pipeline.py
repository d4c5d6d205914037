"""Real DVC on a tiny sweep."""

import re

import pandas as pd
import pytest

from tests.pipeline.project import Project

CELL = {"file": "data/memory_cell.csv", "input": "voltage", "output": "resistance"}
SIMULATOR = """import capbound, noise

def mine(value):
    scale = float(open("scale.txt").read()) * noise.SIGMA / value
    return capbound.Channel.from_function(lambda x, rng: rng.normal(x, scale), [-1, 1])
"""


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
def test_a_single_stage_never_runs_on_a_stale_job(tmp_path):
    project = Project(tmp_path, ["check", "mixture_rayleigh", "baselines", "audit", "collect"])
    project.change({"rayleigh": {"snr_db": [3]}})
    project.make("collect@rayleigh")
    folder = tmp_path / "results/runs/rayleigh/mixture/3"
    first = {path: path.read_bytes() for path in folder.iterdir()}

    project.write("params.yaml", "# a comment\n", "a")
    project.run("dvc", "repro", "-f", "-s", "collect@rayleigh")
    assert "up to date" in project.run("dvc", "status", "check")

    project.change({"rayleigh": {"setup": {"inputs": 4}}})
    assert re.search(r"modified: +rayleigh", project.run("dvc", "status"))
    project.run("dvc", "repro", "-s", "mixture_rayleigh@3")
    assert len(project.result(folder / "result.json")["runs"][0]["inputs"]) == 4
    assert (folder / "history.csv").read_bytes() != first[folder / "history.csv"]

    project.change({"rayleigh": {"setup": {"inputs": 15}}})
    assert "mixture_rayleigh@3" not in project.make(
        "collect@rayleigh"
    )  # it comes from the run cache
    assert {path: path.read_bytes() for path in folder.iterdir()} == first


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("__import__('capbound.' + 'bounds.memory')", "by name, so an edit to it would go unseen"),
        ("job.at('figures')", "reads figures, which pipeline/plan.py omits"),
        ("job.run.profile", "no attribute 'profile'"),
    ],
)
def test_a_stage_fails_on_what_its_job_does_not_cover(tmp_path, line, cause):
    project = Project(tmp_path, ["check"])
    project.edit(
        "src/capbound/pipeline/stages/sweeps.py",
        "    tables, path =",
        f"    {line}\n    tables, path =",
    )
    done = project.attempt("python", "src/stage.py", "summary")
    assert (done.returncode != 0, cause in done.stderr) == (True, True)


@pytest.mark.slow
def test_a_table_its_conditions_and_its_line_ends(tmp_path):
    project = Project(tmp_path / "mine", ["check", "table"])
    table = pd.read_csv(project.folder / CELL["file"])
    table["size"] = ["big", "big", "big", "small"] * 1000
    table.to_csv(project.folder / CELL["file"], index=False, lineterminator="\r\n")
    for size, rows in (("small", 1000), ("big", 3000)):  # DVC's run cache overlooks this key
        project.change({"tables": {"cell": CELL | {"where": {"size": size}}}})
        assert "table@cell" in project.repro()
        assert project.result("tables/cell.json")["runs"][0]["parameters"]["rows"] == rows

    project.run("git", "add", ".")
    project.run("git", "-c", "user.name=a", "-c", "user.email=a@b", "commit", "-qm", "Add a table")
    project.run("git", "-c", "core.autocrlf=true", "clone", "-q", ".", "../clone")
    project.folder = tmp_path / "clone"
    assert project.is_clean()

    project.change({"table": {"fold": 3}})
    assert "unknown key table.fold" in project.run("dvc", "repro", status=255)
    assert (project.folder / "results/tables/cell.json").exists()


@pytest.mark.slow
def test_a_simulator_has_a_stage_a_point(tmp_path):
    project = Project(tmp_path, ["check", "simulators", "simulator"])
    project.write("examples/my $(link).py", SIMULATOR)
    project.write("examples/noise.py", "SIGMA = 1\n")
    project.write("scale.txt", "1")
    entry = {"file": "examples/my $(link).py", "function": "mine", "sweep": [1]}
    project.change({"seeds": 2, "simulators": {"size": entry}})
    assert "read scale.txt. List it under `depends`" in project.runner()
    assert pd.read_csv(tmp_path / "results/simulators/size.csv")["upper_std"].item() > 0

    project.change({"simulators": {"size": {"sweep": [1, 2]}}})
    assert {name for name in project.repro() if "mixture" in name} == {"mixture-size@2"}
    assert (list(project.result("simulators/size.json")), project.is_clean()) == (["1", "2"], True)

    project.change({"simulators": {"size": {"sweep": [2], "depends": "scale.txt"}}})
    assert "run again" in project.run("dvc", "repro", status=255)
    project.runner()
    clear = project.result("simulators/size.json")["2"]["lower"]
    project.write("examples/noise.py", "SIGMA = (1)  # as ChannelWithMemory\n")
    assert project.make() == {"source-size"}
    project.write("examples/noise.py", "SIGMA = 9\n")
    assert "mixture-size@2" in project.make()
    assert project.result("simulators/size.json")["2"]["lower"] < clear / 4
    project.write("scale.txt", "2")
    assert "mixture-size@2" in project.run("dvc", "status")
