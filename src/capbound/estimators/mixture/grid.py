"""Is the input grid losing rate? A short `mixture` run on a finer one tells, and can refine it.

The constants were chosen on `awgn_peak` at 30 dB, and `nlpn` from −5 to 0 dBm.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from capbound.core.arrays import Floats, Indices
from capbound.core.channel import MAX_INPUTS, Channel
from capbound.core.dual import tilt
from capbound.core.phases import Phase, evaluating
from capbound.core.record import ResultWarning
from capbound.core.region import Region
from capbound.core.result import Result
from capbound.estimators.learning import checks
from capbound.estimators.learning.evaluation import standard_error
from capbound.estimators.learning.pool import BLOCKS, MIN_BLOCKS, Pool, blocks
from capbound.estimators.learning.session import Session
from capbound.estimators.mixture.distribution import fit_distribution
from capbound.estimators.mixture.estimator import learn_ratios, sample_budget
from capbound.estimators.mixture.settings import GridCheck, Refine

MIN_PROPOSALS, MAX_PROPOSALS = 16, 1024  # new inputs, whatever the size of the grid
MIN_MASS = 0.002  # of an even share; a new input that is used less is not kept
NO_GRID = "--method continuous, which needs no grid"


@dataclass(frozen=True, eq=False)
class GridCheckResult:
    rate: float  # achieved on the grid as it was
    rate_se: float
    probabilities: Floats
    gain: float  # from the new inputs; zero unless it is clear of the noise and of `min_gain`
    finer: Floats  # the old inputs, then the new ones that are in use
    finer_probabilities: Floats


def check_grid(
    session: Session,
    channel: Channel,
    settings: GridCheck,
    p: Floats | None = None,
    room: int | None = None,
) -> GridCheckResult:
    """Estimate I(p′) − I(p), for the best p on the grid and the best p′ on a finer one.

    One critic and the same samples serve both, so most of the error cancels.

    Args:
        p: Says where the inputs are in use, and so where to add more. The default has most entropy.
        room: The most inputs to add.
    """
    n, rng = len(channel.inputs), session.rng
    p = tilt(np.zeros(n), channel.excess()) if p is None else p
    room = min(MAX_PROPOSALS, MAX_INPUTS - n) if room is None else room
    new = propose(channel, p, min(max(n, MIN_PROPOSALS), room), rng)
    finer = channel.with_inputs(np.vstack([channel.inputs, new]))
    (scorer, *_), pool = learn_ratios(session, finer, settings)
    gap = settings.slack / np.sqrt(settings.samples / len(finer.inputs))
    after = fit_distribution(session, scorer, pool, finer.excess(), gap)
    before = after
    if len(new):
        before = fit_distribution(session, scorer, pool.first(n), channel.excess(), gap)
    both = (np.pad(before, (0, len(new))), after)
    fresh = blocks(finer, sample_budget(len(finer.inputs), settings), settings.thinning, rng)
    steps = session.steps(evaluating(), BLOCKS, least=MIN_BLOCKS)
    scored = (scorer.scores(Pool.from_groups(next(fresh))) for _ in steps)
    rates = np.array([np.sum([[s.rate(q) for q in both] for s in parts], 0) for parts in scored])
    gains = rates[:, 1] - rates[:, 0]
    clear = gains.mean() > max(settings.min_gain, 2 * standard_error(gains))
    kept = (np.arange(len(after)) < n) | (after > MIN_MASS / len(after))
    return GridCheckResult(
        rate=float(rates[:, 0].mean()),
        rate_se=float(standard_error(rates[:, 0])),
        probabilities=before,
        gain=float(gains.mean()) if clear else 0.0,
        finer=finer.inputs[kept],
        finer_probabilities=after[kept],
    )


def refine_grid(
    session: Session, channel: Channel, settings: Refine
) -> tuple[Channel, GridCheckResult]:
    """Add inputs until they gain nothing, or until a limit: then the last checked has a gain."""
    if channel.region is None:
        raise ValueError(
            "refining needs to know which inputs are allowed: pass input_range=(low, high) to "
            "Channel.from_function"
        )
    if len(channel.inputs) >= settings.max_inputs:
        raise ValueError(
            f"there is no room to refine {len(channel.inputs)} inputs: raise refine.max_inputs"
        )
    p = None
    for index in range(settings.max_rounds):
        room = settings.max_inputs - len(channel.inputs)
        side = session.aside(Phase(f"refining, round {index + 1}"))
        checked = check_grid(side, channel, settings, p, room)
        if not checked.gain:
            break
        channel, p = channel.with_inputs(checked.finer), checked.finer_probabilities
        if len(channel.inputs) > 0.9 * settings.max_inputs:  # too little room for a telling round
            break
        if session.report(Phase("refining"), index + 1, settings.max_rounds):
            break
    return channel, checked


def grid_warnings(
    result: Result, channel: Channel, checked: GridCheckResult | None, refined: bool
) -> list[ResultWarning]:
    """The result's own warnings, and those that the grid check adds."""
    warnings, p, rate = [*result.warnings], result.probabilities, result.lower
    if checked is not None:
        p, rate = checked.probabilities, checked.rate
        warnings = checks.below_achievable(result, rate, checked.rate_se) or warnings
        at_limit = "Refining stopped at its limit: raise refine.max_inputs or refine.max_rounds,"
        remedy = f"{at_limit if refined else 'Run again with --refine,'} or use {NO_GRID}."
        warnings += checks.grid_limited(checked.gain, remedy) if checked.gain else []
    if channel.region is None and p is not None and rate is not None:
        warnings += checks.saturation(p, rate, f"give more, or an input_range and {NO_GRID}.")
    return warnings


