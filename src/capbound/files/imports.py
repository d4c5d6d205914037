"""What a Python file imports, found without running it."""

import ast
from collections.abc import Iterator
from pathlib import Path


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
    return names_in(parsed(file), package)


def parsed(file: Path) -> ast.Module | None:
    """None if it is not Python. Running it will say so, with the line."""
    try:
        return ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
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
