"""The whole pipeline on a tiny sweep: what each stage really reads, against what it depends on."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.pipeline.project import ROOT, Project

# In place of stage.py. It logs each file of the project that the stage read, and its modules.
RECORDING = """
import json, shlex, sys
from capbound.pipeline.watch import Watch
from capbound.pipeline.launch import main
watch = Watch([])
main()
with open("../reads", "a") as log:
    log.write(json.dumps([shlex.join(["python", *sys.argv]), watch.read()]) + "\\n")
"""


@pytest.mark.slow
def test_every_stage_depends_on_what_it_reads_and_a_new_channel_is_one_file(tmp_path):
    project = Project(tmp_path / "project")
    project.write("src/stage.py", RECORDING)
    poisson = (ROOT / "src/capbound/channels/poisson.py").read_text(encoding="utf-8")
    project.write("src/capbound/channels/counts.py", poisson.replace('"Poisson"', '"Counts"'))
    lines = (ROOT / "dvc.yaml").read_text(encoding="utf-8").splitlines(keepends=True)
    train = lines.index("  mixture_poisson:\n")
    sweep = next(i for i, line in enumerate(lines) if line.startswith("      poisson: {levels"))
    for start, end in ((train, train + 6), (sweep, sweep + 1)):
        lines[end:end] = [line.replace("poisson", "counts") for line in lines[start:end]]
    project.write("dvc.yaml", "".join(lines))
    real = yaml.safe_load((ROOT / "params.yaml").read_bytes())
    project.change({group: real[group] for group in ("simulators", "tables", "recordings")})
    project.change({"simulators": {"amplifier": {"sweep": [5]}}, "awgn": {"snr_db": [2.5]}})
    project.change({"as_printed": {"points": {"one": {"channel": "optical", "snr_db": 3}}}})
    project.change({"as_printed": {"remarks": {"changes": {"unchanged": {}}}}})
    project.change({"counts": {"snr_db": [5], "setup": {}, "mixture": {}}})
    project.change({"memory_points": {"echo": {"channel": "dicode", "snr_db": 3}}})
    project.change(
        {"simulators": {"link": {"file": "examples/echo.py", "function": "echo", "sweep": [1]}}}
    )
    project.change({"continuous_points": {"NA": {"channel": "awgn_peak", "snr_db": 8}}})
    project.change({"continuous_points": {"fibre": {"channel": "nlpn", "power_dbm": -20}}})
    free = {"file": "examples/amplifier.py", "function": "whole_range", "sweep": [5]}
    project.change({"simulators": {"free": free}})
    project.write("bounds.py", "def mine(snr_db):\n    return snr_db / 10\n")
    study = {"channel": "poisson", "over": {"snr_db": [5]}, "curves": {"Mine": "bounds.py:mine"}}
    project.change({"studies": {"counted": study}})
    (project.folder / "data/bench").mkdir()
    sent = np.random.default_rng(0).choice([-99, 99], (2000, 2)).astype("<i2")
    np.save(project.folder / "data/bench/tx.npy", sent @ [1, 1j])
    sent.repeat(3, axis=0).tofile(project.folder / "data/bench/rx.dat")
    two = {"file": "data/bench", "sent": "tx.npy", "received": "rx.dat", "dtype": "ci16"}
    project.change({"recordings": {"bench": two}})
    assert {"memory-link@1", "mixture-amplifier@5", "continuous-free@5"} <= project.make()

    no_grid = pd.read_csv(project.folder / "results/continuous.csv")
    assert no_grid["channel"].tolist() == ["awgn_peak", "nlpn"]
    assert (no_grid["exact_upper"] >= no_grid["capacity"]).all()
    assert len(pd.read_csv(project.folder / "results/counts.csv")) == 1
    assert pd.read_csv(project.folder / "results/as_printed.csv")["batch"].tolist() == [50]
    assert pd.read_csv(project.folder / "results/remarks.csv")["change"].eq("unchanged").sum() == 2
    assert pd.read_csv(project.folder / "results/claims.csv")["verdict"].eq("untested").sum() == 9
    assert set(project.result("summary.json")) >= {"awgn", "counts"}
    assert (project.folder / "figures/tables/memory_cell.pdf").read_bytes().startswith(b"%PDF")
    assert pd.read_csv(project.folder / "results/memory.csv")["point"].tolist() == ["echo"]
    assert "independent" in pd.read_csv(project.folder / "results/simulators/link.csv")
    assert 1 < project.result("recordings/short_link.json")["gmi"] < 2.78
    assert project.result("recordings/bench.json")["samples_per_symbol"] == 3
    locks = (yaml.safe_load(path.read_bytes()) for path in project.folder.rglob("dvc.lock"))
    stages = {
        stage["cmd"].partition(" #")[0]: stage
        for lock in locks
        for stage in lock["stages"].values()
    }
    reads = dict(map(json.loads, (tmp_path / "reads").read_text().splitlines()))
    assert set(reads) >= {command for command in stages if "stage.py" in command}
    for command in reads.keys() & stages.keys():
        # A stage itself fails on a parameter or a module that its job does not cover.
        listed = ["params.yaml", "src", ".dvc/tmp/jobs.sha256"]
        listed += [file["path"] for part in ("deps", "outs") for file in stages[command][part]]
        if command.endswith(("check", "simulators")) or " point " in command:
            listed += ["dvc.yaml", ".dvc/tmp", "results/simulators/dvc.yaml", "examples"]
        if command.endswith("check") or " study_source " in command:
            listed += ["results", ".dvcignore", "dvc.yaml", "examples", "bounds.py"]
        if " study " in command:  # it depends on the digest of this file
            listed += ["bounds.py"]
        unlisted = [f for f in reads[command] if not any(map(Path(f).is_relative_to, listed))]
        assert (command, unlisted) == (command, [])

    drawn = {path: path.read_bytes() for path in project.folder.glob("figures/**/*.p??")}
    assert len(drawn) == 44
    for path in list(drawn)[::2]:
        path.unlink()
    project.change({"seed": 5})  # which makes every point stale
    before = project.result("runs/awgn/ndt/2.5/result.json")
    (project.folder / ".venv").symlink_to(Path(sys.executable).parents[1])
    project.run("make", "-f", ROOT / "Makefile", "-o", "setup", "figures")
    assert {path: path.read_bytes() for path in drawn} == drawn
    assert project.result("runs/awgn/ndt/2.5/result.json") == before
