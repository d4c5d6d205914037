"""The runs that a study has finished, and whether each still stands."""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from capbound import channels
from capbound.core.result import Result
from capbound.files import code
from capbound.files.code import imported_names
from capbound.methods import METHODS
from capbound.runner.task import Task
from capbound.studies import run
from capbound.studies.files import hash_of, scripts
from capbound.watch import PACKAGE, normal


@dataclass(frozen=True)
class KeptRun:
    """One seed of one point, and the file that keeps it.

    Attributes:
        attic: A folder that has a copy of every run, so that a value can be changed back for free.
    """

    order: run.Order
    file: Path
    attic: Path | None

    @cached_property
    def modules(self) -> code.Hashes:
        """The hashes of capbound's code behind this run, with what the user's file imports."""
        order = self.order
        addresses = [run.__name__, *([] if order.extras is None else [run.CAPPED])]
        addresses += [name for file in scripts(order.functions()) for name in imported_names(file)]
        if not order.function:
            addresses.append(channels.module_name(order.point.channel))
        return code.of_method(METHODS[order.point.method], addresses)

    @cached_property
    def key(self) -> str:
        """A hash of the order and the code."""
        return code.sha256(json.dumps([asdict(self.order), self.modules], sort_keys=True))

    @property
    def draft(self) -> Path:
        """The file to which the run's process writes."""
        return self.file.with_name(f"{self.file.name}.{os.getpid()}.draft.partial")

    def source(self) -> list[Path]:
        """The files of capbound behind this run."""
        return [PACKAGE / name for name in self.modules if name.endswith(".py")]

    def result(self) -> Result | None:
        """The kept result, if its key and all the files that it read are still the same."""
        for file in (self.file, *(self.attic.glob(f"{self.key}.*.json") if self.attic else ())):
            with suppress(ValueError, LookupError, TypeError):
                result = Result.load(file)
                if result.parameters["source"]["key"] == self.key and not edited([result]):
                    if file != self.file:
                        self._keep(result)
                    return result
        return None

    def task(self) -> Task:
        """Return the run's task, with the files that it is expected to read, for a cluster."""
        output = normal(self.draft)
        return Task(
            words=["-m", run.__name__, json.dumps(asdict(self.order)), self.key, output],
            folder=str(Path.cwd()),
            inputs=[path for path in self.order.foreseen() if not path.endswith("/")],
            outputs=[output],
            trains=True,
        )

    def accept(self) -> Result:
        """Keep what the run's process wrote."""
        self._keep(result := Result.load(self.draft))
        self.draft.unlink()
        return result

    def _keep(self, result: Result) -> None:
        result.save(self.file)
        if self.attic:
            files = code.sha256(repr(result.parameters["source"]["files"]))
            result.save(self.attic / f"{self.key}.{files}.json")


def edited(results: Iterable[Result]) -> list[str]:
    """The user's files that are no longer as these runs read them."""
    files = (result.parameters["source"]["files"].items() for result in results)
    return [path for own in files for path, value in own if hash_of(path) != value]
