"""What `make verify` runs."""

import random
import shlex
import sys
from contextlib import ExitStack, chdir, closing, suppress
from filecmp import cmp
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Argument, Option

from capbound import process
from capbound.params.migrate import preflight
from capbound.pipeline.launch import DIGESTS
from capbound.pipeline.revision import git
from capbound.pipeline.verify import report, stages
from capbound.pipeline.verify.recompute import recompute, snapshot, task_in
from capbound.pipeline.verify.report import Report
from capbound.runner.command import Jobs, Scheduler, progress, stop_flag
from capbound.runner.ledger import Declared, Names, declared_stages
from capbound.runner.places import open_places, place_of, side_by_side, tell_studies
from capbound.runner.task import Place, TaskError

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
        stack.enter_context(chdir(snapshot(declared, root, scratch)))
        tell_studies(jobs, scheduler)
        places = stack.enter_context(open_places())
        stale = _stale(declared, root, places[-1])
        chosen = named or stages.sample(declared, seed)
        choice = f"STAGES={shlex.quote(' '.join(words))}" if words else f"SEED={seed}"
        found = Report(f"make verify {choice}", _commit(root), stale, [c.name for c in chosen])
        if stale:
            print(report.staleness(stale), flush=True)
        stack.callback(found.write, folder)
        # The stages read committed results alone, so none waits for another.
        where = [place_of(each.stage.task, places) for each in chosen]
        work = [
            (p, partial(recompute, c, p, root, scratch)) for c, p in zip(chosen, where, strict=True)
        ]
        with progress(len(chosen)) as tell, closing(side_by_side(work, stop)) as ended:
            for _, future in ended:
                found.finished.append(future.result())
                tell(report.line(future.result()))
    print(*found.summary(), f"The report: {folder / 'report.md'}, and report.json", sep="\n")
    sys.exit(130 if found.unfinished else int(found.verdict != "verified"))


def _stale(declared: list[Declared], root: Path, place: Place) -> list[str]:
    """Return the names of the stale stages.

    DVC sees an edit of code only as one of `check`. The new digests show whom it concerns.
    """
    for stage in (stage for stage in declared if stage.verb == "check"):
        try:
            place.run(task_in(stage, Path.cwd()))
        except TaskError as error:
            raise ValueError(str(error)) from None

    digests = DIGESTS.glob("*")
    new = {d.as_posix() for d in digests if not (root / d).exists() or not cmp(d, root / d, False)}
    return [stage.name for stage in declared if stage.is_stale or new & {*stage.task.inputs}]


def _commit(root: Path) -> str | None:
    with suppress(ValueError):
        commit = git(root, "rev-parse", "--short", "HEAD").decode().strip()
        is_changed = git(root, "--no-optional-locks", "status", "--porcelain", "-uno")
        return commit + " with uncommitted changes" * bool(is_changed)
    return None
