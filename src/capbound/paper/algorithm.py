"""Algorithm 1 as printed, in the paper's order: Secs. III, IV and V, and the search of Sec. VI.

The numbers of equations and lines are the paper's. `play` is the algorithm itself. Its statistics
network T_θ is the *critic*, and its NDT f_τ the *transformer*.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from capbound.paper.channels import ChannelModel, Floats

Progress = Callable[[str, int], Iterable[int]]  # the steps of a named phase, to loop over
Estimator = Callable[["Scores", "Scores"], Tensor]  # from T under f_x, and T under q

ROWS_IN_MEMORY = 100_000  # above this, the critic's activations are recomputed input by input
CHUNK = 768  # rows whose activations fit a processor's cache


@dataclass(frozen=True)
class Hyperparameters:
    """The section `ndt` of the printed algorithm. docs/parameters.md explains each key."""

    steps: int  # M
    batch: int  # B
    learning_rate: float  # β
    pretraining: int
    width: int
    latent: int  # l
    transformer: str  # "channel" or "direct"
    normalise: bool
    pooling: str  # "arithmetic" or "geometric"
    gamma: float | str  # γ itself, "search" or "linear"
    gamma_min: float
    gamma_max: float
    gamma_tolerance: float
    gamma_trials: int
    estimator: str  # this and the next three are names; `Parts` has the functions
    critic: str
    generator: str
    schedule: str
    quick: bool
    samples: int
    thinning: int
    atoms: int


# ---- Sec. III: the divergence estimator


def perceptron(inputs: int, width: int, outputs: int) -> nn.Sequential:
    """Table I: two hidden layers of ReLUs.

    The paper names no initial weights. These are TensorFlow's, in which its authors worked.
    """
    layers = nn.Linear(inputs, width), nn.Linear(width, width), nn.Linear(width, outputs)
    for layer in layers:
        nn.init.xavier_uniform_(layer.weight)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(
        layers[0], nn.ReLU(inplace=True), layers[1], nn.ReLU(inplace=True), layers[2]
    )


class StatisticsNetwork(nn.Module):
    """T_θ(y, x): one network for all inputs."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, y: Tensor, x: Tensor) -> Tensor:
        """For outputs (rows, d_out), and one input (d_in,) or one for each row."""
        return self.network(torch.cat([y, x.expand(len(y), -1)], 1))[:, 0]


class Scores(NamedTuple):
    """The critic's values under one distribution, with a row for each input.

    Attributes:
        values: T(y_i, x_j), with shape (…, n).
        weights: The probability of each y_i, which broadcasts against the values.
    """

    values: Tensor
    weights: Tensor

    @classmethod
    def of_samples(cls, values: Tensor) -> "Scores":
        """Each has the weight 1/B."""
        return cls(values, values.new_tensor(1 / values.shape[-1]))

    def mean(self, g: Callable[[Tensor], Tensor] = lambda t: t) -> Tensor:
        """E g(T)."""
        return (g(self.values) * self.weights).sum(-1)

    def log_mean_exp(self) -> Tensor:
        """ln E e^T, without overflow."""
        top = self.values.detach().where(self.weights > 0, -math.inf).amax(-1, keepdim=True)
        return self.mean(lambda t: (t - top).clamp(max=0).exp()).log() + top[..., 0]


def donsker_varadhan(own: Scores, reference: Scores) -> Tensor:
    """Eq. (6), the estimate of D(f_x ‖ q), for y_i ~ f_x and ỹ_i ~ q:

    D̂(x) = (1/B) Σ_i T(y_i, x) − ln (1/B) Σ_i e^{T(ỹ_i, x)}.
    """
    return own.mean() - reference.log_mean_exp()


def geometric_loss(own: Scores, reference: Scores) -> Tensor:
    """−mean_j D̂(x_j), which the paper finds less stable than Eq. (7), and does not use."""
    return -donsker_varadhan(own, reference).mean()


def pooled_loss(own: Scores, reference: Scores) -> Tensor:
    """Eq. (7), the critic's loss. The mean over the inputs is inside the logarithm:

    L = −mean_{i,j} T(y_ij, x_j) + ln mean_{i,j} e^{T(ỹ_ij, x_j)}.
    """
    return -own.mean().mean() + Scores.of_samples(reference.log_mean_exp()).log_mean_exp()


# ---- Sec. IV: the reference distribution q


