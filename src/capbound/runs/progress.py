"""A progress bar on stderr."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    ProgressColumn,
    Task,
    TextColumn,
    TimeElapsedColumn,
)
from rich.text import Text

from capbound.core.phases import Phase, Report

MIN_SECONDS = 3  # a shorter wait is not announced


class TimeLeft(ProgressColumn):
    """What the simulator still needs; or the present phase, at its pace so far, if that is more."""

    def __init__(self, of_simulator: Callable[[], float]) -> None:
        super().__init__()
        self.of_simulator, self.phase, self.began, self.of_phase = of_simulator, "", 0.0, 0.0

    def note(self, phase: str, done: int, total: int) -> None:
        if phase != self.phase or done <= 1:
            self.phase, self.began = phase, time.monotonic()
        self.of_phase = (time.monotonic() - self.began) * (total - done) / max(done, 1)

    def text(self) -> str:
        seconds = max(self.of_simulator(), self.of_phase)
        scope = " in this phase" if seconds == self.of_phase else ""
        return (
            f"about {timedelta(seconds=round(seconds))} left{scope}"
            if seconds >= MIN_SECONDS
            else ""
        )

    def render(self, task: Task) -> Text:
        return Text(self.text())


@contextmanager
def progress_bar(
    enabled: bool = True, seconds_left: Callable[[], float] = float
) -> Iterator[Report | None]:
    """A function to report progress to. Without a terminal, each new phase gets a plain line.

    Args:
        seconds_left: The time that the simulator still needs.
    """
    if not enabled:
        yield None
        return
    console, left = Console(stderr=True, emoji=False), TimeLeft(seconds_left)
    if not console.is_terminal:
        yield _lines(console, left)
        return
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    with Progress(
        *columns, TimeElapsedColumn(), left, console=console, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=None)

        def report(phase: Phase, done: int, total: int) -> None:
            left.note(phase.title, done, total)
            bar.update(task, description=phase.title, completed=done, total=total)

        yield report


def _lines(console: Console, left: TimeLeft) -> Report:
    seen: set[str] = set()

    def report(phase: Phase, done: int, total: int) -> None:
        if (heading := phase.title.partition(":")[0]) not in seen:
            seen.add(heading)
            console.print(f"{heading} ... {left.text()}".strip(), markup=False, highlight=False)

    return report
