"""What `make` runs: `dvc repro`, side by side."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event
from typing import Annotated

from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from typer import Argument, Option

from capbound import process
from capbound.params.preflight import preflight
from capbound.runner.ledger import Ledger, Names, matches, open_ledger
from capbound.runner.places import open_places, tell_studies
from capbound.runner.schedule import Schedule
from capbound.runner.task import Place, TaskError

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
    """Signals set it. An exception could land in the middle of writing dvc.lock."""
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
