"""dvc.yaml and the committed results, as DVC's own commands show them."""

import json
import re
import subprocess
import sys

import pandas as pd
import pytest
import yaml

from tests.pipeline.project import ROOT


def dvc(*words):
    command = [sys.executable, "-m", "dvc", *map(str, words)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def test_dvc_yaml_is_short_and_plain():
    lines = (text := (ROOT / "dvc.yaml").read_text(encoding="utf-8")).splitlines()
    assert (len(lines) <= 240, max(map(len, lines)) <= 120) == (True, True)
    assert re.findall(r"src/capbound/\S*", text) == []
    for stage in yaml.safe_load(text)["stages"].values():
        body = stage.get("do", stage)
        assert ("#" in body["cmd"], "desc" in body) == (False, True)
    assert [*ROOT.glob("results/**/dvc.*")] == []


def test_the_long_table_has_the_numbers_of_the_others():
    points = pd.read_csv(ROOT / "results/points.csv")
    for of, method, file, column in (
        ("optical", "ndt", "optical", "ndt_upper"),
        ("nlpn", "mixture", "nlpn", "mixture_upper"),
        ("as_printed", "ndt", "as_printed", "upper"),
        ("continuous", "continuous", "continuous", "upper"),
        ("memory", "memory", "memory", "upper"),
        ("alpha", "mixture", "studies/alpha", "upper"),
        ("amplifier", "mixture", "simulators/amplifier", "upper"),
    ):
        own = points[(points["of"] == of) & (points["method"] == method)]
        assert own["upper"].tolist() == pd.read_csv(ROOT / f"results/{file}.csv")[column].tolist()
    assert not points.duplicated(["of", "at", "method"]).any()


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
