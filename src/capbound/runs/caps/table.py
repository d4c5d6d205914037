"""`mixture` on few samples: draw a table once, and cross-fit it, so that every row is evaluated."""

from dataclasses import replace

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.core.channel import Channel
from capbound.core.guarantee import GUARANTEE, guaranteed_upper, is_discrete
from capbound.core.phases import SAMPLING, Report
from capbound.core.result import Result, input_names
from capbound.estimators.learning.coupling import MIN_ROWS, coupled_rows
from capbound.estimators.learning.pool import ROWS_PER_CALL, TRIAL_ROWS, refuse_repeated_noise
from capbound.estimators.learning.repeatability import own_generator
from capbound.estimators.learning.session import Session, open_session
from capbound.estimators.tables.checks import small_groups
from capbound.estimators.tables.crossfit import crossfit
from capbound.estimators.tables.settings import Table
from capbound.params.reader import Params
from capbound.runs.caps.usage import SIMULATING, Usage

CALL_SECONDS = 0.5  # so that the time is looked at often
MIN_GROUP = 20  # rows of each input: four in each fold
CHECK_SHARE = 0.25  # of the rows, at most, come from the test of independence


class DrawnRows:
    """Every output of a channel that was drawn through `self.channel`, with its input's index."""

    def __init__(self, channel: Channel) -> None:
        self.channel, self.sample = replace(channel, sample=self._keep), channel.sample
        self.labels, self.y = list[Indices](), list[Floats]()
        self.index = {row.tobytes(): j for j, row in enumerate(channel.inputs)}

    def _keep(self, x: Floats, rng: np.random.Generator) -> Floats:
        return self.add(np.array([self.index[row.tobytes()] for row in x]), rng)

    def add(self, labels: Indices, rng: np.random.Generator) -> Floats:
        self.y.append(self.sample(self.channel.inputs[labels], rng))
        self.labels.append(labels)
        return self.y[-1]

    def balancing(self, more: int) -> Indices:
        """The inputs to draw next: always the one that has the fewest rows."""
        n = len(self.channel.inputs)
        counts = np.bincount(np.concatenate(self.labels), minlength=n)
        levels = np.arange((counts.sum() + more) // n + 1)
        return np.nonzero(levels[:, None] >= counts)[1][:more]


def from_table(
    params: Params, channel: Channel, usage: Usage, samples: int, speed: float, report: Report
) -> Result:
    """Draw and cross-fit a table of at most `samples` more outputs.

    The simulator gives `speed` of them a second.
    """
    settings, seed, last = params.section(Table, "table"), params.run.seed, usage.samples + samples
    with open_session(seed, params.run.device, report) as session:
        channel = channel.called_through(session.outside)
        trial = int(np.clip(samples // 100, 2, TRIAL_ROWS))
        notes, rows, warnings = own_generator(channel, trial), DrawnRows(channel), []
        refuse_repeated_noise(*(rows.add(np.zeros(trial, int), session.rng) for _ in range(2)))
        if CHECK_SHARE * samples >= 15 * MIN_ROWS:
            warnings = coupled_rows(rows.channel, int(CHECK_SHARE * samples), session.rng)
        else:
            notes.append(
                "There are too few samples to test that the simulator's rows are independent."
            )
        _fill(session, rows, last - usage.samples, speed, usage)
        labels, y = np.concatenate(rows.labels), np.concatenate(rows.y)
        result = crossfit(session, channel.inputs, labels, y, channel.excess(), settings)
    if not warnings and is_discrete(y):  # the only warning so far is of coupled rows
        bound = guaranteed_upper(labels, y, channel.excess())
        result = replace(result, guaranteed_upper=bound, guarantee=GUARANTEE)
    if channel.region is not None:
        notes.append("There are too few samples to check whether a finer grid would carry more.")
    warnings += small_groups(input_names(channel.inputs), np.bincount(labels), settings.folds)
    record = {"rows": len(labels), "table": settings.model_dump()}
    result = replace(result, warnings=warnings + result.warnings, notes=notes)
    return replace(result, observed=None, observed_se=None, seed=seed, parameters=record)


def _fill(session: Session, rows: DrawnRows, more: int, speed: float, usage: Usage) -> None:
    """Stop early if the simulator turns out slower than it was timed."""
    labels, size = rows.balancing(more), int(np.clip(CALL_SECONDS * speed, 8, ROWS_PER_CALL))
    least = MIN_GROUP * len(rows.channel.inputs)
    for start in range(0, len(labels), size):
        rows.add(labels[start : start + size], session.rng)
        session.report(SAMPLING, min(start + size, len(labels)), len(labels))
        if start >= least and usage.simulator_seconds > SIMULATING * usage.max_seconds:
            break
