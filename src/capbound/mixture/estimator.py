"""Method `mixture`: q is a mixture of the channel's own outputs, so one classifier serves all p."""

from dataclasses import replace
from functools import partial

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.result import Result
from capbound.learning import caveats
from capbound.learning.evaluation import block_divergences, summarise
from capbound.learning.pool import BLOCKS, CHECK_ROWS, Pool, pilot, stock
from capbound.learning.session import Session
from capbound.mixture.classifier import Trained, train_classifier
from capbound.mixture.distribution import fit_distribution
from capbound.mixture.gaussians import best_start
from capbound.mixture.large import Meter, block_rates, evaluate_paired, fit_on_fresh, roomy_model
from capbound.mixture.settings import Mixture, Survey

SHARED_BY = 128  # beyond this many inputs, the samples grow with their number
MAX_GROWTH = 48_000_000
MAX_KEYS, SURVEY_KEYS = 32_768, 1024
TRAINING_ROWS = 3_000_000
MANY_COLUMNS = 32  # beyond this, an output counts as several samples
WORTH_ITS_TIME = 0.1  # of `tolerance`: the least gain for which a slower critic is kept


def mixture(session: Session, channel: Channel, settings: Mixture) -> Result:
    """Train the critic, fit p, and evaluate both sides on samples used for nothing else."""
    samples = sample_budget(channel, settings)
    (scorer, shortfall), pool = learn_ratios(session, channel, settings)
    meter = Meter(session, scorer, channel, settings.thinning)
    if is_large(pool):
        samples = samples * MANY_COLUMNS // max(pool.y.shape[1], MANY_COLUMNS)
        model = roomy_model(scorer, pool, session.rng)
        del pool
        p = fit_on_fresh(meter, model, samples, settings.slack)
        divergences, rates = evaluate_paired(meter, p, samples)
    else:
        gap = settings.slack / np.sqrt(samples / len(channel.inputs))
        p = fit_distribution(session, scorer, pool, channel.excess(), gap)
        moments = meter("evaluating", p, samples, BLOCKS)
        divergences, rates = block_divergences(moments), block_rates(moments, p)
    result = summarise("mixture", channel.inputs, channel.excess(), divergences, p, rates)
    remedy = "Raise mixture.max_steps or mixture.width."
    return replace(result, warnings=caveats.critic(shortfall, remedy))


def is_large(pool: Pool) -> bool:
    return len(pool.counts) > SHARED_BY or pool.y.shape[1] > 1


def sample_budget(channel: Channel, settings: Mixture) -> int:
    """How many samples to evaluate on."""
    shares = len(channel.inputs) / SHARED_BY
    grown = min(settings.samples * min(shares, np.sqrt(2 * shares)), MAX_GROWTH)
    return int(max(grown, settings.samples))


def learn_ratios(session: Session, channel: Channel, settings: Mixture) -> tuple[Trained, Pool]:
    """The trained critic, and the samples that it was trained on."""
    samples = sample_budget(channel, settings)
    session.report("sampling", 0, 1)
    validation = pilot(channel, min(4 * CHECK_ROWS, samples // 8), session.rng)
    if not is_large(validation):
        pool = stock(channel, samples // 2, settings.thinning, session.rng)
        return train_classifier(session, channel.inputs, pool, validation, settings), pool
    rows = min(samples // 2, max(TRAINING_ROWS, CHECK_ROWS * len(channel.inputs)))
    pool = stock(channel, rows, min(settings.thinning, 4), session.rng, plane=True)
    return from_gaussians(session, channel.inputs, pool, validation, settings), pool


def from_gaussians(
    session: Session, inputs: Floats, pool: Pool, validation: Pool, settings: Mixture
) -> Trained:
    """Gaussians, with a network on top if it helps. Where they fall short, also a network alone."""

    def rate(trained: Trained) -> float:
        return float(trained.scorer.uniform_terms(validation).mean())

    network = partial(train_classifier, session, inputs, pool, validation, settings)
    least, brief = WORTH_ITS_TIME * settings.tolerance, isinstance(settings, Survey)
    start = best_start(session, pool, validation, least, SURVEY_KEYS if brief else MAX_KEYS)
    if brief and start.shortfall > settings.tolerance:
        return network()
    both = network(start.scorer)
    gain = rate(both) - start.rate
    shortfall = max(both.shortfall, start.shortfall - gain)
    best = Trained(both.scorer if gain > least else start.scorer, shortfall)
    if brief or shortfall <= caveats.MAX_SHORTFALL:
        return best
    return max(best, network(), key=rate)
