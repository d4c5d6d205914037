"""What `make` runs: `dvc repro`, side by side."""

import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from threading import Event
from typing import Annotated

from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from typer import Argument, Option

from capbound import process
from capbound.params.migrate import preflight
from capbound.runner.ledger import (
    DvcException,
    Ledger,
    Names,
    Stage,
    is_study,
    matches,
    open_ledger,
)
from capbound.runner.places import MAX_RUNNING, open_places, place_of, tell_studies
from capbound.runner.task import POLL_SECONDS, Place, Task, TaskError, run_patiently

MAX_PASSES = 10
Jobs = Annotated[int | None, Option(min=1, help="Stages at once; default: all cores.")]
Scheduler = Annotated[str | None, Option(help="A Dask scheduler to train on.")]


def main(
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    patience: Annotated[float | None, Option(help="Seconds to wait without a worker.")] = None,
    force: Annotated[bool, Option("--force", help="Recompute every stage.")] = False,
    redo: Annotated[Names, Option(help="Recompute the stages that match, such as 'ndt_*'.")] = None,
    targets: Annotated[Names, Argument(help="These stages and their needs; default: all.")] = None,
    only: Annotated[Names, Option(help="As --redo, and run no other stage.")] = None,
) -> None:
    """Run the stale stages side by side, and record them as `dvc repro` would."""
    stop = stop_flag()
    with process.one_message():
        tell_studies(jobs, scheduler, patience)
        with open_places() as places:
            try:
                _settle(places, targets, only, ["*"] if force or only else redo or [], stop)
            except TaskError as error:
                sys.exit(f"error: {error}")
    if stop.is_set():
        print("Stopped. Finished stages are kept, and `make` does the rest.", file=sys.stderr)
        sys.exit(130)


def stop_flag() -> Event:
    """Return a flag that signals set. An exception could land in the middle of writing dvc.lock."""
    stop = Event()
    for name in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(name, lambda *_: stop.set())
    return stop


@contextmanager
def progress(stages: int) -> Iterator[Callable[[str | None], None]]:
    """A bar. Its function counts a stage as done, and prints any text above the bar."""
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns) as bar:
        task = bar.add_task("Stages", total=stages)

        def tell(text: str | None) -> None:
            bar.advance(task)
            if text is not None:
                bar.console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)

        yield tell


def _settle(places: list[Place], targets: Names, only: Names, redo: list[str], stop: Event) -> None:
    """Go through the stages, and again if one of their inputs was edited meanwhile."""
    fresh: set[str] = set()
    for _ in range(MAX_PASSES):
        preflight()
        with open_ledger(targets, only) as ledger:
            ledger.forced = {s.addressing for s in ledger.stages if matches(s, redo)} - fresh
            edited = _one_pass(ledger, places, stop, fresh)
        if not edited or stop.is_set():
            return
        print(f"{edited} changed during the run, so the stages are checked again.", flush=True)
    raise TaskError(f"{edited} keeps changing while the stages run")


def _one_pass(ledger: Ledger, places: list[Place], stop: Event, fresh: set[str]) -> str | None:
    """The stages that run are added to `fresh`."""
    with progress(len(ledger.stages)) as tell:

        def report(name: str, output: str | None) -> None:
            if output is not None:
                fresh.add(name)
            tell(None if output is None else f"ran {name}\n{output}".strip())

        return Schedule(ledger, places, report, stop).run()


# ---- Start each stage as soon as the stages before it are done, and a place is free

Report = Callable[[str, str | None], None]


class Schedule:
    """One pass over the stages. A stage goes to the first place that takes it.

    After a failure or an edit nothing new starts, but what is running is finished and, if it is
    still right, kept. A study that fails stops only the stages after it.
    `report` gets a stage's name and output, or None if it was up to date.
    """

    def __init__(
        self, ledger: Ledger, places: Sequence[Place], report: Report, stop: Event
    ) -> None:
        self.ledger, self.places, self.report, self.stop = ledger, places, report, stop
        self.waiting, self.done = list(ledger.stages), set[Stage]()
        self.ready: list[tuple[Stage, Task]] = []
        self.running: dict[Future[str], tuple[Stage, Task]] = {}
        self.failures: list[str] = []
        self.is_halted = False
        self.edited: str | None = None

    def run(self) -> str | None:
        """Run the stale stages, and return a file that was edited meanwhile, if there is one."""
        with ThreadPoolExecutor(MAX_RUNNING) as threads:
            try:
                while not self.stop.is_set() and (self.running or self._may_start()):
                    self._start(threads)
                    foreign = any(task.words is None for _, task in self.running.values())
                    with self.ledger.unlocked() if foreign else nullcontext():
                        ended = wait(self.running, POLL_SECONDS, FIRST_COMPLETED).done
                    for future in ended:
                        self._finish(future)
            finally:
                for place in self.places if self.running else ():
                    place.abort()
        if self.failures and not self.stop.is_set():
            others = len(self.failures) - 1
            raise TaskError(self.failures[0] + (f"\n{others} more failed." if others else ""))
        return self.edited or next(filter(None, map(self.ledger.edited, self.done)), None)

    def _may_start(self) -> bool:
        self.edited = self.edited or self.ledger.edited()
        halted = self.is_halted or self.edited or self.stop.is_set()
        return bool(self.waiting or self.ready) and not halted

    def _start(self, threads: ThreadPoolExecutor) -> None:
        slots = {place: place.slots() for place in self.places}

        def fits(task: Task) -> bool:
            """Say whether a task's place has room for it.

            A study uses every core, so it runs alone.
            """
            place = place_of(task, self.places)
            there = [t for _, t in self.running.values() if place_of(t, self.places) is place]
            is_alone = any(each.is_study for each in (task, *there))
            return len(there) < (1 if is_alone else slots[place])

        while self._may_start():
            if item := next((item for item in self.ready if fits(item[1])), None):
                self.ready.remove(item)
                place = place_of(item[1], self.places)
                self.running[threads.submit(run_patiently, place, item[1])] = item
            elif any(future.done() for future in self.running) or not self._begin_next():
                return

    def _begin_next(self) -> bool:
        stage = next((s for s in self.waiting if self.ledger.upstream[s] <= self.done), None)
        if stage is not None:
            self.waiting.remove(stage)
            with self._blaming(stage):
                if task := self.ledger.begin(stage):
                    self.ready.append((stage, task))
                else:
                    self.done.add(stage)
                    self.report(stage.addressing, None)
        return stage is not None

    def _finish(self, future: Future[str]) -> None:
        stage, _ = self.running.pop(future)
        with self._blaming(stage):
            output = future.result()
            if self.ledger.record(stage):
                self.done.add(stage)
                self.report(stage.addressing, output)
            else:
                self.edited = self.ledger.edited(stage)

    @contextmanager
    def _blaming(self, stage: Stage) -> Iterator[None]:
        """Record an error as the stage's failure, unless an edit may be the cause."""
        try:
            yield
        except (TaskError, DvcException, EOFError, OSError) as error:
            suspects = {stage, *self.ledger.upstream[stage]} & self.ledger.begun.keys()
            if edited := next(filter(None, map(self.ledger.edited, suspects)), None):
                self.edited = edited
            else:
                self.failures.append(f"stage {stage.addressing} failed: {error}")
                self.is_halted |= not is_study(stage)
                self._drop_after(stage)

    def _drop_after(self, failed: Stage) -> None:
        dropped = {failed}
        for stage in list(self.waiting):  # which is in an order that they can run in
            if self.ledger.upstream[stage] & dropped:
                dropped.add(stage)
                self.waiting.remove(stage)
