"""Every point of a revision as a row of one form, in nats.

The tables, the figures and `compare` all take their rows from here, for any release. A row has
the means over the point's seeds, what is known of its channel, and under "at" the values that
tell it from the other points of its sweep or study.
"""

import csv
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from capbound import channels
from capbound.core.record import per_nat
from capbound.core.result import Result
from capbound.core.section import setup_text
from capbound.methods import METHODS
from capbound.params.study import COLUMNS, FURTHER
from capbound.pipeline import store
from capbound.pipeline.revision import Revision
from capbound.rows import SIDES, Row, over_seeds, runs_of

if TYPE_CHECKING:
    import pandas as pd


NAMED = ("as_printed", "continuous", "memory")  # kinds of points that are listed by name
OF_PRINTED = ("search_gamma", "search_upper", "exact_grid_upper")  # means over its audited runs
OF_A_CHANNEL = ("channel", "snr_db", "power_dbm", "feedback")
SHARED = ("profile", "grid_check", "refine")  # sections beside the channel's and the method's


@dataclass(frozen=True)
class Points:
    """The points of one sweep, study or entry.

    Attributes:
        keys: Those of a row's "at". The first is the axis.
        sections: Of params.yaml, in which its parameters stand.
        files: The result files behind its rows.
        left_out: A message for all that is of another setup than its baselines.
    """

    keys: list[str]
    rows: list[Row]
    sections: list[str]
    files: list[Path]
    left_out: list[str] = field(default_factory=list)


def every_point(revision: Revision) -> dict[str, Points]:
    """The points by name. An entry whose name is taken gets its section too, as studies.awgn."""
    found: dict[str, Points] = {}
    for section, name, reader in _readers(revision):
        is_taken = section and (name in found or name in (*channels.SWEEPS, *NAMED))
        try:
            found[f"{section}.{name}" if is_taken else name] = reader(revision, name)
        except FileNotFoundError:  # its stages have not run
            continue
        except (ValueError, LookupError, TypeError, AttributeError, csv.Error):
            fault = f"the results of {name} in {revision.name} are not as capbound wrote them"
            raise ValueError(fault) from None
    return {name: each for name, each in found.items() if each.rows}


def of_sweep(revision: Revision, name: str) -> Points:
    """The points of a sweep. Its baselines name the levels, and its audit any further method."""
    baselines = revision.json(store.baselines_file(name))
    setups = Setups(channels.of_sweep(name), baselines.get("setup"))
    audits = revision.table(store.audit_file(name))
    named = {audit["method"] for audit in audits}
    methods = [n for n, method in METHODS.items() if n in named or method in METHODS.of_sweep(name)]
    axis = baselines.get("axis", "power_dbm" if name.startswith("nlpn") else "snr_db")
    exact = sorted(baselines["points"], key=lambda point: point["level"])
    files = {store.run_file(name, m, point["level"]): point for m in methods for point in exact}
    rows = []
    for file, runs in _runs(revision, [*files]).items():
        row, known = _row(runs), files[file]
        if setups.admits(row.get("setup"), f"runs of {row['method']}"):
            place = row["method"], known["level"]
            own = [audit for audit in audits if (audit["method"], audit["level"]) == place]
            own = [audit for audit in own if setups.admits(audit.get("setup"), "exact bounds")]
            row |= {f"exact_{k}": v for k, v in _means(own, "upper", "grid_upper", "error").items()}
            if METHODS[row["method"]].grid and name != channels.REFINED:  # it ran on that grid
                row["grid_capacity"] = known["ba_upper"]
            rows.append(row | {"capacity": known["capacity"], "at": {axis: known["level"]}})
    sections = [name, channels.of_sweep(name), *methods, *SHARED]
    return Points([axis], rows, sections, [*files], setups.left_out)


def of_printed(revision: Revision, kind: str = "as_printed") -> Points:
    """The points of Algorithm 1 as printed, with the means of their audited runs."""
    files = {store.point_file(kind, name): name for name in revision.entries(kind, "points")}
    audits, rows, keys = revision.table(store.PRINTED_RUNS), [], ["snr_db", "channel", "batch"]
    for file, runs in _runs(revision, [*files]).items():
        row = _row(runs) | {"point": files[file], "batch": runs[0]["parameters"]["ndt"]["batch"]}
        own = [run for run in audits if _are_alike(run, row)]
        row |= _means(own, *OF_PRINTED) | {"at": {key: row[key] for key in keys}}
        rows.append(row | ({"grid_capacity": own[0]["capacity"]} if own else {}))
    return Points(keys, sorted(rows, key=by_level), [kind], [*files])


def of_named(revision: Revision, method: str) -> Points:
    """The points of `continuous_points` or of `memory_points`."""
    files = {store.point_file(method, name): name for name in revision.entries(f"{method}_points")}
    audits, rows = [a for a in revision.table(store.FURTHER_AUDITS) if a["method"] == method], []
    for file, runs in _runs(revision, [*files]).items():
        row = _row(runs) | {"point": files[file], "at": {"point": files[file]}}
        rows.append(next((audit for audit in audits if _are_alike(audit, row)), {}) | row)
    sections = [method, f"{method}_points", *(f"{row['channel']}.setup" for row in rows)]
    return Points(["point"], sorted(rows, key=by_level), sections, [*files])


def about(parameters: dict[str, Any]) -> Row:
    """The columns that name a built-in channel, from a result's `parameters`."""
    row = {key: value for key, value in parameters.items() if key in OF_A_CHANNEL}
    if "setup" in parameters:  # the first printed points recorded none
        row["setup"] = setup_text(parameters["setup"])
    if "power_dbm" in row:
        row["snr_db"] = round(row["power_dbm"] - parameters["setup"]["noise_dbm"], 9)
    return row


