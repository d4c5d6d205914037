"""The two causal models of the output: f̂(y_t | x_t, past x, past y) and Q(y_t | past y)."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot, silu

from capbound.core.phases import Phase
from capbound.estimators.learning.session import Session
from capbound.estimators.learning.training import Adam
from capbound.estimators.memory.sequences import CHUNK, Blocks, CodedColumn, Uses, linear_filter

# ---- A predicted law of one output column: point masses and a mixture of Gaussians
#
# Tensors here have a column for each use of the channel, since sums down short columns are quick.
# With continuous/mixtures.py in its place, a density and its gradient take a third longer.

NODES, WEIGHTS = (-math.sqrt(3), 0.0, math.sqrt(3)), (1 / 6, 2 / 3, 1 / 6)  # Gauss–Hermite
LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Law(NamedTuple):
    log_atoms: Tensor  # (atoms, uses)
    log_weights: Tensor  # (components, uses); with the atoms, they sum to 1
    means: Tensor
    log_scales: Tensor

    def log_density(self, v: Tensor) -> Tensor:
        """Return the log-density of the continuous part, at values of shape (…, uses)."""
        z = (v[..., None, :] - self.means) * (-self.log_scales).exp()
        terms = torch.addcmul(self.log_weights - self.log_scales, z, z, value=-0.5)
        return terms.logsumexp(-2) - LOG_ROOT_TWO_PI

    def log_probability(self, v: Tensor, kinds: Tensor) -> Tensor:
        if not len(self.means):
            return self.log_atoms.gather(0, kinds[None])[0]
        if not len(self.log_atoms):
            return self.log_density(v)
        return torch.cat([self.log_atoms, self.log_density(v)[None]]).gather(0, kinds[None])[0]

    def divergence(self, other: "Law") -> Tensor:
        """D(self ‖ other) at each use, with three quadrature nodes in each Gaussian."""
        total = (self.log_atoms.exp() * (self.log_atoms - other.log_atoms)).sum(0)
        if not len(self.means):
            return total
        nodes, weights = (torch.tensor(part)[:, None, None] for part in (NODES, WEIGHTS))
        v = self.means + nodes * self.log_scales.exp()
        ratios = self.log_density(v) - other.log_density(v)
        return total + (weights * self.log_weights.exp() * ratios).sum((0, 1))

    def rank(self, v: Tensor, kinds: Tensor) -> Tensor:
        """P(a lower output), with ties broken at random. It is uniform if the law is true."""
        z = (v - self.means) * (-self.log_scales).exp()
        inside = (self.log_weights.exp() * torch.special.ndtr(z)).sum(0, keepdim=True)
        masses = self.log_atoms.exp()
        below = torch.cat([torch.zeros_like(inside), masses.cumsum(0)])
        within = torch.cat([masses * torch.rand_like(inside), inside])
        return (below + within).gather(0, kinds[None])[0]


# ---- The networks that predict that law

Carry = tuple[Tensor, Tensor] | None
MAX_LABELS = 16  # up to this many inputs are also read as labels, with no order


def by_column(layer: Any, rows: Tensor) -> Tensor:
    """A linear layer's output with a column for each row, laid out so in memory."""
    return torch.addmm(layer.bias[:, None], layer.weight, rows.T)


class Prediction(NamedTuple):
    laws: list[Law]  # of each column, given the columns before it
    states: Tensor  # (time + 1, chains, width), before each use
    carry: Carry

    def log_probability(self, uses: Uses) -> Tensor:
        return self._by_column(Law.log_probability, uses).sum(-1)

    def ranks(self, uses: Uses) -> Tensor:
        return self._by_column(Law.rank, uses)

    def divergence(self, other: "Prediction") -> Tensor:
        """D(self ‖ other), by the chain rule over the columns."""
        terms = list(map(Law.divergence, self.laws, other.laws))
        return torch.stack(terms).sum(0).view_as(self.states[1:, :, 0])

    def _by_column(self, method: Callable[[Law, Tensor, Tensor], Tensor], uses: Uses) -> Tensor:
        values = map(method, self.laws, uses.y.flatten(0, 1).T, uses.kinds.flatten(0, 1).T)
        return torch.stack(list(values), -1).view_as(uses.y)


