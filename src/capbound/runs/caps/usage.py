"""What a run has used of its samples and its time, and what is left."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from capbound.core.phases import Phase, Report

# Round shares, which benchmarks/caps.py checks on slow simulators.
SIMULATING = 0.5  # the share of the time that the simulator may take
TRAINING = 0.4  # the share of the time that is left which a phase of training may take
LONG_WAIT, TIMED = 300, 3  # seconds: a wait that is announced, once the calls have taken so long


@dataclass
class Usage:
    """The samples and the seconds that a run has used, and its caps. A cap of infinity is none."""

    max_samples: float = math.inf
    max_seconds: float = math.inf
    samples: int = 0
    simulator_seconds: float = 0.0
    expected: float = 0  # the samples that the plan foresees
    cut_short: list[str] = field(default_factory=list)  # the phases that ran out of time
    longest_call: float = 0.0  # in seconds; it may have loaded or compiled the simulator
    is_announced: bool = False
    start: float = field(init=False)

    def __post_init__(self) -> None:
        self.start = time.monotonic()

    @classmethod
    def of(cls, max_samples: Any, max_seconds: Any) -> "Usage":
        for name, cap in (("max_samples", max_samples), ("max_seconds", max_seconds)):
            if cap is not None and (
                isinstance(cap, bool) or not isinstance(cap, Real) or not float(cap) > 0
            ):
                raise ValueError(f"{name} must be a positive number, not {cap!r}")
        return cls(float(max_samples or math.inf), float(max_seconds or math.inf))

    @property
    def is_capped(self) -> bool:
        return min(self.max_samples, self.max_seconds) < math.inf

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.start

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Make one call of the simulator, and count and time it."""
        x = arguments[0]
        rows = math.prod(x.shape[:-1]) if isinstance(x, np.ndarray) else 0
        if self.samples + rows > self.max_samples:
            raise ValueError(f"this run needs more than max_samples = {self.max_samples:,.0f}")
        before = time.monotonic()
        returned = function(*arguments)
        seconds = time.monotonic() - before
        self.samples, self.longest_call = self.samples + rows, max(self.longest_call, seconds)
        self.simulator_seconds += seconds
        self._announce_a_long_wait()
        return returned

    def _announce_a_long_wait(self) -> None:
        timed = self.simulator_seconds - self.longest_call
        if self.is_capped or self.is_announced or timed < TIMED:
            return
        if (left := (self.expected - self.samples) * timed / self.samples) > LONG_WAIT:
            self.is_announced = True
            logging.getLogger("capbound").warning(
                "The simulator gives %s samples a second, so this run needs about %s more. To "
                "shorten it, pass max_seconds or max_samples (--max-seconds, --max-samples).",
                f"{self.samples / timed:,.0f}",
                timedelta(seconds=round(left)),
            )

    def affordable(self, simulated: float, processed: float) -> float:
        """The samples that are left, at so many simulated and so many processed in a second."""
        seconds = max(self.max_seconds - self.elapsed, self.max_seconds / 4)  # if loading took it
        return min(
            self.max_samples - self.samples, seconds * min(SIMULATING * simulated, processed)
        )

    def seconds_left(self) -> float:
        """Return the seconds that the simulator still needs, at its speed so far."""
        rest = max(self.expected - self.samples, 0) * self.simulator_seconds / (self.samples or 1)
        return min(rest, max(self.max_seconds - self.elapsed, 0))

    def pacing(self, report: Report | None) -> Report:
        """`report`, which also ends a phase of training that has had its share of the time."""
        present, deadline = None, math.inf

        def paced(phase: Phase, done: int, total: int) -> bool:
            nonlocal present, deadline
            if report:
                report(phase, done, total)
            now = self.elapsed
            if phase != present:
                end = phase.deadline * self.max_seconds
                present, deadline = phase, now + TRAINING * (end - now)
            is_late = now > deadline
            if is_late and phase.is_training and done < total and phase.title not in self.cut_short:
                self.cut_short.append(phase.title)
            return is_late

        return paced
