"""Start each stage as soon as the stages before it are done, and a place is free."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from threading import Event

from capbound.runner.ledger import DvcException, Ledger, Stage, is_study
from capbound.runner.places import MAX_RUNNING, place_of
from capbound.runner.task import POLL_SECONDS, Place, Task, TaskError, run_patiently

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
        """Returns a file that was edited during the pass, if there is one."""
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
            """A study uses every core, so it runs alone."""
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
        """An error is the stage's failure, unless an edit may be the cause."""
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
