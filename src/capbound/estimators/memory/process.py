"""An input process: its policy, and all that it needs to run."""

import base64
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from capbound.core.link import MAX_COLUMNS, MAX_INPUTS, ChannelWithMemory
from capbound.estimators.learning.session import tensor
from capbound.estimators.memory.predictors import Prediction, Predictor, by_column
from capbound.estimators.memory.sequences import MAX_ATOMS, Blocks, CodedColumn, Uses, encode
from capbound.estimators.memory.settings import MAX_WIDTH, MAX_WINDOW

# ---- The policy, and the value network that helps to train it


def bump(points: Tensor, centres: Tensor) -> Tensor:
    """−‖x − centre‖²/2 for each input x and each column of `centres`, but for a constant."""
    return points @ centres - points.square().sum(1, keepdim=True) / 2


class Choice(nn.Module):
    """A distribution over the inputs, given features: a Gaussian bump times a learned factor.

    The bump's centre has a linear part, since the best inputs to Gaussian noise are linear filters.
    """

    def __init__(self, points: Tensor, linear: int, others: int, width: int) -> None:
        super().__init__()
        self.points, (n, d) = points, points.shape
        self.first, self.second = nn.Linear(linear + others, width), nn.Linear(width, width)
        self.last = nn.Linear(width, n + d + 1)
        self.centre = nn.Parameter(torch.zeros(d, linear))
        self.silence()

    def silence(self) -> None:
        """Leave the bump alone, as it is given."""
        for parameter in (self.last.weight, self.last.bias, self.centre):
            nn.init.zeros_(parameter)

    def forward(
        self, features: Tensor, centre: Tensor | float = 0.0, sharpness: Tensor | float = 1.0
    ) -> Tensor:
        """Logits (inputs, uses), for features (uses, columns) whose linear ones come first."""
        n, d = self.points.shape
        hidden = silu(self.second(silu(self.first(features))))
        free, shift, log_sharpness = by_column(self.last, hidden).split([n, d, 1])
        linear = self.centre @ features[:, : self.centre.shape[1]].T
        moved = centre + (shift + linear) / sharpness**0.5
        return free + sharpness * log_sharpness.clamp(max=6).exp() * bump(self.points, moved)


class Policy(nn.Module):
    """P(x_t | past). Without feedback, its features are the window of past inputs alone."""

    offset: Tensor

    def __init__(self, points: Tensor, log_p: Tensor, linear: int, others: int, width: int) -> None:
        super().__init__()
        self.choice = Choice(points, linear, others, width)
        self.register_buffer("offset", (log_p + points.square().sum(1) / 2)[:, None])

    def forward(self, features: Tensor) -> Tensor:
        """Return the inputs' log-probabilities, with shape (inputs, uses)."""
        return (self.choice(features) + self.offset).log_softmax(0)


class Value(nn.Module):
    """The reward still to come, less its long-run mean. Half its units are squares."""

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(features, 2 * width), nn.Linear(width, 1)
        self.second, self.squares = nn.Linear(width, width), nn.Parameter(torch.zeros(width))
        nn.init.zeros_(self.last.weight)

    def forward(self, features: Tensor) -> Tensor:
        plain, squared = self.first(features).chunk(2, -1)
        smooth = self.last(silu(self.second(silu(plain))))[..., 0]
        return smooth + squared.square() @ self.squares / 8


# ---- The policy together with the two predictors

MODEL_COMPONENTS, REFERENCE_COMPONENTS = 3, 6  # Gaussians; Q mixes over the inputs, and needs more


