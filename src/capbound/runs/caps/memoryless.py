"""A memoryless channel within the caps: the whole run, a shorter one, or a table."""

import math
from dataclasses import replace

from capbound.core.channel import Channel
from capbound.core.method import DEFAULT, Size
from capbound.core.phases import Report
from capbound.core.result import Result
from capbound.estimators.learning import guarantee
from capbound.estimators.learning.residuals import RESIDUAL_ROWS
from capbound.estimators.mixture.effort import finer_size, grid_effort
from capbound.estimators.mixture.settings import Refine
from capbound.estimators.tables.settings import Table
from capbound.methods import METHODS
from capbound.params.point import Point
from capbound.params.reader import Params
from capbound.runs.caps.notes import changed, noted
from capbound.runs.caps.planning import (
    check_draws,
    effort_of,
    largest_share,
    least_draws,
    time_simulator,
    too_few,
)
from capbound.runs.caps.table import MIN_GROUP, from_table
from capbound.runs.caps.usage import Usage
from capbound.runs.memoryless import grid_check, guaranteed, samples_of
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
    """Scoring the Gaussians of a vector output takes some seconds, unless the samples are few."""
    return size.inputs / 16 * min(10 / seconds, 1) ** 2 if size.columns > 1 else 1


def capped_channel(
    params: Params, point: Point, channel: Channel, usage: Usage, report: Report | None
) -> Result:
    counted, paced = channel.called_through(usage.call), usage.pacing(report)
    columns, speed, is_discrete = time_simulator(counted, usage)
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
        of_guarantee = guarantee.SHARE * samples if is_discrete and method.grid else 0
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
    if usage.is_capped and is_discrete:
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
