"""Method `mixture`: q is a mixture of the channel's own outputs, so one classifier serves all p."""

from dataclasses import replace

import numpy as np

from capbound.core.channel import Channel
from capbound.core.result import Result
from capbound.learning import caveats
from capbound.learning.evaluation import block_divergences, summarise
from capbound.learning.pool import BLOCKS, CHECK_ROWS, Pool, blocks, pilot, stock
from capbound.learning.session import Session
from capbound.mixture.classifier import Trained, train_classifier
from capbound.mixture.distribution import fit_distribution
from capbound.mixture.settings import Mixture

SHARED_BY = 128  # beyond this many inputs, each keeps its share of the samples


def mixture(session: Session, channel: Channel, settings: Mixture) -> Result:
    """Train the critic, fit p, and evaluate both sides on samples used for nothing else."""
    samples = sample_budget(channel, settings)
    (scorer, shortfall), pool = learn_ratios(session, channel, settings)
    gap = settings.slack / np.sqrt(samples / len(channel.inputs))
    p = fit_distribution(session, scorer, pool, channel.excess(), gap)
    del pool
    moments = []
    for y in blocks(channel, samples, settings.thinning, session.rng):
        moments.append(scorer.moments(Pool.from_groups(y), p))
        session.report("evaluating", len(moments), BLOCKS)
    rates = np.array([p @ block.mean for block in moments])
    result = summarise(
        "mixture", channel.inputs, channel.excess(), block_divergences(moments), p, rates
    )
    remedy = "Raise mixture.max_steps or mixture.width."
    return replace(result, warnings=caveats.critic(shortfall, remedy))


def sample_budget(channel: Channel, settings: Mixture) -> int:
    """How many samples to evaluate on. Half as many more are drawn to train on."""
    return int(settings.samples * max(len(channel.inputs) / SHARED_BY, 1))


def learn_ratios(session: Session, channel: Channel, settings: Mixture) -> tuple[Trained, Pool]:
    """The trained critic, and the samples that it was trained on."""
    samples = sample_budget(channel, settings)
    session.report("sampling", 0, 1)
    validation = pilot(channel, min(4 * CHECK_ROWS, samples // 8), session.rng)
    pool = stock(channel, samples // 2, settings.thinning, session.rng)
    return train_classifier(session, channel.inputs, pool, validation, settings), pool
