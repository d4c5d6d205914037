"""Notice which of the user's files a process reads, and whether one changes while it is in use."""

import os
import site
import sys
import tempfile
import time
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType
from typing import Any, Self

Stamp = tuple[int, ...]

PACKAGE = Path(__file__).parent
STANDARD_LIBRARY = Path(os.__file__).parent
# Python, its libraries and capbound. A release of these is no file of the user's.
SOFTWARE: tuple[str | Path, ...] = (
    STANDARD_LIBRARY, PACKAGE, PACKAGE.with_name("stage.py"), Path(sys.executable).parent,
    *site.getsitepackages(), site.getusersitepackages(),
)  # fmt: skip
SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr", "/lib", "/System", sys.prefix, sys.base_prefix)


def stamp(path: str | Path) -> Stamp:
    """A few numbers that differ after any edit of the file, even one that was undone."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def normal(path: str | Path) -> str:
    """The path from the working folder, unless it is a whole path that leads elsewhere."""
    whole, here = Path(path).absolute(), Path.cwd()
    short = whole.relative_to(here) if whole.is_relative_to(here) else whole
    return Path(os.path.normpath(short)).as_posix()


def is_users(path: str | Path) -> bool:
    """Whether this is a file of the user's, and not one of a library or of the system."""
    whole = Path(os.path.abspath(path))  # noqa: PTH100
    is_metadata = whole.parent.suffix in (".egg-info", ".dist-info")
    if is_metadata or "site-packages" in whole.parts or any(map(whole.is_relative_to, SOFTWARE)):
        return False
    here = Path.cwd()
    for system in filter(whole.is_relative_to, SYSTEM):
        return whole.is_relative_to(here) and here.is_relative_to(system)  # as /usr/src/app
    is_hidden = any(part.startswith(".") for part in whole.parts)  # as ~/.cache/matplotlib
    return whole.is_relative_to(here) or not is_hidden


class Watch:
    """Inside its block, it stamps each of the user's files when this process first reads it."""

    def __init__(self) -> None:
        self.is_on, self.began = True, time.time_ns()
        self.stamps: dict[Path, Stamp] = {}
        self.written: set[Path] = set()
        self.listed: set[Path] = set()  # folders whose names the user's code asked for

    def __enter__(self) -> Self:
        sys.addaudithook(self._audit)
        return self

    def __exit__(self, *error: object) -> None:
        self.is_on = False  # Python cannot remove a hook

    def note(self, path: str | Path) -> None:
        """Count a file as read, from now on."""
        if (whole := Path(path).absolute()).is_file():
            self.stamps.setdefault(whole, stamp(whole))

    def read(self) -> list[str]:
        """The files that were read and not written, and then each listed folder with a "/"."""
        files = {normal(path) for path in self._inputs()}
        return sorted(files) + sorted({f"{normal(path)}/" for path in self.listed})

    def changed(self) -> list[str]:
        return sorted(normal(path) for path in self._inputs() if stamp(path) != self.stamps[path])

    def _inputs(self) -> list[Path]:
        """Return the files that count as inputs.

        A simulator may have another program write a scratch file, which is no input.
        """

        def is_scratch(path: Path) -> bool:
            is_new = self.stamps[path][-1:] > (self.began,)
            is_temporary = path.is_relative_to(tempfile.gettempdir())
            return is_new and (is_temporary or stamp(path) != self.stamps[path])

        return [path for path in [*self.stamps] if not (path in self.written or is_scratch(path))]

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        events = ("open", "os.rename", "os.remove", "os.listdir", "os.scandir")
        if not self.is_on or event not in events:
            return
        name = arguments[event == "os.rename"]
        if isinstance(name, int) or not is_users(path := os.fsdecode(name or ".")):
            return
        if event in ("os.listdir", "os.scandir"):
            if _is_users_call(sys._getframe(1)) and Path(path).is_dir():
                self.listed.add(Path(path).absolute())
        elif event != "open" or arguments[2] & (os.O_WRONLY | os.O_RDWR):
            self.written.add(Path(path).absolute())
        else:
            is_bytecode = path.endswith(".pyc") and "__pycache__" in path
            self.note(source_from_cache(path) if is_bytecode else path)


def _is_users_call(frame: FrameType | None) -> bool:
    """Whether the user's code made the call, perhaps through `glob`. An import does not count."""
    while frame:
        file = frame.f_code.co_filename
        if "importlib" in file or "site-packages" in file:
            return False
        if not (file.startswith("<") or Path(file).is_relative_to(STANDARD_LIBRARY)):
            return is_users(file)
        frame = frame.f_back
    return False
