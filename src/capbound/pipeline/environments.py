"""Where results were made, and how that differs from another machine."""

import json
import platform
import re
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from capbound import _environment
from capbound.core.writing import write_text

Environment = dict[str, str]
Differences = dict[str, dict[str, list[str]]]  # by key, the values under "committed" and "here"

LIBRARIES = ("torch", "numpy", "scipy")
RECORD = re.compile(rb'"environment": (\{[^{}]*\})')  # parsing every result would take seconds


def recorded(contents: Iterable[bytes]) -> list[Environment]:
    """The environments that these result files record, each once. The first releases kept none."""
    found = set[str]()
    for record in {record for content in contents for record in RECORD.findall(content)}:
        with suppress(ValueError):
            found.add(json.dumps(json.loads(record)))
    return [json.loads(record) for record in sorted(found)]


def differences(committed: list[Environment], here: list[Environment]) -> Differences:
    found = {}
    for key in dict.fromkeys(key for environment in here for key in environment):
        old, now = ({str(e[key]) for e in each if key in e} for each in (committed, here))
        if old - now:
            found[key] = {"committed": sorted(old - now), "here": sorted(now)}
    return found


def untold(files: Iterable[Path], device: str, told: Path) -> Differences:
    """How this machine differs from the files' records, unless `told` says that nothing is new.

    This machine's own record takes seconds, since it loads PyTorch. Its versions do not.
    """
    committed = recorded(map(Path.read_bytes, files))
    known = [committed, device, platform.python_version(), *map(version, LIBRARIES)]
    if not committed or (told.is_file() and told.read_text(errors="replace") == json.dumps(known)):
        return {}
    with suppress(OSError):
        write_text(told, json.dumps(known))
    return differences(committed, [_environment(device)])


def in_words(found: Differences) -> str:
    return " ".join(
        f"{key}: {' or '.join(both['committed'])}; here {' or '.join(both['here'])}."
        for key, both in found.items()
    )
