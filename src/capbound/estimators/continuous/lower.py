"""The achievable rate of an input law, on outputs of the real channel.

    I(X; Y) ≥ E ln [ f̂(Y | X) / ∫ p(x) f̂(Y | x) dx ]

holds for any f̂: the auxiliary-channel bound. For mass points and rings the integral is a sum. For
a density it is estimated by importance sampling, with the true input as one of the terms, which
keeps the bound (Poole et al. 2019) and has no ceiling.

Mass points and rings meet the budget exactly, and a density with a margin of three standard errors.
"""

from collections.abc import Callable
from math import log

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.phases import Phase, evaluating
from capbound.estimators.continuous.density import Density, Scales, Trend
from capbound.estimators.continuous.divergence import Reference, Solution, in_time
from capbound.estimators.continuous.mixtures import Mixtures, random_noise
from capbound.estimators.continuous.model import Model, least_sizes
from capbound.estimators.continuous.settings import Continuous
from capbound.estimators.continuous.space import Space
from capbound.estimators.inputs.laws import Gaussians, Law
from capbound.estimators.learning.pool import BLOCKS, stratified_subsample
from capbound.estimators.learning.session import Session, array, tensor

MAX_WORK = 2**31  # outputs times the components of q
MAX_VALUES = 2**24  # outputs times their columns; only over eight columns reach it
THINNING = 32  # of the draws of q: more saves time, and adds noise
ROWS = 4  # outputs for each input, which share one pass of the network
PROPOSALS = 256  # for each row: more tighten the decoder's rate, and cost as much more
SAMPLED_SHARE = 1 / 256  # of the outputs, for which the integral is sampled
DECODER_ROWS = 2**17  # a better decoder against its time

Rate = Callable[[int], Floats]  # from so many samples: the rate in each of some independent blocks


def rate_of(session: Session, model: Model, solution: Solution, settings: Continuous) -> Rate:
    law = solution.law
    if isinstance(law, Gaussians):
        return SampledRate(session, model, law, solution.q, settings)
    output = Reference.of_points(model, *law.weighted())
    return lambda samples: _against(session, model, law, output, samples)


def _against(session: Session, model: Model, law: Law, q: Reference, samples: int) -> Floats:
    """E ln f̂(Y | X) − E ln q(Y), in each block."""
    rng, columns, rates = session.rng, q.mixture.columns, []
    if columns > 1:
        samples = min(samples, MAX_WORK // q.work, MAX_VALUES // columns)
        samples = in_time(model, q, samples)
    inputs = max(samples // (BLOCKS * ROWS), 1)
    for block in range(BLOCKS):
        x = law.sample(inputs, rng)
        u = model.observe(x, ROWS, rng)
        own = [
            model.at(part).with_background().log_density(rows)
            for part, rows in zip(
                np.split(x, range(2048, len(x), 2048)), u.split(2048), strict=True
            )
        ]
        if columns == 1:
            u = tensor(stratified_subsample(array(u[..., :1]).reshape(1, -1, 1), THINNING, rng))
        rates.append(float(torch.cat(own).double().mean() - q(u).double().mean()))
        session.report(evaluating("the rate"), block + 1, BLOCKS)
    return np.array(rates)


class SampledRate:
    """The rate against q, which is cheap, less E ln [∫ p f̂ / q], which varies little."""

    def __init__(
        self, session: Session, model: Model, law: Gaussians, q: Reference, settings: Continuous
    ) -> None:
        self.session, self.model, self.law, self.q = session, model, law, q
        domain = law.domain
        roots = np.tril(np.linalg.inv(law.factors / domain.half[:, None]))
        parts = np.log(law.weights / law.weights.sum()), model.frame.inputs(law.means), roots
        first, second, third = (tensor(part)[None] for part in parts)
        self.p = Mixtures(first, second, third, Space((None,) * len(domain.centre)))
        self.decoder = self._decoder(settings)

    def __call__(self, samples: int) -> Floats:
        work = self.model.density.components * self.model.density.columns**2
        rows = int(SAMPLED_SHARE * samples * min(1, 128 / work) ** 0.5) // BLOCKS + 4
        rates = _against(self.session, self.model, self.law, self.q, samples - BLOCKS * rows)
        return rates - [self._log_ratio(rows) for _ in range(BLOCKS)]

    def _draw(self, n: int) -> tuple[Tensor, Floats]:
        """Values of the mixture, and the inputs that they become."""
        v = self.p.sample(random_noise(1, n, self.p.columns))[0][0]
        return v, self.model.frame.point(array(v))

    def _decoder(self, settings: Continuous) -> Density:
        """The proposal: a density of v given the output. It learns from the model's samples."""
        v, x = self._draw(DECODER_ROWS)
        parts = (self.model.at(part) for part in np.split(x, 32))
        u = torch.cat([f.sample(random_noise(len(f), 1, f.columns))[0][:, 0] for f in parts])
        scales = Scales(array(u), typical=10.0)
        trend = Trend(scales(u), v[:, None], least_sizes(self.p.space, v[:, None]))
        is_plain = self.p.components == self.model.density.components == 1
        decoder = Density.start(scales, trend, self.p.space, (u, v[:, None]), 2 if is_plain else 8)
        decoder.add_network(settings.width)
        steps = settings.model_steps // (3 if is_plain else 1) + 1
        decoder.fit(
            self.session.aside(Phase("the decoder")),
            Phase("training"),
            (u, v[:, None]),
            steps,
            settings.learning_rate,
        )
        return decoder

    def _log_ratio(self, rows: int) -> float:
        v, x = self._draw(rows)
        u, values = self.model.observe(x, 1, self.session.rng), []
        for own, outputs in zip(v.split(16), u.split(16), strict=True):
            r = self.decoder(outputs[:, 0])
            others = r.sample(random_noise(len(r), PROPOSALS - 1, r.columns))[0]
            terms = torch.cat([own[:, None], others], 1)
            f = self.model.at(self.model.frame.point(array(terms.flatten(0, 1)))).with_background()
            likelihoods = f.log_density(outputs.repeat_interleave(PROPOSALS, 0)).view(len(r), -1)
            weights = self.p.log_density_of_one(terms) + likelihoods - r.log_density(terms)
            values.append(weights.logsumexp(1) - log(PROPOSALS) - self.q(outputs)[:, 0])
        return float(torch.cat(values).double().mean())
