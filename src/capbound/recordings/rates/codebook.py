"""The rate of a white input that never repeats, such as a Gaussian one.

The input is its own codebook: each row is scored against the inputs of K − 1 other rows,

    R = E ln [ s(x, y) / (1/K) Σ_k s(x_k, y) ],

which is achievable for any score s, and at most ln K (Poole et al. 2019). The score is the ratio of
the equaliser's Gaussian posterior to a Gaussian prior.
"""

from dataclasses import replace

import numpy as np
import torch
from scipy.special import entr

from capbound.core.arrays import Floats
from capbound.core.linear import spread_out
from capbound.core.phases import evaluating
from capbound.core.record import ResultWarning
from capbound.estimators.learning.checks import few_samples
from capbound.estimators.learning.evaluation import Estimate
from capbound.estimators.learning.session import Session
from capbound.estimators.learning.settings import Receiver
from capbound.recordings.rates.alignment import Aligned
from capbound.recordings.rates.diagnosis import structure_left
from capbound.recordings.rates.estimator import SHOWN, training_rows, uneven
from capbound.recordings.rates.metrics import Equaliser, View, fit_equaliser, longest_span
from capbound.recordings.rates.patterns import loop_length, random_twin
from capbound.recordings.rates.result import Rate

CODEBOOK_ROWS = 2**16  # that are scored, and that make up the codebook
HEADROOM = 5.5  # nats from the rate up to ln K; the bound then loses under 0.005
MIN_HEADROOM = 2.5  # with less, it loses over 0.05


def codebook_rates(session: Session, data: Aligned, span: int | None, settings: Receiver) -> Rate:
    """Return the cross-fitted rates of an input that never repeats."""
    limit, x = settings.max_memory if span is None else span, data.x
    stretches = np.array_split(np.flatnonzero(data.usable), settings.stretches)
    frame = loop_length(x)
    # A value that was sent often is as common among the words.
    words = x[spread_out(np.arange(frame or len(x)), CODEBOOK_ROWS)]
    limit = min(limit, frame // (32 * x.shape[1])) if frame else limit
    step = 2 - x.shape[1] % 2
    terms = {name: np.zeros(len(stretches)) for name in ("rate", "memoryless")}
    shown: dict[str, Floats] = {}
    read, ceiling, bias, room = 0, 0.0, 0.0, np.inf
    for fold, start in np.ndindex(2, x.shape[1] // step):
        rows = training_rows(stretches[1 - fold :: 2], limit, settings.training_rows)
        columns = slice(step * start, step * start + step)
        views = View(x, data.y, columns, decisions=True), View(x, data.single, columns, False)
        for name, view in zip(terms, views, strict=True):
            most = longest_span(view, len(rows), limit) if name == "rate" else 0
            twin = random_twin(x, view.y, rows, most, session.rng) if frame and most else None
            fitted = replace(view, x=twin[0], y=twin[1]) if twin else view
            equaliser = fit_equaliser(fitted, rows, most, 0, fixed=span is not None)
            score = Score(equaliser, words[:, columns], session.rng)
            for index in range(fold, len(stretches), 2):
                scored = spread_out(stretches[index], CODEBOOK_ROWS // len(stretches))
                terms[name][index] += score(x[scored, columns], equaliser(view, scored))
            if name == "rate":
                read, room = max(read, equaliser.span), min(room, score.headroom)
                ceiling += score.entropy / 2
                bias += equaliser.weights.size / (4 * len(rows))
            shown.setdefault(name, equaliser(view, stretches[fold][:SHOWN])[:, :2])
        session.report(evaluating(), fold + 1, 2)
    rate, memoryless = (Estimate.of(values, ceiling) for values in terms.values())
    message = (
        f"The rate is close to the most that {len(words):,} inputs can show, so it is "
        "probably too low. Record more, or send a longer frame."
    )
    warnings = [ResultWarning("rate_too_low", message)] if room < MIN_HEADROOM else []
    warnings = warnings or uneven(terms["rate"], stretches)
    warnings = warnings or structure_left(data, read, frame)
    points = {"sent": words[:0, :2], "before": shown["memoryless"], "after": shown["rate"]}
    note = (
        "The input never repeats, so its rows are taken as independent draws from its own law. "
        "`entropy` is only the most that so many rows can show."
    )
    return Rate(
        rate=rate.value,
        rate_se=rate.se,
        interval=(rate.low, min(rate.high + bias, float(ceiling))),
        memoryless=memoryless.value,
        gaussian=memoryless.value,
        entropy=float(ceiling),
        delay=data.delay,
        warnings=warnings or few_samples(rate.se, "Record more symbols."),
        notes=[*data.notes, note],
        constellation={name: z.astype(float).round(3).tolist() for name, z in points.items()},
    )


class Score:
    """ln s(x, y) = ln N(x; estimate, error) − ln N(x; 0, covariance), up to a term in y."""

    def __init__(self, equaliser: Equaliser, words: Floats, rng: np.random.Generator) -> None:
        self.words, self.rng = words, rng
        covariance = words.T.astype(float) @ words / len(words) + 1e-7 * np.eye(words.shape[1])
        self.whiten, self.vague = (
            np.linalg.cholesky(np.linalg.inv(c)) for c in (equaliser.error, covariance)
        )
        rate = (np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(equaliser.error)[1]) / 2
        self.size = int(min(np.exp(min(rate, 20) + HEADROOM), len(words) - 1))
        counts = np.unique(words, axis=0, return_counts=True)[1]
        self.entropy = float(entr(counts / len(words)).sum())
        self.headroom = float(np.log(len(counts)) - rate)

    def __call__(self, x: Floats, estimates: Floats) -> float:
        """The mean of the bound's terms. A floor on s keeps one wild row from sinking it."""
        z, total = torch.as_tensor(estimates @ self.whiten), 0.0
        others = self.words[self.rng.choice(len(self.words), self.size, replace=False)]
        keys, constants = self._keys(others)
        own_keys, own_constants = self._keys(x)
        own = (z * own_keys).sum(1) + own_constants
        for rows in torch.arange(len(z)).split(max(2**18 // self.size, 1)):
            leads = (torch.addmm(constants, z[rows], keys.T) - own[rows, None]).float()
            total += torch.log1p(leads.clamp_(-40, 25).exp_().sum(1)).sum().item()
        return float(np.log(self.size + 1) - total / len(z))

    def _keys(self, x: Floats) -> tuple[torch.Tensor, torch.Tensor]:
        keys = x @ self.whiten
        constants = (((x @ self.vague) ** 2).sum(axis=1) - (keys**2).sum(axis=1)) / 2
        return torch.as_tensor(keys), torch.as_tensor(constants)
