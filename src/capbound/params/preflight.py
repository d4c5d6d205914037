"""Name what is wrong with params.yaml, before DVC refuses it in its own words."""

import re
from pathlib import Path
from typing import Any

from capbound import channels
from capbound.core.section import functions_in
from capbound.methods import METHODS
from capbound.params.experiments import methods_of
from capbound.params.migrate import needed_edits
from capbound.params.reader import Params
from capbound.params.schema import read_checked
from capbound.params.study import require_files
from capbound.params.study_points import Expansion, studies_of

REMEDY = "`capbound migrate params.yaml` mends that, and keeps your values and comments"
STAGE = """\
  {method}_{channel}: {{foreach: "${{{channel}.{axis}}}", do: {{<<: *{like},
    vars: [{{method: {method}, channel: {channel}}}]}}}}"""


def preflight() -> Params:
    """The checked params.yaml of the working folder. Any fault is a `ValueError`."""
    params = read_checked()
    try:
        text = Path("params.yaml").read_bytes().decode("utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError(f"params.yaml is not UTF-8, which DVC needs. {REMEDY}") from None
    stages = pipeline.read_text("utf-8") if (pipeline := Path("dvc.yaml")).exists() else ""
    named = set(re.findall(r"\w+", stages))
    for group in named & {"memory_points", "continuous_points"}:  # a point names its channel
        named |= {point["channel"] for point in params.content[group].values()}
    for edit in needed_edits(text):
        if edit.fault != "is missing" or ("check" in named and _is_needed(edit.key, named)):
            raise ValueError(f"params.yaml: {edit.key} {edit.fault}. {REMEDY}")
    if "collect" in named:
        _check_stages(params, named)
    for group in ("tables", "recordings"):
        for name, entry in params.content[group].items():
            is_output = re.search(rf'[-[,] *"?{re.escape(file := entry["file"])}"?: ', stages)
            if entry.get("sent"):
                _check_folder(file, entry, f"{group}.{name}")
            elif not Path(file).is_file() and not is_output:
                raise ValueError(f"params.yaml: {group}.{name}.file: there is no file {file}")
    for key, study in studies_of(params).items():
        try:
            study.check_files()
            if study.is_builtin:  # the keys of another depend on a function that must not run here
                for each in Expansion(params, study, None).checked_points():
                    require_files(functions_in(each.point.settings).values())
        except ValueError as error:
            raise ValueError(f"params.yaml: {key}: {error}") from None
    return params


def is_followed(file: str, dependency: str) -> bool:
    """Whether DVC sees an edit of this file or folder, in a stage that has this dependency."""
    from dvc.fs import localfs  # DVC is slow to load
    from dvc.ignore import DvcIgnoreFilter

    path, root = Path(file).absolute(), Path(dependency).absolute()
    between = [place for place in (path, *path.parents) if root in place.parents]
    if not path.is_relative_to(root) or any(p.is_symlink() and p.is_dir() for p in between):
        return False
    return not DvcIgnoreFilter(localfs, str(Path.cwd())).is_ignored(localfs, str(path))


def _is_needed(key: str, named: set[str]) -> bool:
    """A channel need list its changes to a method only where a stage names them."""
    section, *inner = key.split(".")
    if section != "as_printed" and inner and inner[0] in METHODS:
        return len(inner) == 1 and f"{inner[0]}_{section}" in named
    return section in named


def _check_folder(folder: str, entry: dict[str, Any], key: str) -> None:
    """The stage of a recording in two files depends on their folder, so they must be inside it."""
    for side in ("sent", "received"):
        path = Path(folder, entry[side])
        if not path.is_file() or ".." in Path(entry[side]).parts or Path(entry[side]).is_absolute():
            raise ValueError(f"params.yaml: {key}.{side}: the folder {folder} has no {entry[side]}")
        if not is_followed(str(path), folder):
            raise ValueError(
                f"params.yaml: {key}.{side} lies behind a linked folder, or .dvcignore hides it, "
                "so DVC would see no change. Link the file itself, or move it"
            )


def _check_stages(params: Params, named: set[str]) -> None:
    """DVC has no conditions, so a method that a channel's section names needs a stage too."""
    for name in channels.NAMES:
        for method in methods_of(params, name):
            if method not in METHODS.of_sweep(name) and f"{method.name}_{name}" not in named:
                axis, like = channels.family(name).AXIS, "ndt" if method.profiles else "train"
                stage = STAGE.format(channel=name, method=method.name, axis=axis, like=like)
                raise ValueError(
                    f"params.yaml has {name}.{method.name}, so dvc.yaml needs this stage:\n{stage}"
                )
