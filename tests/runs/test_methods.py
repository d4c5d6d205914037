"""The seam for methods: a toy one, as a stranger would add it."""

import json

import pandas as pd
import pytest

import capbound
from capbound.bounds.curves import reference_curves
from capbound.params.schema import check
from tests.pipeline.project import Project

# The Gaussian estimate of each divergence, against a Gaussian q.
TOY = """
import numpy as np
from capbound.core.section import Count, Section
from capbound.estimators.learning.pool import draw

class Toy(Section):
    rows: Count = 2000

def toy(session, channel, settings):
    from capbound.estimators.learning.evaluation import summarise

    y = draw(channel.sample, channel.inputs, 8 * settings.rows, session.rng)
    y = y.reshape(len(y), 8, -1).swapaxes(0, 1)
    spread = np.average(y.var(2) + y.mean(2) ** 2, 1, np.exp(-channel.inputs[:, 0] ** 2 / 2))
    ratio, shift = y.var(2) / spread[:, None], y.mean(2) ** 2 / spread[:, None]
    divergences = (ratio + shift - 1 - np.log(ratio)) / 2
    return summarise("toy", channel.inputs, channel.excess(), divergences, None)
"""
ENTRY = """METHODS = MethodTable(
    Method(
        name="toy", about="a Gaussian guess", run="capbound.toy.estimator:toy",
        settings="capbound.toy.estimator:Toy", estimates=("upper",), sweeps=("awgn",),
    ),"""
STAGE = {
    "cmd": "python src/stage.py train toy awgn ${item}",
    "deps": ["results/code/toy", "results/code/awgn"],
    "params": ["seed", "awgn.setup", "toy", "awgn.toy"],
    "metrics": [{"results/runs/awgn/toy/${item}/result.json": {"cache": False}}],
}
SCRIPT = """import capbound
channel = capbound.Channel.from_function(lambda x, rng: rng.normal(x, 1), [-1, 1])
quick = {"rows": 5000, "grid_check.samples": 9000, "grid_check.max_steps": 5}
print(capbound.estimate(channel, "toy", settings=quick).to_json())"""
HALF_A_BIT = 0.3466  # ½ ln(1 + SNR) at 0 dB, in nats


@pytest.mark.slow
def test_a_new_method_is_a_folder_an_entry_its_parameters_and_its_stage(tmp_path):
    cheap = ["check", "baselines", "collect"]
    project = Project(tmp_path, [*cheap, "ndt_awgn", "mixture_awgn"])
    project.change({"awgn": {"snr_db": [0]}})
    project.make("collect@awgn")

    (tmp_path / "src/capbound/toy").mkdir()
    project.write("src/capbound/toy/__init__.py", "")
    project.write("src/capbound/toy/estimator.py", TOY)
    project.edit("src/capbound/methods.py", "METHODS = MethodTable(", ENTRY)
    project.change({"toy": {"rows": 3000}, "awgn": {"toy": {}}})
    project.add_stages(toy_awgn={"foreach": "${awgn.snr_db}", "do": STAGE})

    result = json.loads(project.run("python", "-c", SCRIPT))
    assert (result["method"], result["parameters"]["toy"]) == ("toy", {"rows": 5000})
    assert result["upper"] == pytest.approx(HALF_A_BIT, abs=0.01)

    command = ("python", "-m", "capbound", "estimate")
    assert "toy: a Gaussian guess" in " ".join(project.run(*command, "--help").split())
    printed = project.run(*command, "awgn", "--snr-db=0", "--method=toy", "--params=params.yaml")
    assert "(method toy, seed 0)" in printed

    assert project.make("collect@awgn") == {"check", "toy_awgn@0", "collect@awgn"}
    (row,) = pd.read_csv(tmp_path / "results/awgn.csv").to_dict("records")
    assert row["toy_upper"] == pytest.approx(HALF_A_BIT, abs=0.01)
    assert f"{row['toy_upper']:.4f}" in printed
    assert ("toy_lower" in row, "mixture_lower" in row) == (False, True)


@pytest.mark.parametrize(
    ("channel", "method", "cause"),
    [
        ("awgn", "mixtures", "unknown method 'mixtures'; use one of ndt, mixture, continuous"),
        ("ma1", "toy", "unknown method 'toy'"),
        ("awgn", "memory", "memory takes no channel without memory"),
        ("ma1", "ndt", "ndt takes no channel with memory"),
    ],
)
def test_no_method_stands_in_for_another(channel, method, cause):
    with pytest.raises(ValueError, match=cause):
        capbound.estimate(channel, method, snr_db=0)


def test_no_entry_or_curve_falls_through():
    entry = {"file": "a.py", "function": "f", "sweep": [1], "method": "mine"}
    with pytest.raises(ValueError, match=r"simulators\.a\.method .*unknown method 'mine'"):
        check({"simulators": {"a": entry}})
    with pytest.raises(ValueError, match="no reference curves for the channel 'poisson'"):
        reference_curves("poisson", pd.array([0.0]), None, None)
