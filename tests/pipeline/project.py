"""A temporary clone of the project, with a tiny sweep."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

import yaml

from capbound import channels
from tests.truth import SHORT

ROOT = Path(__file__).parents[2]
COPIED = (
    "dvc.yaml",
    ".dvcignore",
    ".gitignore",
    ".gitattributes",
    ".dvc/config",
    "data/memory_cell.csv",
    "data/short_link.csv",
    "data/authors.csv",
    *(f".dvc/plots/{name}.json" for name in ("sweep", "effort", "memory", "study")),
)
TINY = {
    "ndt": {"fast": {"pretraining": 5, "steps": 10, "tuning": 5, "max_tuning": 5, "samples": 9000}},
    "mixture": {"steps": 10, "max_steps": 10, "samples": 9000},
    "grid_check": {"steps": 5, "max_steps": 5, "samples": 9000},
    "table": {"max_steps": 5},
    "divergence": {"steps": 2, "samples": 100},
    "as_printed": {
        "points": {},
        "seeds": 1,
        "ndt": {"pretraining": 1, "steps": 2, "batch": 50, "samples": 2000, "gamma_trials": 2},
        "comparison": {"seeds": 1, "batch": 50, "samples": 2000},
        "remarks": {"points": {}, "changes": {}, "ndt": {"batch": 50, "samples": 2000}},
    },
    "figures": {"dpi": 30, "paper": {"dpi": 30}},
    "memory": SHORT,
    "memory_points": {},
    "continuous": {"samples": 20_000, "model_steps": 5, "components": 1, "law_steps": 5},
    "continuous_points": {},
    "studies": {},
    "simulators": {},
    "tables": {},
    "recordings": {},
    "receiver": {"steps": 5},
}


class Project:
    def __init__(self, folder, stages=None):
        """With `stages`, dvc.yaml keeps only those."""
        self.folder = folder
        folder.mkdir(exist_ok=True)
        for name in ("src", "examples"):
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("*.egg-info"))
        for name in COPIED:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
        if stages:
            every = yaml.safe_load((ROOT / "dvc.yaml").read_bytes())["stages"]
            (folder / "dvc.yaml").write_text(
                yaml.safe_dump({"stages": {s: every[s] for s in stages}})
            )
        self.params = yaml.safe_load((ROOT / "params.yaml").read_bytes())
        self.change(
            TINY | {s: {channels.family(channels.of_sweep(s)).AXIS: []} for s in channels.SWEEPS}
        )
        self.run("git", "init", "--quiet")

    def change(self, changes):
        _merge(self.params, changes)
        (self.folder / "params.yaml").write_text(yaml.safe_dump(self.params))

    def add_stages(self, **stages):
        content = yaml.safe_load((self.folder / "dvc.yaml").read_bytes())
        content["stages"] |= stages
        self.write("dvc.yaml", yaml.safe_dump(content, sort_keys=False))

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        self.write(name, text.replace(old, new))

    def environment(self):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return os.environ | {
            "PATH": path,
            "PYTHONPATH": str(self.folder / "src"),
            "PYTHONDONTWRITEBYTECODE": "",  # or every stage compiles the source again
            "COLUMNS": "200",
        }

    def attempt(self, *command):
        return subprocess.run(
            command, cwd=self.folder, env=self.environment(), capture_output=True, text=True
        )

    def run(self, *command, status=0):
        done = self.attempt(*command)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def runner(self, *options, status=0):
        return self.run("python", "-m", "capbound.runner", *options, status=status)

    def make(self, *options):
        """The stages that the runner ran."""
        return set(re.findall(r"^ran (\S+)", self.runner(*options), re.MULTILINE))

    def is_clean(self):
        return "up to date" in self.run("dvc", "status")

    def commit(self):
        for key, value in (("name", "a"), ("email", "a@b")):
            self.run("git", "config", f"user.{key}", value)
        self.run("git", "add", ".")
        self.run("git", "commit", "-qm", "Keep the results")

    def write(self, name, text, mode="w"):
        with (self.folder / name).open(mode, newline="", encoding="utf-8") as file:
            file.write(text)

    def result(self, name):
        return json.loads((self.folder / "results" / name).read_bytes())

    def repro(self):
        """The stages whose commands `dvc repro` ran."""
        return set(re.findall(r"Running stage '(.+?)'", self.run("dvc", "repro")))

    def files(self):
        paths = [self.folder / "dvc.lock", *self.folder.glob("results/**/*")]
        return {p.relative_to(self.folder): p.read_bytes() for p in paths if p.is_file()}


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def _merge(into, changes):
    for key, value in changes.items():
        if value and isinstance(value, dict):
            _merge(into.setdefault(key, {}), value)
        else:
            into[key] = deepcopy(value)
