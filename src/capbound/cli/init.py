"""`capbound init`: a small repository of the user's own, from the files in template/."""

import json
import shlex
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from importlib.util import find_spec
from pathlib import Path

TEMPLATE = Path(__file__).with_name("template")


def write_repository(folder: Path) -> str:
    """Write the files, and set up git and DVC. Returns what to tell the user."""
    if not shutil.which("git"):
        raise ValueError("init needs the program git")
    if not find_spec("dvc"):
        raise ValueError(f"init needs DVC: pip install {shlex.quote(requirement())}")
    files = _files()
    for name in ("dvc.yaml", "params.yaml", "channels/fading.py"):
        if (path := folder / name).is_symlink() or path.exists():
            raise ValueError(f"{path} is there already, so nothing was written: name a new folder")
    folder.mkdir(parents=True, exist_ok=True)
    kept = [name for name in files if (folder / name).is_symlink() or (folder / name).exists()]
    for name in files.keys() - kept:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(files[name])
    _set_up(folder)
    there = "" if folder.resolve() == Path.cwd() else f"cd {shlex.quote(str(folder))} && "
    lines = [f"Wrote {', '.join(name for name in files if name not in kept)}."]
    lines += [f"Kept your own {name}." for name in kept]
    return "\n".join([*lines, f"For the first figure: {there}dvc repro"])


def requirement() -> str:
    """The line that installs this very release. capbound is in no index, so it says from where."""
    installed = distribution("capbound")
    origin = json.loads(installed.read_text("direct_url.json") or "{}")
    if vcs := origin.get("vcs_info"):
        url = origin["url"].replace("file:///", "file://localhost/")  # an older pip needs a host
        return f"capbound[pipeline] @ {vcs['vcs']}+{url}@{vcs['commit_id']}"
    return "capbound[pipeline]" + (f" @ {origin['url']}" if origin else f"=={installed.version}")


def _files() -> dict[str, bytes]:
    """The content of each file, by its name. A name in template/ has "_" for a leading dot."""
    version = distribution("capbound").version
    requirements = f"# Release {version}. An edit here makes every stage stale.\n{requirement()}\n"
    files = {"requirements.txt": requirements.encode()}
    for file in sorted(TEMPLATE.rglob("*.txt")):
        name = file.relative_to(TEMPLATE).as_posix().removesuffix(".txt")
        files[f".{name[1:]}" if name.startswith("_") else name] = file.read_bytes()
    return files


def _set_up(folder: Path) -> None:
    """Set up git and DVC. A folder inside another git repository stays a part of that."""

    def run(*command: str) -> None:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise ValueError(f"{' '.join(command)} failed: {done.stderr.strip()}")

    dvc, above = (sys.executable, "-m", "dvc"), folder.resolve().parents
    is_inside = not (folder / ".git").exists() and any((up / ".git").exists() for up in above)
    if not is_inside and not (folder / ".git").exists():
        run("git", "init")
    if not (folder / ".dvc").exists():
        run(*dvc, "init", *["--subdir"] * is_inside)
        run(*dvc, "config", "core.analytics", "false")
        run(*dvc, "config", "core.check_update", "false")
