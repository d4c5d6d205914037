"""One seed of one point of a study, in a process of its own, here or on a Dask worker."""

import json
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from capbound import process
from capbound.core.link import ChannelWithMemory
from capbound.core.section import functions_in
from capbound.files.simulator import AnyChannel, load_channel
from capbound.methods import METHODS
from capbound.params.point import Point
from capbound.params.study import FIRST, split_address
from capbound.runs.point import run_point
from capbound.studies.files import foreseen, hash_of
from capbound.watch import Watch

CAPPED = "capbound.runs.estimate:estimate_within"  # loaded by name, so that no stage depends on it


@dataclass(frozen=True)
class Order:
    """All that a run depends on, but for the code and the content of the user's files.

    Attributes:
        function: FILE.py:NAME, or empty for a built-in channel.
        has_first: Whether the key `FIRST` is the function's first argument, whatever its name.
        extras: The further arguments of `CAPPED`, outside the pipeline; otherwise None.
    """

    point: Point
    function: str
    has_first: bool
    depends: list[str]
    extras: dict[str, Any] | None

    def simulator(self) -> AnyChannel:
        keywords = dict(self.point.arguments or {})
        first = keywords.pop(FIRST) if self.has_first else None
        return load_channel(*split_address(self.function), first, keywords)

    def functions(self) -> list[str]:
        """Return each FILE.py:NAME that the run calls: its channel, and parts of its method."""
        return [*filter(None, [self.function]), *functions_in(self.point.settings).values()]

    def foreseen(self) -> list[str]:
        return foreseen(self.functions(), self.depends, (self.point.arguments or {}).values())


def main(order: Order, key: str, output: Path) -> None:
    """Run the order. The result's `source` has the key, and a hash of each file that it read."""
    point, expected = order.point, order.foreseen()
    with Watch() as watch:
        for path in expected:
            watch.note(path)
        simulator = _of_its_kind(order.simulator(), point) if order.function else None
        if order.extras is None:
            result, _ = run_point(point, point.seeds[0], simulator)
        else:
            result = resolve_name(CAPPED)(point, simulator, **order.extras)
    read = [*watch.read(), *(path for path in expected if path.endswith("/"))]
    files = {path: hash_of(path) for path in sorted(read) if order.functions()}
    for changed in watch.changed() if order.functions() else ():
        raise ValueError(
            f"{changed} was edited while the point ran: run again. If a program that the simulator "
            "starts writes it, give that a new temporary file for each run"
        )
    source = {"function": order.function, "key": key, "files": files}
    replace(result, parameters=result.parameters | {"source": source}).save(output)


def _of_its_kind(channel: AnyChannel, point: Point) -> AnyChannel:
    """The study chose its methods for its first channel, and this one may be of another kind."""
    has_memory, method = isinstance(channel, ChannelWithMemory), METHODS[point.method]
    if METHODS.choose(point.method, has_memory, point.refine, channel.has_grid) != method:
        raise ValueError(f"{method.name} does not take this channel: all should be of one kind")
    return channel


if __name__ == "__main__":
    with process.one_message():
        plain = json.loads(sys.argv[1])
        main(Order(**plain | {"point": Point(**plain["point"])}), sys.argv[2], Path(sys.argv[3]))
