"""Studies in the pipeline: what trains when, under `make` and under plain DVC."""

import re

import pandas as pd
import pytest
import yaml
from distributed import Client

from tests.cli.test_capacity import LAW
from tests.pipeline.project import Project, free_address

STAGES = ["check", "study_points", "study"]
FLIPS = """import capbound
def flips(p, kind="binary"):
    assert p < 0.4, "too noisy"
    sample = lambda x, rng: (x > 0) ^ (rng.random(x.shape) < p)
    return capbound.Channel.from_function(sample, [0, 1])
"""


class Studies(Project):
    def study(self, **entry):
        """Keys keep their order here, since the first is the axis."""
        self.params["studies"]["one"] = self.params["studies"].get("one", {}) | entry
        self.write("params.yaml", yaml.safe_dump(self.params, sort_keys=False))

    def table(self):
        return pd.read_csv(self.folder / "results/studies/one.csv")

    def trained_by_dvc(self):
        said = self.run("dvc", "repro", "study@one")
        assert self.is_clean()
        return trained(re.findall(r"Running stage '(?:\S+:)?(.+?)'", said))


def trained(stages):
    return {name.partition("@")[2] for name in stages if name.startswith("point-")}


@pytest.mark.slow
def test_plain_dvc_runs_a_new_study_at_once_and_then_only_what_changed(tmp_path):
    project = Studies(tmp_path, STAGES)
    project.study(channel="optical", over={"snr_db": [3], "peak": [2.5, 10]}, seeds=2)
    assert project.trained_by_dvc() == {"mixture,peak=2.5,snr_db=3", "mixture,peak=10,snr_db=3"}
    table = project.table()
    assert (table["peak"].tolist(), table["seeds"].tolist()) == ([2.5, 10], [2, 2])
    assert (table["upper_std"] > 0).all()
    assert (table["known_lower"] < table["capacity"]).all()
    assert (table["capacity"] < table["known_upper"]).all()

    project.write("bounds.py", "def mine(peak):\n    return 1 / peak\n")
    figure = {"unit": "bits", "labels": {"peak": "${A}$ & 100%"}}
    project.study(figure=figure, curves={"Mine": "bounds.py:mine"})
    assert project.trained_by_dvc() == set()
    assert r"${A}$ \& 100\%" in (tmp_path / "results/studies/one.tex").read_text()

    drawn = (tmp_path / "figures/studies/one.png").read_bytes()
    project.edit("bounds.py", "1 /", "2 /")
    assert project.trained_by_dvc() == set()
    assert (tmp_path / "figures/studies/one.png").read_bytes() != drawn

    project.study(over={"peak": [2.5, 10], "snr_db": [3]})  # DVC's own comparison ignores order
    assert project.trained_by_dvc() == set()
    assert project.table().columns[0] == "peak"

    project.study(over={"peak": [4, 10], "snr_db": [3]})
    project.trained_by_dvc()
    assert project.table()["upper"][1] == table["upper"][1]
    assert not (tmp_path / "results/studies/one/mixture,peak=2.5,snr_db=3").exists()
    project.study(over={"peak": [2.5, 10], "snr_db": [3]})
    project.trained_by_dvc()
    assert project.table()["upper"].tolist() == table["upper"].tolist()


@pytest.mark.slow
def test_a_users_function_and_a_point_that_fails(tmp_path):
    project = Studies(tmp_path, STAGES)
    project.write("my file.py", FLIPS)
    over = {"p": [0.45, 0.1], "kind": ["$(touch x) & 'y'"], "ndt.steps": [5]}
    project.study(channel="my file.py:flips", over=over, methods=["mixture", "ndt"])
    said = project.runner("--jobs", "1", status=1)
    assert ("too noisy" in said, said.count("ran results/studies/dvc.yaml:point-")) == (True, 2)

    project.study(over=over | {"p": [0.1]})
    assert trained(project.make()) == set()
    table = project.table()
    assert table["kind"].tolist() == over["kind"] * 2
    assert table["ndt.steps"].isna().tolist() == [True, False]
    assert (project.is_clean(), (tmp_path / "x").exists()) == (True, False)

    project.write("my file.py", "# a comment\n", "a")
    assert trained(project.make()) == set()
    project.write("helper.py", "LIMIT = 0.4\n")
    project.write("my file.py", "from helper import LIMIT\n" + FLIPS.replace("0.4", "LIMIT"))
    assert len(trained(project.make())) == 2
    project.write("helper.py", "LIMIT = 0.3\n")
    assert len(project.trained_by_dvc()) == 2


@pytest.mark.slow
def test_every_method_runs_in_a_study(tmp_path):
    project = Studies(tmp_path, STAGES)
    printed = {"profile": "paper", "pretraining": 1, "batch": 50, "samples": 2000}
    peak = {"channel": "awgn_peak", "over": {"snr_db": [3]}}
    studies = {
        "range": peak | {"methods": ["continuous"]},
        "printed": peak | {"methods": ["ndt"], "set": printed | {"steps": 2}},
        "link": {"channel": "post", "over": {"feedback": [True]}},
    }
    project.change({"studies": studies})
    project.make()
    rows = {n: pd.read_csv(tmp_path / f"results/studies/{n}.csv").iloc[0] for n in studies}
    assert [row["method"] for row in rows.values()] == ["continuous", "ndt", "memory"]
    assert rows["printed"]["variant"].startswith("as printed, but")
    assert rows["link"]["capacity"] == pytest.approx(0.22314, abs=1e-5)  # ln 5/4
    assert "link: study" in project.run("dvc", "plots", "show", "--json")


@pytest.mark.slow
def test_a_point_takes_its_files_to_a_dask_worker(tmp_path, spawn):
    project = Studies(tmp_path / "project", STAGES)
    project.write(
        "helper.py", "import pathlib\nLIMIT = float(pathlib.Path('limit.txt').read_text())\n"
    )
    project.write("limit.txt", "0.4")
    where = "import os; print('in', os.path.basename(os.getcwd()))\n"
    project.write("mine.py", where + "from helper import LIMIT\n" + FLIPS.replace("0.4", "LIMIT"))
    project.study(channel="mine.py:flips", over={"p": [0.1]}, depends="limit.txt")
    address, environment = free_address(), project.environment()
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    spawn(["dask", "scheduler", "--host", address, *quiet], tmp_path, environment)
    alone = ["--nthreads", "1", "--no-nanny", "--host", "127.0.0.1"]
    spawn(["dask", "worker", address, *alone, *quiet], tmp_path, environment)
    with Client(address, timeout=60) as client:
        client.wait_for_workers(1, timeout=60)
    assert "in capbound-" in project.runner("--scheduler", address)
    assert (len(project.table()), project.is_clean()) == (1, True)


@pytest.mark.slow
def test_a_users_law_gets_a_baseline(tmp_path):
    project = Studies(tmp_path, STAGES)
    project.write("mine.py", LAW)
    project.study(channel="mine.py:laplace", over={"scale": [0.3, 1]})
    project.trained_by_dvc()
    table = project.table()
    assert table["capacity"][0] == pytest.approx(0.76732, abs=1e-4)
    assert table["grid_capacity"][1] <= table["capacity"][1] + 1e-4 < table["grid_capacity"][0]
    project.edit("mine.py", "x, scale)", "x, 0.3)")
    project.make()
    assert project.table()["capacity"].tolist() == [table["capacity"][0]] * 2
