"""A progress bar on stderr."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from capbound.core.result import Report


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Report | None]:
    """A function to report progress to. Without a terminal, each new phase gets a plain line."""
    if not enabled:
        yield None
        return
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _lines(console)
        return
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda phase, n, total: bar.update(task, description=phase, completed=n, total=total)


def _lines(console: Console) -> Report:
    seen: set[str] = set()

    def report(phase: str, done: int, total: int) -> None:
        if (heading := phase.partition(":")[0]) not in seen:
            seen.add(heading)
            console.print(f"{heading} ...", markup=False, highlight=False)

    return report
