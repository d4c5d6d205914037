"""How many samples `ndt` draws at most, and how to draw fewer.

A shortened run has the direct transformer, whose samples of q cost the channel nothing.
"""

from math import ceil, inf

from capbound.core.method import Effort, Size
from capbound.estimators.learning.pool import BLOCKS, CHECK_ROWS, TRIAL_ROWS
from capbound.estimators.ndt.settings import LATE_FACTOR, Fast, Paper
from capbound.paper.estimate import LINEAR_SAMPLES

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
    """To train on, to tune by, and to evaluate on."""
    direct = min(CHECK_ROWS, settings.samples / 4) + TRIAL_ROWS + (2 + 1 / 16) * settings.samples
    steps = settings.pretraining + settings.steps + 2 * (settings.max_tuning + 2 * settings.tuning)
    steps += ceil((LATE_FACTOR - 1) * settings.steps / 2)
    of_q = 2 * settings.batch * (steps + 10) + 3 * settings.samples
    return direct if settings.transformer == "direct" else direct + of_q


def _paper(settings: Paper, size: Size) -> float:
    games = settings.gamma_trials if size.has_cost and settings.gamma == "search" else 1
    batches = games * (settings.pretraining + settings.steps) * size.inputs
    direct = batches * settings.batch + (2 * games + 2) * size.inputs + settings.samples
    direct += LINEAR_SAMPLES * size.inputs * (settings.gamma == "linear")
    return direct if settings.transformer == "direct" else 3 * direct + BLOCKS * settings.batch
