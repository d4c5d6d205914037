import pandas as pd
import pytest

SIMULATOR = """import capbound, pathlib
def flips(p):
    (pathlib.Path(__file__).parent / f"ran {p}").touch()
    assert p < 0.4, "too noisy"
    sample = lambda x, rng: (x > 0) ^ (rng.random(x.shape) < p)
    return capbound.Channel.from_function(sample, [0, 1])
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
