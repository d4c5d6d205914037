"""What differs between revisions, beside their estimates: parameters, code and environments."""

import hashlib
import json
import posixpath
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from capbound.core.section import listed
from capbound.files.code import canonical, names_in, parsed
from capbound.params.reader import Loader, Params
from capbound.pipeline.environments import recorded
from capbound.pipeline.points import Points
from capbound.pipeline.revision import Revision

ByRevision = dict[str, Any]


def parameters(revisions: Sequence[Revision]) -> dict[str, ByRevision]:
    """Each dotted key that differs, with its values. Where a revision lacks it, that is None."""
    return differing({revision.name: dict(flattened(revision.params)) for revision in revisions})


def differing(values: dict[str, dict[str, Any]]) -> dict[str, ByRevision]:
    keys = dict.fromkeys(key for own in values.values() for key in own)
    found = {key: {name: own.get(key) for name, own in values.items()} for key in keys}
    return {key: each for key, each in found.items() if not _are_equal([*each.values()])}


def flattened(node: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def changed_code(revisions: Sequence[Revision]) -> list[str]:
    """The Python files, ours and the entries', that differ in more than comments or layout."""
    paths = sorted({p for each in revisions for p in (*each.sources(), *_users_files(each))})
    contents = [revision.read(paths) for revision in revisions]
    versions = {path: {content.get(path) for content in contents} for path in paths}
    return [p for p, each in versions.items() if len(each) > 1 and _say_different_things(each)]


def environments(
    revisions: Sequence[Revision], found: Sequence[list[Points]]
) -> dict[str, ByRevision]:
    """Return the versions and processors that differ, as the results record them.

    The first releases recorded none.
    """
    records = {}
    for revision, own in zip(revisions, found, strict=True):
        every = recorded(revision.read(file for each in own for file in each.files).values())
        keys = dict.fromkeys(key for record in every for key in record)
        records[revision.name] = {
            k: "; ".join(sorted({str(r.get(k)) for r in every})) for k in keys
        }
    return differing({name: record for name, record in records.items() if record})


def _are_equal(values: list[Any]) -> bool:
    return all(value == values[0] or repr(value) == repr(values[0]) for value in values)


def _users_files(revision: Revision) -> Iterator[str]:
    """Yield the files that params.yaml names, and the modules beside them that they import."""
    named = [entry.get("file") for entry in revision.entries("simulators").values()]
    values = (value for _, value in flattened(revision.params))
    texts = (text for value in values for text in listed(value) if isinstance(text, str))
    named += [file for text in texts if (file := text.rpartition(":")[0]).endswith(".py")]
    waiting = [posixpath.normpath(file) for file in named if file and isinstance(file, str)]
    seen = set[str]()
    while waiting := [p for p in waiting if p not in seen and not p.startswith(("/", ".."))]:
        seen.update(waiting)
        files, waiting = revision.read(waiting), []
        yield from files
        for path, content in files.items():
            stems = (name.split(".") for name in names_in(parsed(content), ""))
            modules = ("/".join(parts[:n]) for parts in stems for n in range(1, len(parts) + 1))
            beside = (posixpath.join(posixpath.dirname(path), module) for module in modules)
            waiting += [stem + end for stem in beside for end in (".py", "/__init__.py")]


def _say_different_things(versions: set[bytes | None]) -> bool:
    if None in versions:
        return True
    trees = [parsed(version or b"") for version in versions]
    return None in trees or len({*map(canonical, trees)}) > 1


# ---- The stages of a revision whose results are not those of its files and its parameters
#
# DVC could tell only of the workspace, so this sets the revision's dvc.lock against its files.


class LockLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """A loader for dvc.lock that uses the C parser, since PyYAML's own would take seconds."""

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
