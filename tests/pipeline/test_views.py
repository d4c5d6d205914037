"""dvc.yaml and the committed results, as DVC's own commands show them."""

import json
import re
import subprocess
import sys

import pytest
from dvc.repo import Repo

from tests.pipeline.project import ROOT


def dvc(*words):
    command = [sys.executable, "-m", "dvc", *map(str, words)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def test_dvc_yaml_is_short_and_lists_no_module():
    text = (ROOT / "dvc.yaml").read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 320
    assert re.findall(r"src/capbound/\S*", text) == []


def test_each_description_lists_the_parameters_of_its_job():
    with Repo(str(ROOT)) as repo:
        stages = [stage for stage in repo.index.stages if stage.relpath == "dvc.yaml"]
    compared = 0
    for stage in stages:
        jobs = [dep.def_path for dep in stage.deps if dep.def_path.startswith("results/jobs/")]
        # The channels of these two are the user's choice.
        if jobs and stage.name not in ("memory_baselines", "continuous_table"):
            listed = re.findall(r"[\w.-]+", (stage.desc or "").removeprefix("Reads"))
            read = json.loads((ROOT / jobs[0]).read_bytes())["params"]
            assert (stage.name, set(listed)) == (stage.name, set(read))
            compared += 1
    assert compared > 150


def test_the_metrics_are_estimates_and_fit_a_terminal():
    table = dvc("metrics", "show").splitlines()
    assert sorted(table[0].split()) == ["Path", "lower", "rate", "upper"]
    assert max(map(len, table)) <= 120


@pytest.fixture(scope="module")
def charts(tmp_path_factory):
    shown = json.loads(dvc("plots", "show", "--json", "-o", tmp_path_factory.mktemp("plots")))
    assert "errors" not in shown
    return {name: chart["content"] for name, (chart,) in shown["data"].items()}


def test_the_charts_are_few_and_have_titles(charts):
    titles = [chart["title"] for chart in charts.values()]
    titles = {title["text"] if isinstance(title, dict) else title for title in titles}
    assert len(titles - {""}) == len(charts) <= 45
    assert [name for name in charts if "history" in name] == []


def test_a_sweeps_chart_has_its_estimates_its_baseline_and_its_bounds(charts):
    series = {point["field"] for point in charts["optical"]["data"]["values"]}
    assert series >= {"ndt_upper", "mixture_upper", "mixture_lower", "ba_upper", "lmw_lower"}
