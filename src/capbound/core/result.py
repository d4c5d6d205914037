"""What an estimator returns, and its JSON form."""

import json
import math
import re
import textwrap
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from capbound.core.arrays import Floats
from capbound.core.files import to_json, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from capbound.core.link import ChannelWithMemory

FORMAT = 1
WIDTH = 96  # of a line in the terminal

Report = Callable[[str, int, int], None]  # progress towards a result: phase, done, total

_RATES = (
    "upper", "upper_se", "lower", "lower_se", "exact_upper", "exact_error", "gamma", "divergences",
    "independent", "independent_se",
)  # fmt: skip
_ARRAYS = ("inputs", "probabilities", "divergences", "excess_costs", "atoms", "atom_weights")


@dataclass(frozen=True)
class ResultWarning:
    """A reason not to trust a result, and what to do about it."""

    code: str
    message: str


Caveat = ResultWarning  # its name in release 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A capacity estimate. docs/results.md defines each field.

    `lower` is an achievable rate, up to sampling error. `upper` is an estimate, not a proven bound.
    """

    unit: str = "nats"
    method: str
    upper: float
    upper_se: float
    lower: float | None = None
    lower_se: float | None = None
    interval: tuple[float, float] | None = None
    independent: float | None = None
    independent_se: float | None = None
    exact_upper: float | None = None
    exact_error: float | None = None
    exact_over: str | None = None
    gamma: float
    warnings: list[ResultWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inputs: NDArray[Any] = field(repr=False)
    probabilities: Floats | None = field(default=None, repr=False)
    divergences: Floats = field(repr=False)
    excess_costs: Floats = field(repr=False)
    atoms: Floats | None = field(default=None, repr=False)
    atom_weights: Floats | None = field(default=None, repr=False)
    process: dict[str, Any] | None = field(default=None, repr=False)
    seed: int = 0
    parameters: dict[str, Any] = field(default_factory=dict, repr=False)

    def in_bits(self) -> "Result":
        if self.unit == "bits":
            return self
        rates = {name: getattr(self, name) for name in _RATES}
        changes = {name: rate / math.log(2) for name, rate in rates.items() if rate is not None}
        if self.interval is not None:
            changes["interval"] = tuple(end / math.log(2) for end in self.interval)
        changes["warnings"] = [
            ResultWarning(c.code, text_in_bits(c.message)) for c in self.warnings
        ]
        return replace(self, unit="bits", **changes)

    def plot(self) -> "Figure":
        """A Matplotlib figure of this result."""
        return late("plots.result").result_figure(self)

    def draw(
        self, blocks: int, length: int, seed: int = 0, link: "ChannelWithMemory | None" = None
    ) -> Any:
        """Inputs (blocks, length, d_in) from the process learned for a channel with memory.

        Given that channel as `link`, it returns (inputs, outputs). With feedback, it needs it.
        """
        return late("memory.drawing").draw(self, blocks, length, seed, link)

    def to_dict(self) -> dict[str, Any]:
        content = {
            name: value.tolist() if isinstance(value, np.ndarray) else value
            for name, value in asdict(self).items()
        }
        return {"format": FORMAT, **content}

    def to_json(self) -> str:
        return to_json(self.to_dict())

    def save(self, path: str | Path) -> None:
        write_json(Path(path), self.to_dict())

    @classmethod
    def from_dict(cls, content: Any) -> "Result":
        if not isinstance(content, dict) or "format" not in content:
            raise ValueError("not a capbound result: it has no 'format' key")
        if content["format"] != FORMAT:
            raise ValueError(
                f"the result has format {content['format']!r} and this capbound reads format "
                f"{FORMAT}: upgrade capbound"
            )
        values = {f.name: content[f.name] for f in fields(cls) if f.name in content}
        values |= {name: np.array(values[name]) for name in _ARRAYS if values.get(name) is not None}
        try:
            values["warnings"] = [
                ResultWarning(**warning) for warning in values.get("warnings", [])
            ]
            values["interval"] = values.get("interval") and tuple(values["interval"])
            return cls(**values)
        except TypeError as error:
            raise ValueError(f"the result is incomplete: {error}") from None

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        """Read what `save` or `--json` wrote."""
        try:
            return cls.from_dict(json.loads(Path(path).read_bytes()))
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot load {path}: {error}") from None


class Remarked(Protocol):
    @property
    def notes(self) -> list[str]: ...
    @property
    def warnings(self) -> list[ResultWarning]: ...


def late(module: str) -> Any:
    """A module of a higher layer, which a result loads only when a user calls for it."""
    return import_module(f"capbound.{module}")


def text_in_bits(text: str) -> str:
    """A message with each of its rates converted."""
    return re.sub(r"(\d+\.\d+) nats", lambda rate: f"{float(rate[1]) / math.log(2):.3f} bits", text)


def input_names(inputs: NDArray[Any]) -> list[str]:
    """A short text for each input, for messages and plots."""
    rows = inputs.reshape(len(inputs), -1).tolist()
    return [", ".join(f"{v:.6g}" if isinstance(v, float) else str(v) for v in row) for row in rows]


def notes_and_warnings(result: Remarked) -> list[str]:
    texts = [f"Note: {note}" for note in result.notes]
    texts += [f"Warning [{warning.code}]: {warning.message}" for warning in result.warnings]
    return [
        textwrap.fill(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False) for text in texts
    ]
