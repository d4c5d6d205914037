"""What `rate` and `rate_from_samples` return, and its JSON form."""

import json
import math
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from capbound.core.files import to_json, write_json
from capbound.core.result import FORMAT, ResultWarning, late, text_in_bits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATES = ("rate", "rate_se", "memoryless", "gaussian", "gmi", "entropy")


@dataclass(frozen=True, kw_only=True)
class Rate:
    """Achievable rates of one input distribution, per symbol. docs/recordings.md defines each."""

    unit: str = "nats"
    rate: float
    rate_se: float
    interval: tuple[float, float]
    memoryless: float
    gaussian: float
    gmi: float | None = None
    ngmi: float | None = None
    entropy: float
    delay: int
    warnings: list[ResultWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seed: int = 0
    parameters: dict[str, Any] = field(default_factory=dict, repr=False)
    constellation: dict[str, list[Any]] = field(default_factory=dict, repr=False)  # for the plot

    def in_bits(self) -> "Rate":
        if self.unit == "bits":
            return self
        rates = {name: getattr(self, name) for name in _RATES}
        changes: dict[str, Any] = {
            name: r / math.log(2) for name, r in rates.items() if r is not None
        }
        changes["interval"] = tuple(end / math.log(2) for end in self.interval)
        changes["warnings"] = [
            ResultWarning(c.code, text_in_bits(c.message)) for c in self.warnings
        ]
        return replace(self, unit="bits", **changes)

    def plot(self) -> "Figure":
        """A Matplotlib figure: the constellation before and after the receiver, and the rates."""
        return late("plots.rate").rate_figure(self)

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}

    def to_json(self) -> str:
        return to_json(self.to_dict())

    def save(self, path: str | Path) -> None:
        write_json(Path(path), self.to_dict())

    @classmethod
    def load(cls, path: str | Path) -> "Rate":
        """Read what `save` or `--json` wrote."""
        try:
            content = json.loads(Path(path).read_bytes())
            if content["format"] != FORMAT:
                raise ValueError(f"it has format {content['format']!r}: upgrade capbound")
            values = {f.name: content[f.name] for f in fields(cls) if f.name in content}
            values["warnings"] = [ResultWarning(**warning) for warning in content["warnings"]]
            values["interval"] = tuple(content["interval"])
            return cls(**values)
        except (KeyError, TypeError) as error:
            raise ValueError(f"cannot load {path}: it is not a whole rate ({error})") from None
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot load {path}: {error}") from None
