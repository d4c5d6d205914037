"""The whole pipeline on a tiny sweep: what each stage really reads, against what it depends on."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.pipeline.project import ROOT, Project
from tests.pipeline.test_parameters import declared, is_under

# In place of stage.py. It logs the files that the stage read and wrote, and the keys it asked for.
RECORDING = """
import json, os
from capbound.params.reader import Params
from capbound.pipeline.launch import main
from capbound.watch import Watch, normal
if __name__ == "__main__":
    keys, at = [], Params.at
    Params.at = lambda self, *path: keys.append(".".join(path)) or at(self, *path)
    with Watch() as watch:
        main(has_source=True)
    written = [normal(path) for path in watch.written if path.is_file()]
    with open("../reads", "a") as log:
        log.write(json.dumps([os.getenv("DVC_STAGE"), [watch.read(), written, keys]]) + "\\n")
"""
# These check all of params.yaml, and so ask for every key. test_parameters.py edits each instead.
CHECKING = ("check", "study", "simulator", "as_printed", "remark_games", "divergence_games")


@pytest.mark.slow
def test_every_stage_depends_on_what_it_reads_and_a_new_channel_is_one_file(tmp_path):
    project = Project(tmp_path / "project")
    project.write("src/stage.py", RECORDING)
    poisson = (ROOT / "src/capbound/channels/poisson.py").read_text(encoding="utf-8")
    project.write("src/capbound/channels/counts.py", poisson.replace('"Poisson"', '"Counts"'))
    do = "{<<: *train, vars: [{method: mixture, channel: counts}]}"
    stage = '{foreach: "${counts.snr_db}", do: ' + do + "}"
    project.edit("dvc.yaml", "  mixture_poisson:", f"  mixture_counts: {stage}\n  mixture_poisson:")
    project.edit(
        "dvc.yaml", "<<: *paper, ", "<<: *paper, counts: {channel: counts, axis: snr_db}, "
    )
    real = yaml.safe_load((ROOT / "params.yaml").read_bytes())
    project.change({group: real[group] for group in ("simulators", "tables", "recordings")})
    project.change({"simulators": {"amplifier": {"sweep": [5]}}, "awgn": {"snr_db": [2.5]}})
    project.change({"as_printed": {"points": {"one": {"channel": "optical", "snr_db": 3}}}})
    places = {name: {"channel": name, "snr_db": 10} for name in ("awgn", "awgn_peak")}
    project.change({"as_printed": {"remarks": {"points": places, "changes": {"unchanged": {}}}}})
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
    assert {"simulator@link", "simulator@amplifier", "simulator@free"} <= project.make()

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
    points = pd.read_csv(project.folder / "results/points.csv", keep_default_na=False)
    methods = points.groupby("of")["method"].agg(" ".join).to_dict()
    assert methods == {
        "awgn": "ndt mixture", "counts": "mixture", "as_printed": "ndt", "memory": "memory",
        "continuous": "continuous continuous", "counted": "mixture", "amplifier": "mixture",
        "link": "memory", "free": "continuous", "memory_cell": "table", "short_link": "rate",
        "bench": "rate",
    }  # fmt: skip

    lock = yaml.safe_load((project.folder / "dvc.lock").read_bytes())["stages"]
    reads = dict(map(json.loads, (tmp_path / "reads").read_text().splitlines()))
    assert set(reads) == set(lock)
    for name, (words, keys, files) in declared(project.folder).items():
        (read, written, asked), outputs = reads[name], [out["path"] for out in lock[name]["outs"]]
        listed = [
            "params.yaml",
            *files,
            *outputs,
            *["dvc.yaml", ".dvcignore"] * (words[0] in CHECKING[:3]),
        ]
        listed += ["bounds.py"] * (name == "study@counted")  # which its folder links to
        assert (name, [f for f in read if not any(map(Path(f).is_relative_to, listed))]) == (
            name,
            [],
        )
        stray = [
            f for f in written if not any(map(Path(f).is_relative_to, [*outputs, ".dvc/cache"]))
        ]
        assert (name, [f for f in stray if not f.endswith(".gitkeep")]) == (name, [])
        if words[0] == "convergence":  # which drops the grid check, and only picks its level
            keys += ["grid_check", f"{words[1]}.snr_db", f"{words[1]}.power_dbm"]
        if words[0] not in CHECKING:
            assert (name, {key for key in asked if not is_under(key, keys)}) == (name, set())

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
