"""Start each stage as soon as the stages before it are done."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from capbound.runner.commands import StageError
from capbound.runner.ledger import Ledger, Stage


def run_stages(
    ledger: Ledger, start: Callable[[Stage], Future[str]], report: Callable[[str, str | None], None]
) -> None:
    """`start` launches a stage. `report` gets its name and output, or None if it was up to date.

    After a failure nothing new starts, but what is already running is finished and kept.
    """
    waiting = list(ledger.stages)
    done: set[Stage] = set()
    failures: list[str] = []
    running: dict[Future[str], Stage] = {}
    while running or (waiting and not failures):
        for stage in [] if failures else list(waiting):
            if ledger.upstream[stage] <= done:
                waiting.remove(stage)
                if ledger.must_run(stage):
                    running[start(stage)] = stage
                else:
                    done.add(stage)
                    report(stage.addressing, None)
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            stage = running.pop(future)
            try:
                output = future.result()
            except (StageError, BrokenExecutor) as error:
                failures.append(f"stage {stage.addressing} failed: {error}")
                running = {other: s for other, s in running.items() if not other.cancel()}
            else:
                ledger.record(stage)
                done.add(stage)
                report(stage.addressing, output)
    if failures:
        raise StageError(failures[0])
