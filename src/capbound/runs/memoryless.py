"""One run on a memoryless channel: the grid, then a method, then the warnings."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np

from capbound.core.channel import Channel
from capbound.core.guarantee import DISCRETE_ROWS, guaranteed_upper, is_discrete, with_guarantee
from capbound.core.phases import Phase, Report, evaluating
from capbound.core.result import Result
from capbound.estimators.learning.checks import few_samples
from capbound.estimators.learning.coupling import coupled_rows, own_generator
from capbound.estimators.learning.pool import BLOCKS, draw
from capbound.estimators.learning.residuals import grid_with_residuals
from capbound.estimators.mixture.settings import GridCheck, Refine
from capbound.methods import METHODS
from capbound.params.point import Point, stream_of

GUARANTEE_SHARE = 1 / 4  # of a run's samples. The bound's margin falls with the root of this.
MAX_VALUES = 2**23  # of the guarantee's rows; it limits the memory


def run_channel(
    point: Point, channel: Channel, seed: int, report: Report | None
) -> tuple[Result, list[float]]:
    method = METHODS.choose(point.method, False, point.refine, channel.has_grid)
    if not method.grid and channel.region is None:
        raise ValueError(
            f"{method.name} needs to know which inputs are allowed: use Channel.from_range, or "
            "pass input_range=(low, high) to Channel.from_function"
        )
    settings, grid = point.method_settings(), grid_check(point, channel)

    # PyTorch takes seconds to load, and bad input should not have to wait for it.
    from capbound.estimators.learning.session import open_session
    from capbound.estimators.mixture.grid import check_grid, grid_warnings, refine_grid

    estimate, warnings, notes, checked = resolve_name(method.run), [], [], None
    given = channel = replace(channel, law=None)  # a method sees samples only
    with open_session(seed, point.runs_on, report) as session:
        if not point.channel:
            channel = channel.called_through(session.outside)
            notes = own_generator(channel)
            warnings = coupled_rows(channel, samples_of(point), np.random.default_rng([1, seed]))
            channel = grid_with_residuals(channel) if method.grid else channel
        if isinstance(grid, Refine):
            channel, checked = refine_grid(session, channel, grid)
        elif grid:
            checked = check_grid(session.aside(Phase("checking the grid", 0.4)), channel, grid)
        result = estimate(session, channel, settings)
    warnings += grid_warnings(result, channel, checked, point.refine)
    warnings += few_samples(result.largest_se, "Raise `samples`.")
    result = replace(result, warnings=warnings, notes=[*result.notes, *notes])
    if not channel.tried:  # or the run has a cap, which decides how many rows are left
        result = guaranteed(point, given, result, seed, np.inf, report)
    return result, session.history


def guaranteed(
    point: Point, channel: Channel, result: Result, seed: int, most: float, report: Report | None
) -> Result:
    """Add `guaranteed_upper` if the output is discrete, from at most so many more rows.

    The method's own samples will not do: they are thinned, or share their random numbers.
    """
    from capbound.estimators.learning.session import open_session

    x = result.inputs.reshape(len(result.inputs), -1)
    rows = int(min(GUARANTEE_SHARE * samples_of(point), most))
    if not METHODS[point.method].grid or rows < 2 * len(x):
        return result
    with open_session(stream_of(seed, "guarantee"), point.runs_on, report) as session:
        sample, rng = channel.called_through(session.outside).sample, session.rng
        trial = sample(rng.choice(x, min(DISCRETE_ROWS, rows // 2)), rng)
        each = max(min(rows - len(trial), MAX_VALUES // trial.shape[1]) // len(x), 1)

        def bound() -> float:
            blocks = session.steps(evaluating("the guarantee"), count := min(BLOCKS, each))
            y = np.hstack([draw(sample, x, each // count, rng) for _ in blocks])
            labels = np.arange(len(x)).repeat(y.shape[1])
            return guaranteed_upper(labels, y.reshape(len(labels), -1), result.excess_costs)

        return with_guarantee(result, bound) if is_discrete(trial) else result


def grid_check(point: Point, channel: Channel) -> GridCheck | None:
    """The settings of the check or the refining that this run gets, if any."""
    if point.grid is None:
        return None
    if point.refine:
        return Refine(**point.grid)
    # With no finer grid to try, the check would only repeat a run that has a lower side.
    is_needless = channel.region is None and "lower" in METHODS[point.method].estimates
    return None if is_needless else GridCheck(**point.grid)


def samples_of(point: Point) -> int:
    """The size of the run, by which the tests of a simulator are scaled."""
    return point.settings.get("samples", (point.grid or {}).get("samples", GridCheck().samples))
