import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from capbound.cli import spell_out

ROOT = Path(__file__).parents[2]
QUICK = ("--set", "samples=3e5", "--set", "grid_check.samples=50000")
KEYS = {"unit", "method", "upper", "upper_se", "lower", "lower_se", "interval", "exact_upper"}


def test_json_goes_to_stdout_and_progress_to_stderr(cli):
    status, out, err = cli("estimate", "awgn", "--snr-db", 0, "--bits", "--json", *QUICK)
    result = json.loads(out)
    assert status == 0
    assert KEYS | {"gamma", "inputs", "probabilities", "warnings", "format", "seed"} <= set(result)
    assert (result["unit"], result["lower"]) == ("bits", pytest.approx(0.5, abs=0.01))
    assert "training the critic" in err


def test_a_simulator_file_that_prints(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import capbound\nprint('hello')\n"
        "def flip(p):\n"
        "    return capbound.Channel.from_function(\n"
        "        lambda x, rng: (x > 0) ^ (rng.random(x.shape) < p), [0, 1])\n"
    )
    status, out, _ = cli(
        "estimate", f"{tmp_path}/mine.py:flip", "--at", 0.11, "--json", "--bits", *QUICK
    )
    assert (status, json.loads(out)["upper"]) == (0, pytest.approx(0.5, abs=0.015))


def test_a_table_with_a_summary_and_a_plot(cli, tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        f"{'$a_^$' if i % 2 else '[b]'},{i % 2 + rng.normal()},{rng.normal()}" for i in range(400)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["x,y,z", *rows, "[b],,1"]))
    plot = tmp_path / "new" / "p.svg"
    status, out, _ = cli(
        "samples", tmp_path / "t.csv", "--input", "x", "--output", "y", "z", "--plot", plot
    )
    assert status == 0
    for expected in ("not a proven bound", "nats", "[b]", "Dropped 1 row", "Warning [few_samples]"):
        assert expected in out
    assert "$a_^$" in plot.read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("estimate awgm --snr-db 1", "unknown channel 'awgm'"),
        ("estimate awgn", "needs an SNR"),
        ("estimate awgn --snr-db nan", "snr_db is nan"),
        ("estimate awgn --power-dbm 1", "not a power"),
        ("estimate nlpn --power-dbm 1 --snr-db 1", "not both"),
        ("estimate awgn --snr-db 1 --method mine", "unknown method"),
        ("estimate awgn --snr-db 1 --seed -1", "seed is -1"),
        ("estimate awgn --snr-db 1 --set stpes=1", "Did you mean steps"),
        ("estimate awgn --snr-db 1 --set steps", "NAME=VALUE"),
        ("estimate awgn --snr-db 1 --plot a.txt", ".png"),
        ("estimate none.py:c", "no such file"),
        ("estimate examples/amplifier.py:chanel", "its channels: channel"),
        ("estimate examples/amplifier.py:amplifier", "--at VALUE"),
        ("samples none.csv --input x --output y", "cannot read none.csv"),
        ("samples data/memory_cell.csv --input x --output resistance", "no column 'x'"),
    ],
)
def test_bad_input_gets_status_2_and_one_line(cli, monkeypatch, words, cause):
    monkeypatch.chdir(ROOT)
    status, out, err = cli(*words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_options_with_several_words_or_none():
    assert " ".join(
        spell_out(["samples", "f", "--input", "a", "b", "--plot", "--output=c", "d"])
    ) == ("samples f --input a --input b --plot capbound.png --output=c --output d")


@pytest.mark.parametrize(
    ("modules", "absent"),
    [
        ("cli pipeline.launch", "numpy"),
        ("api runs.table pipeline.stages.tables pipeline.stages.figures", "torch"),
    ],
)
def test_heavy_libraries_load_late(modules, absent):
    imports = "; ".join(f"import capbound.{name}" for name in modules.split())
    code = f"import sys; {imports}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert set(absent.split()).isdisjoint(loaded.stdout.split())


def test_the_version_is_the_projects(cli):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert cli("--version") == (0, f"capbound {version}\n", "")


def test_the_caps_and_the_variant_show_in_the_summary(cli):
    caps = "--max-samples", "5e4", "--max-seconds", 1000, "--set", "steps=20"
    status, out, _ = cli("estimate", "awgn_peak", "--snr-db", 0, "--method", "ndt", *caps)
    assert (status, "method ndt, fast variant" in out, "caps shortened" in out) == (0, True, True)


@pytest.mark.parametrize(
    ("words", "unread"),
    [
        ("estimate awgn --snr-db 0 --set samples=9000 --set max_steps=150", "--set seeds=3"),
        ("rate awgn_peak --snr-db 0 --set symbols=3000 --set steps=5", "--sheet one"),
        (
            "samples data/memory_cell.csv --input voltage --output resistance --set max_steps=5",
            "--set ndt.fast.steps=5",
        ),
    ],
)
def test_an_option_that_has_no_effect_is_refused(cli, words, unread):
    status, out, err = cli(*words.split(), *unread.split(), "--json")
    assert (status, out, unread.removeprefix("--set ").split()[0].split("=")[0] in err) == (
        2,
        "",
        True,
    )


def test_a_closed_pipe_ends_quietly_and_loses_no_file(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "capbound", "estimate", "awgn", "--snr-db", "0", *QUICK]
    done = subprocess.run(
        [*command, "--plot"], cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE, text=True
    )
    os.close(writing)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (0, "Wrote capbound.png")
    assert (tmp_path / "capbound.png").exists()
