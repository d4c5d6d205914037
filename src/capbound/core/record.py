"""What a result and a rate have in common: a unit, warnings, notes and a JSON form."""

import json
import math
import re
import textwrap
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from capbound.core.writing import to_json, write_json

FORMAT = 1
WIDTH = 96  # of a warning in the terminal
MAX_CHARACTERS = 2**25  # in an array of labels: 128 MiB

# What a warning may refute, in a `Result` or in a `Rate`.
UPPER_SIDE = ("upper", "interval", "last_batch")
EVERY_RATE = (*UPPER_SIDE, "lower", "observed", "rate", "memoryless", "gaussian", "gmi", "ngmi")


@dataclass(frozen=True)
class ResultWarning:
    """A reason not to trust a result, and what to do about it. docs/trust.md lists the codes.

    `refutes` names the numbers that it shows to be wrong. They are withheld from the result.
    """

    code: str
    message: str
    refutes: tuple[str, ...] = field(default=(), repr=False, compare=False)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Record:
    """The base of a result or a rate, with its unit, warnings, notes and JSON form.

    A subclass names its main fields, those that are in the unit, and those that are arrays.
    """

    HEADLINE: ClassVar[tuple[str, ...]]
    IN_UNIT: ClassVar[tuple[str, ...]]
    ARRAYS: ClassVar[tuple[str, ...]] = ()

    unit: str = "nats"
    warnings: list[ResultWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seed: int = 0
    parameters: dict[str, Any] = field(default_factory=dict)
    environment: dict[str, str] | None = None  # versions, processor and device

    def __repr__(self) -> str:
        """The main figures, and the codes of any warnings."""
        values = ((name, getattr(self, name)) for name in self.HEADLINE)
        parts = [f"{name}={value:.4f}" for name, value in values if value is not None]
        parts.append(f"unit={self.unit!r}")
        if self.warnings:
            parts.append(f"warnings={[warning.code for warning in self.warnings]}")
        return f"{type(self).__name__}({', '.join(parts)})"

    def _repr_html_(self) -> str:
        """The table that a notebook shows."""
        return resolve_name("capbound.display:as_html")(self)

    def without_refuted(self) -> Self:
        """Return a copy with None for each number that a warning refutes, and for its error."""
        names = {n + end for each in self.warnings for n in each.refutes for end in ("", "_se")}
        changes: dict[str, Any] = dict.fromkeys(names & vars(self).keys())
        return replace(self, **changes)

    def in_bits(self) -> Self:
        """A copy with every rate divided by ln 2, those in the warnings and notes too."""
        if self.unit == "bits":
            return self
        changes = {name: _in_bits(getattr(self, name)) for name in self.IN_UNIT}
        warnings = [replace(w, message=_text_in_bits(w.message)) for w in self.warnings]
        notes = [*map(_text_in_bits, self.notes)]
        return replace(self, unit="bits", warnings=warnings, notes=notes, **changes)

    def notes_and_warnings(self) -> list[str]:
        """A paragraph for each, as the terminal shows them."""
        texts = [f"Note: {note}" for note in self.notes]
        texts += [f"Warning [{warning.code}]: {warning.message}" for warning in self.warnings]
        wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        return [wrapper.fill(text) for text in texts]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, under the version of the format."""
        warnings = [{"code": each.code, "message": each.message} for each in self.warnings]
        content = {"format": FORMAT, **asdict(self), "warnings": warnings}
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in content.items()}

    def to_json(self) -> str:
        """The text that `--json` prints."""
        return to_json(self.to_dict())

    def save(self, path: str | Path) -> None:
        """Write it as JSON. The file appears whole or not at all."""
        write_json(Path(path), self.to_dict())

    @classmethod
    def from_dict(cls, content: Any) -> Self:
        """The inverse of `to_dict`, for this release and all earlier ones."""
        kind = cls.__name__.lower()
        if not isinstance(content, dict) or "format" not in content:
            raise ValueError(f"not a capbound {kind}: it has no 'format' key")
        if content["format"] != FORMAT:
            raise ValueError(
                f"the {kind} has format {content['format']!r} and this capbound reads format "
                f"{FORMAT}: upgrade capbound"
            )
        values = {f.name: content[f.name] for f in fields(cls) if f.name in content}
        values |= {key: _array(values[key]) for key in cls.ARRAYS if values.get(key) is not None}
        try:
            values["warnings"] = [ResultWarning(**each) for each in values.get("warnings", [])]
            if values.get("interval") is not None:
                values["interval"] = tuple(values["interval"])
            return cls(**values)
        except TypeError as error:
            raise ValueError(f"it is not a whole {kind}: {error}") from None

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read what `save` or `--json` wrote."""
        try:
            return cls.from_dict(json.loads(Path(path).read_bytes()))
        except (OSError, ValueError, RecursionError) as error:
            raise ValueError(f"cannot load {path}: {error}") from None


def per_nat(unit: str) -> float:
    """Return the factor that turns nats into this unit, "nats" or "bits"."""
    return 1 / math.log(2) if unit == "bits" else 1.0


def _array(values: Any) -> NDArray[Any]:
    """NumPy pads every label to the longest, so one long label among many would fill the memory."""
    cells = np.array(values, object)
    longest = max((len(cell) for cell in cells.flat if isinstance(cell, str)), default=0)
    if longest * cells.size > MAX_CHARACTERS:
        raise ValueError(
            f"its {cells.size:,} labels have up to {longest:,} characters, and the limit is "
            f"{MAX_CHARACTERS:,} in all"
        )
    return np.array(values)


def _in_bits(nats: Any) -> Any:
    if isinstance(nats, tuple):
        return tuple(map(_in_bits, nats))
    return None if nats is None else nats / math.log(2)


def _text_in_bits(text: str) -> str:
    return re.sub(r"(\d+\.\d+) nats", lambda rate: f"{_in_bits(float(rate[1])):.3f} bits", text)
