"""A job as its stage sees it: the points to run, and the other parameters that it may read."""

from dataclasses import dataclass
from typing import Any

from capbound.params.point import Point
from capbound.params.reader import Params, TopLevel


@dataclass(frozen=True)
class Job(Params):
    """Asking for a parameter that it does not hold is an error, and never a default."""

    keys: tuple[str, ...]
    points: list[Point]

    @classmethod
    def of(cls, job: dict[str, Any]) -> "Job":
        """From a job file, which has its parameters under dotted keys."""
        content: dict[str, Any] = {}
        for key, value in job["params"].items():
            *parents, last = key.split(".")
            node = content
            for parent in parents:
                node = node.setdefault(parent, {})
            node[last] = value
        return cls(content, tuple(job["params"]), [Point(**point) for point in job["points"]])

    @property
    def run(self) -> TopLevel:
        run = super().run
        for key in TopLevel.model_fields.keys() - self.keys:
            del vars(run)[key]
        return run

    def at(self, *path: str) -> Any:
        if not any(".".join(path[:count]) in self.keys for count in range(1, len(path) + 1)):
            raise ValueError(f"this stage reads {'.'.join(path)}, which pipeline/plan.py omits")
        return super().at(*path)
