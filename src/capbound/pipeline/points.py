"""A stage for each point of each user's simulator, in a dvc.yaml that is written from params.yaml.

DVC cannot loop over the sweeps inside a loop over the entries, nor over an entry's own list of
files. Each stage here states all that it needs of its entry, so that it stays right, and DVC can
load it, whatever has happened to params.yaml since.
"""

import os
import shlex
from pathlib import Path
from typing import Any

import yaml

from capbound.core.files import write_text
from capbound.files.imports import neighbours
from capbound.params.entries import SimulatorEntry
from capbound.params.reader import Params, parse_yaml
from capbound.pipeline import store

FILE = store.RESULTS / "simulators" / "dvc.yaml"
HEADING = "# Written from `simulators` in params.yaml, by `make` or `dvc repro`. Do not edit.\n"
CODE = (
    "__init__.py", "core", "files/__init__.py", "files/imports.py", "files/simulator.py",
    "learning", "mixture", "params/__init__.py", "params/reader.py", "pipeline/__init__.py",
    "pipeline/stages/__init__.py", "pipeline/stages/point.py", "pipeline/store.py",
    "runs/__init__.py", "runs/memoryless.py",
)  # fmt: skip


def entries(params: Params) -> dict[str, SimulatorEntry]:
    names = params.content.get("simulators") or {}
    return {name: params.section(SimulatorEntry, "simulators", name) for name in names}


def written_stages() -> dict[str, Any]:
    return parse_yaml(FILE.read_bytes())["stages"] if FILE.exists() else {}


def write_stages(params: Params) -> dict[str, Any]:
    """Bring the file up to date, and return its stages."""
    stages = {
        f"{entry.method}{'_refined' * entry.refine}-{name}": {
            "foreach": entry.sweep,
            "do": _stage(name, entry),
        }
        for name, entry in entries(params).items()
    }
    if not stages:
        FILE.unlink(missing_ok=True)
        FILE.with_suffix(".lock").unlink(missing_ok=True)
    elif stages != written_stages():
        write_text(FILE, HEADING + yaml.safe_dump({"stages": stages}, sort_keys=False, width=1000))
    return stages


def _stage(name: str, entry: SimulatorEntry) -> dict[str, Any]:
    folder = store.point_folder(name, entry.method, entry.refine).as_posix()
    scripts = [Path(path) for path in (entry.file, *entry.depends) if path.endswith(".py")]
    imported = [str(module) for script in scripts for module in neighbours(script)]
    files = list(
        dict.fromkeys(os.path.normpath(p) for p in (entry.file, *imported, *entry.depends))
    )
    code = [*CODE, "ndt"] if entry.method == "ndt" else CODE
    grid = "refine" if entry.refine else "grid_check"
    words = [_literal(shlex.join([entry.function, *files]))]
    return {
        "wdir": "../..",
        "cmd": " ".join(
            ["python src/stage.py point", folder, entry.method, grid, "${item}", *words]
        ),
        "deps": [*map(_literal, files), "src/stage.py", *(f"src/capbound/{part}" for part in code)],
        "params": [
            "seed",
            "seeds",
            "device",
            grid,
            entry.method,
            *["profile"] * (entry.method == "ndt"),
        ],
        "metrics": [{folder + "/${item}/result.json": {"cache": False}}],
    }


def _literal(text: str) -> str:
    """Or DVC would fill it in."""
    return text.replace("${", r"\${")
