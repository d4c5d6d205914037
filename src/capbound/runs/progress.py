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
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    seen: set[str] = set()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("starting", total=None)

        def report(phase: str, done: int, total: int) -> None:
            heading = phase.partition(":")[0]
            if console.is_terminal:
                bar.update(task, description=phase, completed=done, total=total)
            elif heading not in seen:
                seen.add(heading)
                console.print(f"{heading} ...", markup=False, highlight=False)

        yield report
