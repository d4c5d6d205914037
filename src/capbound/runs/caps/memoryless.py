"""A memoryless channel within the caps: the whole run, a shorter one, or a table."""

from dataclasses import replace

from capbound.core.channel import Channel
from capbound.core.method import DEFAULT, Method, Size
from capbound.core.result import Report, Result
from capbound.estimators.mixture.effort import grid_effort
from capbound.estimators.mixture.settings import GridCheck, Refine
from capbound.params.overrides import with_changes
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
from capbound.runs.memoryless import run_channel

# Samples that are processed in a second, at half of what one core of a server does.
SPEED, RANGE_SPEED, TABLE_SPEED = 1_500_000, 100_000, 15_000
TABLE_ROWS = 1_000_000  # beyond this, `mixture` has enough to keep some for the evaluation alone


def capped_channel(
    params: Params,
    channel: Channel,
    method: Method,
    refine: bool,
    builtin: str | None,
    usage: Usage,
    report: Report | None,
) -> Result:
    """`builtin` is the name of a built-in channel, whose own settings then apply."""
    counted, paced = channel.called_through(usage.call), usage.pacing(report)
    columns, speed = time_simulator(counted, usage)
    size = Size(len(channel.inputs), columns, channel.cost is not None)
    key = "refine" if refine else "grid_check"
    grid = params.section(Refine if refine else GridCheck, key)
    settings = params.of_method(method, builtin)
    has_grid = method.grid and (
        refine or channel.region is not None or "lower" not in method.estimates
    )
    largest = size._replace(inputs=grid.max_inputs) if isinstance(grid, Refine) else size
    own = effort_of(method, settings, largest)

    def draws(share: float) -> float:
        samples = own(share).changes.get("samples", getattr(settings, "samples", grid.samples))
        of_grid = grid_effort(grid, size, share).draws if has_grid else 0
        return own(share).draws + of_grid + check_draws(samples)

    samples = usage.affordable(speed, SPEED if method.grid else RANGE_SPEED)
    channel = channel if builtin else counted
    share = largest_share(draws, samples)
    is_scarce = share is None or (share < 1 and samples < TABLE_ROWS)
    if is_scarce and method.name == DEFAULT and not refine:
        samples, least = usage.affordable(speed, TABLE_SPEED), 1.1 * MIN_GROUP * size.inputs
        if samples < least:
            raise too_few(usage, f"a channel of {size.inputs} inputs", least, speed)
        usage.expected = usage.samples + samples
        found = from_table(params, replace(counted, tried=True), usage, int(samples), speed, paced)
        found = replace(found, complex_inputs=channel.is_complex)
        return noted(found, usage, "They were cross-fitted, as a table's rows are.")
    if share is None:
        what = f"{method.name}{' with refining' if refine else ''}"
        remedy = f". Plain {DEFAULT} needs far fewer" if channel.has_grid else ""
        raise too_few(usage, what, least_draws(draws), speed, remedy)
    usage.expected, how = usage.samples + draws(share), None
    if share < 1:
        changes = {f"{key}.{k}": v for k, v in grid_effort(grid, size, share).changes.items()}
        params = with_changes(params, changes | own(share).changes, method.name, builtin)
        channel, how = counted, changed(own(share))
    channel = replace(channel, tried=usage.is_capped)
    found, _ = run_channel(params, channel, method.name, refine, params.run.seed, paced, builtin)
    return noted(found, usage, how)
