"""Changes to single parameters, as `--set KEY=VALUE` makes them."""

from collections.abc import Mapping
from copy import deepcopy
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from capbound.methods import METHODS
from capbound.params.reader import PROFILES, Params
from capbound.params.schema import check, read_checked


def choose_params(
    path: str | Path | None,
    changes: Mapping[str, Any] | None,
    seed: int | None,
    section: str,
    channel: str | None = None,
) -> Params:
    """The defaults, or the file at `path`, with the changes and the seed."""
    start = check({}) if path is None else read_checked(path)
    seeded = {} if seed is None else {"seed": seed}
    return with_changes(start, {**(changes or {}), **seeded}, section, channel)


def with_changes(
    params: Params, changes: Mapping[str, Any], section: str, channel: str | None = None
) -> Params:
    """Checked `params`, with each key set.

    A key is a path in params.yaml, or a short form: a key of the method's `section` or of the
    channel's `setup`.
    """
    content = deepcopy(params.content)
    profile = Params({"profile": changes.get("profile", params.run.profile)}).run.profile
    homes = [".".join(METHODS[section].section(profile)) if section in METHODS else section]
    homes += [f"{channel}.setup", channel] if channel else []
    for key, value in changes.items():
        *parents, last = _full_key(key, content, homes).split(".")
        node = content
        for parent in parents:
            if not isinstance(node := node.setdefault(parent, {}), dict):
                raise ValueError(f"unknown key {key}: {parent} is a value, and has no keys")
        node[last] = value
        if channel and ".".join(parents) == homes[0]:  # the channel's own value would hide it
            own = content[channel]
            for parent in parents:
                own = own.get(parent, {})
            own.pop(last, None)
    return check(content)


def _full_key(key: str, content: dict[str, Any], homes: list[str]) -> str:
    short: dict[str, str] = {}
    for home in homes:
        node = content
        for part in home.split("."):
            node = node[part]
        short = {name: f"{home}.{name}" for name in node} | short
    head, dot, rest = key.partition(".")
    if homes[0].startswith(f"{head}.") and rest.split(".")[0] not in PROFILES:  # the run's profile
        return f"{homes[0]}.{rest}"
    if head in content:
        return key
    if head in short:
        return short[head] + dot + rest
    guess = "".join(f" Did you mean {k}?" for k in get_close_matches(head, [*short, *content], 1))
    raise ValueError(
        f"unknown key {key}.{guess} Allowed: a path in params.yaml, or one of {', '.join(short)}"
    )