def normalise_cost(s: Tensor, degree: int, budget: float) -> Tensor:
    """Eq. (8): s̃_i = s_i / c⁻¹(mean_i c(s_i) / P), for the cost c(x) = ‖x‖^degree."""
    costs = ((s * s).sum(1) + 1e-24) ** (degree / 2)  # a sigmoid can reach 0, with no gradient
    return s / (costs.mean() / budget) ** (1 / degree)


class Transformer(nn.Module):
    """Fig. 2: f_τ turns Gaussian latents into samples of q, through the channel or directly."""

    def __init__(
        self,
        network: nn.Module,
        channel: ChannelModel,
        settings: Hyperparameters,
        rng: np.random.Generator,
    ) -> None:
        super().__init__()
        self.network, self.channel, self.settings, self.rng = network, channel, settings, rng

    def forward(self, n: int) -> Tensor:
        """Draw n samples ỹ ~ q."""
        return self.outputs(self.of_latents(n))

    def of_latents(self, n: int) -> Tensor:
        """Return s = f_τ(z), for n draws of z ~ N(0, I)."""
        latents = torch.randn(n, self.settings.latent)
        return torch.cat([self.network(z) for z in latents.split(CHUNK)])

    def inputs(self, s: Tensor) -> Tensor:
        """Return the channel's inputs s̃, after the last layer of Table I and Eq. (8)."""
        channel = self.channel
        s = channel.last_layer(s)
        if self.settings.normalise and channel.degree:
            return normalise_cost(s, channel.degree, channel.budget)
        return s

    def outputs(self, s: Tensor) -> Tensor:
        """Turn the values of f_τ into samples of q."""
        if self.settings.transformer == "direct":
            return s
        assert self.channel.differentiable is not None
        noise, transmit = self.channel.differentiable
        return transmit(self.inputs(s), tensor(noise(len(s), self.rng)), torch)


# ---- Sec. V: the algorithm


def hard_maximum(divergences: Iterable[Tensor], penalties: Iterable[float]) -> Tensor:
    """Eq. (9), the transformer's loss: F̂(γ) = max_j [ D̂(x_j) − γ c(x_j) ].

    Args:
        divergences: D̂(x_j), one at a time, so that only the worst input's graph stays in memory.
        penalties: γ c(x_j). With γ (c(x_j) − P), the value is the bound F̂(γ) + γP.
    """
    values = (d - penalty for d, penalty in zip(divergences, penalties, strict=True))
    return max(values, key=Tensor.item)


class Batch:
    """The samples of one step, each of which passes the critic. quick.py and plane.py are cheaper.

    Args:
        x: The inputs x_j.
        y: B outputs of each, with shape (inputs, B, d_out).
        sample_q: Draws so many ỹ ~ q.
    """

    def __init__(self, x: Tensor, y: Tensor, sample_q: Callable[[int], Tensor]) -> None:
        self.x, self.y, self.sample_q = x, y, sample_q

    @classmethod
    def of_each_step(cls, transformer: Transformer) -> Iterator["Batch"]:
        channel, size = transformer.channel, transformer.settings.batch
        x = tensor(channel.inputs)
        while True:
            yield cls(x, tensor(channel.outputs(size, transformer.rng)), transformer)

    def scores(self, critic: StatisticsNetwork) -> tuple[Scores, Scores]:
        """T(y_ij, x_j) and T(ỹ_ij, x_j), with a new batch of q for each input."""
        with torch.no_grad():
            reference = torch.stack([self.sample_q(len(own)) for own in self.y])
        return scores(critic, self.y, self.x), scores(critic, reference, self.x)

    def divergences(self, critic: StatisticsNetwork, estimator: Estimator) -> Iterable[Tensor]:
        """D̂(x_j) at each input in turn, on new batches of q that pass gradients to f_τ."""
        for own, x in zip(self.y, self.x, strict=True):
            values = critic(own, x), critic(self.sample_q(len(own)), x)
            yield estimator(*map(Scores.of_samples, values))

    def bound(self, critic: StatisticsNetwork, estimator: Estimator, penalties: Floats) -> Tensor:
        return hard_maximum(self.divergences(critic, estimator), penalties)


