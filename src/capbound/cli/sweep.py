"""`capbound sweep`: a study with no checkout, which resumes where it stopped."""

import hashlib
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from capbound import channels
from capbound.core.result import Result
from capbound.display import aligned
from capbound.exact.settings import Exact
from capbound.files.imports import neighbours
from capbound.files.simulator import AnyChannel, Signature, load_channel, signature
from capbound.params.overrides import full_key, without_effect
from capbound.params.point import Point
from capbound.params.reader import Params, validated
from capbound.params.study import Study, canonical, split_address
from capbound.params.study_points import SWITCHES, Expansion, StudyPoint, trials
from capbound.pipeline import process, store
from capbound.pipeline.columns import RUN_COLUMNS
from capbound.pipeline.runner.worker import identity
from capbound.pipeline.studies import known, table
from capbound.plots.study import Row, StudyTable, per_nat, shown
from capbound.runs.caps.usage import Usage
from capbound.runs.estimate import IDLE_FEEDBACK, beside_its_method, estimate_point
from capbound.runs.progress import progress_bar

FIRST = "value"  # the key of --at, which is the first argument of a user's function
RATES = (*Result.IN_UNIT, "capacity", "grid_capacity", "known", "interval")  # columns start so


def study_of(
    channel: str, at: list[float], over: dict[str, list[Any]], entry: dict[str, Any]
) -> Study:
    """From the command's options. `entry` has the study's other keys."""
    if at:
        is_builtin = ":" not in channel and not channel.endswith(".py")
        if not (axis := channels.family(channel).AXIS if is_builtin else FIRST):
            raise ValueError(f"{channel} has no SNR to sweep: vary another key, with --over")
        if axis in over:
            raise ValueError(f"--at and --over both give {axis}")
        over = {axis: sorted(set(at))} | over
    if not over:
        raise ValueError("give the values to sweep, with --at or --over")
    return validated(Study, {"channel": channel, "over": over, **entry})


class Run(NamedTuple):
    """One seed of one point."""

    own: StudyPoint
    seed: int
    file: Path


