"""A stage for each point of each user's simulator, in a dvc.yaml that is written from params.yaml.

DVC cannot loop over the sweeps inside a loop over the entries, nor over an entry's own list of
files. Each stage here states all that it needs of its entry, so that it stays right, and DVC can
load it, whatever has happened to params.yaml since.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml

from capbound.core.method import DEFAULT
from capbound.methods import METHODS
from capbound.params.entries import SimulatorEntry
from capbound.params.reader import Params, parse_yaml
from capbound.pipeline import user_code
from capbound.pipeline.launch import job_file
from capbound.writing import write_text

FILE = user_code.FOLDER / "dvc.yaml"
HEADING = "# Written from `simulators` in params.yaml, by `make` or `dvc repro`. Do not edit.\n"
KINDS = Path(".dvc/tmp/simulators")  # each simulator's default method, by its digest


def written_stages() -> dict[str, Any]:
    return parse_yaml(FILE.read_bytes())["stages"] if FILE.exists() else {}


def write_stages(params: Params) -> dict[str, str]:
    """Bring the file up to date. Returns each entry's folder, which has a folder for each value."""
    stages, folders = dict[str, Any](), {}
    for name in params.at("simulators") or {}:
        folders[name], own = _stages(name, params.section(SimulatorEntry, "simulators", name))
        stages |= own
    if not stages:
        FILE.unlink(missing_ok=True)
        FILE.with_suffix(".lock").unlink(missing_ok=True)
    elif stages != written_stages():
        write_text(FILE, HEADING + yaml.safe_dump({"stages": stages}, sort_keys=False, width=1000))
    return folders


def _stages(name: str, entry: SimulatorEntry) -> tuple[str, dict[str, Any]]:
    files = user_code.needed_files(entry.file, entry.depends)
    method = entry.method
    if method == DEFAULT and not (entry.feedback or entry.refine):
        method = _default_method(entry, files)
    try:
        method = METHODS.choose(method, METHODS[method].memory or entry.feedback, entry.refine).name
    except ValueError as error:
        raise ValueError(f"params.yaml: simulators.{name}: {error}") from None
    option = "refine" if entry.refine else "feedback" if entry.feedback else "plain"
    kind = method if option == "plain" else f"{method}_{option}".removeprefix(f"{DEFAULT}_")
    folder = (user_code.FOLDER / name / kind).as_posix()
    digest = user_code.digest_file(name).as_posix()
    # DVC would fill in a "${" of the user's.
    function, *files = (text.replace("${", r"\${") for text in (entry.function, *files))
    scripts, arguments = user_code.scripts(files), shlex.join([function, *files])
    data = [file for file in files if file not in scripts]
    source = {
        "cmd": f"python src/stage.py source {name} {shlex.join(scripts)}",
        "deps": scripts,
        "outs": [{digest: {"cache": False}}],
    }
    point = {
        "cmd": f"python src/stage.py point {method} {option} {folder} ${{item}} {arguments}",
        "deps": [job_file(["point", method, option]).as_posix(), digest, *data],
        "params": [
            f"simulators.{name}.file",
            f"simulators.{name}.function",
            *_read(method, option),
        ],
        "metrics": [{folder + "/${item}/result.json": {"cache": False}}],
    }
    root = {"wdir": "../.."}
    points = {"foreach": entry.sweep, "do": root | point}
    return folder, {f"source-{name}": root | source, f"{kind}-{name}": points}


def _read(name: str, option: str) -> list[str]:
    """The keys of params.yaml behind a point's job. Either profile may be set, so both count."""
    method = METHODS[name]
    grid = ["refine" if option == "refine" else "grid_check"] if method.checks_grid else []
    return ["seed", "seeds", "device", *(["profile"] if method.profiles else []), name, *grid]


def _default_method(entry: SimulatorEntry, files: list[str]) -> str:
    """Only running the user's function tells. That is done apart, once for each version of it."""
    known = KINDS / f"{user_code.digest(files)}.{entry.function.encode().hex()}.method"
    if not known.exists():
        probe = [sys.executable, "src/stage.py", "kind", entry.file, entry.function]
        done = subprocess.run([*probe, str(entry.sweep[0])], capture_output=True, check=False)
        if done.returncode:  # its points will say why
            return DEFAULT
        said = re.findall(rb"^capbound: (\w+)", done.stdout, re.MULTILINE)
        write_text(known, said[-1].decode() if said else DEFAULT)
    return known.read_text()
