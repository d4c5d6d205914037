"""A channel that is not the paper's gets more methods, bound curves and a printed point."""

import pandas as pd
import pytest
import yaml

from tests.pipeline.project import Project

CURVES = """
def curves(levels, setup, law):
    return {"trivial_upper": 0 * levels + 2.8}
"""


@pytest.mark.slow
def test_and_no_other_channel_or_method_retrains(tmp_path):
    project = Project(tmp_path)
    project.change({"poisson": {"snr_db": [5]}, "rayleigh": {"snr_db": [5]}})
    targets = ["collect@poisson", "mixture_rayleigh", "baselines@rayleigh", "as_printed_table"]
    project.make(*targets)

    for method in ("ndt", "continuous"):
        project.change({"poisson": {method: {}}})
        refusal, _, stage = project.runner(status=2).partition("\n")
        assert f"has poisson.{method}, so dvc.yaml needs this stage" in refusal
        project.edit("dvc.yaml", "  mixture_poisson:", f"{stage}  mixture_poisson:")
    project.write("src/capbound/bounds/poisson.py", CURVES)
    line = "foreach: {poisson: {channel: poisson, axis: snr_db}}"
    content = yaml.safe_load((tmp_path / "dvc.yaml").read_bytes())["stages"]
    project.add_stages(bounds=content["bounds"] | yaml.safe_load(line))
    point, setup = {"channel": "rayleigh", "snr_db": 5}, {"rayleigh": {"inputs": 15}}
    project.change({"as_printed": {"points": {"fading": point}, "setup": setup}})

    trained = {"ndt_poisson@5", "continuous_poisson@5", "as_printed@fading"}
    cheap = {"check", "bounds@poisson", "collect@poisson", "as_printed_table"}
    assert project.make(*targets, "bounds@poisson") == trained | cheap
    (row,) = pd.read_csv(tmp_path / "results/poisson.csv").to_dict("records")
    assert min(row[f"{method}_upper"] for method in ("ndt", "mixture", "continuous")) > 0
    assert pd.read_csv(tmp_path / "data/poisson.csv")["trivial_upper"].tolist() == [2.8]
    (printed,) = pd.read_csv(tmp_path / "results/as_printed.csv").to_dict("records")
    (baseline,) = project.result("baselines/rayleigh.json")["points"]
    assert printed["capacity"] == pytest.approx(baseline["ba_upper"], abs=1e-4)
    assert "transformer=direct" in printed["variant"]
