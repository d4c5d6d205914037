"""Changes to single parameters, as `--set KEY=VALUE` makes them, and which of them a run reads."""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from capbound.core.method import Method
from capbound.methods import METHODS
from capbound.params.reader import PROFILES, Params, suggestion
from capbound.params.schema import check, read_checked

OF_THE_GRID = ("inputs", "rings", "extent")  # keys of a setup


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
    """Checked `params`, with each key set. `full_key` says what a key may be."""
    content, profile = deepcopy(params.content), changes.get("profile", params.run.profile)
    for key, value in changes.items():
        *parents, last = full_key(params, key, section, channel, profile).split(".")
        node = content
        for parent in parents:
            if not isinstance(node := node.setdefault(parent, {}), dict):
                raise ValueError(f"unknown key {key}: {parent} is a value, and has no keys")
        node[last] = value
        if channel and ".".join(parents) == _home(section, profile):
            # The channel's own value would hide it.
            Params(content).at(channel, *parents).pop(last, None)
    return check(content)


def full_key(params: Params, key: str, section: str, channel: str | None, profile: Any) -> str:
    """The path in params.yaml of a key.

    That is such a path already, or a short form: a key of the method's `section` or of the
    channel's `setup`.
    """
    homes = [_home(section, profile), *([f"{channel}.setup", channel] if channel else [])]
    short: dict[str, str] = {}
    for home in homes:
        short = {name: f"{home}.{name}" for name in params.at(*home.split("."))} | short
    head, dot, rest = key.partition(".")
    if homes[0].startswith(f"{head}.") and rest.split(".")[0] not in PROFILES:  # the run's profile
        return f"{homes[0]}.{rest}"
    if head in params.content:
        return key
    if head in short:
        return short[head] + dot + rest
    raise ValueError(
        f"unknown key {key}.{suggestion(head, [*short, *params.content])} Allowed: a path in "
        f"params.yaml, or one of {', '.join(short)}"
    )


def with_more_keys(error: ValueError, key: str, more: Iterable[str]) -> str:
    """The message of `full_key`, where these keys are allowed too."""
    start, _, allowed = str(error).partition(" Allowed: ")
    if not allowed:
        return str(error)
    more = [name for name in more if name not in allowed.split(", ")]
    start = f"unknown key {key}.{guess}" if (guess := suggestion(key, more)) else start
    return f"{start} Allowed: {', '.join([allowed, *more])}"


def reads(path: str, method: Method, channel: str, profile: str, refine: bool) -> bool:
    """Does one run of this method depend on the parameter at this path?"""
    if not method.grid and path in (f"{channel}.setup.{key}" for key in OF_THE_GRID):
        return False
    home = ".".join(method.section(profile))
    read = ["seed", "device", home, *(["profile"] if method.profiles else [])]
    read += [f"{channel}.setup", f"{channel}.{home}"] if channel else []
    read += ["refine" if refine else "grid_check"] if method.checks_grid else []
    return is_among(path, read)


def is_among(path: str, sections: Iterable[str]) -> bool:
    """Say whether a dotted path lies in one of these sections, or holds one."""
    return any(f"{path}.".startswith(f"{s}.") or s.startswith(f"{path}.") for s in sections)


def paths_of(
    params: Params, changes: Iterable[str] | None, section: str, channel: str
) -> dict[str, str]:
    """Return the path in params.yaml of each key that a user changed."""
    return {k: full_key(params, k, section, channel, params.run.profile) for k in changes or ()}


def refuse_unread(paths: Mapping[str, str], is_read: Callable[[str], bool]) -> None:
    """Stop at the first key whose path is not read: its user believes that it changes the run."""
    for key in (key for key, path in paths.items() if not is_read(path)):
        remedy = "use `capbound sweep` or a study" if key == "seeds" else "leave it out"
        raise ValueError(f"{key} has no effect on this run: {remedy}")


def section_params(
    path: str | Path | None,
    changes: Mapping[str, Any] | None,
    seed: int | None,
    section: str,
    channel: str = "",
) -> Params:
    """Do as `choose_params`, for a table or a rate, and refuse a key that it does not read."""
    params = choose_params(path, changes, seed, section, channel)
    read = ["seed", "device", section, *([f"{channel}.setup"] if channel else [])]
    refuse_unread(paths_of(params, changes, section, channel), lambda path: is_among(path, read))
    return params


def _home(section: str, profile: Any) -> str:
    checked = Params({"profile": profile}).run.profile
    return ".".join(METHODS[section].section(checked)) if section in METHODS else section
