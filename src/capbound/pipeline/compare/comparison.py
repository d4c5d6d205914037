"""Revisions side by side: as plain values, as text, and as one table to draw."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

from capbound.core.record import per_nat
from capbound.core.writing import DIGITS
from capbound.params.overrides import is_among
from capbound.params.reader import PROFILES, suggestion
from capbound.params.schema import check
from capbound.params.study import canonical
from capbound.pipeline.compare import differences
from capbound.pipeline.compare.differences import stale_stages
from capbound.pipeline.points import Points, every_point
from capbound.pipeline.revision import WORKSPACE, Revision, project_root
from capbound.rows import Row, is_significant, standard_error

SIDES = ("lower", "upper")
SHARED = ("seed", "seeds", "device")
# Keys that say which points there are and how they are shown, and so move none.
LAYOUT = {"over", "sweep", "snr_db", "power_dbm", "convergence_at", "figure", "curves", "label"}
MAX_REVISIONS = 50


@dataclass(frozen=True)
class Compared:
    """One point, with its row in each revision that has it."""

    of: str
    method: str
    at: dict[str, Any]
    rows: dict[str, Row]

    @property
    def is_significant(self) -> bool:
        return any(is_significant(*pair) for pair in combinations(self.rows.values(), 2))

    def has_moved(self, revisions: int) -> bool:
        """Say whether the point's estimates differ, or it is missing from one of the revisions."""
        values = {tuple(round(row.get(s, 0), DIGITS) for s in SIDES) for row in self.rows.values()}
        return len(values) > 1 or len(self.rows) < revisions

    def to_dict(self, revisions: list[str], scale: float) -> dict[str, Any]:
        found: dict[str, Any] = {"of": self.of, "method": self.method, "at": self.at}
        for side in SIDES:
            rows = {name: row for name, row in self.rows.items() if side in row}
            values = {name: scale * row[side] for name, row in rows.items()}
            errors = {name: scale * standard_error(row, side) for name, row in rows.items()}
            found[side], found[f"{side}_se"] = (
                dict.fromkeys(revisions) | v for v in (values, errors)
            )
        return found | {"significant": self.is_significant}


class Comparison:
    def __init__(self, names: Sequence[str], of: str | None = None) -> None:
        """Read these revisions; one alone is set against the workspace.

        With `of`, only that sweep or study counts.
        """
        names = [*dict.fromkeys([*names, WORKSPACE] if len(names) == 1 else names)]
        if not 2 <= len(names) <= MAX_REVISIONS:
            raise ValueError(f"compare needs from 2 to {MAX_REVISIONS} different revisions")
        self.names, self.of, root = names, of, project_root()
        self.revisions = [Revision.named(name, root) for name in names]
        self.parameters = differences.parameters(self.revisions)
        self.estimates = {revision.name: every_point(revision) for revision in self.revisions}
        if of is not None:
            every = [*dict.fromkeys(name for own in self.estimates.values() for name in own)]
            if of not in every:
                guess = suggestion(of, every)
                raise ValueError(
                    f"no revision has results of {of!r}.{guess} They have {', '.join(every)}"
                )
            self.estimates = {
                n: {of: own[of]} if of in own else {} for n, own in self.estimates.items()
            }

    @cached_property
    def points(self) -> list[Compared]:
        found: dict[tuple[Any, ...], Compared] = {}
        for revision, own in self.estimates.items():
            for of, each in own.items():
                for row in each.rows:
                    at = {key: json.loads(canonical(value)) for key, value in row["at"].items()}
                    name: tuple[Any, ...] = (of, row["method"], repr(sorted(at.items())))
                    while name in found and revision in found[name].rows:  # two printed points
                        name = (*name, "again")
                    found.setdefault(name, Compared(of, row["method"], at, {})).rows[revision] = (
                        row | at
                    )
        return list(found.values())

    @cached_property
    def moved(self) -> list[Compared]:
        return [point for point in self.points if point.has_moved(len(self.names))]

    @cached_property
    def code(self) -> list[str]:
        return differences.changed_code(self.revisions)

    @cached_property
    def environments(self) -> dict[str, dict[str, Any]]:
        """The versions and processors that differ among the results that moved."""
        names = {point.of for point in self.moved if len(point.rows) > 1}
        found = [[own[name] for name in names & {*own}] for own in self.estimates.values()]
        return differences.environments(self.revisions, found)

    def warnings(self) -> Iterator[str]:
        for revision in self.revisions:
            files = (file for each in self.estimates[revision.name].values() for file in each.files)
            if stale := stale_stages(revision, files):
                name, change = next(iter(stale.items()))
                more = f", and {len(stale) - 1} more are stale" if len(stale) > 1 else ""
                yield (
                    f"In {revision.name}, {change} changed after the stage {name} last ran{more}. "
                    "Its results may be those of other parameters, data or code."
                )

    def to_dict(self, unit: str) -> dict[str, Any]:
        """docs/studies.md defines the keys."""
        points = [point.to_dict(self.names, per_nat(unit)) for point in self.moved]
        return {
            "revisions": {revision.name: revision.commit for revision in self.revisions},
            "unit": unit,
            "parameters": self.parameters,
            "code": self.code,
            "environments": self.environments,
            "points": points,
            "unchanged": len(self.points) - len(points),
            "warnings": [*self.warnings()],
        }

    def shown(self) -> list[str]:
        """The sweep or study that was named, or else all that moved."""
        return [self.of] if self.of else [*dict.fromkeys(point.of for point in self.moved)]

    def having(self, of: str) -> list[Points]:
        """Return the points of a sweep or a study, in each revision that has it."""
        return [own[of] for own in self.estimates.values() if of in own]

    def parameters_of(self, names: list[str]) -> dict[str, dict[str, Any]]:
        """Return the parameters that differ, and that may have moved the estimates of these sweeps
        or studies.
        """
        own = (section for of in names for each in self.having(of) for section in each.sections)
        sections, defaults = [*SHARED, *own], dict(differences.flattened(check({}).content))
        in_use = {revision.params.get("profile", "fast") for revision in self.revisions}
        idle = LAYOUT | ({*PROFILES} - in_use)
        filled: dict[str, dict[str, Any]] = {name: {} for name in self.names}
        for key, values in self.parameters.items():
            if is_among(key, sections) and (".set." in key or not idle & {*key.split(".")[1:]}):
                for name, value in values.items():
                    filled[name][key] = defaults.get(key) if value is None else value
        return differences.differing(filled)
