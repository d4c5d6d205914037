"""Studies in the pipeline: what trains when, under `make` and under plain DVC."""

import re

import pandas as pd
import pytest
import yaml

from tests.cli.test_capacity import LAW
from tests.pipeline.project import Project

STAGES = ["check", "study", "simulator"]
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
        """How many points it trained."""
        said = self.run("dvc", "repro", "study@one")
        assert self.is_clean()
        return trained(said)


def trained(said):
    return sum(int(b) - int(a) for a, b in re.findall(r"(\d+) of (\d+) points are done", said))


@pytest.mark.slow
def test_plain_dvc_runs_a_new_study_at_once_and_then_only_what_changed(tmp_path):
    project = Studies(tmp_path, STAGES)
    project.study(channel="optical", over={"snr_db": [3], "peak": [2.5, 10]}, seeds=2)
    project.run("dvc", "repro", "check")
    assert "Running stage 'study@one'" in project.run("dvc", "repro", "--dry", "study@one")
    assert project.trained_by_dvc() == 2
    table = project.table()
    assert (table["peak"].tolist(), table["seeds"].tolist()) == ([2.5, 10], [2, 2])
    assert (table["upper_std"] > 0).all()
    assert (table["known_lower"] < table["capacity"]).all()
    assert (table["capacity"] < table["known_upper"]).all()

    project.write("bounds.py", "def mine(peak):\n    return 1 / peak\n")
    figure = {"unit": "bits", "labels": {"peak": "${A}$ & 100%"}}
    project.study(figure=figure, curves={"Mine": "bounds.py:mine"})
    assert project.trained_by_dvc() == 0
    assert r"${A}$ \& 100\%" in (tmp_path / "results/studies/one.tex").read_text()

    assert project.table()["Mine"].tolist() == [0.4, 0.1]
    drawn = (tmp_path / "figures/studies/one.png").read_bytes()
    project.edit("bounds.py", "1 /", "2 /")
    assert project.trained_by_dvc() == 0
    assert (tmp_path / "figures/studies/one.png").read_bytes() != drawn

    project.study(over={"peak": [2.5, 10], "snr_db": [3]})  # DVC's own comparison ignores order
    assert project.trained_by_dvc() == 0
    assert project.table().columns[0] == "peak"

    project.study(over={"peak": [4, 10], "snr_db": [3]})
    assert project.trained_by_dvc() == 1
    assert project.table()["upper"][1] == table["upper"][1]
    assert not (tmp_path / "results/studies/one/mixture,peak=2.5,snr_db=3.json").exists()
    project.study(over={"peak": [2.5, 10], "snr_db": [3]})
    assert project.trained_by_dvc() == 0
    assert project.table()["upper"].tolist() == table["upper"].tolist()


@pytest.mark.slow
def test_a_users_function_and_a_point_that_fails(tmp_path):
    project = Studies(tmp_path, STAGES)
    project.write("my file.py", FLIPS)
    over = {"p": [0.45, 0.1], "kind": ["$(touch x) & 'y'"], "ndt.steps": [5]}
    project.study(channel="my file.py:flips", over=over, methods=["mixture", "ndt"])
    said = project.runner("--jobs", "1", status=1)
    assert ("too noisy" in said, len([*tmp_path.glob("results/studies/one/*")])) == (True, 2)

    project.study(over=over | {"p": [0.1]})
    assert trained(project.runner()) == 0
    table = project.table()
    assert table["kind"].tolist() == over["kind"] * 2
    assert table["ndt.steps"].isna().tolist() == [True, False]
    assert (project.is_clean(), (tmp_path / "x").exists()) == (True, False)

    project.write("my file.py", "# a comment\n", "a")
    assert trained(project.runner()) == 0
    project.write("helper.py", "LIMIT = 0.4\n")
    project.write("my file.py", "from helper import LIMIT\n" + FLIPS.replace("0.4", "LIMIT"))
    assert trained(project.runner()) == 2
    project.write("helper.py", "LIMIT = 0.3\n")
    assert project.trained_by_dvc() == 2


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
def test_a_point_takes_its_files_to_a_dask_worker(tmp_path, cluster):
    project = Studies(tmp_path / "project", STAGES)
    project.write(
        "helper.py", "import pathlib\nLIMIT = float(pathlib.Path('limit.txt').read_text())\n"
    )
    project.write("limit.txt", "0.4")
    where = "import os; print('in', os.path.basename(os.getcwd()))\n"
    project.write("mine.py", where + "from helper import LIMIT\n" + FLIPS.replace("0.4", "LIMIT"))
    project.study(channel="mine.py:flips", over={"p": [0.1]}, depends="limit.txt")
    assert "in capbound-" in project.runner("--scheduler", cluster(project))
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
    assert (table["exact_grid_upper"] > table["grid_capacity"] - 1e-4).all()
    project.edit("mine.py", "x, scale)", "x, 0.3)")
    project.make()
    assert project.table()["capacity"].tolist() == [table["capacity"][0]] * 2


