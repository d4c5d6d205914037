"""Start each stage as soon as the stages before it are done, and a place is free."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from threading import Event
from typing import Protocol

from capbound.pipeline.runner.errors import KilledError, StageError
from capbound.pipeline.runner.job import Job
from capbound.pipeline.runner.ledger import Ledger, Stage

TRIES = 3  # of a stage whose process is killed
MAX_RUNNING = 1024
POLL_SECONDS = 0.25


class Place(Protocol):
    """Somewhere to run stages."""

    def takes(self, job: Job) -> bool: ...
    def slots(self) -> int: ...
    def run(self, job: Job) -> str: ...
    def abort(self) -> None: ...


class Schedule:
    """One pass over the stages. A stage goes to the first place that takes it.

    After a failure or an edit nothing new starts, but what is running is finished and, if it is
    still right, kept. `report` gets a stage's name and output, or None if it was up to date.
    """

    def __init__(
        self,
        ledger: Ledger,
        places: Sequence[Place],
        report: Callable[[str, str | None], None],
        stop: Event,
    ) -> None:
        self.ledger, self.places, self.report, self.stop = ledger, places, report, stop
        self.waiting, self.done = list(ledger.stages), set[Stage]()
        self.ready: list[tuple[Stage, Job, int]] = []  # with the tries so far
        self.running: dict[Future[str], tuple[Stage, Job, int]] = {}
        self.failures: list[str] = []
        self.edited: str | None = None

    def run(self) -> str | None:
        """Returns a file that was edited during the pass, if there is one."""
        with ThreadPoolExecutor(MAX_RUNNING) as threads:
            try:
                while not self.stop.is_set() and (self.running or self._may_start()):
                    self._start(threads)
                    for future in wait(self.running, POLL_SECONDS, FIRST_COMPLETED).done:
                        self._finish(future)
            finally:
                for place in self.places if self.running else ():
                    place.abort()
        if self.failures and not self.stop.is_set():
            raise StageError(self.failures[0])
        return self.edited or next(filter(None, map(self.ledger.edited, self.done)), None)

    def _may_start(self) -> bool:
        self.edited = self.edited or self.ledger.edited()
        halted = self.failures or self.edited or self.stop.is_set()
        return bool(self.waiting or self.ready) and not halted

    def _start(self, threads: ThreadPoolExecutor) -> None:
        free = {place: place.slots() for place in self.places}
        for _, job, _ in self.running.values():
            free[self._place(job)] -= 1
        while self._may_start():
            startable = (item for item in self.ready if free[self._place(item[1])] > 0)
            if item := next(startable, None):
                self.ready.remove(item)
                place = self._place(item[1])
                free[place] -= 1
                self.running[threads.submit(place.run, item[1])] = item
            elif any(future.done() for future in self.running) or not self._begin_next():
                return

    def _begin_next(self) -> bool:
        stage = next((s for s in self.waiting if self.ledger.upstream[s] <= self.done), None)
        if stage is not None:
            self.waiting.remove(stage)
            if job := self.ledger.begin(stage):
                self.ready.append((stage, job, 1))
            else:
                self.done.add(stage)
                self.report(stage.addressing, None)
        return stage is not None

    def _finish(self, future: Future[str]) -> None:
        stage, job, tries = self.running.pop(future)
        try:
            output = future.result()
        except (StageError, EOFError, OSError) as error:
            if edited := self.ledger.edited(stage):  # the edit may be the cause
                self.edited = edited
            elif isinstance(error, KilledError) and tries < TRIES:
                self.ready.insert(0, (stage, job, tries + 1))
            else:
                self.failures.append(f"stage {stage.addressing} failed: {error}")
            return
        if self.ledger.record(stage):
            self.done.add(stage)
            self.report(stage.addressing, output)
        else:
            self.edited = self.ledger.edited(stage)

    def _place(self, job: Job) -> Place:
        return next(place for place in self.places if place.takes(job))
