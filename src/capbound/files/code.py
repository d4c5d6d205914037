"""The code that a run depends on: which modules, and a hash of what each of them says."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from capbound.core.method import Method
from capbound.watch import PACKAGE

Hashes = dict[str, str]  # by a module's path from the package's folder, such as core/dual.py


def hashes(addresses: Iterable[str]) -> Hashes:
    """A hash for each module of capbound that importing these names or addresses can run.

    The package's own __init__.py only lists the public names, and never counts.
    """
    return dict(_hashes(frozenset(addresses)))


@cache
def _hashes(addresses: frozenset[str]) -> Hashes:
    found, waiting = set[Path](), list(addresses)
    while waiting:
        package, *parts = waiting.pop().partition(":")[0].split(".")
        for length in range(1, len(parts) + 1) if package == "capbound" else ():
            if (file := _file(*parts[:length])) and file not in found:
                found.add(file)
                waiting += _imported_names(file)
    return {file.relative_to(PACKAGE).as_posix(): of_module(file) for file in sorted(found)}


def of_method(method: Method, addresses: Iterable[str]) -> Hashes:
    """The hashes of a method and of these addresses. Of methods.py, only its own entry counts."""
    found = hashes([method.driver, method.run, method.settings, *addresses])
    del found["methods.py"]
    return found | {"entry": sha256(repr(replace(method, about="", effort="", sweeps=())))}


def modules() -> list[Path]:
    """Every module of the package, and none of an editor's copies."""
    names = sorted(file.relative_to(PACKAGE).as_posix() for file in PACKAGE.rglob("*.py"))
    return [PACKAGE / name for name in names if name[:-3].replace("/", "_").isidentifier()]


def of_file(file: Path) -> str:
    """A hash of a file's content. Python counts without comments, docstrings or layout."""
    if file.suffix == ".py" and (tree := parsed(file.read_bytes())):
        return sha256(canonical(tree))
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()[:16]


of_module = cache(of_file)


def sha256(content: str | bytes) -> str:
    """The first 64 bits of the hash, which are plenty to tell one version from another."""
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()[
        :16
    ]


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
def _file(*parts: str) -> Path | None:
    place = PACKAGE.joinpath(*parts)
    return next(filter(Path.is_file, (place / "__init__.py", place.with_suffix(".py"))), None)


@cache
def _imported_names(file: Path) -> list[str]:
    return names_in(
        parsed(file.read_bytes()), ".".join(file.parent.relative_to(PACKAGE.parent).parts)
    )


# ---- What a Python file imports, found without running it


def neighbours(file: Path) -> list[Path]:
    """The modules beside a user's file that it imports, directly or through each other.

    A package counts with all its modules.
    """
    found, waiting = {file}, [file]
    while waiting:
        heads = (name.partition(".")[0] for name in imported_names(waiting.pop()))
        for name in filter(str.isidentifier, heads):
            place = file.parent / name
            modules = [place.with_name(f"{name}.py"), *place.glob("**/[!.]*.py")]
            new = {module for module in modules if module.is_file()} - found
            found |= new
            waiting += new
    return sorted(found - {file})


def imported_names(file: Path, package: str = "") -> list[str]:
    """Every dotted name that is imported anywhere in the file, unless only for type checkers.

    `from a import b` gives "a.b", since b may be a module. `package` resolves relative imports.
    """
    return names_in(parsed(file.read_bytes()), package)


def parsed(source: bytes) -> ast.Module | None:
    """Return a file's syntax tree, or None if it is not Python. Running it will name the line."""
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return None


def names_in(tree: ast.Module | None, package: str) -> list[str]:
    return [*_imports(tree, package.split(".") if package else [])] if tree else []


def _imports(node: ast.AST, package: list[str]) -> Iterator[str]:
    children = ast.iter_child_nodes(node)
    match node:
        case ast.Import(names):
            yield from (alias.name for alias in names)
        case ast.ImportFrom(module, names, level):
            base = package[: len(package) + 1 - level] if level else []
            yield from (".".join(filter(None, [*base, module, alias.name])) for alias in names)
        case ast.Call(function, [ast.Constant(str(name)), *_]) if "import" in ast.unparse(function):
            yield name
        case ast.If(ast.Name("TYPE_CHECKING"), _, otherwise):
            children = iter(otherwise)
    for child in children:
        yield from _imports(child, package)
