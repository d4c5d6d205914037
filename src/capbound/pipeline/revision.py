"""The files of a commit, of a DVC experiment or of the workspace. Nothing is checked out."""

import csv
import io
import json
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from capbound.params.reader import parse_yaml

WORKSPACE = "workspace"  # as DVC names it


def project_root() -> Path:
    """The nearest folder, from here upward, that has a pipeline."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "params.yaml").is_file() and (folder / "dvc.yaml").is_file():
            return folder
    raise ValueError("compare needs a checkout: no folder above this has dvc.yaml and params.yaml")


def git(root: Path, *words: str, given: bytes = b"") -> bytes:
    try:
        done = subprocess.run(["git", *words], cwd=root, input=given, capture_output=True)
    except FileNotFoundError:
        raise ValueError("compare needs the program git") from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().removeprefix("fatal: ")
        if "not a git repository" in said:
            raise ValueError("compare needs a clone with its commits, and this folder has no .git")
        raise ValueError(f"git says: {said}")
    return done.stdout


@dataclass(frozen=True)
class Revision:
    """A commit's files, or by default those of the working folder."""

    name: str = WORKSPACE  # as the user gave it
    root: Path = Path()
    commit: str | None = None  # None for the workspace
    _read: dict[str, bytes | None] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def named(cls, name: str, root: Path) -> "Revision":
        """Return the revision with this name: the workspace, a commit, or a DVC experiment."""
        if name == WORKSPACE:
            return cls(name, root)
        commit = _commit(root, name) if name.isprintable() else None
        if not (commits := {commit} if commit else _experiments(root, name)):
            fault = f"unknown revision {name!r}: it is no commit, branch, tag or experiment"
            if git(root, "rev-parse", "--is-shallow-repository").strip() == b"true":
                fault += ". This clone is shallow: `git fetch --unshallow` gets the older commits"
            raise ValueError(fault)
        if len(commits) > 1:
            hashes = ", ".join(sorted(commit[:7] for commit in commits))
            raise ValueError(f"several experiments are named {name!r}: give one of {hashes}")
        return cls(name, root, commits.pop())

    def read(self, paths: Iterable[str | Path]) -> dict[str, bytes]:
        """The content of those of these files that it has."""
        names = [name for path in paths if (name := Path(path).as_posix()).isprintable()]
        if new := [name for name in names if name not in self._read]:
            self._read.update(zip(new, self._contents(new), strict=True))
        return {name: content for name in names if (content := self._read[name]) is not None}

    def json(self, path: Path) -> Any:
        for content in self.read([path]).values():
            return json.loads(content)
        raise FileNotFoundError(f"{self.name} has no {path}")

    def table(self, path: Path, keep_empty: bool = False) -> list[dict[str, Any]]:
        """The rows of a CSV file, or none if it is missing. A number or a truth value is one."""
        text = b"".join(self.read([path]).values()).decode("utf-8-sig")
        return [
            {
                k: cell if k == "point" else _value(cell)
                for k, cell in row.items()
                if cell or keep_empty
            }
            for row in csv.DictReader(io.StringIO(text, newline=""))
        ]

    def files_in(self, folder: str) -> list[str]:
        """The files under a folder; in the workspace, those that git does not ignore."""
        words = (
            ["ls-tree", "-r", "--name-only", self.commit]
            if self.commit
            else ["ls-files", "--cached", "--others", "--exclude-standard"]
        )
        listed = git(self.root, "--literal-pathspecs", words[0], "-z", *words[1:], "--", folder)
        return sorted(filter(None, listed.decode(errors="replace").split("\0")))

    def sources(self) -> list[str]:
        """The Python files of capbound."""
        return [path for path in self.files_in("src/capbound") if path.endswith(".py")]

    @cached_property
    def params(self) -> dict[str, Any]:
        """The parameters as they were written, since today's schema may not know an earlier or a
        later key.
        """
        if not (files := self.read(["params.yaml"])):
            raise ValueError(f"{self.name} has no params.yaml")
        try:
            content = parse_yaml(files["params.yaml"])
        except ValueError as error:
            raise ValueError(f"the params.yaml of {self.name}: {error}") from None
        return content if isinstance(content, dict) else {}

    def entries(self, *path: str) -> dict[str, Any]:
        """The entries that stand at this path of keys in params.yaml."""
        found: Any = self.params
        for key in path:
            found = inner if isinstance(inner := found.get(key), dict) else {}
        return {str(name): entry for name, entry in found.items() if isinstance(entry, dict)}

    def _contents(self, paths: list[str]) -> list[bytes | None]:
        if self.commit is None:
            files = (self.root / path for path in paths)
            return [file.read_bytes() if file.is_file() else None for file in files]
        asked = "".join(f"{self.commit}:./{path}\n" for path in paths)
        answer = git(self.root, "cat-file", "--batch", "--follow-symlinks", given=asked.encode())
        found, start = list[bytes | None](), 0
        for _ in paths:
            head = answer[start : (start := answer.index(b"\n", start) + 1)].split()
            size = int(head[-1]) if head[-1].isdigit() else -1  # or else it says "missing"
            found.append(
                answer[start : start + size] if head[-2] == b"blob" and size >= 0 else None
            )
            start += size + 1
        return found


def _value(cell: str) -> Any:
    """Return a cell's value. A whole number is an int, so that 10 and 10.0 name one point."""
    with suppress(ValueError, OverflowError):
        return int(number) if (number := float(cell)) == int(number) else number
    is_guarded = cell[:1] == "'" and cell[1:2] in "=+-@"  # against a spreadsheet
    return {"True": True, "False": False}.get(cell, cell[1:] if is_guarded else cell)


def _commit(root: Path, name: str) -> str | None:
    """Return the commit with this name, or None.

    The name goes in as data, so that git cannot take it for an option.
    """
    words = git(root, "cat-file", "--batch-check", given=f"{name}^{{commit}}\n".encode()).split()
    return words[0].decode() if len(words) == 3 and words[1] == b"commit" else None


def _experiments(root: Path, name: str) -> set[str]:
    """Return the commits of the DVC experiments with this name.

    DVC keeps each under refs/exps/, then the commit that it started from, then its name.
    """
    listed = git(root, "for-each-ref", "--format=%(objectname) %(refname)", "refs/exps/")
    refs = (line.split("/", 4) for line in listed.decode(errors="replace").splitlines())
    return {parts[0].split()[0] for parts in refs if parts[4:] == [name]}
