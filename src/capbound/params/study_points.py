"""A study, expanded into points. A point has only those keys that its method reads."""

import hashlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from capbound import channels
from capbound.core.method import DEFAULT, Method
from capbound.files.simulator import Signature
from capbound.methods import METHODS
from capbound.params import overrides
from capbound.params.entries import SimulatorEntry
from capbound.params.experiments import level_of, point_of
from capbound.params.point import Point
from capbound.params.reader import Params, validated
from capbound.params.schema import ENTRIES
from capbound.params.study import FIRST, Study, canonical, check_size, combinations

LEVELS = ("snr_db", "power_dbm")
SWITCHES = ("refine", "feedback")
MAX_NAME = 120  # characters: a file's name may have 255, with the study's


@dataclass(frozen=True)
class StudyPoint:
    at: dict[str, Any]  # its values of `over`
    point: Point
    params: Params  # with its changes

    @property
    def name(self) -> str:
        """The stem of its files, such as mixture,peak=2.5,snr_db=0."""
        pairs = (f"{_safe(key)}={_safe(value)}" for key, value in sorted(self.at.items()))
        name = ",".join([self.point.method, *pairs])
        return name if len(name) <= MAX_NAME else f"{self.point.method},{_digest(name)}"

    @property
    def channel(self) -> Point:
        """The point without its method, which a baseline does not depend on."""
        kept = ("channel", "level", "setup", "feedback", "arguments")
        return Point(method="", **{key: getattr(self.point, key) for key in kept})

    @property
    def baseline(self) -> str:
        """What tells its channel from the study's others."""
        point = self.point
        values = {point.axis: point.level, "feedback": point.feedback} if point.channel else {}
        values |= point.setup | (point.arguments or {})
        return " ".join(f"{key}={canonical(values[key])}" for key in sorted(values))


