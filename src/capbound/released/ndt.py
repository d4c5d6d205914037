"""Functions of the printed algorithm under their released names and arguments. See paper/."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.estimators.learning.session import Session
from capbound.estimators.ndt.fast import FastGame as Game  # noqa: F401
from capbound.estimators.ndt.printed import model_of
from capbound.estimators.ndt.settings import Paper
from capbound.estimators.ndt.sources import Weighted
from capbound.paper import algorithm, estimate
from capbound.paper.algorithm import Hyperparameters, Scores
from capbound.paper.algorithm import golden_section as golden_section
from capbound.paper.algorithm import hard_maximum as hard_maximum

JointCritic = algorithm.StatisticsNetwork


def dv(p: Scores, q: Scores) -> Tensor:
    return algorithm.donsker_varadhan(p, q)


def dv_loss(p: Scores, q: Scores) -> Tensor:
    return algorithm.pooled_loss(p, q)


def log_mean_exp(values: Tensor) -> Tensor:
    return Scores.of_samples(values).log_mean_exp()


def donsker_varadhan(own: Tensor, reference: Tensor) -> Tensor:
    return dv(Scores.of_samples(own), Scores.of_samples(reference))


def pooled_loss(means: Tensor, log_mean_exps: Tensor) -> Tensor:
    return dv_loss(*(Scores.of_samples(each[:, None]) for each in (means, log_mean_exps)))


class PlainSource(nn.Module):
    def __init__(self, columns: int, settings: Paper) -> None:
        super().__init__()
        self.latent = settings.latent
        self.network = algorithm.perceptron(settings.latent, settings.width, columns)

    def forward(self, n: int) -> Weighted:
        return Weighted(self.network(torch.randn(n, self.latent)), torch.zeros(n))


@dataclass(frozen=True)
class PaperGame:
    """A game that has been played."""

    session: Session
    run: estimate.PrintedRun
    excess: Floats
    gamma: float
    critic: nn.Module
    transformer: nn.Module

    def evaluate(self, samples: int) -> Floats:
        game, settings = self.run.game, replace(self.run.settings, samples=samples)
        channel, session = game.transformer.channel, self.session
        return estimate.fresh_divergences(game, channel, settings, session.rng, session.steps)


def play_paper(session: Session, channel: Channel, settings: Paper) -> PaperGame:
    """The caller evaluates the game, so the run's own evaluation is the least possible."""
    hyperparameters = replace(Hyperparameters(**settings.model_dump()), samples=1)
    run = estimate.run_as_printed(model_of(channel), hyperparameters, session.rng, session.steps)
    session.history.extend(run.game.history)
    return PaperGame(session, run, channel.excess(), *run.game[:3])
