"""Method `mixture`: q is a mixture of the channel's own outputs, so one classifier serves all p."""

from dataclasses import replace
from functools import partial

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.phases import SAMPLING, evaluating
from capbound.core.result import Result
from capbound.estimators.learning import checks
from capbound.estimators.learning.evaluation import block_divergences, summarise
from capbound.estimators.learning.pool import (
    BLOCKS,
    CHECK_ROWS,
    Pool,
    training_pool,
    validation_pool,
)
from capbound.estimators.learning.session import Session
from capbound.estimators.mixture.classifier import TRAINING, Trained, train_classifier
from capbound.estimators.mixture.distribution import fit_distribution
from capbound.estimators.mixture.gaussians import best_start
from capbound.estimators.mixture.large import (
    MomentEstimator,
    block_rates,
    evaluate_common,
    fit_on_fresh,
    stratified_model,
)
from capbound.estimators.mixture.settings import GridCheck, Mixture

SHARED_BY = 128  # beyond this many inputs, the samples grow with their number
MAX_GROWTH = 48_000_000  # samples; it limits the time
MAX_KEYS, GRID_CHECK_KEYS = 32_768, 1024  # inputs times Gaussians; they limit the time
TRAINING_ROWS = 3_000_000  # at most, unless there are very many inputs
MANY_COLUMNS = 32  # beyond this, an output counts as several samples
MIN_GAIN_SHARE = 0.1  # of `tolerance`: the least gain for which a slower critic is kept


def mixture(session: Session, channel: Channel, settings: Mixture) -> Result:
    """Bracket the capacity on the channel's inputs x_j, with q = Σ_k p_k f_k.

    A classifier's scores s give T_j(y) = s(y, x_j) − ln Σ_k p_k e^{s(y, x_k)}, an estimate of
    ln f_j(y)/q(y). Train it, fit p, and then on samples that are used for nothing else take

        lower = Σ_j p_j E_j T_j,
        upper = min over γ ≥ 0 of max over j of [ E_j T_j − ln E_q e^{T_j} − γ (c_j − P) ].

    The first is achievable whatever s is (the auxiliary-channel bound). The second is Eqs. (2), (3)
    and (6) of the paper.

    Args:
        session: The run's random numbers and progress report.
        channel: Only its samples are seen.
    """
    samples = sample_budget(len(channel.inputs), settings)
    (scorer, unconverged_gap, _), pool = learn_ratios(session, channel, settings)
    measure = MomentEstimator(session, scorer, channel, settings.thinning)
    if is_large(pool):
        samples = samples * MANY_COLUMNS // max(pool.y.shape[1], MANY_COLUMNS)
        model = stratified_model(session, scorer, pool)
        del pool
        p = fit_on_fresh(measure, model, samples, settings.slack)
        divergences, rates = evaluate_common(measure, p, samples)
    else:
        gap = settings.slack / np.sqrt(samples / len(channel.inputs))
        p = fit_distribution(session, scorer, pool, channel.excess(), gap)
        moments = measure(evaluating(), p, samples, BLOCKS)
        divergences, rates = block_divergences(moments), block_rates(moments, p)
    result = summarise("mixture", channel.inputs, channel.excess(), divergences, p, rates)
    remedy = "Raise mixture.max_steps or mixture.width."
    return replace(result, warnings=checks.critic_not_converged(unconverged_gap, remedy))


def is_large(pool: Pool) -> bool:
    return len(pool.counts) > SHARED_BY or pool.y.shape[1] > 1


def sample_budget(inputs: int, settings: Mixture) -> int:
    """How many samples to evaluate on."""
    shares = inputs / SHARED_BY
    grown = min(settings.samples * min(shares, np.sqrt(2 * shares)), MAX_GROWTH)
    return int(max(grown, settings.samples))


def learn_ratios(session: Session, channel: Channel, settings: Mixture) -> tuple[Trained, Pool]:
    """The trained critic, and the samples that it was trained on."""
    samples = sample_budget(len(channel.inputs), settings)
    session.report(SAMPLING, 0, 1)
    validation = validation_pool(channel, min(4 * CHECK_ROWS, samples // 8), session.rng)
    if not is_large(validation):
        pool = training_pool(channel, samples // 2, settings.thinning, session.rng)
        return train_classifier(session, channel.inputs, pool, validation, settings), pool
    rows = min(samples // 2, max(TRAINING_ROWS, CHECK_ROWS * len(channel.inputs)))
    pool = training_pool(channel, rows, min(settings.thinning, 4), session.rng, plane=True)
    return from_gaussians(session, channel.inputs, pool, validation, settings), pool


def from_gaussians(
    session: Session, inputs: Floats, pool: Pool, validation: Pool, settings: Mixture
) -> Trained:
    """Gaussians, with a network on top if it helps. If they fall short in good time, one alone."""

    def rate(trained: Trained) -> float:
        return float(trained.scorer.uniform_terms(validation).mean())

    network = partial(train_classifier, session, inputs, pool, validation, settings)
    least, brief = MIN_GAIN_SHARE * settings.tolerance, isinstance(settings, GridCheck)
    start = best_start(session, pool, validation, least, GRID_CHECK_KEYS if brief else MAX_KEYS)
    if brief and start.unconverged_gap > settings.tolerance:
        return network()
    both = network(start.scorer)
    gain = rate(both) - start.rate
    unconverged_gap = max(both.unconverged_gap, start.unconverged_gap - gain)
    best = Trained(both.scorer if gain > least else start.scorer, unconverged_gap)
    if brief or unconverged_gap <= checks.MAX_UNCONVERGED_GAP or session.report(TRAINING, 1, 1):
        return best
    return max(best, network(), key=rate)
