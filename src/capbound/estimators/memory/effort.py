"""How many uses the method `memory` draws at most, and how to draw fewer."""

from math import ceil, inf, sqrt

from capbound.core.method import Effort, Size
from capbound.estimators.memory import alignment
from capbound.estimators.memory.checks import RUN
from capbound.estimators.memory.game import REFIT_STARTS
from capbound.estimators.memory.lower import AHEAD, SPAN
from capbound.estimators.memory.measure import EDGE
from capbound.estimators.memory.sequences import CHUNK
from capbound.estimators.memory.settings import Memory

MIN_SHARE = 0.02  # 32 chains of 64 uses, the smallest round that the decoder takes


def effort(settings: Memory, size: Size, share: float) -> Effort:
    """Return the settings for this share of the work, and the uses that the run then draws.

    A shortened run keeps its rounds, and makes them smaller. It has no refit of Q.
    """
    if share == 1:
        return Effort({}, draws(settings, size))
    chains = 32 * max(round(settings.chains * sqrt(share) / 32), 1)
    length = share * settings.chains * settings.length / chains
    changes = {
        "chains": chains,
        "length": min(SPAN * ceil(length / SPAN), settings.length),
        "rematches": 0,
        "max_evaluations": ceil(share * settings.max_evaluations),
    }
    shorter = settings.model_copy(update=changes)
    return Effort(changes, draws(shorter, size) if share >= MIN_SHARE else inf)


def draws(settings: Memory, size: Size) -> float:
    """Return the most uses that a run draws: the chains of each phase, times their length."""
    chains, spare = settings.chains, abs(size.delay) + CHUNK
    of_round, long = settings.length + CHUNK + spare, settings.long + spare
    refits = settings.rematches * (ceil((1 - REFIT_STARTS) * settings.game_rounds) + 1)
    searches = (settings.rematches + 1) * settings.search_rounds
    rounds = 2 * settings.model_rounds + 1 + settings.game_rounds + refits + searches
    of_decoder = max(settings.length, SPAN) + CHUNK + AHEAD + spare
    terms = {
        "delay": 15 * 300 + settings.checked_chains * alignment.LENGTH,
        "first filters, and the example": 3 * chains * (2 * EDGE + spare),
        "models, game and search": rounds * chains * of_round,
        "budget": size.has_cost * 6 * chains * (3 * EDGE + spare),
        "marginal": chains * (4 * EDGE + spare),
        "decoders": (ceil(5 * settings.decoder_rounds / 3) + 4) * chains * of_decoder,
        "evaluations": (3 * settings.max_evaluations + 1.5) * chains * long,
        "hidden state": 8 * min(chains // 4, 64) * (3 * RUN + spare),
    }
    return sum(terms.values())
