"""What a result says of the caps that it ran under."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from capbound.core.dual import most_entropy
from capbound.core.method import Effort
from capbound.core.record import Record, ResultWarning
from capbound.core.result import Result
from capbound.runs.caps.usage import Usage

Found = TypeVar("Found", bound=Record)


def changed(effort: Effort) -> str:
    return f"It had {', '.join(f'{key}={value}' for key, value in effort.changes.items())}."


def noted(found: Found, usage: Usage, how: str | None) -> Found:
    """Record the caps in a result, with a note or a warning on their effect.

    `how` is None unless they shortened the run.
    """
    caps = {
        key: cap for key in ("max_samples", "max_seconds") if (cap := vars(usage)[key]) < np.inf
    }
    found = replace(found, parameters=found.parameters | caps)
    if how is not None:
        note = f"The caps shortened the run to at most {usage.samples:,} samples. {how}".strip()
        found = replace(found, notes=[*found.notes, note])
    if not usage.cut_short:
        return found
    message = f"max_seconds ended a phase early ({usage.cut_short[0]}), so the rate may be low"
    if isinstance(found, Result) and found.search:
        message += ", and `upper` loose or too low"
    elif isinstance(found, Result):
        message += ", and `upper` too. The interval reaches up to the entropy of the input"
        interval = found.interval and (found.interval[0], most_entropy(found.excess_costs))
        found = replace(found, interval=interval)
    warning = ResultWarning("out_of_time", f"{message}. Allow more time.")
    return replace(found, warnings=[*found.warnings, warning])
