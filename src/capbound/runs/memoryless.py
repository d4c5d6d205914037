"""One run on a memoryless channel: the grid, then a method, then the warnings."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np

from capbound.core.channel import Channel
from capbound.core.result import Report, Result
from capbound.estimators.learning.checks import few_samples
from capbound.estimators.learning.coupling import coupled_rows
from capbound.estimators.learning.repeatability import own_generator
from capbound.estimators.mixture.settings import GridCheck, Refine
from capbound.methods import METHODS
from capbound.params.reader import Params
from capbound.runs.builtin import Family


def run_channel(
    params: Params,
    channel: Channel,
    name: str,
    refine: bool,
    seed: int,
    report: Report | None = None,
    builtin: str | None = None,
) -> tuple[Result, list[float]]:
    """The result of the method `name`, and its training history.

    `builtin` is the name of a built-in channel, whose own settings then apply.
    """
    method = METHODS.choose(name, False, refine, channel.has_grid)
    if not method.grid and channel.region is None:
        raise ValueError(
            f"{name} needs to know which inputs are allowed: use Channel.from_range, or pass "
            "input_range=(low, high) to Channel.from_function"
        )
    settings = params.of_method(method, builtin if method.sweeps else None)
    grid_key = "refine" if refine else "grid_check"
    grid = params.section(Refine if refine else GridCheck, grid_key) if method.grid else None
    record = {method.name: settings.model_dump()} | ({grid_key: grid.model_dump()} if grid else {})

    # PyTorch takes seconds to load, and bad input should not have to wait for it.
    from capbound.estimators.learning.session import open_session
    from capbound.estimators.mixture.grid import check_grid, grid_warnings, refine_grid

    estimate, warnings, notes, checked = resolve_name(method.run), [], [], None
    with open_session(seed, params.run.device, report) as session:
        if builtin is None:
            channel = channel.called_through(session.outside)
            notes = own_generator(channel)
            samples = getattr(settings, "samples", (grid or GridCheck()).samples)
            warnings = coupled_rows(channel, samples, np.random.default_rng([1, seed]))
        if isinstance(grid, Refine):
            channel, checked = refine_grid(session, channel, grid)
        elif grid and (channel.region is not None or "lower" not in method.estimates):
            # Otherwise there is no finer grid, and the check would only repeat the run.
            checked = check_grid(session.aside("checking the grid"), channel, grid)
        result = estimate(session, channel, settings)
    warnings += grid_warnings(result, channel, checked, refine)
    warnings += few_samples(result.largest_se, "Raise `samples`.")
    profile = {"profile": params.run.profile} if method.profiles else {}
    result = replace(result, warnings=warnings, notes=[*result.notes, *notes])
    result = replace(result, complex_inputs=channel.is_complex)
    return replace(result, seed=seed, parameters=profile | record), session.history


def run_builtin(
    family: Family, level: float, name: str, refine: bool, seed: int, report: Report | None = None
) -> tuple[Result, list[float]]:
    """As `run_channel`, with the level and the setup recorded in the result."""
    channel, params = family.channel(level), family.params
    result, history = run_channel(params, channel, name, refine, seed, report, family.name)
    return recorded(result, family, level), history


def recorded(result: Result, family: Family, level: float) -> Result:
    record = {"channel": family.name, family.axis: level, "setup": family.setup.model_dump()}
    return replace(result, parameters=record | result.parameters)
