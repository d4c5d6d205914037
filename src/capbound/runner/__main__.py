"""`python -m capbound.runner`: what `make` runs before its plain `dvc repro`."""

import shlex
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from capbound import process
from capbound.params.reader import read_params
from capbound.runner.cluster import Cluster
from capbound.runner.commands import PACKAGE, StageError, run_command
from capbound.runner.ledger import Stage, open_ledger
from capbound.runner.local import local_pool, run_in_place
from capbound.runner.schedule import run_stages

TRAINING = "python src/stage.py train "  # these stages read params.yaml and nothing else
MAX_REMOTE = 512


def main(
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Stages at once; default: all cores.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler to train on.")] = None,
    patience: Annotated[float, typer.Option(help="Seconds to wait without a worker.")] = 600,
    force: Annotated[bool, typer.Option("--force", help="Recompute every stage.")] = False,
) -> None:
    """Run the stale stages side by side, and record them as `dvc repro` would."""
    with process.one_message(), ExitStack() as stack:
        read_params()
        here, away = local_pool(jobs), ThreadPoolExecutor(MAX_REMOTE)
        stack.callback(here.shutdown, cancel_futures=True)
        cluster = None
        if scheduler:
            cluster = stack.enter_context(closing(Cluster(scheduler, Path.cwd(), patience)))
            cluster.check_workers()
        ledger = stack.enter_context(open_ledger(force))
        bar = stack.enter_context(
            Progress(*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
        )
        task = bar.add_task("Stages", total=len(ledger.stages))

        def start(stage: Stage) -> Future[str]:
            command = stage.cmd if isinstance(stage.cmd, str) else " && ".join(stage.cmd)
            if command.startswith(TRAINING):
                arguments = shlex.split(command)[2:]
                if cluster:
                    return away.submit(cluster.run, arguments, [out.def_path for out in stage.outs])
                if Path("src/capbound").resolve() == PACKAGE:
                    return here.submit(run_in_place, arguments)
            return here.submit(run_command, command, stage.wdir)

        def report(name: str, output: str | None) -> None:
            bar.advance(task)
            if output is not None:
                bar.console.print(f"ran {name}\n{output}".strip(), markup=False, highlight=False)

        try:
            run_stages(ledger, start, report)
        except StageError as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    typer.run(main)
