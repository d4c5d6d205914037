"""What `make verify` runs."""

import random
import shlex
import sys
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, chdir, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import Annotated

from typer import Argument, Option

from capbound.pipeline import process
from capbound.pipeline.compare.revision import git
from capbound.pipeline.preflight import preflight
from capbound.pipeline.runner.command import Jobs, Scheduler, open_places, progress, stop_flag
from capbound.pipeline.runner.ledger import Declared, Names, declared_stages
from capbound.pipeline.runner.schedule import POLL_SECONDS, Place
from capbound.pipeline.runner.task import StageError
from capbound.pipeline.verify import copies, report, stages
from capbound.pipeline.verify.recompute import Verified, recompute
from capbound.pipeline.verify.report import Report

FOLDER = Path("build/verify")


def main(
    patterns: Annotated[Names, Argument(help="Such as 'ndt_awgn@*'; default: a sample.")] = None,
    seed: Annotated[int | None, Option(help="Of the sample; default: a new one.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    folder: Annotated[Path, Option("--report", help="The folder for the report.")] = FOLDER,
) -> None:
    """Recompute stages from nothing, and set their results against the committed ones."""
    stop, root, folder = stop_flag(), Path.cwd(), folder.absolute()
    words = [word for pattern in patterns or () for word in pattern.split()]
    seed = random.randrange(10**6) if seed is None else seed
    with process.one_message(), ExitStack() as stack:
        for name in ("report.md", "report.json"):  # an old one must not pass for this run's
            (folder / name).unlink(missing_ok=True)
        preflight()
        declared = declared_stages()
        named = stages.matching(declared, words) if words else None
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="capbound-verify-")))
        stack.enter_context(chdir(copies.snapshot(declared, root, scratch)))
        places = stack.enter_context(open_places(jobs, scheduler))
        stale = _stale(declared, root, places[-1])
        chosen = named or stages.sample(declared, seed)
        choice = f"STAGES={shlex.quote(' '.join(words))}" if words else f"SEED={seed}"
        found = Report(f"make verify {choice}", _commit(root), stale, [c.name for c in chosen])
        if stale:
            print(report.staleness(stale), flush=True)
        try:
            _recompute(chosen, places, root, scratch, found, stop)
        finally:
            found.write(folder)
    print(*found.summary(), f"The report: {folder / 'report.md'}, and report.json", sep="\n")
    sys.exit(130 if found.unfinished else int(found.verdict != "verified"))


def _stale(declared: list[Declared], root: Path, place: Place) -> list[str]:
    """DVC sees an edit of code only as one of `check`. The new jobs show whom it concerns."""
    for stage in (stage for stage in declared if stage.verb == "check"):
        try:
            place.run(copies.task_in(stage, Path.cwd()))
        except StageError as error:
            raise ValueError(str(error)) from None

    def has_new_job(stage: Declared) -> bool:
        job = stages.job_file(stage)
        both = [job, root / job] if job else []
        return len({file.read_bytes() if file.exists() else None for file in both}) > 1

    return [stage.name for stage in declared if stage.is_stale or has_new_job(stage)]


def _recompute(
    chosen: list[stages.Chosen],
    places: list[Place],
    root: Path,
    scratch: Path,
    found: Report,
    stop: Event,
) -> None:
    """The stages read committed results alone, so none waits for another."""
    with progress(len(chosen)) as tell, ExitStack() as stack:
        pools = {place: stack.enter_context(ThreadPoolExecutor(place.slots())) for place in places}
        waiting = set[Future[Verified]]()
        try:
            for each in chosen:
                task = copies.task_in(each.stage, Path.cwd(), each.stage.inputs)
                place = next(place for place in places if place.takes(task))
                waiting.add(pools[place].submit(recompute, each, place, root, scratch))
            while waiting and not stop.is_set():
                ended, waiting = wait(waiting, POLL_SECONDS, FIRST_COMPLETED)
                for future in () if stop.is_set() else ended:
                    found.finished.append(future.result())
                    tell(report.line(future.result()))
        finally:
            for place, pool in pools.items():
                pool.shutdown(wait=False, cancel_futures=True)
                place.abort()


def _commit(root: Path) -> str | None:
    with suppress(ValueError):
        commit = git(root, "rev-parse", "--short", "HEAD").decode().strip()
        is_changed = git(root, "--no-optional-locks", "status", "--porcelain", "-uno")
        return commit + " with uncommitted changes" * bool(is_changed)
    return None
