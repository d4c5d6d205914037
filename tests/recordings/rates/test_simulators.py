import json

import numpy as np
import pytest
from scipy.io import savemat

import capbound
from benchmarks import recordings as sim
from benchmarks.zoo import zoo
from tests.truth import codes

FEW = {"symbols": 60_000}


def test_the_gain_of_shaping():
    uniform, shaped = (
        capbound.rate("awgn", p, snr_db=5, settings=FEW) for p in (None, "maxwell-boltzmann")
    )
    assert shaped.rate == pytest.approx(np.log(1 + 10**0.5) / 2, abs=0.012)
    assert (codes(uniform), codes(shaped), uniform.entropy) == (
        {"over_budget"},
        set(),
        pytest.approx(np.log(15)),
    )


def test_noise_that_is_far_from_gaussian():
    box = zoo()["Cauchy noise, scale 1e-9"]
    best = capbound.blahut_arimoto(box.matrix)
    found = capbound.rate(box.channel(), best.probabilities, settings={"symbols": 240_000})
    assert found.rate == pytest.approx(best.lower, abs=0.02)
    assert found.gaussian < found.rate - 0.3


def test_a_built_in_channel_with_memory(cli):
    status, out, _ = cli(
        "rate",
        "dicode",
        "--snr-db",
        0,
        "--labels",
        "gray",
        "--bits",
        "--json",
        "--set",
        "symbols=60000",
    )
    found = json.loads(out)
    assert (status, found["rate"]) == (0, pytest.approx(0.443, abs=0.015))  # the forward recursion
    assert found["gaussian"] < found["gmi"] < found["rate"]


@pytest.mark.parametrize(
    ("p", "cause"),
    [([1, 0], "2 probabilities for 15"), ([0.1] * 15, "sum to 1"), ("best", "uniform")],
)
def test_bad_probabilities(p, cause):
    with pytest.raises(ValueError, match=cause):
        capbound.rate("awgn", p, snr_db=0)


def test_a_file_on_the_command_line(cli, tmp_path):
    x, y = sim.impaired("two samples a symbol", np.random.default_rng(0), 4000)
    savemat(tmp_path / "link.mat", {"run": {"tx": x, "rx": y}})
    words = (
        "rate",
        tmp_path / "link.mat",
        "--input",
        "tx",
        "--output",
        "run.rx",
        "--labels",
        "gray",
    )
    status, out, _ = cli(*words, "--memory", 2, "--bits", "--plot", tmp_path / "link.svg")
    assert (status, (tmp_path / "link.svg").exists(), "nats" in out) == (0, True, False)
    for expected in ("ngmi", "2 samples for each symbol", "reads 2 symbols"):
        assert expected in out


def test_a_rate_says_that_it_ignores_the_device():
    settings = {"symbols": 5000, "steps": 0, "device": "cuda"}
    assert "on the CPU" in capbound.rate("awgn_peak", snr_db=3, settings=settings).notes[-1]