def trials(study: Study) -> list[dict[str, Any]]:
    """A few points' keys and values, to try a user's function on. One of them may well fail."""
    every = combinations(dict(sorted(study.over.items())))
    return [
        study.set | every[index] for index in dict.fromkeys([0, len(every) // 2, len(every) - 1])
    ]


def studies_of(params: Params) -> dict[str, Study]:
    """The studies by their keys, such as studies.alpha. A simulator is a study with one axis."""
    found = {f"studies.{n}": params.section(Study, "studies", n) for n in params.at("studies")}
    for name in params.at("simulators"):
        entry = params.section(SimulatorEntry, "simulators", name)
        study = {
            "channel": f"{entry.file}:{entry.function}",
            "over": {FIRST: sorted(entry.sweep)},
            "set": {switch: True for switch in SWITCHES if getattr(entry, switch)},
            "methods": [entry.method],
            "figure": {"labels": {FIRST: entry.label}},
            "depends": entry.depends,
        }
        found[f"simulators.{name}"] = validated(Study, study, ("simulators", name))
    return found


class Expansion:
    """A study's points, method by method. `function` is None for a built-in channel."""

    def __init__(
        self,
        params: Params,
        study: Study,
        function: Signature | None,
        also_read: Callable[[Method, str], list[str]] = lambda method, channel: [],
    ) -> None:
        """Prepare a study's expansion.

        `also_read` gives the paths that a run reads beside its point.
        """
        self.also_read = also_read
        # No point reads the other entries, and checking them again and again would take long.
        content = {k: v for k, v in params.content.items() if k not in (*ENTRIES, "as_printed")}
        content["as_printed"] = {"points": {}}
        self.params = Params(content | ({"seeds": study.seeds} if study.seeds else {}))
        self.study, self.function = study, function
        self.channel = study.channel if study.is_builtin else ""
        self.read: set[str] = set()
        self.faults: dict[str, str] = {}
        self.paths: dict[tuple[str, str], str] = {}
        self.changed: dict[str, Params] = {}

    def points(self) -> list[StudyPoint]:
        distinct = {}
        for method, values in product(self.methods(), combinations(self.study.over)):
            own = dict(self._own(method, self.study.set | values))
            at = {key: value for key, value in values.items() if key in own}
            distinct[method.name, canonical(at)] = at, method, own
        check_size(len(distinct))
        for key, fault in self.faults.items():
            if key not in self.read:
                raise ValueError(fault)
        for name in self.function.required if self.function else ():
            if name not in self.read:
                raise ValueError(f"{self.study.channel} needs {name}: vary it, or set it")
        return [self._point(at, method, own) for at, method, own in distinct.values()]

    def checked_points(self) -> list[StudyPoint]:
        """Return the study's points, and refuse a key that none of them reads."""
        found = self.points()
        for fault in self.unread().values():
            raise ValueError(fault)
        return found

    def unread(self) -> dict[str, str]:
        """Return the keys that exist but that no point reads, each with a message.

        Call `points` first.
        """
        names = " or ".join(method.name for method in self.methods())
        keys = (key for key in (*self.study.over, *self.study.set) if key not in self.read)
        return {key: f"{key} has no effect on {names} for {self.study.channel}" for key in keys}

    def methods(self) -> list[Method]:
        default = METHODS[self.function.method if self.function else DEFAULT]
        has_memory = default.memory or self.channel in channels.WITH_MEMORY
        names = self.study.methods or [DEFAULT]
        chosen = (METHODS.choose(name, has_memory, has_grid=default.grid) for name in names)
        return list(dict.fromkeys(chosen))

    def _own(self, method: Method, values: dict[str, Any]) -> Iterator[tuple[str, tuple[str, Any]]]:
        """Each key that this method reads, with the kind of key that it is and its value."""
        for key, value in values.items():
            if kind := self._kind(key, method, values):
                self.read.add(key)
                yield key, (kind, value)

    def _kind(self, key: str, method: Method, values: dict[str, Any]) -> str | None:
        if self.function and key in self.function.names:
            return "argument"
        if key in LEVELS and self.channel:
            return "level"
        if key in SWITCHES and not isinstance(values[key], dict):  # `refine` is a section too
            applies = method.memory if key == "feedback" else method.checks_grid
            return "switch" if applies else None
        profile = values.get("profile", self.params.run.profile)
        try:
            path = overrides.full_key(self.params, key, method.name, self.channel, profile)
        except ValueError as error:
            if self.function and self.function.takes_any:
                return None if self._is_a_setting(key) else "argument"
            more = self.function.names if self.function else (channels.family(self.channel).AXIS,)
            self.faults.setdefault(key, overrides.with_more_keys(error, key, filter(None, more)))
            return None
        if (other := self.paths.setdefault((method.name, path), key)) != key:
            raise ValueError(f"{other} and {key} are the same parameter, {path}")
        refine = values.get("refine") is True
        others = ["seeds", *self.also_read(method, self.channel)]
        is_read = overrides.reads(path, method, self.channel, profile, refine)
        return "setting" if is_read or overrides.is_among(path, others) else None

    def _is_a_setting(self, key: str) -> bool:
        """Say whether a key is a setting of any of the study's methods."""
        sections = (self.params.at(method.name) for method in self.methods())
        return any(key in part for s in sections for part in (s, *s.values()) if type(part) is dict)

    def _point(self, at: dict[str, Any], method: Method, own: dict[str, Any]) -> StudyPoint:
        settings, levels, switches, arguments = (
            {key: value for key, (kind, value) in sorted(own.items()) if kind == wanted}
            for wanted in ("setting", "level", "switch", "argument")
        )
        if (name := repr((method.name, settings))) not in self.changed:
            self.changed[name] = overrides.with_changes(
                self.params, settings, method.name, self.channel
            )
        params = self.changed[name]
        for key, value in switches.items():
            if not isinstance(value, bool):
                raise ValueError(f"{key} is {value!r}, but it should be true or false")
        for key, value in levels.items():
            if type(value) not in (int, float):
                raise ValueError(f"{key} is {value!r}, but it should be a number")
        level = level_of(params, self.channel, *map(levels.get, LEVELS))
        point = point_of(params, method, self.channel, level, **switches)
        return StudyPoint(
            at, replace(point, arguments=arguments if self.function else None), params
        )


def _safe(value: Any) -> str:
    """Return a value as text that is safe in a path or a command, also where file names ignore
    case.
    """
    text = value if isinstance(value, str) else canonical(value)
    is_ambiguous = isinstance(value, str) and re.fullmatch(r"[-+.\d].*|true|false", text)
    is_plain = re.fullmatch(r"[a-z0-9_.+-]{0,31}[a-z0-9]", text) and not is_ambiguous
    return text if is_plain else _digest(canonical(value))


def _digest(text: str) -> str:
    return "X" + hashlib.sha256(text.encode()).hexdigest()[:10]
