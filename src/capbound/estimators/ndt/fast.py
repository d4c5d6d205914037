"""Profile `fast`: Algorithm 1 with a factored critic, and with γ solved for along the way.

The constants were chosen on the paper's three scalar channels and `nlpn`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, pad

from capbound.core.arrays import Floats, Indices
from capbound.core.channel import Channel, NormCost
from capbound.core.coordinates import NormalScores
from capbound.core.dual import dual_bound, tilt
from capbound.core.phases import Phase, evaluating
from capbound.estimators.learning.evaluation import Moments, block_divergences, standard_error
from capbound.estimators.learning.networks import FactoredCritic, size_factor
from capbound.estimators.learning.pool import (
    BLOCKS,
    CHECK_ROWS,
    COMMON_BLOCKS,
    MIN_BLOCKS,
    Pool,
    blocks,
    stratified_subsample,
    training_pool,
    validation_pool,
)
from capbound.estimators.learning.scaling import Scaler
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.learning.training import Adam, cosine_decay, train, train_until_converged
from capbound.estimators.ndt.settings import LATE_FACTOR, Fast
from capbound.estimators.ndt.transformers import (
    ChannelTransformer,
    DirectTransformer,
    Snap,
    Weighted,
    WeightedSource,
    nearest,
    resample,
)
from capbound.paper.algorithm import Scores, donsker_varadhan

BETAS = (0.5, 0.99)  # more momentum makes the two players overshoot each other
REFERENCE_SHARE = 3  # all inputs share the samples of q, so a third as many are enough


class FastGame:
    """The fast variant's training, in which the hard maximum is a mean under moving weights p."""

    def __init__(
        self, session: Session, channel: Channel, settings: Fast, snap: Snap | None = None
    ) -> None:
        self.session, self.channel, self.settings = session, channel, settings
        self.excess, is_direct = channel.excess(), settings.transformer == "direct"
        n, rng = len(channel.inputs), session.rng
        first = validation_pool(channel, min(CHECK_ROWS, settings.samples // 4), rng)
        if is_direct:
            # This q starts out normal, and so near the answer. Ties are broken at random, since
            # it never hits a point mass, and the divergence would be infinite.
            scores, sample = NormalScores(first.y), channel.sample
            self.channel = replace(channel, sample=lambda x, rng: scores(sample(x, rng), rng))
        pool = self.training_pool(settings.samples)
        self.scale = scale = Scaler(pool.batch(max(CHECK_ROWS // n, 8), rng))
        self.pool = Pool(array(scale(pool.y)), pool.counts)
        self.typical = tensor(self.pool.batch(max(2048 // n, 64), rng)).flatten(0, 1)
        size = size_factor(len(scale.bandwidth))
        self.batch = size * settings.batch
        self.late_factor = 1 if is_direct or snap is not None else LATE_FACTOR
        self.critic = FactoredCritic(channel.inputs, scale.bandwidth, settings)
        if is_direct:
            # No channel noise smooths this q, so it must not form detail that the critic misses.
            bandwidth, gain, shift = scale.bandwidth, 1.0, settings.direct_shift
        else:
            bandwidth = np.full(channel.inputs.shape[1], settings.ndt_reach)
            gain, shift = _starting_spread(channel), settings.ndt_shift
        source = WeightedSource(bandwidth, gain, shift, size, settings, rng)
        self.transformer = (
            DirectTransformer(source, rng)
            if is_direct
            else ChannelTransformer(source, rng, channel, settings.normalise, scale, snap)
        )
        self.critic_optimiser = Adam(self.critic, settings.learning_rate, BETAS)
        layers = nn.ModuleList([source] if snap is None else [source, snap])
        learning_rate, averaging = settings.ndt_learning_rate, settings.averaging
        self.ndt_optimiser = Adam(layers, learning_rate, BETAS, averaging=averaging)
        self.p = tilt(np.zeros(n), self.excess)

    def play(self) -> None:
        """Train the critic and the transformer, and freeze q at the average of its weights."""
        self.train_critic("pretraining the critic", self.settings.pretraining)
        players = [(self.critic_optimiser, self.critic_loss), (self.ndt_optimiser, self.ndt_loss)]
        train(self.session, Phase("Algorithm 1"), self.settings.steps, self.draw, players)
        self.ndt_optimiser.use_average()
        self.transformer.freeze(self.settings.atoms)

    def train_critic(self, phase: str, steps: int) -> bool:
        """Lines 3 to 5 alone. Returns whether time ran out."""
        players = [(self.critic_optimiser, self.critic_loss)]
        return train(self.session, Phase(phase), steps, self.draw, players)

    def training_pool(self, samples: int) -> Pool:
        return training_pool(self.channel, samples, self.settings.thinning, self.session.rng)

    def draw(self) -> Tensor:
        """Draw channel outputs of shape (inputs, batch, columns), as in line 3 of Algorithm 1."""
        is_late = self.settings.steps / 2 <= self.ndt_optimiser.count < self.settings.steps
        batch = self.late_factor * self.batch if is_late else self.batch
        y = tensor(self.pool.batch(max(batch // len(self.p), 2), self.session.rng))
        self.reference = self.transformer.sample(batch)  # both players use it
        return y

    def critic_loss(self, y: Tensor) -> Tensor:
        """Return the critic's loss: line 4 of Algorithm 1, with `contrastive_loss` for Eq. (7)."""
        keys, rows = self.critic.keys(), y.flatten(0, 1)
        features = self.critic.g(torch.cat([rows, self.reference.values.detach()]))
        self.keys = keys.detach()  # for the transformer's turn, which then need not repeat them
        self.own = _own_values(features.detach()[: len(rows)], self.keys)
        return contrastive_loss(keys @ features.T, self.reference.log_weights.detach())

    def ndt_loss(self, y: Tensor) -> Tensor:
        """Return the transformer's loss: line 7, with Σ_j p_j D̂(x_j) for the maximum of Eq. (9).

        It also takes a step of mirror ascent on the weights: p_j ← p_j e^{η D̂(x_j) − γ c(x_j)} / Z,
        with the least γ ≥ 0 that meets the budget.
        """
        values, log_weights = self.reference
        reference = self.keys @ self.critic.g(values).T + log_weights
        divergences = donsker_varadhan(*map(Scores.of_samples, (self.own, reference)))
        measured = array(divergences)
        if np.isfinite(measured).all():  # or else the loop reports the divergence
            elapsed = self.ndt_optimiser.count / self.settings.steps
            step = self.settings.weight_step * cosine_decay(elapsed)
            # The floor errs towards covering rare inputs, whose divergences are the noisiest.
            log_p = np.log(self.p + step * self.settings.weight_floor + 1e-30)
            self.p = tilt(log_p + step * measured, self.excess)
            self.session.history.append(dual_bound(measured, self.excess).value)
        return tensor(self.p) @ divergences

    def values(self, y: Tensor, reference: Tensor) -> tuple[Tensor, Tensor]:
        """T(y, x_j) at each input's own outputs and at samples of q, a row per input.

        The critic is capped at the most that it gives each input's outputs in training.
        Higher values are stray peaks where it has seen no samples, and e^T would amplify them.
        """
        keys = self.critic.keys()
        ceiling = _own_values(self.critic.g(self.typical), keys).amax(1, keepdim=True)
        own = _own_values(self.critic.g(y.flatten(0, 1)), keys)
        return own.minimum(ceiling), (keys @ self.critic.g(reference).T).clamp_(max=ceiling)

    def fresh_blocks(self, samples: int) -> Iterator[tuple[Tensor, Weighted]]:
        """Independent blocks of new outputs, of the channel and of q."""
        rng, thinning = self.session.rng, self.settings.thinning
        fresh = blocks(self.channel, samples, thinning, rng)
        for _ in self.session.steps(evaluating(), BLOCKS, least=MIN_BLOCKS):
            y = next(fresh)
            drawn = self.transformer.sample_evenly(max(samples // (BLOCKS * REFERENCE_SHARE), 2))
            reference = tensor(stratified_subsample(array(drawn)[None], thinning // 4 + 1, rng)[0])
            yield self.scale(y), Weighted(reference, torch.zeros(len(reference)))

    @torch.no_grad()
    def moments(self, y: Tensor, reference: Weighted) -> Moments:
        own, crossed = self.values(y, reference.values)
        log_sum_exp = array(crossed.add_(reference.log_weights).logsumexp(1))
        return Moments(array(own.mean(1)), np.exp(log_sum_exp - np.log(len(reference.values))))

    def evaluate(self, samples: int) -> Floats:
        """Each input's divergence on fresh samples, with shape (blocks, inputs)."""
        return block_divergences([self.moments(*block) for block in self.fresh_blocks(samples)])

    def tune(self) -> float:
        """Train the critic on the frozen q until it gains no more. Returns the last gain."""
        check = list(self.fresh_blocks(self.settings.samples // 16))

        def rate() -> float:
            return float(self.p @ block_divergences([self.moments(*b) for b in check]).mean(axis=0))

        settings = self.settings
        self.critic_optimiser = Adam(self.critic, settings.learning_rate)  # no opponent any more
        self.batch *= 2
        run = partial(self.train_critic, "tuning the critic")
        limits = settings.tuning, settings.max_tuning, settings.tolerance
        return train_until_converged(self.critic_optimiser, run, rate, *limits)


def _own_values(features: Tensor, keys: Tensor) -> Tensor:
    """T(y, x_j) at each input's own outputs, from their features g(y), listed input by input."""
    return (features.unflatten(0, (len(keys), -1)) * keys[:, None]).sum(-1)


def _starting_spread(channel: Channel) -> float:
    """A gain under which the first q already fills a bounded range, or meets the budget."""
    region = channel.region
    if region is not None and region.bounded:
        return 1.25 if np.all(region.low == -region.high) else 2.5  # sigmoid is half as steep
    if isinstance(channel.cost, NormCost):
        return float(np.sqrt((channel.budget or 1) / channel.inputs.shape[1]))
    p = tilt(np.zeros(len(channel.inputs)), channel.excess())
    return float(np.sqrt(p @ (channel.inputs**2).mean(axis=1)))


# ---- The loss that trains the fast variant's critic, in place of Eq. (7)


def contrastive_loss(values: Tensor, log_weights: Tensor) -> Tensor:
    """A loss that is least at T = log f_j/q, as Eq. (7) is, but with bounded gradients.

    It is the cross-entropy of telling where a sample came from: one of the inputs, or q. `values`
    has a row per input and a column per sample: each input's in turn, then the weighted ones of q.
    """
    inputs, samples = values.shape
    size = (samples - len(log_weights)) // inputs
    logits = pad(values + math.log(size / len(log_weights)), (0, 0, 0, 1))
    sources = (torch.arange(samples) // size).clamp(max=inputs)
    losses = cross_entropy(logits[None], sources[None], reduction="none")[0]
    return losses @ pad(log_weights, (inputs * size, 0)).exp() / samples


# ---- Profile `fast` for a vector input, where a batch has only a few samples of each grid point
#
# The game therefore leaves the weights of q noisy. Once q is frozen into atoms, they are settled on
# many more samples. A "cell" is the set of atoms that lie nearest to one grid point.
#
# The transformer's last layer learns to draw its samples towards the grid, and to weight each
# point.

MAX_TRAINING_ROWS = 4_000_000  # limits the memory
SETTLING = (1 / 32, 1 / 32, 1 / 16, 1 / 4, 1 / 2)  # each round's share of the samples
FLOOR = 0.002  # of an even share: what a cell that the game left empty grows from


class VectorGame(FastGame):
    """The fast variant whose transformer ends in `Snap`, and which compares inputs on common random
    numbers.
    """

    transformer: ChannelTransformer

    def __init__(self, session: Session, channel: Channel, settings: Fast) -> None:
        super().__init__(session, channel, settings, Snap(channel.inputs))

    def training_pool(self, samples: int) -> Pool:
        """Draw the outputs to train on.

        That is cheap, since the noise is drawn once for all inputs.
        """
        rows, thinning = min(samples, MAX_TRAINING_ROWS), self.settings.thinning // 2 + 1
        (y,) = blocks(self.channel, rows, thinning, self.session.rng, count=1, common=True)
        return Pool.from_groups(y)

    def fresh_blocks(self, samples: int) -> Iterator[tuple[Tensor, Weighted]]:
        """Yield blocks of new outputs, in which every cell has as many samples, on common noise."""
        model, x, rng = self.transformer.model, self.channel.inputs, self.session.rng
        atoms, weights, cell = self._atoms()
        used, size = np.unique(cell), max(samples // (len(x) * COMMON_BLOCKS), 1)
        log_shares = tensor(np.log(np.bincount(cell, weights)[used] * len(used) + 1e-30))
        for _ in self.session.steps(evaluating(), COMMON_BLOCKS, least=MIN_BLOCKS):
            noise = model.noise(size, rng)
            drawn = (resample(weights[cell == j], size, rng).cpu().numpy() for j in used)
            of_q = (atoms[cell == j][rows] for j, rows in zip(used, drawn, strict=True))
            sent = chain((np.tile(row, (size, 1)) for row in x), of_q)
            outputs = np.stack([model.transmit(rows, noise, np) for rows in sent])
            y = self.scale(stratified_subsample(outputs, self.settings.thinning, rng, plane=True))
            reference = y[len(x) :].flatten(0, 1)
            yield y[: len(x)], Weighted(reference, log_shares.repeat_interleave(y.shape[1]))

    def tune(self) -> float:
        """Tune the critic, and then alternate steps of Blahut–Arimoto on the cells with a little
        more tuning.
        """
        unconverged_gap, settings, q = super().tune(), self.settings, self.transformer
        atoms, weights, _ = self._atoms()
        q.atoms = np.vstack([atoms, self.channel.inputs])
        q.atom_weights = np.pad(weights, (0, len(self.p)))
        self.critic_optimiser.learning_rate /= 4
        for part in SETTLING:
            measured = self.evaluate(int(part * settings.samples))
            # The margin errs towards covering the noisy inputs, which are the rare ones.
            margin = standard_error(measured - (measured @ self.p)[:, None])
            self._reweight(measured.mean(axis=0) + margin)
            self.train_critic("tuning the critic", settings.tuning // 3 + 1)
        return unconverged_gap

    def _reweight(self, divergences: Floats) -> None:
        """A cell that loses weight loses it evenly. What one gains goes to its grid point."""
        _, weights, cell = self._atoms()
        n = len(self.p)
        shares = np.bincount(cell, weights, n)
        self.p = tilt(np.log(np.maximum(shares, FLOOR / n)) + divergences, self.excess)
        weights = weights * np.minimum(self.p / (shares + 1e-30), 1)[cell]
        weights[-n:] += np.maximum(self.p - shares, 0)
        self.transformer.atom_weights = weights.round(9)

    def _atoms(self) -> tuple[Floats, Floats, Indices]:
        atoms, weights = self.transformer.atoms, self.transformer.atom_weights
        assert atoms is not None
        assert weights is not None
        return atoms, weights, nearest(tensor(atoms), tensor(self.channel.inputs)).cpu().numpy()
