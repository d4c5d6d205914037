"""The user's files behind a run, and a hash of each. A run is kept while they are unchanged."""

import ast
import os
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from capbound.files import code
from capbound.files.code import neighbours, parsed
from capbound.params.study import split_address
from capbound.watch import Stamp, is_users, normal, stamp

LITTER = ("__pycache__", "Thumbs.db", "desktop.ini")  # beside hidden files and editors' copies


def scripts(addresses: Iterable[str]) -> list[Path]:
    """The files that these FILE.py:NAME name, and the modules beside them that they import."""
    named = [Path(split_address(address)[0]) for address in addresses]
    return [*dict.fromkeys(file for script in named for file in (script, *neighbours(script)))]


def foreseen(addresses: Iterable[str], depends: Iterable[str], values: Iterable[Any]) -> list[str]:
    """The files that these functions may read, as far as can be told without running them.

    Python is not told when a C library, as that behind h5py, opens a file. So a text in the
    scripts, or among the functions' `values`, counts if it is the name of a file. A folder of
    `depends` is listed with a "/", before all that it holds.
    """
    found: list[str | Path] = [value for value in values if isinstance(value, str)]
    for script in scripts(addresses):
        nodes = ast.walk(parsed(script.read_bytes()) or ast.Module([], []))
        texts = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
        found += [script, *(place / text for text in texts for place in (Path(), script.parent))]
    files = [normal(path) for path in found if _is_file(path) and is_users(path)]
    return [*dict.fromkeys([*files, *(inner for path in depends for inner in _inside(Path(path)))])]


def hash_of(path: str) -> str | None:
    """The hash of a file's content, or of the names in a folder. It is None if the path is gone."""
    if path.endswith("/"):
        return code.sha256(repr(_names(Path(path)))) if Path(path).is_dir() else None
    return _of_version(path, stamp(path)) if _is_file(path) else None


@cache
def _of_version(path: str, version: Stamp) -> str:
    return code.of_file(Path(path))


def _inside(path: Path, above: tuple[Path, ...] = ()) -> Iterator[str]:
    """Yield a file, or a folder and all that it holds. Links are followed, but not in a loop."""
    if path.is_file():
        yield normal(path)
    elif path.is_dir() and path.resolve() not in above:
        yield f"{normal(path)}/"
        for name in _names(path):
            yield from _inside(path / name, (*above, path.resolve()))


def _names(folder: Path) -> list[str]:
    names = (path.name for path in folder.iterdir())
    return sorted(n for n in names if not (n.startswith(".") or n.endswith("~") or n in LITTER))


def _is_file(path: str | Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises on a long text)
