"""Algorithm 1 as printed, in the paper's order: Secs. III, IV and V, and the search of Sec. VI.

The numbers of equations and lines are the paper's. `play` is the algorithm itself. Its statistics
network T_θ is the *critic*, and its NDT f_τ the *transformer*.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from capbound.paper.channels import ChannelModel, Floats

Progress = Callable[[str, int], Iterable[int]]  # the steps of a named phase, to loop over

ROWS_IN_MEMORY = 100_000  # above this, the critic's activations are recomputed input by input
CHUNK = 1250  # rows whose activations fit a processor's cache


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
    gamma_trials: int
    estimator: str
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

    def __init__(self, columns: int, width: int) -> None:
        super().__init__()
        self.network = perceptron(columns, width, 1)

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


class Objectives(NamedTuple):
    """The paper's, unless they are one of the other pairs in divergences.py."""

    loss: Callable[[Scores, Scores], Tensor] = pooled_loss
    divergences: Callable[[Scores, Scores], Tensor] = donsker_varadhan


# ---- Sec. IV: the reference distribution q


def normalise_cost(s: Tensor, degree: int, budget: float) -> Tensor:
    """Eq. (8): s̃_i = s_i / c⁻¹(mean_i c(s_i) / P), for the cost c(x) = ‖x‖^degree."""
    costs = (s.abs() + 1e-12).norm(dim=1) ** degree  # a sigmoid can reach 0, which has no gradient
    return s / (costs.mean() / budget) ** (1 / degree)


class Transformer(nn.Module):
    """Fig. 2: f_τ turns Gaussian latents into samples of q, through the channel or directly."""

    def __init__(
        self, channel: ChannelModel, d_out: int, settings: Hyperparameters, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.channel, self.settings, self.rng = channel, settings, rng
        self.is_direct = settings.transformer == "direct"
        columns = d_out if self.is_direct else channel.inputs.shape[1]
        self.network = perceptron(settings.latent, settings.width, columns)

    def forward(self, n: int) -> Tensor:
        """n samples ỹ ~ q."""
        if self.is_direct:
            return self.of_latents(n)
        assert self.channel.differentiable is not None
        noise, transmit = self.channel.differentiable
        return transmit(self.inputs(n), tensor(noise(n, self.rng)), torch)

    def inputs(self, n: int) -> Tensor:
        """The s̃ that the channel turns into samples of q."""
        channel = self.channel
        s = channel.last_layer(self.of_latents(n))
        if self.settings.normalise and channel.degree:
            return normalise_cost(s, channel.degree, channel.budget)
        return s

    def of_latents(self, n: int) -> Tensor:
        """f_τ(z), for n draws of z ~ N(0, I)."""
        return torch.cat(
            [self.network(z) for z in torch.randn(n, self.settings.latent).split(CHUNK)]
        )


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

    def divergences(self, critic: StatisticsNetwork, objectives: Objectives) -> Iterable[Tensor]:
        """D̂(x_j) at each input in turn, on new batches of q that pass gradients to f_τ."""
        for own, x in zip(self.y, self.x, strict=True):
            values = critic(own, x), critic(self.sample_q(len(own)), x)
            yield objectives.divergences(*map(Scores.of_samples, values))

    def bound(self, critic: StatisticsNetwork, objectives: Objectives, penalties: Floats) -> Tensor:
        return hard_maximum(self.divergences(critic, objectives), penalties)


def scores(critic: StatisticsNetwork, y: Tensor, x: Tensor) -> Scores:
    """T(y_ij, x_j), for y of shape (inputs, B, d_out)."""
    pairs = zip(y, x, strict=True)
    if y.shape[0] * y.shape[1] <= ROWS_IN_MEMORY:
        rows = [critic(*pair) for pair in pairs]
    else:
        rows = [checkpoint(critic, *pair, use_reentrant=False) for pair in pairs]
    return Scores.of_samples(torch.stack(rows))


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
    batch_type: type[Batch] = Batch,
    objectives: Objectives = Objectives(),  # noqa: B008
    progress: Progress = lambda phase, steps: range(steps),
) -> Game:
    """Algorithm 1 at one multiplier γ, after pretraining the critic as Sec. VI says."""
    d_in, d_out = channel.inputs.shape[1], channel.outputs(2, rng).shape[2]
    critic = StatisticsNetwork(d_out + d_in, settings.width)
    transformer = Transformer(channel, d_out, settings, rng)
    batches, penalties = batch_type.of_each_step(transformer), gamma * channel.excess
    theta = torch.optim.Adam(critic.parameters(), settings.learning_rate)
    tau = torch.optim.Adam(transformer.parameters(), settings.learning_rate)

    def update_critic() -> Batch:
        batch = next(batches)  # line 3
        loss = objectives.loss(*batch.scores(critic))  # line 4: Eq. (7)
        descend(theta, loss)  # line 5
        return batch

    for _ in progress("pretraining the critic", settings.pretraining):
        update_critic()

    history = []
    for _ in progress("Algorithm 1", settings.steps):  # line 2
        batch = update_critic()  # lines 3 to 5
        bound = batch.bound(critic, objectives, penalties)  # lines 6 and 7: Eqs. (6) and (9)
        descend(tau, bound)  # line 8
        history.append(bound.item())
    return Game(gamma, critic, transformer, history)  # line 9


def descend(optimiser: torch.optim.Optimizer, loss: Tensor) -> None:
    """One step of Adam, for one network's parameters alone."""
    if not math.isfinite(loss.item()):
        raise FloatingPointError("training diverged in Algorithm 1: lower the learning rate")
    optimiser.zero_grad()
    loss.backward(inputs=optimiser.param_groups[0]["params"])
    optimiser.step()


# ---- Sec. VI: the search over γ


def search_gamma(play_at: Callable[[float], Game], settings: Hyperparameters) -> Game:
    """Eq. (2), C = min over γ ≥ 0 of [F(γ) + γP], with a whole game for each γ that is tried.

    Returns:
        The game whose last step had the least F̂(γ) + γP.
    """
    games = []

    def bound(gamma: float) -> float:
        games.append(play_at(gamma))
        return games[-1].history[-1]

    golden_section(bound, settings.gamma_min, settings.gamma_max, settings.gamma_trials)
    return min(games, key=lambda game: game.history[-1])


def golden_section(f: Callable[[float], float], low: float, high: float, trials: int) -> float:
    """The minimiser of f, in exactly `trials` calls. SciPy's search wants a bracket of three."""
    ratio = (math.sqrt(5) - 1) / 2
    left, right = high - ratio * (high - low), low + ratio * (high - low)
    f_left, f_right = f(left), f(right)
    for _ in range(trials - 2):
        if f_left < f_right:
            high, right, f_right = right, left, f_left
            left = high - ratio * (high - low)
            f_left = f(left)
        else:
            low, left, f_left = left, right, f_right
            right = low + ratio * (high - low)
            f_right = f(right)
    return left if f_left < f_right else right


def tensor(values: Floats) -> Tensor:
    return torch.as_tensor(values, dtype=torch.float32)
