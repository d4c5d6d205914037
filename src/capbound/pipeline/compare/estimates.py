"""A revision's estimates, as rows of one form. Every release's tables are read."""

import csv
import io
import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from capbound import channels
from capbound.core.result import Result
from capbound.methods import METHODS
from capbound.params.study_points import LEVELS
from capbound.pipeline.columns import over_seeds
from capbound.pipeline.compare.revision import Revision

Row = dict[str, Any]
SIDES = ("lower", "upper")
NUMBERS = (*(f"{side}{part}" for side in SIDES for part in ("", "_se", "_std")), "seeds")
KNOWN = ("capacity", "grid_capacity", "known_lower", "known_upper")
NAMED = ("as_printed", "continuous", "memory")  # tables of points that are listed by name


@dataclass(frozen=True)
class Estimates:
    """Of one sweep, study or entry.

    Attributes:
        keys: Those that name a row. The first is the axis.
        rows: As `StudyTable` has them.
        sections: Of params.yaml, in which its parameters stand.
        sample: One of its result files, for the environment.
    """

    keys: list[str]
    rows: list[Row]
    sections: list[str]
    sample: str = ""


def estimates(revision: Revision) -> dict[str, Estimates]:
    """By name. An entry whose name is taken gets its section in front, as in studies.awgn."""
    found: dict[str, Estimates] = {}
    for section, name, path, reader in _tables(revision):
        for content in revision.read([path]).values():
            try:
                each = reader(revision, name, content)
            except (ValueError, LookupError, TypeError, csv.Error):
                raise ValueError(f"{path} of {revision.name} is not as capbound wrote it") from None
            is_taken = section and (name in found or name in (*channels.SWEEPS, *NAMED))
            found[f"{section}.{name}" if is_taken else name] = each
    return {name: each for name, each in found.items() if each.rows}


def _tables(revision: Revision) -> Iterator[tuple[str, str, str, Any]]:
    for name in dict.fromkeys([*channels.SWEEPS, *revision.params]):
        if name in channels.SWEEPS or set(LEVELS) & _keys(revision.params[name]):
            yield "", name, f"results/{name}.csv", _sweep
    for name in NAMED:
        yield "", name, f"results/{name}.csv", _printed if name == "as_printed" else _named
    for section, suffix, reader in (
        ("studies", "csv", _study),
        ("simulators", "csv", _simulator),
        ("tables", "json", _table),
        ("recordings", "json", _recording),
    ):
        for name in revision.entries(section):
            yield section, name, f"results/{section}/{name}.{suffix}", reader


def _sweep(revision: Revision, name: str, content: bytes) -> Estimates:
    """A row of the table holds each method's columns, behind its name."""
    (axis, *_), lines = _lines(content)
    rows = []
    for method in METHODS:
        for line in (line for line in lines if line.get(f"{method}_upper")):
            own = {k.removeprefix(f"{method}_"): v for k, v in line.items() if k.startswith(method)}
            known = {"capacity": line.get("capacity"), "grid_capacity": line.get("ba_upper")}
            rows.append(_row(own | known | {axis: line[axis]}, [axis], method, revision))
    methods = [*dict.fromkeys(row["method"] for row in rows)]
    sample = f"results/runs/{name}/{methods[0]}/{lines[0][axis]}/result.json" if rows else ""
    sections = [name, channels.of_sweep(name), *methods, "profile", "grid_check", "refine"]
    return Estimates([axis], rows, sections, sample)


def _printed(revision: Revision, name: str, content: bytes) -> Estimates:
    """The section has its own seeds."""
    keys, section = ["snr_db", "channel", "batch"], revision.params.get(name, {})
    lines = ({"seeds": section.get("seeds", 1)} | line for line in _lines(content)[1])
    sample = f"results/{name}/{next(iter(section.get('points', {})), '')}/result.json"
    return Estimates(keys, [_row(line, keys, "ndt", revision) for line in lines], [name], sample)


