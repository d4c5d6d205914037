"""The whole pipeline on a tiny sweep: what each stage really reads, against what it lists."""

from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.pipeline.project import ROOT, Project

# Appended to stage.py. The watch has seen every module and file that the stage read.
RECORD = """
import shlex, sys
from capbound.pipeline.stages import watch
files = watch.read()
with open("../reads", "a") as log:
    log.write("\\t".join([shlex.join(sys.argv), *files]) + "\\n")
"""


@pytest.mark.slow
def test_every_stage_lists_what_it_reads_and_a_new_channel_is_one_file(tmp_path):
    project = Project(tmp_path / "project")
    project.write("src/stage.py", RECORD, "a")
    poisson = (ROOT / "src/capbound/channels/poisson.py").read_text(encoding="utf-8")
    project.write("src/capbound/channels/counts.py", poisson.replace('"Poisson"', '"Counts"'))
    lines = (ROOT / "dvc.yaml").read_text(encoding="utf-8").splitlines(keepends=True)
    train = lines.index("  mixture_poisson:\n")
    sweep = lines.index("      poisson: {channel: poisson, axis: snr_db}\n")
    for start, end in ((sweep, sweep + 1), (train, train + 3)):
        lines[end:end] = [line.replace("poisson", "counts") for line in lines[start:end]]
    project.write("dvc.yaml", "".join(lines))
    real = yaml.safe_load((ROOT / "params.yaml").read_bytes())
    project.change({group: real[group] for group in ("simulators", "tables", "recordings")})
    project.change({"simulators": {"amplifier": {"sweep": [5]}}, "awgn": {"snr_db": [2.5]}})
    project.change({"counts": {"snr_db": [5], "setup": {}, "mixture": {}}})
    project.change({"memory_points": {"echo": {"channel": "dicode", "snr_db": 3}}})
    project.change(
        {"simulators": {"link": {"file": "examples/echo.py", "function": "echo", "sweep": [1]}}}
    )
    project.runner()

    assert len(pd.read_csv(project.folder / "results/counts.csv")) == 1
    assert set(project.result("summary.json")) >= {"awgn", "counts"}
    assert (project.folder / "figures/tables/memory_cell.pdf").read_bytes().startswith(b"%PDF")
    assert pd.read_csv(project.folder / "results/memory.csv")["point"].tolist() == ["echo"]
    assert "independent" in pd.read_csv(project.folder / "results/simulators/link.csv")
    assert 1 < project.result("recordings/short_link.json")["gmi"] < 2.78
    locks = (yaml.safe_load(path.read_bytes()) for path in project.folder.rglob("dvc.lock"))
    stages = {stage["cmd"]: stage for lock in locks for stage in lock["stages"].values()}
    reads = [line.split("\t") for line in (tmp_path / "reads").read_text().splitlines()]
    assert {f"python {command}" for command, *_ in reads} == {c for c in stages if "stage.py" in c}
    for command, *files in reads:
        stage = stages[f"python {command}"]
        listed = ["params.yaml", *(dep["path"] for dep in stage["deps"])]
        if command.endswith(("check", "simulators")):  # these two look at the stages themselves
            listed += ["dvc.yaml", "results/simulators/dvc.yaml", "examples"]
        assert "src/capbound/pipeline/store.py" in files
        unlisted = [f for f in files if not any(map(Path(f).is_relative_to, listed))]
        assert (command, unlisted) == (command, [])