def by_level(row: Row) -> tuple[Any, ...]:
    """The order of a table. DVC does not see the order of params.yaml, so none may rest on it."""
    return not row.get("feedback"), row["channel"], row["snr_db"] or 0, row.get("point", "")


def _readers(revision: Revision) -> Iterator[tuple[str, str, Callable[[Revision, str], Points]]]:
    for name in dict.fromkeys([*channels.SWEEPS, *map(str, revision.params)]):
        yield "", name, of_sweep
    for name in NAMED:
        yield "", name, of_printed if name == "as_printed" else of_named
    readers = {"studies": _study, "simulators": _simulator, "tables": _table, "recordings": _rate}
    for section, reader in readers.items():
        for name in sorted(revision.entries(section)):
            yield section, name, reader


def _study(revision: Revision, name: str) -> Points:
    """Read a study's points from its own table, whose first columns are the keys that it varies."""
    stem, channel = f"results/studies/{name}", revision.entries("studies")[name].get("channel")
    lines = revision.table(Path(f"{stem}.csv"), keep_empty=True)
    keys = [*takewhile("method".__ne__, lines[0])] if lines else []
    rows: list[Row] = []
    for line in ({key: cell for key, cell in each.items() if cell != ""} for each in lines):
        at = {key: line[key] for key in keys if key in line}
        levels = {key: at[key] for key in ("snr_db", "power_dbm", "seeds") if key in at}
        row = {key: line[key] for key in (*COLUMNS, *FURTHER) if key in line and key not in keys}
        rows.append(row | levels | {"channel": channel, "at": at})
    sections = [f"studies.{name}", str(channel), *(row["method"] for row in rows), *SHARED]
    return Points(keys, rows, sections, [Path(f"{stem}.csv"), Path(f"{stem}.json")])


def _simulator(revision: Revision, name: str) -> Points:
    records = revision.json(file := Path(f"results/simulators/{name}.json")).items()
    rows: list[Row] = [
        record.get("row", {}) | _row(record["runs"]) | {"at": {"value": json.loads(at)}}
        for at, record in records
    ]
    return Points(["value"], rows, [f"simulators.{name}", rows[0]["method"], *SHARED], [file])


def _table(revision: Revision, name: str) -> Points:
    runs = revision.json(file := Path(f"results/tables/{name}.json"))["runs"]
    row = _in_nats(over_seeds(runs), runs[0]["unit"]) | {"method": "table", "at": {}}
    return Points([], [row], [f"tables.{name}", "table"], [file])


def _rate(revision: Revision, name: str) -> Points:
    """Read a recording's point. Its rate is achievable, so that is its `lower`."""
    run = revision.json(file := Path(f"results/recordings/{name}.json"))
    codes = " ".join(sorted({warning["code"] for warning in run["warnings"]}))
    row = _in_nats({"lower": run["rate"], "lower_se": run["rate_se"]}, run["unit"])
    row |= {"method": "rate", "seeds": 1, "warnings": codes, "at": {}}
    files = [file, store.point_file("recordings", name)]
    return Points([], [row], [f"recordings.{name}", "receiver"], files)


def _runs(revision: Revision, files: list[Path]) -> dict[Path, list[Row]]:
    """The runs in those of these files that are there."""
    return {Path(p): runs_of(json.loads(text)) for p, text in revision.read(files).items()}


def _row(runs: list[Row]) -> Row:
    return about(runs[0]["parameters"]) | over_seeds(runs)


def _are_alike(audit: Row, row: Row) -> bool:
    """Whether an audit is of this point's channel as it is now, and not of an earlier one."""
    keys = ("channel", "snr_db", "setup", "feedback")
    is_same = all(
        audit.get(key, "") == ("" if row[key] is None else row[key]) for key in keys if key in row
    )
    return is_same and audit["point"] == row["point"]


def _means(rows: list[Row], *columns: str) -> Row:
    """The mean of each of these columns, over the rows that have it."""
    return {c: fmean(cells) for c in columns if (cells := [row[c] for row in rows if c in row])}


def _in_nats(row: Row, unit: str) -> Row:
    rates = (*SIDES, "interval_low", "interval_high", "gamma")
    return row | {key: row[key] / per_nat(unit) for key in rates if row.get(key) is not None}


# ---- No table or figure mixes channels: where two results meet, their setups are compared


@dataclass
class Setups:
    """Admits what is of one channel's `setup`, and keeps a message for all that it leaves out.

    A file of an earlier release may not state its setup. That is None here, and is admitted.
    """

    channel: str
    setup: str | None
    left_out: list[str] = field(default_factory=list)

    def admits(self, setup: str | None, what: str) -> bool:
        if None in (setup, self.setup) or setup == self.setup:
            return True
        message = f"the {what} on {self.channel} with {setup}, since the rest has {self.setup}"
        if message not in self.left_out:
            self.left_out.append(message)
        return False

    def own_runs(self, runs: list[Result], what: str) -> list[Result]:
        return [run for run in runs if self.admits(setup_text(run.parameters["setup"]), what)]

    def own_rows(self, table: "pd.DataFrame", what: str) -> "pd.DataFrame":
        """Return the rows of this channel and setup, from a table with a column `setup`."""
        if "channel" in table:
            table = table[table["channel"] == self.channel]
        if "setup" in table:
            table = table.loc[[self.admits(setup, what) for setup in table["setup"].fillna("")]]
        return table.reset_index(drop=True)

    def copy(self) -> "Setups":
        return replace(self, left_out=[*self.left_out])


def tell(place: str, left_out: list[str]) -> None:
    for message in left_out:
        print(f"Note: {place} leaves out {message}.")
