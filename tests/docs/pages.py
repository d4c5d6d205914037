"""Follow a page of the manual in a clone, as a reader would."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?(?:e-?\d+)?%?")
# Another processor gives other last digits.
NATS, PERCENT = 0.01, 2
CI_RUNS = ("make test", "make verify")


class Step(NamedTuple):
    kind: str  # "command", "python", "diff", "yaml", or the name of a file to write
    text: str
    prints: tuple[str, ...] = ()


def steps(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "sh":
            yield from (Step("command", line) for line in block.splitlines())
        elif language == "console":
            for part in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                command, *lines = part.splitlines()
                yield Step(
                    "command", command, tuple(line for line in lines if line.strip() != "...")
                )
        else:
            name = re.match(r"# (\w+\.py)\n", block)
            yield Step(name[1] if name else language, block)


def is_alike(shown, printed):
    """The same words, and nearly the same numbers."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    return all(
        abs(float(a.rstrip("%")) - float(b.rstrip("%"))) <= (PERCENT if "%" in a else NATS)
        for a, b in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True)
    )


class Clone:
    """The files that git tracks, as they are now. It borrows the running environment."""

    def __init__(self, folder):
        self.folder = folder
        tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True)
        for name in filter(None, tracked.split("\0")):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
        (folder / ".venv").mkdir()
        for entry in Path(sys.prefix).iterdir():
            if entry.name != "installed":
                (folder / ".venv" / entry.name).symlink_to(entry)
        (folder / ".venv/installed").touch()
        self.run(
            "git init && git config user.name Reader && git config user.email reader@localhost"
        )
        self.run("git add --all && git commit -m Start")

    def run(self, command):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        changes = {"PATH": path, "PYTHONPATH": str(self.folder / "src"), "COLUMNS": "200"}
        changes["PYTHONDONTWRITEBYTECODE"] = ""  # or every stage compiles the source again
        done = subprocess.run(
            ["bash", "-c", command],
            cwd=self.folder,
            env=os.environ | changes,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
        return done.stdout + done.stderr

    def follow(self, step):
        if step.kind == "diff":
            self._edit_params(step.text.splitlines())
        elif step.kind == "python":
            (self.folder / "example.py").write_text(step.text, encoding="utf-8")
            self.run("python example.py && rm example.py")
        elif step.kind == "yaml":  # an entry that the file is said to have
            assert step.text.partition("\n")[2] in re.sub(
                r" +#.*", "", (self.folder / "params.yaml").read_text(encoding="utf-8")
            )
        elif step.kind != "command":
            assert step.kind.endswith(".py")
            (self.folder / step.kind).write_text(step.text, encoding="utf-8")
        elif not step.text.startswith(CI_RUNS):
            printed = self.run(step.text)
            # DVC lists its rows in no fixed order.
            missing = [
                s for s in step.prints if not any(is_alike(s, p) for p in printed.splitlines())
            ]
            assert not missing, f"{step.text}\n{printed}"

    def _edit_params(self, lines):
        path = self.folder / "params.yaml"
        old, new = ("\n".join(line[1:] for line in lines if line[0] != mark) for mark in "+-")
        text = path.read_text(encoding="utf-8")
        assert text.count(old) == 1
        path.write_text(text.replace(old, new), encoding="utf-8")
