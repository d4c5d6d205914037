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
    stages = dict(_stage(name, entry) for name, entry in entries(params).items())
    if not stages:
        FILE.unlink(missing_ok=True)
        FILE.with_suffix(".lock").unlink(missing_ok=True)
    elif stages != written_stages():
        write_text(FILE, HEADING + yaml.safe_dump({"stages": stages}, sort_keys=False, width=1000))
    return stages


def folder_of(stage: str) -> Path:
    """It holds a folder for each value."""
    kind, _, name = stage.partition("-")
    return FILE.parent / name / kind


def _stage(name: str, entry: SimulatorEntry) -> tuple[str, dict[str, Any]]:
    scripts = [Path(path) for path in (entry.file, *entry.depends) if path.endswith(".py")]
    imported = [module for script in scripts for module in neighbours(script)]
    files = list(
        dict.fromkeys(os.path.normpath(str(p)) for p in (entry.file, *imported, *entry.depends))
    )
    # Only running the file would tell its kind of channel, but it has to name the class.
    named = any(b"ChannelWithMemory" in path.read_bytes() for path in (*scripts, *imported))
    memory = named or entry.feedback or entry.method == "memory"
    method = "mixture" if entry.method == "memory" else entry.method
    options = (
        ["ndt"] * (method == "ndt")
        + ["refine"] * entry.refine
        + ["memory"] * memory
        + ["feedback"] * entry.feedback
    )
    kind = "_".join(options) or "mixture"
    folder = folder_of(f"{kind}-{name}").as_posix()
    code = [*CODE, *["ndt"] * (method == "ndt"), *["memory", "runs/memory.py"] * memory]
    keys = [method, *["profile"] * (method == "ndt"), *["memory"] * memory]
    arguments = _literal(shlex.join([entry.function, *files]))
    stage = {
        "wdir": "../..",
        "cmd": f"python src/stage.py point {folder} ${{item}} {arguments}",
        "deps": [*map(_literal, files), "src/stage.py", *(f"src/capbound/{part}" for part in code)],
        "params": ["seed", "seeds", "device", "refine" if entry.refine else "grid_check", *keys],
        "metrics": [{folder + "/${item}/result.json": {"cache": False}}],
    }
    return f"{kind}-{name}", {"foreach": entry.sweep, "do": stage}


def _literal(text: str) -> str:
    """Or DVC would fill it in."""
    return text.replace("${", r"\${")
