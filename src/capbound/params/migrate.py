"""What DVC needs of a params.yaml beyond the schema, as edits to its text.

DVC has no defaults: a section that dvc.yaml names must be in the file. Text is only ever inserted,
so the user's values, comments and layout stay as they are.
"""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from capbound import channels
from capbound.core.section import functions_in
from capbound.core.writing import replacing
from capbound.files.text import decoded
from capbound.methods import METHODS
from capbound.params.experiments import methods_of
from capbound.params.reader import Loader, Params, parse_yaml
from capbound.params.schema import ENTRIES, check, read_checked
from capbound.params.study import require_files
from capbound.params.study_points import Expansion, studies_of

_DATE = re.compile(r"\d{4}-\d\d?-\d\d?([Tt ]+\d\d?:\d\d:\d\d.*)?")
_NAMED_VALUES = re.compile(
    r"\w+|\w+\.convergence_at|figures\.band|as_printed\.(\w+|comparison\.channel)"
)


class Edit(NamedTuple):
    key: str
    fault: str
    place: int
    text: str


def needed_edits(text: str) -> list[Edit]:
    """Return the insertions that DVC needs in the text of a params.yaml that has passed `check`."""
    content, root = parse_yaml(text) or {}, yaml.compose(text, Loader)
    whole = check(content).content
    if isinstance(root, yaml.MappingNode) and root.flow_style:
        return list(_edits(root, content, whole, ()))
    missing = [key for key in whole if key not in content]
    end = re.search(r"^\.\.\.\s*\Z|\Z", text, re.MULTILINE)
    assert end is not None
    added = [Edit(k, "is missing", end.start(), "\n" + _dump({k: whole[k]}, None)) for k in missing]
    present = {key: whole[key] for key in content}
    return [*(_edits(root, content, present, ()) if content else ()), *added]


def inline_colons(text: str) -> list[int]:
    """The lines on which a text with a colon, such as FILE.py:NAME, stands between braces.

    `dvc exp run -S` drops its quotes, and the C parser of ruamel.yaml then refuses the file.
    """
    depth, lines = 0, []
    for token in yaml.scan(text, Loader):
        depth += isinstance(token, yaml.FlowMappingStartToken)
        depth -= isinstance(token, yaml.FlowMappingEndToken)
        if depth and isinstance(token, yaml.ScalarToken) and re.search(r":\S", token.value):
            lines.append(token.start_mark.line + 1)
    return lines


def migrate_file(path: Path) -> list[str]:
    """The keys that were added or mended. The file means the same as before."""
    before, data = read_checked(path), path.read_bytes()
    text = decoded(data)
    wide = text.encode() != data.removeprefix(codecs.BOM_UTF8)
    edits = needed_edits(text)
    newline = "\r\n" if "\r\n" in text else "\n"
    # An alias reaches the same place twice. From the end, so that earlier places stay put.
    unique = dict.fromkeys((edit.place, edit.text) for edit in edits)
    for place, addition in sorted(unique, key=lambda edit: edit[0])[::-1]:
        text = text[:place] + addition.replace("\n", newline) + text[place:]
    if check(parse_yaml(text) or {}) != before:
        raise ValueError(f"{path} cannot be changed safely: add {edits[0].key} yourself")
    if edits or wide:
        with replacing(path.resolve()) as partial:
            partial.write_bytes(text.encode())
    return (["the encoding"] if wide else []) + list(dict.fromkeys(edit.key for edit in edits))


def _edits(node: Any, given: Any, whole: Any, path: tuple[str, ...]) -> Iterator[Edit]:
    key, end = ".".join(path), node.end_mark.index
    if isinstance(node, yaml.ScalarNode):
        if given is None and key in ENTRIES:
            word = " {} #" if node.value else " {}"  # a written null becomes a comment
            fault = f"is empty, which DVC refuses (write `{key}: {{}}`)"
            yield Edit(key, fault, node.start_mark.index, word)
        elif node.style is None and _DATE.fullmatch(node.value):
            yield from _quotes(node, key, "holds a date, which DVC takes only in quotes")
        return
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _edits(item, item.value, None, path)
        return
    for name, child in node.value:
        if name.value == "<<":
            continue
        inner = (*path, name.value)
        if name.tag != "tag:yaml.org,2002:str" or (not name.style and _DATE.fullmatch(name.value)):
            yield from _quotes(name, ".".join(inner), "is a key that DVC takes only in quotes")
        yield from _edits(child, given.get(name.value, ""), (whole or {}).get(name.value), inner)
    for name, value in (whole or {}).items():
        if name not in given and _is_named(".".join([*path, name]), value):
            first = node.value[0][0].start_mark if node.value else None
            gap = ", " if node.flow_style or not first else "\n" + " " * first.column
            entry = _dump({name: value}, True).strip()[1:-1] + gap
            place = first.index if first else end - 1
            yield Edit(".".join([*path, name]), "is missing", place, entry)


def _is_named(key: str, value: Any) -> bool:
    """May dvc.yaml name this key? It names sections, and few single values."""
    section, _, inner = key.partition(".")
    if inner and section in (*ENTRIES, "figures") and key != "figures.band":
        return False
    return isinstance(value, dict | list) or bool(_NAMED_VALUES.fullmatch(key))


def _quotes(node: yaml.Node, key: str, fault: str) -> list[Edit]:
    return [Edit(key, fault, mark.index, '"') for mark in (node.start_mark, node.end_mark)]


def _dump(content: dict[str, Any], flow: bool | None) -> str:
    if flow is None and not any(isinstance(value, dict) for value in content.values()):
        flow = False
    width = 1_000_000 if flow else 100
    return yaml.safe_dump(content, default_flow_style=flow, sort_keys=False, width=width)


# ---- Name what is wrong with params.yaml, before DVC refuses it in its own words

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
    """Say whether dvc.yaml, which holds these words, names a key of params.yaml.

    A channel need list its changes to a method only where a stage names them.
    """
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
    """Raise a `ValueError` if a channel's section names a method that has no stage.

    DVC has no conditions, so a method that a channel's section names needs a stage too.
    """
    for name in channels.NAMES:
        for method in methods_of(params, name):
            if method not in METHODS.of_sweep(name) and f"{method.name}_{name}" not in named:
                axis, like = channels.family(name).AXIS, "ndt" if method.profiles else "train"
                stage = STAGE.format(channel=name, method=method.name, axis=axis, like=like)
                raise ValueError(
                    f"params.yaml has {name}.{method.name}, so dvc.yaml needs this stage:\n{stage}"
                )