@pytest.mark.slow
def test_a_simulator_is_a_study_with_one_axis(tmp_path):
    project = Studies(tmp_path, STAGES)
    project.write("examples/my $(link).py", FLIPS)
    entry = {"file": "examples/my $(link).py", "function": "flips", "sweep": [0.2]}
    project.change({"seeds": 2, "simulators": {"size": entry}})
    project.run("dvc", "repro", "check")
    assert trained(project.runner()) == 1
    project.change({"simulators": {"size": {"sweep": [0.2, 0.1]}}})
    assert (trained(project.run("dvc", "repro")), project.is_clean()) == (1, True)
    assert list(project.result("simulators/size.json")) == ["0.1", "0.2"]
    assert [*tmp_path.glob("results/simulators/size/links")] == []  # `deps` has examples/

    project.study(channel="examples/my $(link).py:flips", over={"p": [0.1, 0.2]})
    project.make()
    table, columns = pd.read_csv(tmp_path / "results/simulators/size.csv"), ["lower", "upper_std"]
    assert table[columns].equals(project.table()[columns])


@pytest.mark.slow
def test_a_file_that_is_edited_while_a_point_runs_keeps_nothing(tmp_path):
    project = Studies(tmp_path, STAGES)
    edit = (
        "import subprocess; open('gain.txt').read(); subprocess.run('echo >> gain.txt', shell=True)"
    )
    project.write("mine.py", FLIPS.replace("    assert", f"    {edit}\n    assert"))
    project.write("gain.txt", "1")
    project.study(channel="mine.py:flips", over={"p": [0.1]})
    assert "gain.txt was edited while the point ran" in project.runner(status=1)
    assert [*tmp_path.glob("results/studies/one/*")] == []


@pytest.mark.slow
def test_nor_does_a_table_mix_points_from_before_and_after_an_edit(tmp_path):
    """The first point reads the file, and the second has it edited."""
    project = Studies(tmp_path, STAGES)
    steps = "open('gain' + '.txt').read() if p == 0.1 else os.system('echo >> gain.txt')"
    project.write(
        "mine.py", "import os\n" + FLIPS.replace("    assert", f"    {steps}\n    assert")
    )
    project.write("gain.txt", "1")
    project.study(channel="mine.py:flips", over={"p": [0.1, 0.2]})
    assert "gain.txt was edited while the study ran" in project.runner("--jobs", "1", status=1)
    assert not (tmp_path / "results/studies/one.csv").exists()


@pytest.mark.slow
def test_a_variant_is_named_and_an_edit_of_it_trains_only_its_points(tmp_path):
    project = Studies(tmp_path, STAGES)
    project.write("variants.py", "def slow(step, steps):\n    return 0.5\n")
    short = {"profile": "paper", "pretraining": 1, "steps": 2, "batch": 50, "samples": 2000}
    over = {"snr_db": [3], "schedule": ["constant", "variants.py:slow"]}
    project.study(channel="awgn_peak", methods=["ndt"], set=short, over=over)
    assert project.trained_by_dvc() == 2
    table = project.table()
    assert ["schedule=variants.py:slow" in name for name in table["series"]] == [False, True]
    assert (table["exact_grid_upper"] > table["grid_capacity"]).all()
    assert table["last_batch"].notna().all()

    project.edit("variants.py", "0.5", "9")
    assert project.trained_by_dvc() == 1
    assert (project.table()["upper"] == table["upper"]).tolist() == [True, False]
    project.edit("variants.py", "9", "'fast'")
    assert "should give a factor on the learning rate" in project.runner(status=1)
    (tmp_path / "variants.py").unlink()
    assert "there is no file variants.py, which should define slow" in project.runner(status=2)


@pytest.mark.slow
def test_a_variant_of_a_printed_point_repeats_that_point_alone(tmp_path):
    project = Project(tmp_path, ["check", "as_printed"])
    project.write("my variants.py", "def slow(step, steps):\n    return 0.5\n")
    point = {"channel": "awgn_peak", "snr_db": 3}
    own = point | {"ndt": {"schedule": "my variants.py:slow"}}
    project.change({"as_printed": {"points": {"plain": point, "own": own}}})
    project.make()
    (run,) = project.result("as_printed/own/result.json")["runs"]
    assert "schedule=my variants.py:slow" in run["variant"]
    project.edit("my variants.py", "0.5", "0.1")
    assert project.repro() == {"check", "as_printed@own"}

    project.edit("my variants.py", "0.1", "0.2")
    project.run("dvc", "repro", "-f", "-s", "as_printed@own")  # which skips `check`
    project.edit("my variants.py", "0.2", "0.3")
    assert project.make() == {"check", "as_printed@own"}
    report = project.run("python", "-m", "capbound.pipeline.verify", "--", "as_printed@own")
    assert "identical" in report
    (tmp_path / "my variants.py").unlink()
    project.params["as_printed"]["points"].pop("own")
    project.change({})
    assert (project.make(), project.is_clean()) == ({"check"}, True)
