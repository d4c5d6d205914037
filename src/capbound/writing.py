"""Writing that leaves either the old file or the whole new one."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def has_text(path: Path, text: str) -> bool:
    return path.exists() and path.read_bytes() == text.encode()


def update_text(path: Path, text: str) -> None:
    """As `write_text`, but a file that is right is left alone, since a stage may be using it."""
    if not has_text(path, text):
        write_text(path, text)


def write_json(path: Path, content: Any) -> None:
    write_text(path, to_json(content) + "\n")


def to_json(content: Any, indent: str = "") -> str:
    """Strict JSON with a line per key, so that a diff is short. NaN is an error."""
    inner = indent + "  "
    if isinstance(content, dict) and content:
        lines = [f"{inner}{json.dumps(k)}: {to_json(v, inner)}" for k, v in content.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(content, list) and content and isinstance(content[0], dict):
        return "[" + ", ".join(to_json(item, indent) for item in content) + "]"
    return json.dumps(content, allow_nan=False)