@dataclass(frozen=True, eq=False)
class Process:
    """A policy and the two predictors. With feedback, the policy reads their states."""

    policy: nn.Module
    model: Predictor  # f̂
    reference: Predictor  # Q
    points: Tensor
    columns: list[CodedColumn]
    feedback: bool
    window: int

    @classmethod
    def new(
        cls,
        points: Tensor,
        log_p: Tensor,
        columns: list[CodedColumn],
        feedback: bool,
        window: int,
        width: int,
    ) -> "Process":
        """Independent inputs with the log-probabilities `log_p`."""
        n, d = points.shape
        linear, states = ((d + len(columns)) * window, 2 * width) if feedback else (d * window, 0)
        policy = Policy(points, log_p, linear, states, width)
        model = Predictor(columns, n, d, window, width, MODEL_COMPONENTS)
        reference = Predictor(columns, 0, d, window, width, REFERENCE_COMPONENTS)
        return cls(policy, model, reference, points, columns, feedback, window)

    def features(self, past_x: Tensor, past_y: Tensor, *states: Tensor) -> Tensor:
        """What the policy may see."""
        return torch.cat([past_x, past_y, *states], -1) if self.feedback else past_x

    def predictions(self, blocks: Blocks) -> Iterator[tuple[Uses, Prediction, Prediction]]:
        both = zip(self.model.follow(blocks), self.reference.follow(blocks), strict=True)
        return ((uses, f, q) for (uses, f), (_, q) in both)

    @torch.no_grad()
    def draw(self, chains: int, length: int) -> tuple[Tensor, Tensor]:
        """Draw inputs without feedback, and return their indices, (length, chains), and
        log-probabilities.
        """
        past_x, drawn = torch.zeros(chains, self.points.shape[1], self.window), []
        with torch.inference_mode():
            for _ in range(length):
                drawn.append(_choose(self.policy(past_x.flatten(1))))
                past_x = _push(past_x, self.points[drawn[-1][0]])
        sent, log_p_sent = map(torch.stack, zip(*drawn, strict=True))
        return sent, log_p_sent

    def run_with_feedback(
        self, link: ChannelWithMemory, chains: int, length: int, rng: np.random.Generator
    ) -> Blocks:
        """Run the channel, drawing each input after the last output has come back."""
        use, steps = link.require_steps()(chains, rng), []
        past_x = torch.zeros(chains, self.points.shape[1], self.window)
        past_y = torch.zeros(chains, len(self.columns), self.window)
        states = [torch.zeros(chains, self.model.lstm.hidden_size)] * 2
        with torch.inference_mode():
            steppers = [self.model.stepper(chains), self.reference.stepper(chains)]
            for _ in range(length):
                windows = past_x.flatten(1), past_y.flatten(1)
                sent, log_p_sent = _choose(self.policy(self.features(*windows, *states)))
                y, kinds = encode(self.columns, use(link.inputs[sent.cpu().numpy()]), rng)
                x = self.points[sent]
                step = Blocks(sent, log_p_sent, x, tensor(y), torch.as_tensor(kinds))
                now = Uses(*(part[None] for part in (*step, *windows)))
                states = [stepper(now) for stepper in steppers]
                past_x, past_y = _push(past_x, step.x), _push(past_y, step.y)
                steps.append(step)
        return Blocks(*map(torch.stack, zip(*steps, strict=True)))

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON. The weights are little-endian float32, in Base64."""
        weights = torch.cat([part.flatten() for part in self._weights()]).cpu().numpy()
        return {
            "feedback": self.feedback,
            "window": self.window,
            "width": self.model.lstm.hidden_size,
            "points": self.points.tolist(),
            "columns": [asdict(c) | {"atoms": c.atoms.tolist()} for c in self.columns],
            "weights": base64.b64encode(weights.astype("<f4").tobytes()).decode(),
        }

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Process":
        """The inverse of `to_dict`. A size past its limit is refused before it is used."""
        points = tensor(np.array(content["points"]))
        columns = [CodedColumn(**c | {"atoms": np.array(c["atoms"])}) for c in content["columns"]]
        feedback, window, width = (content[key] for key in ("feedback", "window", "width"))
        for name, size, limit in (
            ("window", window, MAX_WINDOW),
            ("width", width, MAX_WIDTH),
            ("number of inputs", len(points), MAX_INPUTS),
            ("number of input columns", points.shape[-1], MAX_INPUTS),
            ("number of output columns", len(columns), MAX_COLUMNS),
            ("number of point masses", max(len(c.atoms) for c in columns) or 1, MAX_ATOMS),
        ):
            if type(size) is not int or not 1 <= size <= limit:
                raise ValueError(
                    f"the saved process's {name} is {size!r}, and the limit is {limit}"
                )
        process = cls.new(points, torch.zeros(len(points)), columns, feedback, window, width)
        saved = tensor(np.frombuffer(base64.b64decode(content["weights"]), "<f4").copy())
        parts = process._weights()
        sizes = [part.numel() for part in parts]
        if len(saved) != sum(sizes):
            raise ValueError(f"the saved process has {len(saved)} weights, and needs {sum(sizes)}")
        for part, values in zip(parts, saved.split(sizes), strict=True):
            part.copy_(values.view_as(part))
        return process

    def _weights(self) -> list[Tensor]:
        """Return the weights that drawing from the process needs."""
        parts = list(self.policy.state_dict().values())
        for predictor in (self.model, self.reference) if self.feedback else ():
            parts += [predictor.filter, predictor.spread, *predictor.lstm.state_dict().values()]
        return parts


def _choose(log_p: Tensor) -> tuple[Tensor, Tensor]:
    """An index for each column of `log_p`, and its log-probability."""
    total = log_p.exp().cumsum(0)
    sent = (total[:-1] <= total[-1] * torch.rand(log_p.shape[1])).sum(0)
    return sent, log_p.gather(0, sent[None])[0].clamp(min=-30)


def _push(window: Tensor, newest: Tensor) -> Tensor:
    return torch.cat([window[..., 1:], newest[..., None]], -1)
