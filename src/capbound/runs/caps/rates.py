"""The rate of a simulator within the caps: a shorter recording of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from capbound.core.channel import Channel
from capbound.core.link import ChannelWithMemory
from capbound.core.phases import Report
from capbound.estimators.learning.coupling import CHAINS
from capbound.estimators.learning.pool import TRIAL_ROWS
from capbound.estimators.learning.settings import MIN_SYMBOLS, Receiver
from capbound.params.overrides import with_changes
from capbound.params.reader import Params
from capbound.recordings.rates.result import Rate
from capbound.recordings.rates.simulation import LENGTH
from capbound.runs.caps.planning import check_draws, noted, time_simulator, too_few
from capbound.runs.caps.usage import Usage
from capbound.runs.rates import rate_of_channel

RATE_SPEED = 15_000  # symbols that are processed in a second, on a slow core
WITH_TESTS = 9 / 8  # under a cap, the test of independence draws an eighth as many


def capped_rate(
    params: Params,
    channel: Channel | ChannelWithMemory,
    choices: tuple[Any, Any, int | str],
    usage: Usage,
    report: Report | None,
) -> Rate:
    """Rate a simulator within the caps.

    `choices` are the probabilities, the labels and the memory.
    """
    channel = channel.called_through(usage.call)
    speed = time_simulator(channel, usage).speed if usage.is_capped else np.inf
    found = rate_within(params, channel, *choices, usage, speed, report)
    is_shorter = found.parameters["receiver"]["symbols"] < params.at("receiver", "symbols")
    return noted(found, usage, "" if is_shorter else None)


def rate_within(
    params: Params,
    channel: Channel | ChannelWithMemory,
    probabilities: Any,
    labels: Any,
    memory: int | str,
    usage: Usage,
    speed: float,
    report: Report | None,
) -> Rate:
    samples = usage.affordable(speed, RATE_SPEED)
    wanted = params.section(Receiver, "receiver").symbols
    if isinstance(channel, Channel):
        channel = replace(channel, tried=usage.is_capped)
        checks, block = check_draws(0), 1
        symbols = min(wanted, (samples - checks) / WITH_TESTS)
    else:
        checks, block = 3 * CHAINS * TRIAL_ROWS, LENGTH
        symbols = min(wanted, (samples - checks) // block * block if samples < np.inf else wanted)
    if symbols < max(MIN_SYMBOLS, min(block, wanted)):
        raise too_few(usage, "a rate", WITH_TESTS * max(MIN_SYMBOLS, block) + checks, speed)
    params, usage.expected = with_changes(params, {"symbols": int(symbols)}, "receiver"), symbols
    seed, paced = params.run.seed, usage.pacing(report)
    return rate_of_channel(params, channel, probabilities, labels, memory, seed, paced)
