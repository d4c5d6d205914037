"""Run the points of a study that are not there yet, and gather the results of all."""

import json
import sys
from collections.abc import Iterator
from contextlib import closing, redirect_stdout, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from capbound import channels
from capbound.core.channel import Channel
from capbound.core.phases import Phase
from capbound.core.result import Result
from capbound.core.section import functions_in
from capbound.core.writing import write_json
from capbound.exact.settings import Exact
from capbound.files import code
from capbound.files.simulator import Signature, signature
from capbound.methods import METHODS
from capbound.params.point import Point
from capbound.params.study import FIRST, Study, canonical, split_address
from capbound.params.study_points import StudyPoint, trials
from capbound.plots.study import Row, shown
from capbound.runner.places import open_places, place_of, side_by_side
from capbound.runner.task import TaskError, run_patiently
from capbound.runs.progress import progress_bar
from capbound.studies import known
from capbound.studies.kept import KeptRun, edited
from capbound.studies.run import Order
from capbound.studies.table import row_of
from capbound.watch import normal, stamp

BASELINES = "baselines.json"
OF_ESTIMATE = ("exact", "table", "receiver", "device")  # what a cap or an audit reads


class Finished(NamedTuple):
    """A point with the results of all its seeds, and its row of the study's table."""

    own: StudyPoint
    results: list[Result]
    row: Row

    @property
    def files(self) -> dict[str, str]:
        """The hash of each of the user's files that its runs read."""
        return _files(self.results)


