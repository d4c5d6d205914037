"""A memoryless channel within the caps: the whole run, a shorter one, or a table."""

from dataclasses import replace

from capbound.core.channel import Channel
from capbound.core.method import DEFAULT, Size
from capbound.core.result import Report, Result
from capbound.estimators.mixture.effort import grid_effort
from capbound.estimators.mixture.settings import Refine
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
from capbound.runs.memoryless import grid_check, samples_of
from capbound.runs.point import of_channel, run_point

# Samples that are processed in a second, at half of what one core of a server does.
SPEED, RANGE_SPEED, TABLE_SPEED = 1_500_000, 100_000, 15_000
TABLE_ROWS = 1_000_000  # beyond this, `mixture` has enough to keep some for the evaluation alone


def capped_channel(
    params: Params, point: Point, channel: Channel, usage: Usage, report: Report | None
) -> Result:
    counted, paced = channel.called_through(usage.call), usage.pacing(report)
    columns, speed = time_simulator(counted, usage)
    size = Size(len(channel.inputs), columns, channel.cost is not None)
    method, grid = METHODS[point.method], grid_check(point, channel)
    largest = size._replace(inputs=grid.max_inputs) if isinstance(grid, Refine) else size
    own = effort_of(method, point.method_settings(), largest)

    def draws(share: float) -> float:
        of_grid = grid_effort(grid, size, share).draws if grid else 0
        return (
            own(share).draws + of_grid + check_draws(samples_of(point.changed(own(share).changes)))
        )

    samples = usage.affordable(speed, SPEED if method.grid else RANGE_SPEED)
    channel = channel if point.channel else counted
    share = largest_share(draws, samples)
    is_scarce = share is None or (share < 1 and samples < TABLE_ROWS)
    if is_scarce and method.name == DEFAULT and not point.refine:
        samples, least = usage.affordable(speed, TABLE_SPEED), 1.1 * MIN_GROUP * size.inputs
        if samples < least:
            raise too_few(usage, f"a channel of {size.inputs} inputs", least, speed)
        usage.expected = usage.samples + samples
        found = from_table(params, replace(counted, tried=True), usage, int(samples), speed, paced)
        found = replace(found, seed=point.seeds[0])
        how = "They were cross-fitted, as a table's rows are."
        return noted(of_channel(found, point, channel), usage, how)
    if share is None:
        what = f"{method.name}{' with refining' if point.refine else ''}"
        remedy = f". Plain {DEFAULT} needs far fewer" if channel.has_grid else ""
        raise too_few(usage, what, least_draws(draws), speed, remedy)
    usage.expected = usage.samples + draws(share)
    if share < 1:
        point, channel = point.changed(own(share).changes), counted
        if grid:
            point = replace(point, grid=grid.model_dump() | grid_effort(grid, size, share).changes)
    found, _ = run_point(point, point.seeds[0], replace(channel, tried=usage.is_capped), paced)
    return noted(found, usage, changed(own(share)) if share < 1 else None)
