"""Name what is wrong with params.yaml, before DVC refuses it in its own words."""

import re
from pathlib import Path
from typing import Any

from capbound import channels
from capbound.methods import METHODS
from capbound.params.experiments import methods_of
from capbound.params.migrate import needed_edits
from capbound.params.reader import Params
from capbound.params.schema import FILE_ENTRIES, read_checked
from capbound.params.study import Study, split_address
from capbound.pipeline.user_code import linked_folders

REMEDY = "`capbound migrate params.yaml` mends that, and keeps your values and comments"
LITTER = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|.*~|\.#.*|#.*#|\..*\.sw.")
STAGE = """\
  {method}_{channel}:
    foreach: ${{{channel}.{axis}}}
    do:
      cmd: "python src/stage.py train {method} {channel} ${{item}} # ${{seed}} ${{seeds}} \
${{device}} ${{{channel}.setup}} ${{{method}}} ${{{channel}.{method}}}{more}"
      deps: [results/jobs/train.{method}.{channel}.json]
      metrics: ["results/runs/{channel}/{method}/${{item}}/result.json": {{cache: false}}]"""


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
        if edit.fault != "is missing" or _is_needed(edit.key, named, stages):
            raise ValueError(f"params.yaml: {edit.key} {edit.fault}. {REMEDY}")
    if "audit" in named:
        _check_stages(params, named)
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
            _check_visible([file, *entry.get("depends", [])], f"{group}.{name}")
    for name in params.at("studies"):
        _check_study(params.section(Study, "studies", name), f"studies.{name}")
    return params


def _check_study(study: Study, key: str) -> None:
    """Its files. Its keys are checked as it is expanded."""
    addresses = [*([] if study.is_builtin else [study.channel]), *study.curves.values()]
    for file in (split_address(address)[0] for address in addresses):
        if not Path(file).is_file():
            raise ValueError(f"params.yaml: {key}: there is no file {file}")
        _check_visible([file, *study.depends], key)
    for path in study.depends:
        if not Path(path).exists():
            raise ValueError(f"params.yaml: {key}.depends: there is no {path}")
    if study.depends and not addresses:
        raise ValueError(
            f"params.yaml: {key}.depends has no effect: the study runs no file of yours"
        )


def _is_needed(key: str, named: set[str], stages: str) -> bool:
    """A channel need list its changes to a method only where a stage names them."""
    section, *inner = key.split(".")
    if section != "as_printed" and inner and inner[0] in METHODS:
        return f"${{{key}}}" in stages
    return section in named


def _check_folder(folder: str, entry: dict[str, Any], key: str) -> None:
    """The stage of a recording in two files depends on their folder, so they must be inside it."""
    for side in ("sent", "received"):
        path = Path(folder, entry[side])
        if not path.is_file() or ".." in Path(entry[side]).parts or Path(entry[side]).is_absolute():
            raise ValueError(f"params.yaml: {key}.{side}: the folder {folder} has no {entry[side]}")
        if Path(folder).resolve() not in (path.parent.resolve(), *path.parent.resolve().parents):
            raise ValueError(
                f"params.yaml: {key}.{side} lies behind a linked folder, where DVC would see no "
                "change. Link the file itself, or make that folder the entry's `file`"
            )


def _check_stages(params: Params, named: set[str]) -> None:
    """DVC has no conditions, so a method that a channel's section names needs a stage too."""
    for name in channels.NAMES:
        for method in methods_of(params, name):
            if method not in METHODS.of_sweep(name) and f"{method.name}_{name}" not in named:
                stage = STAGE.format(
                    channel=name,
                    method=method.name,
                    axis=channels.family(name).AXIS,
                    more=" ${profile}" * method.profiles + " ${grid_check}" * method.checks_grid,
                )
                raise ValueError(
                    f"params.yaml has {name}.{method.name}, so dvc.yaml needs this stage:\n{stage}"
                )


def _check_visible(paths: list[str], key: str) -> None:
    """An edit to a file that .dvcignore hides would leave a stale result as current."""
    if len(paths) == 1 and not Path(paths[0]).is_dir() and not paths[0].startswith("src"):
        return  # DVC is slow to load, and itself refuses a single file that it cannot see
    from dvc.fs import localfs
    from dvc.ignore import DvcIgnoreFilter

    ignore = DvcIgnoreFilter(localfs, str(Path.cwd()))
    folders = [*map(Path, paths), *(link for p in paths for link in linked_folders(Path(p)))]
    for file in (file for path in folders for file in (path, *path.rglob("*"))):
        is_litter = LITTER.fullmatch(file.name) or {"__pycache__", ".ipynb_checkpoints"} & set(
            file.parts
        )
        if file.is_file() and not is_litter and ignore.is_ignored(localfs, str(file.absolute())):
            raise ValueError(
                f"params.yaml: {key} needs {file}, which .dvcignore hides from DVC. Move the file, "
                "or change .dvcignore"
            )