@dataclass(frozen=True)
class Sweep:
    study: Study
    params: Params
    has_at: bool
    caps: tuple[float | None, float | None]  # the samples and the seconds of each run
    folder: Path

    def run(self, jobs: int | None) -> str:
        """Estimate the points that are not there yet, and write the tables and the figure."""
        function = self._takes()
        points, notes = self._points(function)
        runs = {own.name: self._runs(own) for own in points}
        source = self._source()
        missing = [run for each in runs.values() for run in each if not self._kept(run, source)]
        done = len(points) - len({run.own.name for run in missing})
        print(f"{done} of {len(points)} points are done.", file=sys.stderr)
        self.folder.mkdir(parents=True, exist_ok=True)
        with _workers(min(jobs or process.cores(), len(missing) or 1)) as pool:
            running = {pool.submit(self.estimate, run, source): run for run in missing}
            baselines = self._baselines(points, function)
            faults = _faults(running)
        rows, said = [], [f"Note: {note}" for note in notes]
        for own in (own for own in points if own.name not in faults):
            results, known_here = (
                [Result.load(run.file) for run in runs[own.name]],
                baselines.get(own.baseline, {}),
            )
            texts = dict.fromkeys(t for r in results for t in self._in_unit(r).notes_and_warnings())
            said += [f"At {_place(own)}: {text}" for text in texts]
            rows.append(table.row_of(self.study.over, own.at, results, known_here))
        text = self._write(table.study_table(self.study, rows), said) if rows else ""
        if faults:
            kept = f" The other points are in {self.folder / 'sweep.csv'}." if rows else ""
            more = f" {len(faults) - 1} more failed." if len(faults) > 1 else ""
            raise ValueError(f"{next(iter(faults.values()))}.{more}{kept}")
        return text

    def estimate(self, run: Run, source: str) -> None:
        """In a process of its own."""
        point = replace(run.own.point, seeds=[run.seed])
        with redirect_stdout(sys.stderr):
            simulator = None if self.study.is_builtin else self._simulator(point)
            result = estimate_point(run.own.params, point, simulator, Usage.of(*self.caps))
        if self._source() != source:
            raise ValueError("a file was edited while the point ran: run again")
        mark = {"source": self._digest(run, source)}
        replace(result, parameters=result.parameters | mark).save(run.file)

    def _simulator(self, point: Point) -> AnyChannel:
        keywords = dict(point.arguments or {})
        first = keywords.pop(FIRST) if self.has_at else None
        return load_channel(*split_address(self.study.channel), first, keywords)

    def _baselines(self, points: list[StudyPoint], function: Signature | None) -> dict[str, Any]:
        distinct, found = {own.baseline: own.channel for own in points}, {}
        exact = self.params.section(Exact, "exact")
        if function is None:
            return known.baselines(distinct, exact)
        for key, point in distinct.items() if function.has_law else ():
            with suppress(ValueError), redirect_stdout(sys.stderr):  # its run tells of a fault
                found[key] = known.own_baseline(self._simulator(point), exact)
        return found

    def _points(self, function: Signature | None) -> tuple[list[StudyPoint], list[str]]:
        """A key of --set that no point reads gets a note, since earlier releases took it."""
        usage = Usage.of(*self.caps)
        expansion = Expansion(self.params, self.study, function, partial(beside_its_method, usage))
        points = expansion.points()
        for key, fault in (unread := expansion.unread()).items():
            if key in self.study.over or key == "refine":
                raise ValueError(fault)
        idle = [IDLE_FEEDBACK] if unread.pop("feedback", None) else []
        return points, idle + without_effect(unread)

    def _takes(self) -> Signature | None:
        if self.study.is_builtin:
            return None
        file, name = split_address(self.study.channel)
        with redirect_stdout(sys.stderr):
            found = signature(file, name, trials(self.study), FIRST if self.has_at else None)
        # --set has always changed a setting, even where the function has an argument of that name.
        (method,) = Expansion(self.params, self.study, found).methods()
        settings = {key for key in self.study.set if self._is_a_setting(key, method.name)}
        return replace(
            found, names=[n for n in found.names if n not in settings - {*found.required}]
        )

    def _is_a_setting(self, key: str, method: str) -> bool:
        profile = self.study.set.get("profile", self.params.run.profile)
        with suppress(ValueError):
            return key in SWITCHES or bool(full_key(self.params, key, method, None, profile))
        return False

    def _runs(self, own: StudyPoint) -> list[Run]:
        is_plain = self.has_at and len(self.study.over) == 1
        stem = repr(*own.at.values()) if is_plain else own.name
        first, *others = own.point.seeds
        names = {first: stem} | {seed: f"{stem},seed={seed}" for seed in others}
        return [Run(own, s, self.folder / "points" / f"{name}.json") for s, name in names.items()]

    def _source(self) -> str:
        """A digest of the code that a result depends on."""
        script = Path(self.study.channel.rpartition(":")[0])
        files = [script, *neighbours(script)] if script.is_file() else []
        parts = (self.study.channel, identity(), [file.read_bytes() for file in files])
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def _digest(self, run: Run, source: str) -> str:
        """Of all that a result depends on."""
        point = replace(run.own.point, seeds=[run.seed])
        others = [run.own.params.at(section) for section in ("exact", "table", "receiver")]
        return hashlib.sha256(repr((source, point, self.caps, others)).encode()).hexdigest()[:16]

    def _kept(self, run: Run, source: str) -> bool:
        with suppress(ValueError):
            return Result.load(run.file).parameters.get("source") == self._digest(run, source)
        return False

    def _in_unit(self, result: Result) -> Result:
        return result.in_bits() if self.study.figure.unit == "bits" else result

    def _write(self, found: StudyTable, said: list[str]) -> str:
        stem, unit, keys = self.folder / "sweep", self.study.figure.unit, found.keys
        band = self.params.at("figures", "band")
        table.write_for_print(found, self.study, stem.with_suffix(".tex"), str(stem), band)
        rows = [_converted(row, unit, keys) for row in found.rows]
        rows = [row | {FIRST: row.get(keys[0])} for row in rows] if self.has_at else rows
        # The first of these are the columns of earlier releases, in their order.
        start = [FIRST] if self.has_at else keys
        released = ["unit", *(name for name in RUN_COLUMNS if not name.endswith("_std"))]
        every = dict.fromkeys([*start, *released, *table.columns_of(found)])
        columns = [name for name in every if any(name in row for row in rows)]
        store.write_csv(stem.with_suffix(".csv"), rows, columns, whole=[FIRST, *keys])
        rates = [c for c in ("lower", "upper", "capacity") if c in columns]
        cells = [
            ["" if row.get(key) is None else shown(row[key]) for key in keys]
            + [f"{row[c]:.6f}" if c in row else "" for c in rates]
            for row in rows
        ]
        ending = f"Estimates, in {unit}. Wrote {stem}.csv, .tex, .png and .pdf"
        return "\n".join([aligned([*keys, *rates], cells), *said, ending])


def _converted(row: Row, unit: str, keys: list[str]) -> Row:
    rates = (
        k for k, v in row.items() if k not in keys and k.startswith(RATES) and isinstance(v, float)
    )
    return row | {key: row[key] * per_nat(unit) for key in rates} | {"unit": unit}


def _place(own: StudyPoint) -> str:
    values = [*own.at.items()]
    if len(values) == 1:
        return shown(values[0][1])
    return ", ".join(f"{key}={canonical(value)}" for key, value in values)


def _faults(running: dict[Future[None], Run]) -> dict[str, str]:
    """Wait for every run. Returns a message for each point that failed."""
    faults = {}
    with progress_bar(bool(running)) as report:
        for done, future in enumerate(as_completed(running), 1):
            try:
                future.result()
            except (ValueError, FloatingPointError, BrokenExecutor) as error:
                own = running[future].own
                faults[own.name] = f"at {_place(own)}: {str(error).rstrip('.')}"
            assert report is not None
            report(f"{done} of {len(running)} runs", done, len(running))
    return faults


@contextmanager
def _workers(count: int) -> Iterator[ProcessPoolExecutor]:
    process.prepare()  # the new processes inherit its variables
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start)
    try:
        yield pool
    except KeyboardInterrupt:
        print("Stopped. The same command resumes.", file=sys.stderr)
        raise SystemExit(130) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for child in multiprocessing.active_children():
            child.kill()


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    process.after_parent(lambda: os._exit(1))
