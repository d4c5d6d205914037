"""The files behind a user's simulator, and one small file that stands for them in the cache."""

import ast
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from capbound.files.imports import imported_names, neighbours, parsed
from capbound.pipeline import code, store
from capbound.writing import update_text

FOLDER = store.RESULTS / "simulators"


def needed_files(file: str, depends: Sequence[str] = ()) -> list[str]:
    """The simulator's file, what it imports from beside it and from capbound, and `depends`."""
    given = [*map(Path, scripts([file, *depends]))]
    beside = [module for script in given for module in neighbours(script)]
    ours = code.reachable(name for path in given + beside for name in imported_names(path))
    links = [link for folder in depends for link in linked_folders(Path(folder))]
    paths: list[str | Path] = [file, *beside, *depends, *links, *ours]
    return list(dict.fromkeys(map(normal, paths)))


def linked_folders(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Those inside it, at any depth. DVC does not look behind them, unless it is given each."""
    above = (*above, folder.resolve())
    for root, names, _ in os.walk(folder):
        for link in filter(Path.is_symlink, (Path(root, name) for name in sorted(names))):
            if not any(map(link.resolve().is_relative_to, above)):  # or it is covered, or a loop
                yield link
                yield from linked_folders(link, above)
        names.sort()


def named_files(files: Sequence[str]) -> list[str]:
    """Data files of the project whose names stand in the scripts, from the root or from beside.

    Python is not told when a C library, as that behind h5py, opens a file. This finds most of them.
    """
    found = []
    for script in (Path(file) for file in scripts(files) if not is_capbounds(file)):
        nodes = ast.walk(parsed(script) or ast.Module([], []))
        texts = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
        found += [normal(place / text) for text in texts for place in (Path(), script.parent)]
    inside = (path for path in found if not path.startswith(("..", "/")))
    return [path for path in dict.fromkeys(inside) if os.path.isfile(path)]  # noqa: PTH113


def is_capbounds(path: str) -> bool:
    return path.endswith(".py") and Path(path).is_relative_to(code.SOURCE / "capbound")


def capbounds_modules(files: Sequence[str]) -> list[str]:
    """The dotted names of those among the files that are capbound's own."""
    ours = (Path(file).relative_to(code.SOURCE) for file in filter(is_capbounds, files))
    return [".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in ours]


def normal(path: str | Path) -> str:
    return Path(os.path.normpath(path)).as_posix()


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
