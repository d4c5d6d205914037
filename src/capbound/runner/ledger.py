"""DVC's bookkeeping around a stage, without running it. All use of DVC's classes is here."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dvc.exceptions import DvcException
from dvc.repo import Repo, lock_repo
from dvc.repo.reproduce import get_active_graph, plan_repro
from dvc.stage.cache import RunCacheNotFoundError

Stage = Any


class Ledger:
    """The steps of `dvc repro` before and after a command, so that it can run elsewhere."""

    def __init__(self, repo: Any, force: bool) -> None:
        self.repo, self.force = repo, force
        graph = get_active_graph(repo.index.graph)
        self.stages: list[Stage] = plan_repro(graph, list(repo.index.stages))
        self.upstream = {stage: set(graph.successors(stage)) for stage in self.stages}
        self.finished: set[Stage] = set()

    def must_run(self, stage: Stage) -> bool:
        """False if the stage is up to date, or has now been restored from the run cache."""
        if stage.frozen or not stage.cmd or not (self.force or stage.changed()):
            return False
        stage.remove_outs()
        if self.force:
            return True
        try:
            self.repo.stage_cache.restore(stage)
        except RunCacheNotFoundError:
            return True
        self.record(stage)
        return False

    def record(self, stage: Stage) -> None:
        """Hash what the command wrote, into the run cache: from here on, a kill cannot lose it."""
        stage.save(
            run_cache=all(out.use_cache or out.is_metric or out.is_plot for out in stage.outs)
        )
        stage.commit()
        self.finished.add(stage)

    def write_lock(self) -> None:
        """Once, since it takes seconds, and in the order of `dvc repro`, for the same bytes."""
        finished = [stage for stage in self.stages if stage in self.finished]
        for path in {stage.path for stage in finished}:
            stages = [stage for stage in finished if stage.path == path]
            stages[0].dvcfile.dump_stages(stages, update_pipeline=False)


@contextmanager
def open_ledger(force: bool) -> Iterator[Ledger]:
    logging.getLogger("dvc").setLevel(logging.ERROR)
    try:
        with Repo() as repo, lock_repo(repo):
            ledger = Ledger(repo, force)
            try:
                yield ledger
            finally:
                ledger.write_lock()
    except DvcException as error:
        raise ValueError(str(error)) from None
