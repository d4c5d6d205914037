"""How many samples `mixture` and the grid check draw at most, and how to draw fewer."""

from math import ceil

from capbound.core.method import Effort, Size
from capbound.estimators.learning.pool import BLOCKS, CHECK_ROWS, TRIAL_ROWS
from capbound.estimators.mixture.estimator import SHARED_BY, sample_budget
from capbound.estimators.mixture.grid import MAX_PROPOSALS, MIN_PROPOSALS
from capbound.estimators.mixture.large import PASSES, RATE_SHARE
from capbound.estimators.mixture.settings import GridCheck, Mixture, Refine


def effort(settings: Mixture, size: Size, share: float) -> Effort:
    changes = {"samples": ceil(share * settings.samples)}
    samples = sample_budget(size.inputs, settings.model_copy(update=changes))
    is_large = size.inputs > SHARED_BY or size.columns > 1
    passes = 1 + RATE_SHARE + sum(part for part, _ in PASSES) if is_large else 1
    return Effort(changes, _training(samples, size.inputs) + passes * samples)


def grid_effort(settings: GridCheck, size: Size, share: float) -> Effort:
    """Return the effort of the grid check, or of all the rounds of refining."""
    changes = {"samples": ceil(share * settings.samples)}
    finer = finer_size(settings, size).inputs
    rounds = settings.max_rounds if isinstance(settings, Refine) else 1
    samples = sample_budget(finer, settings.model_copy(update=changes))
    return Effort(changes, rounds * (_training(samples, finer) + samples))


def finer_size(settings: GridCheck, size: Size) -> Size:
    """Return the size of the largest grid that is tried."""
    if isinstance(settings, Refine):
        return size._replace(inputs=settings.max_inputs)
    return size._replace(inputs=size.inputs + min(max(size.inputs, MIN_PROPOSALS), MAX_PROPOSALS))


def _training(samples: int, inputs: int) -> float:
    """Return the most samples that training draws, with a row of each input in every block."""
    return min(4 * CHECK_ROWS, samples / 8) + samples / 2 + TRIAL_ROWS + 3 * BLOCKS * inputs
