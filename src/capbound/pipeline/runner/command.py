"""What `make` runs: `dvc repro`, side by side."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from threading import Event
from typing import Annotated

from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from typer import Argument, Option

from capbound.pipeline import points, process
from capbound.pipeline.preflight import preflight
from capbound.pipeline.runner.cluster import Cluster
from capbound.pipeline.runner.ledger import Ledger, Names, matches, open_ledger
from capbound.pipeline.runner.local import Cores
from capbound.pipeline.runner.schedule import Place, Schedule
from capbound.pipeline.runner.task import StageError
from capbound.pipeline.stages import studies

MAX_PASSES = 10
PATIENCE = 600  # seconds
Jobs = Annotated[int | None, Option(min=1, help="Stages at once; default: all cores.")]
Scheduler = Annotated[str | None, Option(help="A Dask scheduler to train on.")]


def main(
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    patience: Annotated[float, Option(help="Seconds to wait without a worker.")] = PATIENCE,
    force: Annotated[bool, Option("--force", help="Recompute every stage.")] = False,
    redo: Annotated[Names, Option(help="Recompute the stages that match, such as 'ndt_*'.")] = None,
    targets: Annotated[Names, Argument(help="These stages and their needs; default: all.")] = None,
    only: Annotated[Names, Option(help="As --redo, and run no other stage.")] = None,
) -> None:
    """Run the stale stages side by side, and record them as `dvc repro` would."""
    stop = stop_flag()
    with process.one_message():
        preflight()
        with open_places(jobs, scheduler, patience) as places:
            try:
                _settle(places, targets, only, ["*"] if force or only else redo or [], stop)
            except StageError as error:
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
def open_places(
    jobs: int | None, scheduler: str | None, patience: float = PATIENCE
) -> Iterator[list[Place]]:
    """The cluster, if there is one, and then this machine."""
    with ExitStack() as stack:
        places: list[Place] = [stack.enter_context(closing(Cores(jobs)))]
        if scheduler:
            places.insert(0, stack.enter_context(closing(Cluster(scheduler, Path.cwd(), patience))))
        yield places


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
        with open_ledger(_write_stages, targets, only) as ledger:
            ledger.forced = {s.addressing for s in ledger.stages if matches(s, redo)} - fresh
            edited = _one_pass(ledger, places, stop, fresh)
        if not edited or stop.is_set():
            return
        print(f"{edited} changed during the run, so the stages are checked again.", flush=True)
    raise StageError(f"{edited} keeps changing while the stages run")


def _write_stages() -> None:
    params = preflight()
    points.write_stages(params)
    studies.rewrite(params)


def _one_pass(ledger: Ledger, places: list[Place], stop: Event, fresh: set[str]) -> str | None:
    """The stages that run are added to `fresh`."""
    with progress(len(ledger.stages)) as tell:

        def report(name: str, output: str | None) -> None:
            if output is not None:
                fresh.add(name)
            tell(None if output is None else f"ran {name}\n{output}".strip())

        return Schedule(ledger, places, report, stop).run()