def scores(critic: StatisticsNetwork, y: Tensor, x: Tensor) -> Scores:
    """T(y_ij, x_j), for y of shape (inputs, B, d_out)."""
    pairs = zip(y, x, strict=True)
    if y.shape[0] * y.shape[1] <= ROWS_IN_MEMORY:
        rows = [critic(*pair) for pair in pairs]
    else:
        rows = [checkpoint(critic, *pair, use_reentrant=False) for pair in pairs]
    return Scores.of_samples(torch.stack(rows))


class Parts(NamedTuple):
    """The parts of the algorithm that a variant may replace. The defaults are the paper's."""

    critic: Callable[[int, int], nn.Module] = lambda columns, width: perceptron(columns, width, 1)
    generator: Callable[[int, int, int], nn.Module] = perceptron
    loss: Estimator = pooled_loss
    estimator: Estimator = donsker_varadhan
    schedule: Callable[[int, int], float] = lambda step, steps: 1.0  # a factor on β
    optimiser: Callable[..., Any] = torch.optim.Adam
    batches: Callable[[Transformer], Iterator[Batch]] = Batch.of_each_step


class Game(NamedTuple):
    """One run of Algorithm 1."""

    gamma: float
    critic: StatisticsNetwork
    transformer: Transformer
    history: list[float]  # F̂(γ) + γP at each step. The paper reports the last.


def play(
    channel: ChannelModel,
    gamma: float,
    settings: Hyperparameters,
    rng: np.random.Generator,
    parts: Parts = Parts(),  # noqa: B008
    progress: Progress = lambda phase, steps: range(steps),
) -> Game:
    """Algorithm 1 at one multiplier γ, after pretraining the critic as Sec. VI says."""
    d_in, d_out = channel.inputs.shape[1], channel.outputs(2, rng).shape[2]
    d_s = d_out if settings.transformer == "direct" else d_in
    critic = StatisticsNetwork(parts.critic(d_out + d_in, settings.width))
    f_tau = parts.generator(settings.latent, settings.width, d_s)
    transformer = Transformer(f_tau, channel, settings, rng)
    theta, tau = parts.optimiser(critic.parameters()), parts.optimiser(f_tau.parameters())
    batches, penalties = parts.batches(transformer), gamma * channel.excess

    for _ in progress("pretraining the critic", settings.pretraining):  # lines 3 to 5 alone
        descend(theta, parts.loss(*next(batches).scores(critic)), settings.learning_rate)

    history = []
    for step in progress("Algorithm 1", settings.steps):  # line 2
        beta = settings.learning_rate * parts.schedule(step, settings.steps)
        batch = next(batches)  # line 3
        loss = parts.loss(*batch.scores(critic))  # line 4: Eq. (7)
        descend(theta, loss, beta)  # line 5
        bound = batch.bound(critic, parts.estimator, penalties)  # lines 6 and 7: Eqs. (6) and (9)
        descend(tau, bound, beta)  # line 8
        history.append(bound.item())
    return Game(gamma, critic, transformer, history)  # line 9


def descend(optimiser: torch.optim.Optimizer, loss: Tensor, beta: float) -> None:
    """Take one step of Adam at the learning rate β, for one network's parameters alone."""
    if not math.isfinite(loss.item()):
        raise FloatingPointError("training diverged in Algorithm 1: lower the learning rate")
    (group,) = optimiser.param_groups
    group["lr"] = beta
    optimiser.zero_grad()
    loss.backward(inputs=[weights for weights in group["params"] if weights.requires_grad])
    optimiser.step()


# ---- Sec. VI: the search over γ


def search_gamma(play_at: Callable[[float], Game], settings: Hyperparameters) -> Game:
    """Eq. (2), C = min over γ ≥ 0 of [F(γ) + γP], with a whole game for each γ that is tried.

    The paper says golden section. Its authors' code calls Brent's method, which adds parabolic
    steps to that, and keeps the game whose last step had the least F̂(γ) + γP. So does this.
    """
    games = []

    def bound(gamma: float) -> float:
        games.append(play_at(float(gamma)))
        return games[-1].history[-1]

    limits = settings.gamma_min, settings.gamma_max
    stop = {"xatol": settings.gamma_tolerance, "maxiter": settings.gamma_trials}
    minimize_scalar(bound, bounds=limits, method="bounded", options=stop)  # type: ignore[call-overload]
    return min(games, key=lambda game: game.history[-1])


def tensor(values: Floats) -> Tensor:
    return torch.as_tensor(values, dtype=torch.float32)
