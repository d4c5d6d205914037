"""Revisions side by side: as plain values, as text, and as one table to draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import combinations
from typing import Any

from capbound.core import spread
from capbound.params.overrides import is_among
from capbound.pipeline.compare import differences
from capbound.pipeline.compare.estimates import SIDES, Estimates, Row, estimates
from capbound.pipeline.compare.revision import WORKSPACE, Revision, project_root

SHARED = ("seed", "seeds", "device")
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
        return any(spread.is_significant(*pair) for pair in combinations(self.rows.values(), 2))

    def has_moved(self, revisions: int) -> bool:
        """Or is missing from one of so many revisions."""
        values = {tuple(map(row.get, SIDES)) for row in self.rows.values()}
        return len(values) > 1 or len(self.rows) < revisions


class Comparison:
    def __init__(self, names: Sequence[str], of: str | None = None) -> None:
        """One name is set against the workspace. With `of`, only that sweep or study counts."""
        names, root = (
            [*dict.fromkeys([*names, WORKSPACE] if len(names) == 1 else names)],
            project_root(),
        )
        if not 2 <= len(names) <= MAX_REVISIONS:
            raise ValueError(f"compare needs from 2 to {MAX_REVISIONS} different revisions")
        self.names, self.of = names, of
        self.revisions = [Revision.named(name, root) for name in names]
        self.parameters = differences.parameters(self.revisions)
        self.estimates = {revision.name: estimates(revision) for revision in self.revisions}
        if of is not None:
            every = [*dict.fromkeys(name for own in self.estimates.values() for name in own)]
            if of not in every:
                guess = "".join(f" Did you mean {k}?" for k in get_close_matches(of, every, 1))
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
                    at = {key: row[key] for key in each.keys if key in row}
                    name: tuple[Any, ...] = (of, row["method"], repr(sorted(at.items())))
                    while name in found and revision in found[name].rows:  # two printed points
                        name = (*name, "again")
                    found.setdefault(name, Compared(of, row["method"], at, {})).rows[revision] = row
        return list(found.values())

    @cached_property
    def moved(self) -> list[Compared]:
        return [point for point in self.points if point.has_moved(len(self.names))]

    @cached_property
    def code(self) -> list[str]:
        return differences.changed_code(self.revisions)

    @cached_property
    def environments(self) -> dict[str, dict[str, Any]]:
        """Of the results that moved."""
        names = {point.of for point in self.moved if len(point.rows) > 1}
        found = [[own[name] for name in names & {*own}] for own in self.estimates.values()]
        return differences.environments(self.revisions, found)

    def warnings(self) -> Iterator[str]:
        for revision in self.revisions:
            if keys := differences.unapplied(revision):
                more = f" and {len(keys) - 1} more" if len(keys) > 1 else ""
                yield (
                    f"In {revision.name}, {keys[0]}{more} changed after the pipeline last ran, so "
                    "its results may be those of other parameters."
                )

    def to_dict(self, unit: str, scale: float) -> dict[str, Any]:
        """docs/studies.md defines the keys. `scale` turns nats into the unit."""

        def values(point: Compared, column: str) -> dict[str, float | None]:
            rows = (point.rows.get(name, {}) for name in self.names)
            side = column.removesuffix("_se")
            nats = (
                None
                if side not in r
                else r[side]
                if side == column
                else spread.standard_error(r, side)
                for r in rows
            )
            return {
                n: None if v is None else scale * v for n, v in zip(self.names, nats, strict=True)
            }

        points = [
            {"of": point.of, "method": point.method, "at": point.at}
            | {c: values(point, c) for side in SIDES for c in (side, f"{side}_se")}
            | {"significant": point.is_significant}
            for point in self.moved
        ]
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

    def only_one(self) -> str:
        """The sweep or study to draw: the one that was named, or the only one that moved."""
        names = [self.of] if self.of else [*dict.fromkeys(point.of for point in self.moved)]
        if len(names) != 1:
            which = f"These moved: {', '.join(names)}" if names else "None has moved"
            raise ValueError(f"choose the sweep or study to show, with --of. {which}")
        return names[0]

    def of_each_revision(self, of: str) -> dict[str, Estimates]:
        return {name: own[of] for name, own in self.estimates.items() if of in own}

    def parameters_of(self, of: str) -> dict[str, dict[str, Any]]:
        """Those that differ, and that this sweep or study may read. Its lists of points are not."""
        found = self.of_each_revision(of)
        sections = [*SHARED, *(section for each in found.values() for section in each.sections)]
        shown = (
            "figure",
            "curves",
            "over",
            "label",
            "convergence_at",
            "snr_db",
            "power_dbm",
            "sweep",
        )
        return {
            key: values
            for key, values in self.parameters.items()
            if is_among(key, sections) and (".set." in key or not {*shown} & {*key.split(".")[1:]})
        }
