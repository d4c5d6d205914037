"""The code that a stage runs: which modules, and a digest of what they say."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from capbound import released
from capbound.files.imports import names_in, parsed

SOURCE = Path("src")


def reachable(names: Iterable[str]) -> list[Path]:
    """The files of capbound that importing these names or addresses can run, packages included."""
    found, waiting = set[Path](), list(names)
    while waiting:
        parts = (name := waiting.pop().partition(":")[0]).split(".")
        if parts[0] == "capbound" and (homes := released.homes(name)):
            waiting += [*homes, "capbound.released"]
        for length in range(1, len(parts) + 1):
            if (file := _file(*parts[:length])) and file not in found:
                found.add(file)
                waiting += _imported_names(file)
    return sorted(found)


def digest(files: Iterable[Path]) -> str:
    """Of these files' names and contents. Python counts without comments, docstrings or layout."""
    lines = (f"{file.as_posix()} {_file_digest(file)}\n" for file in files)
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def canonical(node: Any) -> str:
    """A syntax tree as text, without its docstrings. It is the same on every supported Python.

    `ast.dump` is not: each version has new fields, which are empty in older code, and they differ
    in how they cut up the text of an f-string.
    """
    match node:
        case ast.Expr(ast.Constant(str())) | ast.Pass() | None:
            return ""
        case ast.JoinedStr(parts):
            texts = (p.value if type(p) is ast.Constant else f"\0{canonical(p)}\0" for p in parts)
            return f"f{''.join(map(str, texts))!a}"
        case ast.Constant(value):
            return ascii(value)
        case ast.AST():
            fields = ((name, canonical(value)) for name, value in ast.iter_fields(node))
            return f"{type(node).__name__}({' '.join(f'{k}={text}' for k, text in fields if text)})"
        case list():  # None keeps its place, as for the `**rest` among a dict's keys
            items = ("-" if item is None else canonical(item) for item in node)
            return ",".join(filter(None, items))
    return ascii(node)


@cache
def _file_digest(file: Path) -> str:
    tree = _parsed(file) if file.suffix == ".py" else None
    return hashlib.sha256(canonical(tree).encode() if tree else file.read_bytes()).hexdigest()


@cache
def _file(*parts: str) -> Path | None:
    if parts[0] != "capbound":
        return None
    place = SOURCE.joinpath(*parts)
    return next(filter(Path.is_file, (place / "__init__.py", place.with_suffix(".py"))), None)


@cache
def _imported_names(file: Path) -> list[str]:
    return names_in(_parsed(file), ".".join(file.parent.parts[1:]))


_parsed = cache(parsed)