# ---- Where to put new inputs: in the widest gaps next to inputs that are in use
#
# The constants were chosen on `awgn_peak` at 30 dB, and `nlpn` from −5 to 0 dBm.

MASS_EXPONENT = 0.4  # a gap's priority is its width times the nearby probability to this power


def propose(channel: Channel, p: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` new inputs in the channel's region, by weighted farthest-point sampling."""
    x = channel.inputs
    if channel.region is None:
        return x[:0]
    unit = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
    tree = KDTree(x / unit)
    points, parents = _candidates(x, tree, channel.region, rng)
    excess = channel.excess(np.vstack([x, points]))
    # An input that costs more than its parent would be used less, as under a Gaussian input.
    extra = np.maximum(excess[len(x) :] - excess[parents], 0) / max(-excess.min(), 1e-12)
    weights = (p[parents] * np.exp(-extra)) ** MASS_EXPONENT
    gaps, chosen = np.asarray(tree.query(points / unit)[0]), []
    for _ in range(count):
        best = (gaps * weights).argmax()
        if gaps[best] * weights[best] < 1e-9:
            break
        chosen.append(best)
        gaps = np.minimum(gaps, np.linalg.norm((points - points[best]) / unit, axis=1))
    return points[chosen]


def _candidates(
    x: Floats, tree: KDTree, region: Region, rng: np.random.Generator
) -> tuple[Floats, Indices]:
    """Points between neighbours and beyond them, each with the input that it came from."""
    n, columns = x.shape
    nearest = np.asarray(tree.query(tree.data, min(2 * columns**2, 16, n - 1) + 1)[1])[:, 1:]
    steps = (x[nearest] - x[:, None]).swapaxes(0, 1)
    outward = x - x.mean(axis=0)
    moves = [*(steps / 2), *(-steps), outward / 2, 2 * outward]
    if n < 16:  # so few gaps have room for more than one input each
        moves += [*(steps / 4)]
    if region.bounded:  # the grid may cover only a corner of the range
        low = np.maximum(region.low, -region.radius)
        high = np.minimum(region.high, region.radius)
        moves += [1e6 * outward, rng.uniform(low, high, x.shape) - x]
    points = region.project(np.vstack([x + move for move in moves]))
    return points, np.tile(np.arange(n), len(moves))
