"""Profile `fast` for a vector input, where a batch has only a few samples of each grid point.

The game therefore leaves the weights of q noisy. Once q is frozen into atoms, they are settled on
many more samples. A "cell" is the set of atoms that lie nearest to one grid point.

The transformer's last layer learns to draw its samples towards the grid, and to weight each point.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from torch import Tensor

from capbound.core.arrays import Floats, Indices
from capbound.core.channel import Channel
from capbound.core.dual import tilt
from capbound.core.phases import evaluating
from capbound.estimators.learning.evaluation import standard_error
from capbound.estimators.learning.pool import (
    COMMON_BLOCKS,
    MIN_BLOCKS,
    Pool,
    blocks,
    stratified_subsample,
)
from capbound.estimators.learning.session import Session, tensor
from capbound.estimators.ndt.fast import FastGame
from capbound.estimators.ndt.settings import Fast
from capbound.estimators.ndt.sources import Weighted
from capbound.estimators.ndt.transformers import ChannelTransformer, Snap, nearest, resample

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
        """Every cell has as many samples, however rare it is, and the inputs' own noise."""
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
