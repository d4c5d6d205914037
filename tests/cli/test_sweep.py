import pandas as pd
import pytest

SIMULATOR = """import capbound, pathlib
def flips(p, samples=None):
    assert samples is None, "--set is for the method"
    (pathlib.Path(__file__).parent / f"ran {p}").touch()
    assert p < 0.4, "too noisy"
    sample = lambda x, rng: (x > 0) ^ (rng.random(x.shape) < p)
    return capbound.Channel.from_function(sample, [0, 1])
"""
READING = """import capbound, pathlib
def link(gain):
    sigma = float(pathlib.Path("sigma" + ".txt").read_text())
    return capbound.Channel.from_function(lambda x, rng: rng.normal(gain * x, sigma), [-1, 1])
"""


@pytest.mark.slow
def test_a_sweep_resumes_after_it_stopped(cli, tmp_path):
    (tmp_path / "mine.py").write_text(SIMULATOR)
    quick = ("--set", "samples=2e5", "--set", "grid_check.samples=9000", "--bits", "--jobs", 1)
    words = ("sweep", f"{tmp_path}/mine.py:flips", "--out", tmp_path / "out", *quick, "--at")
    status, _, err = cli(*words, 0.11, 0.45)
    assert (status, "at 0.45: " in err, "too noisy" in err) == (2, True, True)
    (tmp_path / "ran 0.11").unlink()

    status, _, err = cli(*words, 0.11, 0)
    assert (status, "1 of 2 points are done" in err, (tmp_path / "ran 0.11").exists()) == (
        0,
        True,
        False,
    )
    table = pd.read_csv(tmp_path / "out/sweep.csv")
    assert (table["lower"].tolist(), set(table["unit"])) == (
        pytest.approx([1, 0.5], abs=0.015),
        {"bits"},
    )
    assert (tmp_path / "out/sweep.png").exists()

    (tmp_path / "mine.py").write_text(SIMULATOR.replace("0.4", "0.1"))
    assert "0 of 1 points are done" in cli(*words, 0.11)[2]


@pytest.mark.slow
def test_a_sweep_varies_any_key_honours_seeds_and_has_a_baseline(cli, tmp_path):
    quick = ("--set", "samples=2e4", "--set", "max_steps=150", "--set", "grid_check.samples=9000")
    words = ("sweep", "optical", "--at", 3, "--over", "peak=2.5,10", "--out", tmp_path, *quick)
    assert cli(*words)[0] == 0
    first = (tmp_path / "points/mixture,peak=10,snr_db=3.json").stat().st_mtime_ns
    assert cli(*words, "--set", "seeds=2", "--bits")[0] == 0
    assert (tmp_path / "points/mixture,peak=10,snr_db=3.json").stat().st_mtime_ns == first
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert table[["snr_db", "peak", "seeds"]].to_numpy().tolist() == [[3, 2.5, 2], [3, 10, 2]]
    assert table["lower"].tolist() == pytest.approx(table["capacity"].tolist(), abs=0.04)
    assert (table["upper_std"] > 0).all()
    assert "bits" in (tmp_path / "sweep.tex").read_text()


@pytest.mark.slow
def test_a_data_file_two_methods_and_a_second_channel(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link.py").write_text(READING)
    quick = ("--set", "samples=2e5", "--set", "grid_check.samples=9000", "--at", 1)
    for sigma, nats in (("0.1", 0.693), ("3", 0.0527)):
        (tmp_path / "sigma.txt").write_text(sigma)
        assert cli("sweep", "link.py:link", *quick)[0] == 0
        assert pd.read_csv("sweep/sweep.csv")["lower"].item() == pytest.approx(nats, abs=0.01)

    status, _, err = cli("sweep", "awgn_peak", *quick)
    assert (status, "sweep holds a sweep of link.py:link" in err) == (2, True)

    both = ("--method", "ndt", "--method", "mixture", "--set", "ndt.steps=20")
    status, out, err = cli("sweep", "./link.py:link", *quick, *both)
    assert (status, "1 of 2 points are done" in err, "ndt" in out) == (0, True, True)
    assert pd.read_csv("sweep/sweep.csv")["method"].tolist() == ["ndt", "mixture"]


@pytest.mark.slow
@pytest.mark.parametrize("words", ["awgn_peak --at 0", "post --over alpha=0.5"])
def test_a_sweep_keeps_to_its_cap(cli, tmp_path, words):
    assert cli("sweep", *words.split(), "--max-samples", 50_000, "--out", tmp_path)[0] == 0
    (row,) = pd.read_csv(tmp_path / "sweep.csv").to_dict("records")
    assert row["lower"] == pytest.approx(row["capacity"], abs=0.04)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("awgn", "--at or --over"),
        ("trapdoor --at 1", "no SNR to sweep"),
        ("awgn --at 1 --over snr_db=2", "both give snr_db"),
        ("awgn --at 1 --over inputs=", "one value or more"),
        ("awgn --at 1 --over input=3,5", "Did you mean inputs"),
        ("awgn --at 1 --set ndt.steps=3", "has no effect on mixture"),
        ("awgn --at 1 --over ndt.steps=3,5", "has no effect on mixture"),
        ("awgn --at 1 --method continuous --refine", "refine has no effect"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(cli, tmp_path, words, message):
    status, _, err = cli("sweep", *words.split(), "--out", tmp_path / "out")
    assert (status, message in err, (tmp_path / "out").exists()) == (2, True, False)
