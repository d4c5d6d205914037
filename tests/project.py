"""A temporary clone of the project, with a tiny sweep."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from capbound.params.schema import SWEEPS, axis

ROOT = Path(__file__).parents[1]
TINY = {
    "ndt": {"fast": {"pretraining": 5, "steps": 10, "tuning": 5, "max_tuning": 5, "samples": 9000}},
    "mixture": {"steps": 10, "max_steps": 10, "samples": 9000},
    "grid_check": {"steps": 5, "max_steps": 5, "samples": 9000},
    "table": {"max_steps": 5},
    "divergence": {"steps": 2, "samples": 100},
    "figures": {"dpi": 30},
    "simulators": {},
    "tables": {},
}


class Project:
    def __init__(self, folder, stages=None):
        """With `stages`, dvc.yaml keeps only those."""
        self.folder = folder
        for name in ("src", "examples"):
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("*.egg-info"))
        for name in ("dvc.yaml", ".dvcignore", ".gitignore", ".dvc/config", "data/memory_cell.csv"):
            (folder / name).parent.mkdir(exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
        if stages:
            every = yaml.safe_load((ROOT / "dvc.yaml").read_bytes())["stages"]
            (folder / "dvc.yaml").write_text(
                yaml.safe_dump({"stages": {s: every[s] for s in stages}})
            )
        self.params = yaml.safe_load((ROOT / "params.yaml").read_bytes())
        self.change(TINY | {sweep: {axis(sweep): []} for sweep in SWEEPS})
        self.run("git", "init", "--quiet")

    def change(self, changes):
        _merge(self.params, changes)
        (self.folder / "params.yaml").write_text(yaml.safe_dump(self.params))

    def environment(self):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return os.environ | {"PATH": path, "PYTHONPATH": str(self.folder / "src"), "COLUMNS": "200"}

    def run(self, *command, status=0):
        done = subprocess.run(
            command, cwd=self.folder, env=self.environment(), capture_output=True, text=True
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def runner(self, *options, status=0):
        return self.run("python", "-m", "capbound.runner", *options, status=status)

    def repro(self):
        """The stages whose commands `dvc repro` ran."""
        return set(re.findall(r"Running stage '(.+?)'", self.run("dvc", "repro")))

    def files(self):
        paths = [self.folder / "dvc.lock", *self.folder.glob("results/**/*")]
        return {p.relative_to(self.folder): p.read_bytes() for p in paths if p.is_file()}


def _merge(into, changes):
    for key, value in changes.items():
        if value and isinstance(value, dict):
            _merge(into.setdefault(key, {}), value)
        else:
            into[key] = value