def _named(revision: Revision, method: str, content: bytes) -> Estimates:
    lines = _lines(content)[1]
    rows = [_row(line, ["point"], method, revision) for line in lines]
    sections = [method, f"{method}_points", *(f"{line['channel']}.setup" for line in lines)]
    sample = f"results/{method}/{lines[0]['point']}/result.json" if lines else ""
    return Estimates(["point"], rows, sections, sample)


def _study(revision: Revision, name: str, content: bytes) -> Estimates:
    (columns, lines), entry = _lines(content), revision.entries("studies")[name]
    keys = columns[: columns.index("method")]
    rows = [_row(line, keys, line["method"], revision) for line in lines]
    methods = [*dict.fromkeys(row["method"] for row in rows)]
    sections = [f"studies.{name}", str(entry.get("channel")), *methods, "profile", "grid_check"]
    stages = revision.read([f"results/entries/studies.{name}.json"]).values()
    points = (json.loads(each)[f"point-{name}"]["foreach"][0] for each in stages)
    sample = "".join(f"results/studies/{name}/{point}/result.json" for point in points)
    return Estimates(keys, rows, [*sections, "refine"], sample)


def _simulator(revision: Revision, name: str, content: bytes) -> Estimates:
    sample, method = f"results/simulators/{name}.json", "mixture"
    for runs in revision.read([sample]).values():
        method = next(iter(json.loads(runs).values()))["runs"][0]["method"]
    rows = [_row(line, ["value"], method, revision) for line in _lines(content)[1]]
    sections = [f"simulators.{name}", method, "profile", "grid_check", "refine"]
    return Estimates(["value"], rows, sections, sample)


def _table(revision: Revision, name: str, content: bytes) -> Estimates:
    runs = [*map(Result.from_dict, json.loads(content)["runs"])]
    means, nats = over_seeds(runs), _nats_in(runs[0].unit)
    row: Row = {name: nats * means[name] for name in NUMBERS if means.get(name) is not None}
    row |= {"method": "table", "seeds": len(runs), "warnings": means["warnings"]}
    return Estimates([], [row], [f"tables.{name}", "table"], f"results/tables/{name}.json")


def _recording(revision: Revision, name: str, content: bytes) -> Estimates:
    """Its rate is achievable, so that is its `lower`."""
    run = json.loads(content)
    nats, codes = _nats_in(run["unit"]), sorted({warning["code"] for warning in run["warnings"]})
    row = {"method": "rate", "seeds": 1, "warnings": " ".join(codes)}
    row |= {"lower": nats * run["rate"], "lower_se": nats * run["rate_se"]}
    sections, sample = [f"recordings.{name}", "receiver"], f"results/recordings/{name}.json"
    return Estimates([], [row], sections, sample)


def _lines(content: bytes) -> tuple[list[str], list[dict[str, str]]]:
    reader = csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    return [*(reader.fieldnames or ())], [*reader]


def _row(line: dict[str, Any], keys: list[str], method: str, revision: Revision) -> Row:
    row: Row = {name: float(line[name]) for name in (*NUMBERS, *KNOWN) if line.get(name)}
    row |= {name: line[name] for name in ("warnings", "variant") if line.get(name)}
    row |= {"method": method, "seeds": int(row.get("seeds", revision.params.get("seeds", 1)))}
    return row | {key: _value(line[key]) for key in keys if line[key] != ""}


def _value(cell: str) -> Any:
    """A whole number is an int, so that 10 and 10.0 name one point."""
    with suppress(ValueError, OverflowError):
        return int(number) if (number := float(cell)) == int(number) else number
    is_guarded = cell[:1] == "'" and cell[1:2] in "=+-@"  # against a spreadsheet
    return {"True": True, "False": False}.get(cell, cell[1:] if is_guarded else cell)


def _nats_in(unit: str) -> float:
    return math.log(2) if unit == "bits" else 1.0


def _keys(section: Any) -> set[str]:
    return set(section) if isinstance(section, dict) else set()
