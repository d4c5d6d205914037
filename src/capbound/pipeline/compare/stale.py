"""The stages of a revision whose results are not those of its files and its parameters.

DVC could tell only of the workspace, so this sets the revision's dvc.lock against its files.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from capbound.params.reader import Loader, Params
from capbound.pipeline.compare.differences import differing, flattened
from capbound.pipeline.revision import Revision


class LockLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """PyYAML's own parser would take seconds."""

    yaml_implicit_resolvers = Loader.yaml_implicit_resolvers


def stale_stages(revision: Revision, results: Iterable[Path]) -> dict[str, str]:
    """`check` and the stages that wrote these files, if stale; each with one thing that changed.

    The lock also has stages that have left the pipeline, so not all of it counts.
    """
    wanted, stages = {file.as_posix() for file in results}, dict[str, Any]()
    with suppress(yaml.YAMLError, LookupError, TypeError):  # as after a merge
        stages = yaml.load(revision.read(["dvc.lock"])["dvc.lock"], LockLoader)["stages"]
    found = {}
    for name, stage in stages.items():
        if name == "check" or wanted & {out["path"] for out in stage.get("outs", ())}:
            found[name] = next(_changes(revision, stage), "")
    return {name: change for name, change in found.items() if change}


def _changes(revision: Revision, stage: dict[str, Any]) -> Iterator[str]:
    for key, ran in stage.get("params", {}).get("params.yaml", {}).items():
        now = Params(revision.params).at(*key.split("."))
        yield from differing(
            {"ran": dict(flattened({key: ran})), "now": dict(flattened({key: now}))}
        )
    for file in (*stage.get("deps", ()), *stage.get("outs", ())):
        if _md5(revision, file["path"], file.get("md5", "")) not in (None, file.get("md5")):
            yield file["path"]


def _md5(revision: Revision, path: str, recorded: str) -> str | None:
    """DVC's hash of a file or a folder. It is None for data that git does not hold."""
    if path.startswith(("/", "..")):
        return None
    if not recorded.endswith(".dir"):
        return next((_hash(content) for content in revision.read([path]).values()), None)
    files = revision.read(revision.sources() if path == "src/capbound" else revision.files_in(path))
    listing = [
        {"md5": _hash(text), "relpath": name[len(path) + 1 :]} for name, text in files.items()
    ]
    return f"{_hash(json.dumps(listing).encode())}.dir" if listing else None


def _hash(content: bytes) -> str:
    return hashlib.md5(content, usedforsecurity=False).hexdigest()
