"""When the bracket cannot be trusted. Every check uses samples alone, and every rate is in nats.

The constants were chosen on the stress cases of benchmarks/links.py, and on
the built-in channels with memory, where none should fire.
"""

from itertools import pairwise
from statistics import fmean

import numpy as np
import torch
from scipy.special import ndtri

from capbound.core.arrays import Floats
from capbound.core.dual import tilt
from capbound.core.linear import correlations, significant_correlation
from capbound.core.record import ResultWarning
from capbound.core.result import Result
from capbound.estimators.learning import checks
from capbound.estimators.learning.evaluation import standard_error
from capbound.estimators.learning.session import array
from capbound.estimators.memory.alignment import AlignedChannel
from capbound.estimators.memory.measure import EDGE
from capbound.estimators.memory.predictors import Predictor
from capbound.estimators.memory.process import Process
from capbound.estimators.memory.sequences import CHUNK, Blocks

MAX_LOSS = 0.01  # a third of the 0.03 by which `upper` may not read low in silence
MAX_SHORTFALL = 0.002  # twice the default `precision`
MIN_ROUNDS = 6  # two in each third of the search
BINS = 64  # of the ranks' histogram
MAX_LAG = 1024  # half of a long block at the defaults
RUN = 128  # uses of one input, which might unlock a state that random inputs never reach


def of_model(
    aligned: AlignedChannel, process: Process, blocks: Blocks, gain: float, objectives: Floats
) -> list[ResultWarning]:
    """What speaks against f̂: `poor_model` and `long_memory`.

    Args:
        blocks: Long ones, from `process`.
        gain: What f̂ won by more training, in nats.
        objectives: The dual objective at each use of long blocks, (time, blocks).
    """
    places = ranks(process.model, blocks)
    p = tilt(np.zeros(len(aligned.points)), aligned.link.excess)
    return poor_model(places, gain) + long_memory(
        leftover_memory(blocks, places, process.feedback),
        drift(objectives[EDGE:]),
        hidden_state(aligned, process.model, p, min(blocks.sent.shape[1] // 2, 64)),
    )


@torch.no_grad()
def ranks(model: Predictor, blocks: Blocks) -> Floats:
    """Each output's place in its predicted law: uniform and independent, if the model is right."""
    return array(torch.cat([f.ranks(uses) for uses, f in model.follow(blocks)]))[EDGE:]


def poor_model(ranks: Floats, gain: float) -> list[ResultWarning]:
    """Warn if the outputs' ranks under f̂ are uneven, or if f̂ won much (`gain`) by more training."""
    uneven = 0.0
    for column in ranks.reshape(-1, ranks.shape[2]).T:
        shares = np.histogram(column, BINS, (0, 1))[0] / len(column)
        uneven += float(shares @ np.log(np.maximum(BINS * shares, 1e-9)))
    message = (
        f"The model of the channel is poor (it misses {max(uneven, gain):.3f} nats or more), so "
        "`upper` may be too low. Raise memory.model_rounds, memory.game_rounds or memory.width."
    )
    return [ResultWarning("poor_model", message)] if max(uneven, gain) > MAX_LOSS else []


def unsettled(means: list[float]) -> list[ResultWarning]:
    """The search's estimate was still rising in its second half."""
    if len(means) >= MIN_ROUNDS:
        third = len(means) // 3
        if fmean(means[-third:]) - fmean(means[-2 * third : -third]) <= MAX_LOSS:
            return []
    message = (
        "The search over input policies has not settled, so `upper` may be too low. Raise "
        "memory.search_rounds and memory.game_rounds."
    )
    return [ResultWarning("search_not_settled", message)]


def fell_short(gain: float) -> list[ResultWarning]:
    """Warn if the search ended well under the policy that it started from."""
    message = (
        f"The search over input policies lost {-gain:.3f} nats instead of gaining, so `upper` and "
        "the interval may be too low. Try another seed, or raise memory.search_rounds."
    )
    return [ResultWarning("search_not_settled", message)] if gain < -MAX_SHORTFALL else []


def leftover_memory(blocks: Blocks, ranks: Floats, feedback: bool) -> str | None:
    """Can the model's errors be told from what came long before, or from inputs still to come?"""
    z = ndtri(ranks.clip(1e-6, 1 - 1e-6))[..., :4]
    x, y = array(blocks.x[EDGE:, :, :2]), array(blocks.y[EDGE:, :, :2])
    errors = np.concatenate([z, z**2, z[..., :2] * x[..., :1]], -1)
    inputs = np.concatenate([x, x**2], -1)
    most = min(MAX_LAG, len(z) // 2)
    rho = correlations(np.concatenate([inputs, y, errors], -1), errors, most)
    sides = {"earlier": rho[most + 1 :]}
    if not feedback:
        sides["later"] = rho[most - 1 :: -1, : inputs.shape[2]]
    # A sharp echo shows at one lag, and a slow state in the sum over many.
    bands = [*pairwise(range(most + 1)), *pairwise(2**k for k in range(1, most.bit_length()))]
    for side, lags in sides.items():
        sizes = np.array([np.abs(lags[a:b].sum(0)).max() / np.sqrt(b - a) for a, b in bands])
        if sizes.max() ** 2 / 2 > MAX_LOSS / 2 and sizes.max() > 2 * significant_correlation(
            z[..., 0].size, rho.size
        ):
            return f"its errors depend on what happens about {bands[sizes.argmax()][1]} uses {side}"
    return None


def drift(rewards: Floats) -> str | None:
    """Describe how rewards of shape (time, blocks) change along a block, or return None."""
    early, late = np.array_split(rewards, 2)
    change = late.mean(0) - early.mean(0)
    if abs(change.mean()) <= MAX_LOSS + 3 * standard_error(change):
        return None
    return f"the rate moves by {change.mean():+.3f} nats between the halves of a long block"


@torch.no_grad()
def hidden_state(aligned: AlignedChannel, model: Predictor, p: Floats, chains: int) -> str | None:
    """Does the channel behave otherwise, long after a run of one input?"""
    rng = aligned.rng
    held = np.unique(np.linspace(0, len(p) - 1, 7).round().astype(int))
    sent = rng.choice(len(p), (3 * RUN + aligned.spare, len(held) + 1, chains), p=p)
    sent[: RUN + max(-aligned.delay, 0), 1:] = held[:, None]
    flat = torch.as_tensor(sent).flatten(1)
    after = Blocks(*(part[RUN:] for part in aligned.send(flat, torch.zeros(flat.shape))))
    fits = array(torch.cat([f.log_probability(uses) for uses, f in model.follow(after)]))
    start = model.window + CHUNK
    for part in (fits[start : start + 2 * CHUNK], fits[start:]):
        means = part.mean(0).reshape(-1, chains).T
        change = means[:, 1:] - means[:, :1]
        if (np.abs(change.mean(0)) > 3 * MAX_LOSS + 5 * standard_error(change)).any():
            return "it behaves otherwise long after a run of one input"
    return None


def long_memory(*signs: str | None) -> list[ResultWarning]:
    if not any(signs):
        return []
    message = (
        f"The channel's memory is longer than the model holds: {next(filter(None, signs))}. "
        "`upper` may be too low. Raise memory.window or memory.length, or take several uses as one."
    )
    return [ResultWarning("long_memory", message)]


def bracket(result: Result) -> list[ResultWarning]:
    return checks.bracket(
        result,
        "the model of the channel misses something that the decoder uses. Raise "
        "memory.width and memory.game_rounds.",
        "More memory.game_rounds and memory.decoder_rounds may narrow it.",
    )