@dataclass(frozen=True)
class Sweep:
    """A study, and the folder that keeps its runs.

    Attributes:
        has_first: Whether the key `FIRST` is the first argument of the user's function.
        caps: `max_samples` and `max_seconds` of each run. The pipeline has none, and no audit.
        attic: A folder for a copy of every run.
        faults: After `run`, a message for each point that failed.
    """

    study: Study
    folder: Path
    has_first: bool = False
    caps: list[float | None] | None = None
    attic: Path | None = None
    faults: dict[str, str] = field(default_factory=dict)

    def signature(self) -> Signature | None:
        """What the user's function takes and gives, which only running it tells."""
        if self.study.is_builtin:
            return None
        first = FIRST if self.has_first else None
        with redirect_stdout(sys.stderr):
            return signature(*split_address(self.study.channel), trials(self.study), first)

    def run(
        self, points: list[StudyPoint], has_law: bool, exact: Exact, jobs: int | None = None
    ) -> list[Finished]:
        """The points that did not fail. One that fails stops no other."""
        runs = {own.name: self.runs_of(own) for own in points}
        results = {run.file: kept for own in runs.values() for run in own if (kept := run.result())}
        missing = [
            (own, run) for own in points for run in runs[own.name] if run.file not in results
        ]
        done = len(points) - len({own.name for own, _ in missing})
        print(f"{done} of {len(points)} points are done.", file=sys.stderr)
        results.update(self._train(missing, jobs) if missing else ())
        for own in (own for own in points if own.name not in self.faults):
            for path in edited(results[run.file] for run in runs[own.name]):
                self.faults[own.name] = f"{path} was edited while the study ran: run again"
        points = [own for own in points if own.name not in self.faults]
        files = {} if self.study.is_builtin else _files([*results.values()])
        baselines = self._baselines(points, exact, files) if has_law else {}
        finished = []
        for own in points:
            found = [results[run.file] for run in runs[own.name]]
            row = row_of(self.study.over, own.at, found, baselines.get(own.baseline, {}))
            row |= self._true_bound(own.point, found) if has_law else {}
            finished.append(Finished(own, found, row))
        return finished

    def raise_faults(self, others: str) -> None:
        """Raise a `ValueError` if a point failed. `others` says what became of the rest."""
        for fault in self.faults.values():
            more = f" {len(self.faults) - 1} more failed." if len(self.faults) > 1 else ""
            raise ValueError(f"{fault}.{more}{others}")

    def runs_of(self, own: StudyPoint) -> list[KeptRun]:
        first, *others = own.point.seeds
        names = {first: own.name} | {seed: f"{own.name},seed={seed}" for seed in others}
        sections = {name: own.params.content[name] for name in OF_ESTIMATE}
        extras = None if self.caps is None else {"caps": self.caps, "sections": sections}
        orders = (self._order(replace(own.point, seeds=[seed]), extras) for seed in names)
        files = (self.folder / f"{name}.json" for name in names.values())
        return [KeptRun(*pair, self.attic) for pair in zip(orders, files, strict=True)]

    def _order(self, point: Point, extras: dict[str, Any] | None = None) -> Order:
        if self.study.is_builtin:
            depends = self.study.depends if functions_in(point.settings) else []
            return Order(point, "", False, depends, extras)
        return Order(point, normal(self.study.channel), self.has_first, self.study.depends, extras)

    def _train(
        self, missing: list[tuple[StudyPoint, KeptRun]], jobs: int | None
    ) -> Iterator[tuple[Path, Result]]:
        source = {module: stamp(module) for module in code.modules()}
        with open_places(jobs) as places, progress_bar() as report:
            tasks = ((place_of(task := run.task(), places), task) for _, run in missing)
            work = [(place, partial(run_patiently, place, task)) for place, task in tasks]
            with closing(side_by_side(work)) as ended:
                for count, (index, future) in enumerate(ended, 1):
                    own, run = missing[index]
                    try:
                        print(future.result(), end="", file=sys.stderr)
                        if any(stamp(module) != source[module] for module in run.source()):
                            raise TaskError("capbound was edited while the point ran: run again")
                        yield run.file, run.accept()
                    except TaskError as error:
                        run.draft.unlink(missing_ok=True)
                        cause = str(error).rpartition("\nerror: ")[2].rstrip(".")
                        self.faults[own.name] = f"at {place_text(own)}: {cause}"
                    assert report is not None
                    report(Phase("runs"), count, len(missing))

    def _true_bound(self, point: Point, results: list[Result]) -> Row:
        """Return the column `exact_grid_upper`, if these runs have a q on a grid."""
        if not METHODS[point.method].checks_grid:
            return {}
        if self.study.is_builtin:
            return known.true_bound(results, point.simulator(), point.law())
        with redirect_stdout(sys.stderr):
            channel = self._order(point).simulator()
            assert isinstance(channel, Channel)
            return known.true_bound(results, channel, channel.law) if channel.law else {}

    def _baselines(
        self, points: list[StudyPoint], exact: Exact, files: dict[str, str]
    ) -> dict[str, known.Known]:
        """What the channel's law tells, by `StudyPoint.baseline`. It is kept as a run is."""
        distinct = dict(sorted({own.baseline: own.channel for own in points}.items()))
        name, file = self.study.channel, self.folder / BASELINES
        by_name = [channels.module_name(name), f"capbound.bounds.{name}"] if ":" not in name else []
        about = name, [*map(asdict, distinct.values())], exact, files
        key = code.sha256(repr((about, code.hashes([known.__name__, *by_name]))))
        with suppress(OSError, ValueError, LookupError, TypeError):
            if (kept := json.loads(file.read_bytes()))["key"] == key:
                return kept["baselines"]
        if self.study.is_builtin:
            found = known.baselines(distinct, exact)
        else:
            with redirect_stdout(sys.stderr):
                simulators = ((at, self._order(p).simulator()) for at, p in distinct.items())
                found = {at: known.own_baseline(channel, exact) for at, channel in simulators}
        write_json(file, {"key": key, "baselines": found})
        return found


def place_text(own: StudyPoint) -> str:
    """A point's place in a message: its one value, or its keys and values."""
    if len(own.at) == 1:
        return shown(*own.at.values())
    return ", ".join(f"{key}={canonical(value)}" for key, value in own.at.items())


def _files(results: list[Result]) -> dict[str, str]:
    files = (result.parameters["source"]["files"] for result in results)
    return dict(sorted(pair for each in files for pair in each.items()))
