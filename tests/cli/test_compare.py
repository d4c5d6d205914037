"""`capbound compare`, on a repository that holds only what it reads."""

import hashlib
import json
import math
import shutil
import subprocess

import numpy as np
import pytest

from capbound import rows
from capbound.cli.compare import overlaid
from capbound.pipeline.compare.comparison import Comparison


@pytest.fixture
def git(tmp_path, monkeypatch):
    """Two commits, which differ in the dark count. The project is in a subfolder."""
    (root := tmp_path / "paper").mkdir()
    monkeypatch.chdir(root)

    def run(*words):
        command = ["git", "-c", "user.name=a", "-c", "user.email=a@b", *words]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    run("init", "-q", "..")
    for dark, rates in ((1, (0.4, 0.73, 1.3)), (0.1, (0.4002, 0.86, 1.3))):
        known = [{"level": 5 * n, "capacity": r, "ba_upper": r} for n, r in enumerate(rates, 1)]
        write(root / "results/baselines/poisson.json", json.dumps({"points": known}))
        for point in known:
            sides = dict.fromkeys(("lower", "upper"), point["capacity"])
            one = {"method": "mixture", "lower_se": 0.0005, "upper_se": 0.0005, **sides}
            one |= {"gamma": 0, "inputs": [], "warnings": [], "parameters": {}}
            file = root / f"results/runs/poisson/mixture/{point['level']}/result.json"
            write(file, json.dumps({"runs": [one]}))
        write(root / "params.yaml", f"seeds: 1\npoisson: {{setup: {{dark_count: {dark}}}}}\n")
        write(root / "src/capbound/__init__.py", f"open('ran', 'w')  # {dark}\n")
        write(root / "dvc.yaml", "")
        run("add", ".")
        run("commit", "-qm", str(dark))
    return run


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def test_what_differs_and_whether_it_is_chance(cli, git):
    found = json.loads(cli("compare", "HEAD~1", "--json", "--bits")[1])
    assert found["parameters"] == {"poisson.setup.dark_count": {"HEAD~1": 1, "workspace": 0.1}}
    verdicts = [(p["of"], p["at"], p["significant"]) for p in found["points"]]
    assert verdicts == [("poisson", {"snr_db": 5}, False), ("poisson", {"snr_db": 10}, True)]
    assert found["points"][1]["lower"]["HEAD~1"] == pytest.approx(0.73 / math.log(2))
    assert (found["code"], found["unchanged"]) == ([], 1)
    assert "0.7300 ± 0.0005  0.8600 ± 0.0005  yes" in cli("compare", "HEAD~1", "HEAD")[1]
    assert git("status", "--porcelain") == ""


def test_an_experiment_is_found_by_its_name_and_labelled_by_its_values(cli, git, tmp_path):
    git("update-ref", "refs/exps/ab/cdef/veiny-toea", "HEAD~1")
    table = overlaid(Comparison(["veiny-toea", "HEAD"]))
    assert {*map(table.series, table.rows)} == {"dark_count = 1", "dark_count = 0.1"}
    plot, tex = tmp_path / "both.pdf", tmp_path / "both.tex"
    assert cli("compare", "veiny-toea", "--plot", plot, "--tex", tex)[0] == 0
    assert (plot.read_bytes()[:4], r"dark\_count" in tex.read_text()) == (b"%PDF", True)


def test_code_a_users_helper_and_a_stale_result_are_reported(cli, git, tmp_path):
    root = tmp_path / "paper"
    write(root / "mine/link.py", "import helper\n")
    write(root / "mine/helper.py", "GAIN = 1\n")
    write(root / "params.yaml", "seed: 0\nstudies: {a: {channel: 'mine/link.py:f'}}\n")
    git("add", ".")
    git("commit", "-qm", "Add a study")
    write(root / "mine/helper.py", "GAIN = 2\n")
    write(root / "src/capbound/__init__.py", "changed = True\n")
    lock = "stages:\n  check:\n    params:\n      params.yaml:\n        seed: 3\n  next: {}\n"
    write(root / "dvc.lock", lock)
    found = json.loads(cli("compare", "HEAD", "--json")[1])
    assert found["code"] == ["mine/helper.py", "src/capbound/__init__.py"]
    assert "In workspace, seed changed after the stage check last ran" in found["warnings"][0]


def test_a_commit_whose_stage_did_not_run_is_warned_of(cli, git, tmp_path):
    """`check` has seen the edit. A stage that has left the pipeline does not count."""
    root = tmp_path / "paper"
    write(root / "results/code/mixture", "old")
    digest = [{"path": "results/code/mixture", "md5": hashlib.md5(b"old").hexdigest()}]

    def stage(level, dark):
        file = f"results/runs/poisson/mixture/{level}/result.json"
        md5 = hashlib.md5((root / file).read_bytes()).hexdigest() if level == 5 else ""
        params = {"params.yaml": {"poisson.setup": {"dark_count": dark}}}
        return {"deps": digest, "params": params, "outs": [{"path": file, "md5": md5}]}

    def warnings(dark):
        write(
            root / "dvc.lock", json.dumps({"stages": {"a@5": stage(5, dark), "a@7": stage(7, 9)}})
        )
        git("add", ".")
        git("commit", "-qm", "Lock")
        return json.loads(cli("compare", "HEAD~1", "HEAD", "--json")[1])["warnings"]

    assert warnings(0.1) == []
    assert "In HEAD, poisson.setup.dark_count changed after the stage a@5" in warnings(1)[0]
    write(root / "results/code/mixture", "new")
    assert "In HEAD, results/code/mixture changed after the stage a@5" in warnings(0.1)[1]


def test_a_shallow_clone_and_an_archive_are_told_what_they_lack(cli, git, tmp_path, monkeypatch):
    git("clone", "--depth=1", tmp_path.as_uri(), "shallow")
    monkeypatch.chdir("shallow/paper")
    assert "git fetch --unshallow" in cli("compare", "HEAD~1")[2]
    for folder in ("../.git", tmp_path / ".git"):
        shutil.rmtree(folder)
    assert "this folder has no .git" in cli("compare", "HEAD~1")[2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere"], "unknown revision 'nowhere'"),
        (["--", "--output=x"], "unknown revision"),
        (["HEAD", "HEAD"], "different revisions"),
        (["HEAD~1", "--of", "poison"], "Did you mean poisson"),
        (["HEAD", "--tex", "x.tex"], "with --of"),
        (["HEAD~1", "--plot", "x.gif"], ".png, .pdf or .svg"),
    ],
)
def test_a_mistake_is_named(cli, git, words, message):
    status, _, err = cli("compare", *words)
    assert (status, message in err, git("status", "--porcelain")) == (2, True, "")


def test_chance_is_seldom_significant_even_where_training_is_noisier_than_expected():
    rng = np.random.default_rng(0)

    def row(seeds, deviation, mean=0.0):
        runs = rng.normal(mean, deviation, seeds)
        std = runs.std(ddof=1) if seeds > 1 else None
        about = {"method": "mixture", "seeds": seeds, "upper_se": 0.002 / seeds**0.5}
        return about | {"upper": runs.mean(), "upper_std": std}

    def share(seeds, deviation, mean=0.0):
        pairs = ((row(seeds, deviation), row(seeds, deviation, mean)) for _ in range(2000))
        return np.mean([rows.is_significant(*pair) for pair in pairs])

    assert max(share(1, 0.002), share(5, 0.02)) < 0.03
    assert share(1, 0.002, mean=0.02) > 0.99
