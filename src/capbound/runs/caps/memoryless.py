"""A memoryless channel within the caps: the whole run, a shorter one, or a table."""

import math
from dataclasses import replace

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.core.channel import Channel
from capbound.core.guarantee import guaranteed_upper, is_discrete, with_guarantee
from capbound.core.method import DEFAULT, Size
from capbound.core.phases import SAMPLING, Report
from capbound.core.result import Result, input_names
from capbound.estimators.learning.coupling import MIN_ROWS, coupled_rows, own_generator
from capbound.estimators.learning.pool import ROWS_PER_CALL, TRIAL_ROWS, refuse_repeated_noise
from capbound.estimators.learning.residuals import RESIDUAL_ROWS
from capbound.estimators.learning.session import Session, open_session
from capbound.estimators.mixture.effort import finer_size, grid_effort
from capbound.estimators.mixture.settings import Refine
from capbound.estimators.tables.checks import small_groups
from capbound.estimators.tables.crossfit import crossfit
from capbound.estimators.tables.settings import Table
from capbound.methods import METHODS
from capbound.params.point import Point
from capbound.params.reader import Params
from capbound.runs.caps.planning import (
    changed,
    check_draws,
    effort_of,
    largest_share,
    least_draws,
    noted,
    time_simulator,
    too_few,
)
from capbound.runs.caps.usage import SIMULATING, Usage
from capbound.runs.memoryless import GUARANTEE_SHARE, grid_check, guaranteed, samples_of
from capbound.runs.point import of_channel, run_point

# Samples that are processed in a second, at half of what one core of a server does. These and the
# costs of a large channel were chosen on the cases of `python -m benchmarks.caps sizes`.
SPEED, RANGE_SPEED, TABLE_SPEED = 1_500_000, 100_000, 15_000
EVALUATION = 0.035  # of the time, for each of some ten evaluations of `continuous`
TABLE_ROWS = 1_000_000  # beyond this, `mixture` has enough to keep some for the evaluation alone
UNCHECKED = "There is too little time to check whether a finer grid would carry more."


def least_seconds(size: Size) -> float:
    """Two or three times what it takes to set up one critic, which cannot be cut short."""
    return 12 * (size.inputs / 1024) ** 2 + size.columns / 25


def slowdown(size: Size, method: str) -> float:
    """Return the factor on the work for one sample.

    `ndt` ranks every value that it draws, and `mixture` does not.
    """
    if method == DEFAULT:
        return max(1, size.inputs / 128, size.columns / 4)
    return max(1, size.inputs / 128) * (2 * size.columns - 1)


def gaussians_slowdown(size: Size, seconds: float) -> float:
    """Return the factor on the work for one sample that Gaussian critics add.

    Scoring the Gaussians of a vector output takes some seconds, unless the samples are few.
    """
    return size.inputs / 16 * min(10 / seconds, 1) ** 2 if size.columns > 1 else 1


def capped_channel(
    params: Params, point: Point, channel: Channel, usage: Usage, report: Report | None
) -> Result:
    counted, paced = channel.called_through(usage.call), usage.pacing(report)
    columns, speed, has_few_values = time_simulator(counted, usage)
    size = Size(len(channel.inputs), columns, channel.cost is not None)
    method, grid, notes = METHODS[point.method], grid_check(point, channel), []
    largest = finer_size(grid, size) if isinstance(grid, Refine) else size
    if method.grid:
        _require_seconds(usage, largest, least_seconds(largest))
    if grid and not point.refine and usage.max_seconds < 2 * least_seconds(finer_size(grid, size)):
        point, grid, notes = replace(point, grid=None), None, [UNCHECKED]
    own = effort_of(method, point.method_settings(), largest)

    def draws(share: float) -> float:
        of_grid = grid_effort(grid, size, share).draws if grid else 0
        samples = samples_of(point.changed(own(share).changes))
        of_guarantee = GUARANTEE_SHARE * samples if has_few_values and method.grid else 0
        return own(share).draws + of_grid + of_guarantee + check_draws(samples) + RESIDUAL_ROWS

    slower = max(slowdown(largest, method.name), gaussians_slowdown(largest, usage.max_seconds))
    processed = SPEED / slower if method.grid else RANGE_SPEED
    share = largest_share(draws, usage.affordable(speed, processed))
    is_scarce = usage.affordable(speed, SPEED) < min(TABLE_ROWS, draws(1))
    table_seconds = params.section(Table, "table").folds * least_seconds(size)
    is_table = share is None or (is_scarce and usage.max_seconds >= table_seconds)
    if is_table and method.name == DEFAULT and not point.refine:
        _require_seconds(usage, size, table_seconds)
        return _as_table(params, point, counted, size, speed, usage, paced)
    if share is None:
        what = f"{method.name}{' with refining' if point.refine else ''}"
        remedy = f". Plain {DEFAULT} needs far fewer" if channel.has_grid else ""
        raise too_few(usage, what, least_draws(draws), speed, remedy)
    usage.expected = usage.samples + draws(share)
    channel = channel if point.channel and share == 1 else counted
    if share < 1:
        point = point.changed(own(share).changes)
        if grid:
            point = replace(point, grid=grid.model_dump() | grid_effort(grid, size, share).changes)
    if not method.grid and usage.max_seconds < math.inf:
        point = point.changed({"evaluation_seconds": EVALUATION * usage.max_seconds})
    found, _ = run_point(point, point.seeds[0], replace(channel, tried=usage.is_capped), paced)
    if usage.is_capped and has_few_values:
        left = usage.max_samples - usage.samples
        found = guaranteed(point, counted, found, point.stream(point.seeds[0]), left, paced)
    found = replace(found, notes=[*found.notes, *notes])
    return noted(found, usage, changed(own(share)) if share < 1 else None)


def _as_table(
    params: Params,
    point: Point,
    channel: Channel,
    size: Size,
    speed: float,
    usage: Usage,
    report: Report,
) -> Result:
    samples = usage.affordable(speed, TABLE_SPEED / slowdown(size, DEFAULT))
    if samples < (least := 1.1 * MIN_GROUP * size.inputs):
        raise too_few(usage, f"a channel of {size.inputs} inputs", least, speed)
    usage.expected = usage.samples + samples
    found = from_table(params, replace(channel, tried=True), usage, int(samples), speed, report)
    found = of_channel(replace(found, seed=point.seeds[0]), point, channel)
    return noted(found, usage, "They were cross-fitted, as a table's rows are.")


def _require_seconds(usage: Usage, size: Size, least: float) -> None:
    if usage.max_seconds < least:
        raise ValueError(
            f"max_seconds = {usage.max_seconds:g} is too short for {size.inputs:,} inputs and "
            f"{size.columns} real output columns: allow {math.ceil(least):,} or more"
        )


# ---- `mixture` on few samples: draw a table once, and cross-fit it, so that every row is evaluated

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
    if channel.region is not None:
        notes.append("There are too few samples to check whether a finer grid would carry more.")
    warnings += small_groups(input_names(channel.inputs), np.bincount(labels), settings.folds)
    record = {"rows": len(labels), "table": settings.model_dump()}
    result = replace(result, warnings=warnings + result.warnings, notes=notes)
    if is_discrete(y):
        result = with_guarantee(result, lambda: guaranteed_upper(labels, y, channel.excess()))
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
