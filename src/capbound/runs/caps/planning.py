"""Plan a run within its caps, and say in its result what they changed."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any, NamedTuple, TypeVar

import numpy as np

from capbound.core.channel import Channel
from capbound.core.dual import most_entropy
from capbound.core.generators import global_generators
from capbound.core.guarantee import is_discrete
from capbound.core.link import ChannelWithMemory
from capbound.core.method import Effort, Method, Size
from capbound.core.record import Record, ResultWarning
from capbound.core.result import Result
from capbound.estimators.learning.coupling import CHAINS, MIN_ROWS
from capbound.estimators.learning.pool import ROWS_PER_CALL, TRIAL_ROWS
from capbound.runs.caps.usage import Usage

# ---- Find out how fast a simulator is, and how much of a run the caps leave

FIRST_ROWS, MOST_ROWS = 8, 8192  # of a trial call under a cap
TRIES = 5  # more of the first call, at most, while the kind of argument is found
TRIAL_SHARE = 0.02  # of max_samples
TRIAL_SECONDS = 0.05  # of a call: long enough to time
SHARES = (0.97 ** np.arange(500)).tolist()


class SimulatorTiming(NamedTuple):
    columns: int
    speed: float  # samples a second
    is_discrete: bool


def time_simulator(channel: Channel | ChannelWithMemory, usage: Usage) -> SimulatorTiming:
    """Calls that grow, until one is long enough to time. They change no later random number."""
    shape, seed = _first_shape(channel, usage.is_capped), np.random.SeedSequence(0)
    usage.samples += TRIES * math.prod(shape) if usage.is_capped else 0
    most = min(TRIAL_SHARE * usage.max_samples, MOST_ROWS) if usage.is_capped else 0
    # One input at a time, as in a plain run, so that a fault is put down to the right one.
    is_plain = isinstance(channel, Channel) and not usage.is_capped
    inputs = channel.inputs[:1] if is_plain else channel.inputs
    with global_generators(seed):
        rng, is_first = np.random.default_rng(seed), True
        while True:
            x, before = rng.choice(inputs, shape), time.monotonic()
            y = channel.sample(x, rng)
            rows, seconds = math.prod(shape), time.monotonic() - before + 1e-9
            is_timed = seconds > TRIAL_SECONDS and not is_first  # the first may load things
            if is_timed or 4 * rows > most or usage.elapsed > usage.max_seconds / 4:
                return SimulatorTiming(
                    y.shape[-1], rows / seconds, is_discrete(y.reshape(rows, -1))
                )
            shape, is_first = (4 * shape[0], *shape[1:]), False


def _first_shape(channel: Channel | ChannelWithMemory, is_capped: bool) -> tuple[int, ...]:
    """Return the shape of the first trial call.

    No block is shorter than in a plain run, since a filter may need it all.
    """
    if isinstance(channel, Channel):
        return (FIRST_ROWS if is_capped else TRIAL_ROWS,)
    return (2 if is_capped else CHAINS, TRIAL_ROWS)


def largest_share(draws: Callable[[float], float], affordable: float) -> float | None:
    """The largest share of the work whose draws are affordable, to 3%. None if there is none."""
    return next((s for s in SHARES if draws(s) <= affordable), None)


def least_draws(draws: Callable[[float], float]) -> float:
    return min(map(draws, SHARES))


def too_few(usage: Usage, what: str, least: float, speed: float, remedy: str = "") -> ValueError:
    least = 1.05 * (least + usage.samples)
    if usage.max_samples < least:
        return ValueError(f"{what} needs max_samples of about {least:,.0f} or more{remedy}")
    return ValueError(
        f"{what} needs about {least:,.0f} samples, and max_seconds = {usage.max_seconds:g} is too "
        f"short for them (the simulator gives {speed:,.0f} a second){remedy}"
    )


def effort_of(method: Method, settings: Any, size: Size) -> Callable[[float], Effort]:
    if not method.effort:
        return lambda share: Effort({}, 0)
    return lambda share: resolve_name(method.effort)(settings, size, share)


def check_draws(samples: float) -> float:
    """What the tests of a memoryless simulator draw at most, in a run of so many `samples`."""
    return float(np.clip(samples, 12 * MIN_ROWS, 12 * ROWS_PER_CALL)) + 4 * TRIAL_ROWS


# ---- What a result says of the caps that it ran under

Found = TypeVar("Found", bound=Record)


def changed(effort: Effort) -> str:
    return f"It had {', '.join(f'{key}={value}' for key, value in effort.changes.items())}."


def noted(found: Found, usage: Usage, how: str | None) -> Found:
    """Record the caps in a result, with a note or a warning on their effect.

    `how` is None unless they shortened the run.
    """
    caps = {
        key: cap for key in ("max_samples", "max_seconds") if (cap := vars(usage)[key]) < np.inf
    }
    found = replace(found, parameters=found.parameters | caps)
    if how is not None:
        note = f"The caps shortened the run to at most {usage.samples:,} samples. {how}".strip()
        found = replace(found, notes=[*found.notes, note])
    if not usage.cut_short:
        return found
    message = f"max_seconds ended a phase early ({usage.cut_short[0]}), so the rate may be low"
    if isinstance(found, Result) and found.search:
        message += ", and `upper` loose or too low"
    elif isinstance(found, Result):
        message += ", and `upper` too. The interval reaches up to the entropy of the input"
        interval = found.interval and (found.interval[0], most_entropy(found.excess_costs))
        found = replace(found, interval=interval)
    warning = ResultWarning("out_of_time", f"{message}. Allow more time.")
    return replace(found, warnings=[*found.warnings, warning])


# ---- A glance at whether a grid limits the rate, since a cap may not afford the check of the grid

GLANCE_SHARE, GLANCE_ROWS = 0.05, 400  # of max_samples; and of one input
APART = 1.5  # deviations. In Gaussian noise, a grid loses 0.01 nats from about 2.


def looks_coarse(channel: Channel, usage: Usage) -> bool:
    """Say whether the outputs of some input surely lie far from those of the nearest input."""
    x, rng = channel.inputs, np.random.default_rng(0)
    rows = int(np.clip(GLANCE_SHARE * usage.max_samples / len(x), 3, GLANCE_ROWS))
    y = usage.call(channel.sample, x.repeat(rows, axis=0), rng).reshape(len(x), rows, -1)
    distances = np.linalg.norm(x[:, None] - x, axis=2) + np.diag(np.full(len(x), np.inf))
    other = y[distances.argmin(axis=1)]
    step = (other - y).mean(axis=1, keepdims=True)
    variance = sum((each * step).sum(axis=2).var(axis=1, ddof=1) for each in (y, other)) / 2
    apart = (step**2).sum(axis=(1, 2)) / np.sqrt(variance + 1e-300)
    return bool(apart.max() > APART + 3 * np.sqrt(2 / rows))
