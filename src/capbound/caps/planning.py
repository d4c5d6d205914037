"""Find out how fast a simulator is, and how much of a run the caps leave."""

import math
import time
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from capbound.caps.usage import Usage
from capbound.core.channel import Channel
from capbound.core.generators import global_generators
from capbound.core.link import ChannelWithMemory
from capbound.core.method import Effort, Method, Size

FIRST_ROWS, MOST_ROWS = 8, 8192  # of a trial call
TRIES = 8  # of the first call, while the kind of argument is found; they count as samples
TRIAL_SHARE = 0.02  # of max_samples
TRIAL_SECONDS = 0.05  # of a call: long enough to time
SHARES = (0.97 ** np.arange(500)).tolist()


class Trial(NamedTuple):
    columns: int
    speed: float  # samples a second


def time_simulator(channel: Channel | ChannelWithMemory, usage: Usage) -> Trial:
    """Calls that grow, until one is long enough to time. They change no later random number."""
    rows, seed = FIRST_ROWS, np.random.SeedSequence(0)
    usage.samples += TRIES * rows if usage.is_capped else 0
    with global_generators(seed):
        rng = np.random.default_rng(seed)
        while True:
            shape = (
                (rows,)
                if isinstance(channel, Channel)
                else (max(rows // 256, 2), min(rows // 2, 256))
            )
            x, before = rng.choice(channel.inputs, shape), time.monotonic()
            columns = channel.sample(x, rng).shape[-1]
            seconds = time.monotonic() - before + 1e-9
            is_enough = rows > FIRST_ROWS and seconds > TRIAL_SECONDS  # the first may load things
            is_dear = 4 * rows > min(TRIAL_SHARE * usage.max_samples, MOST_ROWS)
            if is_enough or is_dear or usage.elapsed > usage.max_seconds / 4:
                return Trial(columns, math.prod(shape) / seconds)
            rows *= 4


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
