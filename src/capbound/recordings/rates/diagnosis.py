"""Is structure left in the errors of a linear model of the link? Then a better receiver gets more.

The constants were chosen on the captures of benchmarks/captures.py and benchmarks/recordings.py.
"""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.special import chdtri

from capbound.core.arrays import Floats
from capbound.core.linear import correlations, regress, spread_out, window, with_constant
from capbound.core.record import ResultWarning
from capbound.recordings.rates.alignment import Aligned
from capbound.recordings.rates.periodic import through_gains

BLOCK, BLOCKS = 256, 96  # of rows, from all along the recording
RUN = 16  # rows over which a gain is taken to be steady
MAX_LAG, MAX_SPAN = 4096, 64  # in symbols: further echoes against the time of the search
MAX_SHARE = 0.1  # of the errors' power; for a complex stream that is 0.15 bits
NEAR, SUDDEN = 3, 0.7  # a jump makes this share of its change within so many blocks on each side
SIGMAS = 6  # of chance, over thousands of lags: fewer raise false alarms


def structure_left(data: Aligned, span: int, frame: int | None) -> list[ResultWarning]:
    """Warn if the errors of a linear model follow the input, or if the response jumps.

    `span` is how far the receiver read, and `frame` the period of a repeated input.
    """
    x, y, span = data.x, data.single, int(np.clip(span, 4, MAX_SPAN))
    count = min(BLOCKS, (len(x) - 2 * span) // BLOCK)
    if count < 8 or x.shape[1] * span > 256:
        return []
    if data.period:
        x = through_gains(x, y, data.period)
    starts = np.linspace(span, len(x) - span - BLOCK, count).astype(int)
    rows = (starts[:, None] + np.arange(BLOCK)).ravel()
    some = spread_out(rows, 12_000)
    weights = regress(with_constant(window(x, some, -span, span)), y[some]).astype(np.float32)

    def expected(at: np.ndarray) -> Floats:
        return with_constant(window(x, at, -span, span)) @ weights

    middle = np.arange(max(len(x) // 2 - 2**14, span), min(len(x) // 2 + 2**14, len(x) - span))
    most = min(MAX_LAG, len(middle) // 4, (frame or 2 * MAX_LAG) // 2)
    fitted = expected(rows)
    errors = (y[rows] - fitted).reshape(count, BLOCK, -1)
    if jump := _jump(window(x, rows, -span, span).reshape(count, BLOCK, -1), errors):
        return unsteady(f"its response changes suddenly near symbol {starts[jump]:,}")
    shares = {
        f"an echo or a dispersion that lasts beyond the {span} symbols that the filter reads": (
            _of_far_inputs(x[middle], y[middle] - expected(middle), span, most)
        ),
        "a gain, a phase, a mixing or a clock that changes faster than it is followed": (
            _of_changes(fitted.reshape(errors.shape), errors)
        ),
    }
    cause, share = max(shares.items(), key=lambda item: item[1])
    message = (
        f"The rate is probably too low: {min(share, 1):.0%} of the power that the receiver takes "
        f"for noise follows the input. The likely cause is {cause}."
    )
    return [ResultWarning("rate_too_low", message)] if share > MAX_SHARE else []


def unsteady(sign: str) -> list[ResultWarning]:
    message = (
        f"The link is not steady: {sign}. Samples may have been lost or added there, or the signal "
        "was off. Cut the recording at such gaps, and rate each part."
    )
    return [ResultWarning("unsteady", message)]


def at_its_limit(gain: float, span: int) -> list[ResultWarning]:
    """Warn if the filter was still gaining when it reached its limit.

    `gain` is what the filter's last growth brought, if it could grow no further.
    """
    message = (
        f"The rate is probably too low: the filter is at its limit of {span} symbols on each side, "
        "and was still gaining. The likely cause is a long echo or a narrow band. Raise --memory, "
        "or record more symbols."
    )
    return [ResultWarning("rate_too_low", message)] if gain > MAX_SHARE / 2 else []


def match_lost(rate: float, se: float) -> list[ResultWarning]:
    """Warn if a recording's rate is 0, since the synchroniser or the user may have paired its rows
    wrongly.
    """
    message = (
        "The receiver gets nothing. Unless the output does not depend on the input, the likely "
        "cause is a clock or a carrier that was not followed, or gaps. Give the samples a symbol, "
        "or rate a shorter part."
    )
    return [ResultWarning("rate_too_low", message)] if rate <= 2 * se else []


def loud_part(y: Floats) -> range | None:
    """The rows from the first to the last with a signal, if they are under half of all."""
    size = max(len(y) // 1024, BLOCK // 4)
    blocks = y[: len(y) // size * size].reshape(-1, size, y.shape[1])
    power = median_filter(blocks.var(axis=1).sum(axis=1), 5)
    loud = np.flatnonzero(power > max(2 * np.quantile(power, 0.25), power.max() / 4))
    is_packet = len(loud) and np.ptp(loud) < len(power) / 2
    return range(loud[0] * size, (loud[-1] + 1) * size) if is_packet else None


def _jump(inputs: Floats, errors: Floats) -> int | None:
    """The block at which the impulse response changes at once. The axes are (block, row, column).

    A receiver that hedges between two responses loses on both sides, so no stretch stands out.
    """
    count = len(errors)
    responses = (inputs.swapaxes(1, 2) @ errors).reshape(count, -1) / BLOCK
    sums, before = (responses - responses.mean(axis=0)).cumsum(axis=0)[:-1], np.arange(1, count)
    gains = (sums**2).sum(axis=1) / (before * (count - before))  # of one response on each side
    at = int(gains.argmax()) + 1
    chance = np.diff(responses, axis=0).var(axis=0).sum() / (2 * count)
    if gains.max() - 2 * chance < MAX_SHARE * (inputs**2).mean() * (errors**2).sum(axis=2).mean():
        return None
    along = responses @ sums[at - 1]
    near = along[max(at - NEAR, 0) : at].mean() - along[at : at + NEAR].mean()
    return at if near > SUDDEN * (along[:at].mean() - along[at:].mean()) else None


def _of_far_inputs(x: Floats, errors: Floats, span: int, most: int) -> float:
    """The share that inputs beyond the span explain, at single lags or in runs of them."""
    if most <= span + 1:
        return 0.0
    rho = correlations(x[:, None], errors[:, None], most)
    power = (rho.astype(float) ** 2).sum(axis=1).mean(axis=1)
    terms = int(rho.any(axis=0).sum()) or 1  # by chance, the power is χ² with so many
    power[most - span : most + span + 1] = floor = np.median(power) * terms / chdtri(terms, 0.5)
    shares = []
    for width in (1, 16, 256):
        excess = uniform_filter1d(power, width) - 1.2 * floor
        shares.append(excess[excess > floor * (SIGMAS * np.sqrt(2 / width) + 30 / width)].sum())
    return float(max(shares))


def _of_changes(expected: Floats, errors: Floats) -> float:
    """The share that a changing gain, mixing or delay explains. The axes are (block, row, column).

    Each short run of rows gives its own regression of the errors on the expected outputs and their
    slopes. The product of neighbouring runs' coefficients keeps what they share, and not the noise.
    """
    features = np.concatenate([expected, np.gradient(expected, axis=1)], -1).astype(float)
    rows = features.reshape(-1, features.shape[2])
    inverse = np.linalg.pinv(rows.T @ rows / len(rows), 1e-6, hermitian=True)
    runs = [z.reshape(len(z), BLOCK // RUN, RUN, -1) for z in (features, errors)]
    cross = runs[0].swapaxes(2, 3) @ runs[1] / RUN
    shared = (cross[:, :-1] * (inverse @ cross[:, 1:])).sum(axis=(2, 3))
    clear = shared.mean() - SIGMAS / 2 * shared.std() / np.sqrt(shared.size)
    return float(clear / ((errors**2).sum(axis=2).mean() + 1e-30))
