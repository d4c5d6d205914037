"""Open the places that run tasks, and keep them busy with tasks that wait for no other."""

import os
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from threading import Event
from typing import TypeVar

from capbound.runner.cluster import Cluster
from capbound.runner.local import Cores
from capbound.runner.task import POLL_SECONDS, Place, Task

Found = TypeVar("Found")

PATIENCE = 600  # seconds to wait while a scheduler has no worker
MAX_RUNNING = 1024
VARIABLES = ("CAPBOUND_JOBS", "CAPBOUND_SCHEDULER", "CAPBOUND_PATIENCE")


def tell_studies(jobs: int | None, scheduler: str | None, patience: float | None = None) -> None:
    """Pass these on to the stages of studies, which open places of their own."""
    given = zip(VARIABLES, (jobs, scheduler, patience), strict=True)
    os.environ.update({name: str(value) for name, value in given if value is not None})


@contextmanager
def open_places(jobs: int | None = None) -> Iterator[list[Place]]:
    """The cluster that `VARIABLES` name, if there is one, and then this machine."""
    count, scheduler, patience = map(os.environ.get, VARIABLES)
    if count and not (count.isdecimal() and int(count) > 0):
        raise ValueError(f"CAPBOUND_JOBS is {count!r}, but it should be a number from 1 upward")
    with ExitStack() as stack:
        places: list[Place] = [stack.enter_context(closing(Cores(jobs or int(count or 0))))]
        if scheduler:
            cluster = Cluster(scheduler, float(patience or PATIENCE))
            places.insert(0, stack.enter_context(closing(cluster)))
        yield places


def place_of(task: Task, places: Sequence[Place]) -> Place:
    return next(place for place in places if place.takes(task))


def side_by_side(
    work: Sequence[tuple[Place, Callable[[], Found]]], stop: Event | None = None
) -> Generator[tuple[int, Future[Found]], None, None]:
    """Call each function once its place has a free slot. Yields its index when it has ended."""
    stop, running = stop or Event(), dict[Future[Found], int]()
    waiting = defaultdict[Place, list[int]](list)
    for index, (place, _) in enumerate(work):
        waiting[place].append(index)
    with ThreadPoolExecutor(MAX_RUNNING) as threads:
        try:
            while (running or any(waiting.values())) and not stop.is_set():
                for place, indices in waiting.items():
                    busy = sum(work[index][0] is place for index in running.values())
                    for _ in range(min(place.slots() - busy, len(indices))):
                        index = indices.pop(0)
                        running[threads.submit(work[index][1])] = index
                for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                    if not stop.is_set():
                        yield running.pop(future), future
        finally:
            for place in waiting if running else ():
                place.abort()
