"""What a verification found, as a few lines, as Markdown and as JSON."""

import math
import re
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from capbound.core.writing import write_json, write_text
from capbound.display import markdown
from capbound.pipeline import environments
from capbound.pipeline.verify.computed import Outcome, Row
from capbound.pipeline.verify.recompute import Verified

HEADER = ["Stage", "File", "Quantity", "Committed", "New", "Tolerance", "Outcome"]
MAX_NAMED = 5  # stale stages in a sentence
MAX_CHARACTERS = 300  # of a value


@dataclass
class Report:
    command: str  # which repeats it
    commit: str | None
    stale: list[str]
    chosen: list[str]
    finished: list[Verified] = field(default_factory=list)

    @property
    def unfinished(self) -> list[str]:
        done = {stage.name for stage in self.finished}
        return [name for name in self.chosen if name not in done]

    @property
    def verdict(self) -> str:
        if self.stale:
            return "stale"
        if any(stage.outcome == Outcome.DIFFERENT for stage in self.finished):
            return "different"
        return "stopped" if self.unfinished else "verified"

    def environments(self) -> dict[str, dict[str, list[str]]]:
        committed = [each for stage in self.finished for each in stage.committed_with]
        return environments.differences(committed, [e for s in self.finished for e in s.made_with])

    def summary(self) -> list[str]:
        counts = Counter(stage.outcome for stage in self.finished)
        found = ", ".join(f"{counts[outcome]} {outcome}" for outcome in Outcome)
        lines = [f"{self.verdict.capitalize()}. Of {len(self.chosen)} stages: {found}."]
        if self.unfinished:
            lines.append(f"It was stopped with {len(self.unfinished)} unfinished.")
        if self.stale:
            lines.append(staleness(self.stale))
        if differences := self.environments():
            lines.append(f"The environments differ. {environments.in_words(differences)}")
        return [*lines, f"To repeat it: {self.command}"]

    def write(self, folder: Path) -> None:
        stages = sorted(self.finished, key=lambda s: (s.outcome != Outcome.DIFFERENT, s.name))
        content = {
            "verdict": self.verdict,
            "command": self.command,
            "commit": self.commit,
            "unit": "nats",
            "stale": self.stale,
            "unfinished": self.unfinished,
            "environments": self.environments(),
            "stages": [
                {"stage": s.name, "outcome": s.outcome, "seconds": round(s.seconds, 1)}
                for s in stages
            ],
            "rows": [{"stage": s.name, **_plain(row)} for s in stages for row in s.rows],
        }
        write_json(folder / "report.json", content)
        table = [HEADER, *([_code(s.name), *_cells(row)] for s in stages for row in s.rows)]
        heading = f"# Verification of {self.commit or 'the checkout'}"
        text = [heading, *self.summary(), "Rates are in nats.", markdown(table)]
        write_text(folder / "report.md", "\n\n".join(text))


def staleness(stale: list[str]) -> str:
    more = f" and {len(stale) - MAX_NAMED} more" if len(stale) > MAX_NAMED else ""
    return (
        f"The checkout is stale: the results of {', '.join(stale[:MAX_NAMED])}{more} are not those "
        "of its code, parameters and lock. `make` brings it up to date."
    )


def line(stage: Verified) -> str:
    """Return a stage's line, with the value that came nearest to its tolerance or went furthest
    beyond.
    """
    if stage.outcome == Outcome.IDENTICAL:
        return f"{stage.name}: identical"
    row = stage.worst
    where = f"{row.file}: " * (stage.outcome == Outcome.DIFFERENT and bool(row.file))
    allowed = f", tolerance {row.tolerance:.2g}" * math.isfinite(row.share)
    values = f"{_shown(row.committed)} committed, {_shown(row.new)} new{allowed}"
    return f"{stage.name}: {stage.outcome} ({where}{row.quantity}: {values})"


def _plain(row: Row) -> dict[str, Any]:
    """Return a row as values for JSON, with a text for any NaN that an edited file holds."""
    values = asdict(row) | {"outcome": row.outcome}
    return {k: str(v) if v != v or v in (math.inf, -math.inf) else v for k, v in values.items()}


def _cells(row: Row) -> list[str]:
    texts = (row.file, row.quantity, _shown(row.committed), _shown(row.new))
    return [*map(_code, texts), f"{row.tolerance:.2g}", row.outcome]


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.8g}"
    return "missing" if value is None else " ".join(str(value).split())[:MAX_CHARACTERS]


def _code(text: str) -> str:
    """Return a text as Markdown code, so that a user's label stays text."""
    inside = re.sub(r"[`\s]", " ", text).replace("|", r"\|")
    return f"`{inside}`" if text else ""
