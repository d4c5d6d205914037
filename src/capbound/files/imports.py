"""The modules beside a user's Python file that it imports, found without running it."""

import ast
from collections.abc import Iterator
from pathlib import Path


def neighbours(file: Path) -> list[Path]:
    """Directly or through each other. A package counts with all its modules."""
    found, waiting = {file}, [file]
    while waiting:
        for name in _imported(waiting.pop()):
            place = file.parent / name
            modules = [place.with_name(f"{name}.py"), *place.glob("**/[!.]*.py")]
            new = {module for module in modules if module.is_file()} - found
            found |= new
            waiting += new
    return sorted(found - {file})


def _imported(file: Path) -> Iterator[str]:
    """The first part of each name that is imported, anywhere in the file."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # running it will say so, with the line
        return
    for node in ast.walk(tree):
        names: list[object] = []
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names.append(node.module)
        elif isinstance(node, ast.Call) and "import" in ast.unparse(node.func):
            names += [word.value for word in node.args[:1] if isinstance(word, ast.Constant)]
        heads = (name.partition(".")[0] for name in names if isinstance(name, str))
        yield from filter(str.isidentifier, heads)
