"""Notice a file that changes while it is in use.

DVC hashes a stage's inputs after the stage has ended. An edit in between would be recorded as if
the stage had run with it, so a stage that sees one fails.
"""

import os
import sys
from collections.abc import Iterable
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

Stamp = tuple[int, ...]


def stamp(path: str | Path) -> Stamp:
    """It differs after any edit, even one that was undone."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class Watch:
    """From now on, stamps each file of the project when this process first reads it."""

    def __init__(self, already_read: Iterable[str]) -> None:
        self.root = f"{Path.cwd()}{os.sep}"
        self.stamps: dict[str, Stamp] = {}
        self.written: set[str] = set()
        for path in already_read:
            self._note(path, writes=False)
        sys.addaudithook(self._audit)

    def read(self) -> list[str]:
        """The files that were read and not written, from the project's root."""
        return [path.removeprefix(self.root) for path in self.stamps if path not in self.written]

    def changed(self) -> list[str]:
        return [p for p in self.read() if stamp(self.root + p) != self.stamps[self.root + p]]

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self._note(arguments[0], writes=bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))
        elif event in ("os.rename", "os.remove"):
            self._note(arguments[event == "os.rename"], writes=True)

    def _note(self, name: Any, writes: bool) -> None:
        if isinstance(name, int):
            return
        path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100
        if not path.startswith(self.root) or "site-packages" in path.removeprefix(self.root):
            return
        if writes:
            self.written.add(path)
            return
        if path.endswith(".pyc") and "__pycache__" in path:
            path = source_from_cache(path)
        if path not in self.stamps and Path(path).is_file():
            self.stamps[path] = stamp(path)
