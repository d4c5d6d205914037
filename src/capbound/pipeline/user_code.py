"""The files behind a user's simulator, and one small file that stands for them in the cache."""

import os
from collections.abc import Sequence
from pathlib import Path

from capbound.files.imports import imported_names, neighbours
from capbound.pipeline import code, store
from capbound.writing import update_text

FOLDER = store.RESULTS / "simulators"


def needed_files(file: str, depends: Sequence[str] = ()) -> list[str]:
    """The simulator's file, what it imports from beside it and from capbound, and `depends`."""
    given = [*map(Path, scripts([file, *depends]))]
    beside = [module for script in given for module in neighbours(script)]
    ours = code.reachable(name for path in given + beside for name in imported_names(path))
    paths = [Path(file), *beside, *map(Path, depends), *ours]
    return list(dict.fromkeys(Path(os.path.normpath(path)).as_posix() for path in paths))


def scripts(files: Sequence[str]) -> list[str]:
    """The first, which is the simulator's, and the other Python files. The rest are data."""
    return [files[0], *(file for file in files[1:] if file.endswith(".py"))]


def digest(files: Sequence[str]) -> str:
    """Of the scripts alone. DVC follows data by its bytes."""
    return code.digest(map(Path, scripts(files)))


def digest_file(name: str) -> Path:
    return FOLDER / name / "source.sha256"


def write_digest(name: str, files: Sequence[str]) -> None:
    update_text(digest_file(name), digest(files) + "\n")
