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

from capbound.core.writing import replacing
from capbound.params.reader import Loader, parse_yaml
from capbound.params.schema import ENTRIES, check, read_checked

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
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig")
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
