"""Name what is wrong with params.yaml, before DVC refuses it in its own words."""

import re
from pathlib import Path
from typing import Any

from capbound.methods import METHODS
from capbound.params.migrate import needed_edits
from capbound.params.reader import Params
from capbound.params.schema import FILE_ENTRIES, read_checked

REMEDY = "`capbound migrate params.yaml` mends that, and keeps your values and comments"


def preflight() -> Params:
    params = read_checked()
    try:
        text = Path("params.yaml").read_bytes().decode("utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError(f"params.yaml is not UTF-8, which DVC needs. {REMEDY}") from None
    pipeline = Path("dvc.yaml")
    stages = pipeline.read_text("utf-8") if pipeline.exists() else ""
    named = set(re.findall(r"\w+", stages))
    for group in named & {"memory_points", "continuous_points"}:  # a point names its channel
        named |= {point["channel"] for point in params.content[group].values()}
    for edit in needed_edits(text):
        section, *inner = edit.key.split(".")
        # A channel need not list a method's settings that it leaves as they are.
        is_needed = section in named and METHODS.keys().isdisjoint(inner)
        if is_needed or edit.fault != "is missing":
            raise ValueError(f"params.yaml: {edit.key} {edit.fault}. {REMEDY}")
    for group in FILE_ENTRIES:
        for name, entry in params.content[group].items():
            is_output = re.search(rf'[-[,] *"?{re.escape(file := entry["file"])}"?: ', stages)
            if entry.get("sent"):
                _check_folder(file, entry, f"{group}.{name}")
            elif not Path(file).is_file() and not is_output:
                raise ValueError(f"params.yaml: {group}.{name}.file: there is no file {file}")
            for path in entry.get("depends", []):
                if not Path(path).exists():
                    raise ValueError(f"params.yaml: {group}.{name}.depends: there is no {path}")
    return params


def _check_folder(folder: str, entry: dict[str, Any], key: str) -> None:
    """The stage of a recording in two files depends on their folder, so they must be inside it."""
    for side in ("sent", "received"):
        path = Path(folder, entry[side])
        if not path.is_file() or ".." in Path(entry[side]).parts or Path(entry[side]).is_absolute():
            raise ValueError(f"params.yaml: {key}.{side}: the folder {folder} has no {entry[side]}")