class Predictor(nn.Module):
    """A least-squares filter on the windows, and an LSTM that learns what the filter misses.

    With `inputs` = 0 it is blind to the input, and is Q.
    """

    filter: Tensor
    spread: Tensor

    def __init__(
        self,
        columns: list[CodedColumn],
        inputs: int,
        d_in: int,
        window: int,
        width: int,
        components: int,
    ) -> None:
        super().__init__()
        self.inputs, d_in, d_out = inputs, d_in if inputs else 0, len(columns)
        self.window = window
        self.labels = inputs if 2 < inputs <= MAX_LABELS else 0
        self.atoms = [len(column.atoms) for column in columns]
        self.components = [components * column.continuous for column in columns]
        # A column of two values says nothing that its value does not.
        self.kinds = [
            (len(c.atoms) + c.continuous) * (len(c.atoms) + 2 * c.continuous > 2) for c in columns
        ]
        self.ends = torch.tensor([0, *self.kinds]).cumsum(0).tolist()
        linear = d_in * (window + 1) + d_out * window
        self.register_buffer("filter", torch.zeros(linear + d_out + 1, d_out))
        self.register_buffer("spread", torch.ones(d_out))
        self.lstm = nn.LSTM(d_in + self.labels + 3 * d_out + d_in * d_out + sum(self.kinds), width)
        self.hidden = nn.Linear(width + linear + self.labels, 3 * width // 2)
        self.earlier = nn.ModuleList(
            nn.Linear(2 * j + self.ends[j], 3 * width // 2) for j in range(1, d_out)
        )
        self.heads = nn.ModuleList(map(self._head, self.atoms, self.components))
        self.adjustment = nn.Parameter(torch.zeros(linear + d_out, d_out))
        self.mask = torch.ones(linear + d_out, d_out).triu(1 - linear)
        with torch.no_grad():
            forget_gates = self.lstm.get_parameter("bias_hh_l0")[width : 2 * width]
            forget_gates.copy_(torch.linspace(-1, 3, width))  # memories of 1 to 20 uses

    def fit_filter(self, uses: Uses) -> None:
        features = torch.cat([self._linear(uses), uses.y], -1).flatten(0, 1)
        for j, known in enumerate(range(-len(self.spread), 0)):
            weights, spread = linear_filter(features[:, :known], features[:, known, None])
            self.filter[: len(weights) - 1, j], self.filter[-1, j] = weights[:-1, 0], weights[-1, 0]
            self.spread[j] = spread[0]

    def forward(self, uses: Uses, carry: Carry) -> Prediction:
        linear, labels = self._linear(uses), self._labels(uses)
        known = torch.cat([linear, uses.y], -1)
        expected, errors, kinds, seen = self._seen(uses, known, labels)
        after, last = self.lstm(seen, carry)
        states = torch.cat([carry[0] if carry else torch.zeros_like(after[:1]), after])
        hidden = self.hidden(torch.cat([states[:-1], linear, *labels], -1).flatten(0, 1))
        shifts = (known @ (self.adjustment * self.mask)).flatten(0, 1).T
        laws = []
        for j, (head, mean) in enumerate(zip(self.heads, expected.flatten(0, 1).T, strict=True)):
            own = hidden
            if j:
                before = [uses.y[..., :j], errors[..., :j], kinds[..., : self.ends[j]]]
                own = hidden + self.earlier[j - 1](torch.cat(before, -1).flatten(0, 1))
            out = by_column(head, silu(own))
            laws.append(self._law(j, out, mean, shifts[j]))
        return Prediction(laws, states, (last[0].detach(), last[1].detach()))

    def follow(self, blocks: Blocks) -> Iterator[tuple[Uses, Prediction]]:
        """Whole blocks, a chunk at a time."""
        carry = None
        for uses in blocks.chunks(self.window):
            predicted = self(uses, carry)
            carry = predicted.carry
            yield uses, predicted

    def track(self, blocks: Blocks) -> Tensor:
        """The LSTM's state before each use of whole blocks."""
        uses = next(blocks.chunks(self.window, len(blocks.sent)))
        after = self.lstm(self._read(uses))[0]
        return torch.cat([torch.zeros_like(after[:1]), after[:-1]])

    def stepper(self, chains: int) -> Callable[[Uses], Tensor]:
        """A function that takes one use at a time, and gives the LSTM's state after it.

        PyTorch's own cell is three times slower at this size, mostly for its tanh.
        """
        weights: list[Tensor] = list(self.lstm.parameters())
        width = self.lstm.hidden_size
        # tanh u = 2σ(2u) − 1
        double = torch.tensor([1.0, 1, 2, 1]).repeat_interleave(width)[:, None]
        w_in, w_state = double * weights[0], double * weights[1]
        bias = double * (weights[2] + weights[3])[:, None]
        state = cell = torch.zeros(width, chains)

        def step(use: Uses) -> Tensor:
            nonlocal state, cell
            gates = torch.addmm(bias, w_in, self._read(use)[0].T).addmm_(w_state, state)
            write, keep, new, show = gates.sigmoid_().chunk(4)
            cell = keep.mul_(cell).sub_(write).addcmul_(write, new, value=2)
            state = (cell + cell).sigmoid_().mul_(show).mul_(2).sub_(show)
            return state.T

        return step

    def _read(self, uses: Uses) -> Tensor:
        return self._seen(uses, torch.cat([self._linear(uses), uses.y], -1), self._labels(uses))[3]

    def _linear(self, uses: Uses) -> Tensor:
        past_x, past_y = uses.past_x[: len(uses.y)], uses.past_y[: len(uses.y)]
        return torch.cat([uses.x, past_x, past_y], -1) if self.inputs else past_y

    def _labels(self, uses: Uses) -> list[Tensor]:
        return [torch.eye(self.labels)[uses.sent]] if self.labels else []

    def _seen(self, uses: Uses, known: Tensor, labels: list[Tensor]) -> tuple[Tensor, ...]:
        """The filter's forecast and its errors, the outputs' kinds, and what the LSTM reads."""
        expected = known @ self.filter[:-1] + self.filter[-1]
        errors = ((uses.y - expected) / self.spread).clamp(-6, 6)
        kinds = [one_hot(uses.kinds[..., j], n).float() for j, n in enumerate(self.kinds) if n]
        seen = [uses.y, errors, errors.abs(), *kinds]
        if self.inputs:
            seen += [uses.x, (uses.x[..., None] * uses.y[..., None, :]).flatten(2), *labels]
        return expected, errors, torch.cat([uses.y[..., :0], *kinds], -1), torch.cat(seen, -1)

    def _head(self, atoms: int, components: int) -> nn.Linear:
        """Return the last layer for one column. It starts out close to the filter's Gaussian."""
        head = nn.Linear(self.hidden.out_features, atoms + 3 * components)
        with torch.no_grad():
            head.weight.mul_(0.1)
            head.bias.zero_()
            places = torch.special.ndtri((torch.arange(components) + 0.5) / max(components, 1))
            head.bias[atoms + components :] = torch.cat([0.6 * places, 0 * places + math.log(0.8)])
        return head

    def _law(self, j: int, out: Tensor, expected: Tensor, shift: Tensor) -> Law:
        atoms, components, spread = self.atoms[j], self.components[j], self.spread[j]
        logits, means, log_scales = out.split([atoms + components, components, components])
        log_atoms, log_weights = logits.log_softmax(0).split([atoms, components])
        means = expected + spread * (means + shift)
        return Law(log_atoms, log_weights, means, log_scales.clamp(-7, 5) + spread.log())


def fit_predictor(
    session: Session,
    phase: str,
    predictor: Predictor,
    draw: Callable[[], Blocks],
    rounds: int,
    learning_rate: float,
) -> None:
    """Maximum likelihood, on new blocks from `draw` in each round. `phase` names the progress."""
    optimiser = Adam(predictor, learning_rate, clip=1.0)
    for done in session.steps(Phase(phase), rounds):
        blocks = draw()
        for index, (uses, predicted) in enumerate(predictor.follow(blocks)):
            if index:  # the start of a block is not typical
                elapsed = (done + index * CHUNK / len(blocks.sent)) / rounds
                optimiser.step(-predicted.log_probability(uses).mean(), elapsed)
