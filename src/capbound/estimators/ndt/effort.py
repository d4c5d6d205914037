"""How many samples `ndt` draws at most, and how to draw fewer.

A shortened run has the direct transformer, whose samples of q cost the channel nothing.
"""

from math import ceil, inf

from capbound.core.guarantee import DISCRETE_ROWS
from capbound.core.method import Effort, Size
from capbound.estimators.learning.pool import BLOCKS, CHECK_ROWS, TRIAL_ROWS
from capbound.estimators.ndt.settings import LATE_FACTOR, Fast, Paper
from capbound.paper.estimate import LINEAR_SAMPLES
from capbound.paper.sampler import POOL

# Chosen on the black boxes of benchmarks/zoo.py: with less, the critic learns its samples by heart.
MIN_SAMPLES, MIN_BATCH = 200, 16  # of each input


def effort(settings: Fast | Paper, size: Size, share: float) -> Effort:
    changes: dict[str, object] = {}
    if share < 1:
        changes = {"samples": ceil(share * settings.samples), "transformer": "direct"}
        if isinstance(settings, Paper):
            changes["batch"] = ceil(share * settings.batch)
    settings = settings.model_copy(update=changes)
    draws = _paper(settings, size) if isinstance(settings, Paper) else _fast(settings)
    is_enough = settings.samples >= MIN_SAMPLES * size.inputs and settings.batch >= MIN_BATCH
    return Effort(changes, draws + 3 * BLOCKS * size.inputs if is_enough or share == 1 else inf)


def _fast(settings: Fast) -> float:
    """Return the samples that the fast variant draws, to train, tune and evaluate."""
    direct = min(CHECK_ROWS, settings.samples / 4) + TRIAL_ROWS + (2 + 1 / 16) * settings.samples
    steps = settings.pretraining + settings.steps + 2 * (settings.max_tuning + 2 * settings.tuning)
    steps += ceil((LATE_FACTOR - 1) * settings.steps / 2)
    of_q = 2 * settings.batch * (steps + 10) + 3 * settings.samples
    return direct if settings.transformer == "direct" else direct + of_q


def _paper(settings: Paper, size: Size) -> float:
    games = settings.gamma_trials if size.has_cost and settings.gamma == "search" else 1
    steps, rest = settings.pretraining + settings.steps, settings.samples + DISCRETE_ROWS
    # A user's critic may need the plain evaluation, after a quick one that it did not fit.
    is_quick, is_own = settings.quick and size.columns == 1, settings.critic != "perceptron"
    own = (min(steps, POOL) + 1) * is_quick
    of_q = steps * is_quick
    if is_own or not is_quick:
        own, of_q = own + steps, of_q + 2 * steps * size.inputs
    rest += size.inputs * (4 * games + 4 + LINEAR_SAMPLES * (settings.gamma == "linear"))
    direct = games * own * size.inputs * settings.batch + rest
    through = (games * of_q + BLOCKS) * settings.batch + settings.samples
    return direct if settings.transformer == "direct" else direct + through
