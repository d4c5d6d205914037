"""dvc.yaml and the committed results, as DVC's own commands show them."""

import json
import re
import subprocess
import sys

import pytest

from tests.pipeline.project import ROOT


def dvc(*words):
    command = [sys.executable, "-m", "dvc", *map(str, words)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def test_dvc_yaml_is_short_and_lists_no_module():
    text = (ROOT / "dvc.yaml").read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 320
    assert re.findall(r"src/capbound/\S*", text) == []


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
