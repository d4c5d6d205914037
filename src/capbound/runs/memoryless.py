"""One run on a memoryless channel: the grid, then a method, then the checks."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from capbound.core.channel import Channel, Sampler
from capbound.core.result import Report, Result
from capbound.learning import checks
from capbound.learning.settings import Sampling
from capbound.mixture.settings import GridCheck, Mixture, Refine
from capbound.params.reader import Params

if TYPE_CHECKING:
    from capbound.learning.session import Session


def run_channel(
    params: Params,
    channel: Channel,
    method: str,
    refine: bool,
    seed: int,
    report: Report | None = None,
    own: Mapping[str, Any] | None = None,
) -> tuple[Result, list[float]]:
    """The result and the training history. `own` is a built-in channel's section."""
    settings = method_settings(params, method, own or {})
    grid_key = "refine" if refine else "grid_check"
    grid = params.section(Refine if refine else GridCheck, grid_key)
    record: dict[str, Any] = {"profile": params.run.profile} if method == "ndt" else {}
    record |= {method: settings.model_dump(), grid_key: grid.model_dump()}

    # PyTorch takes seconds to load, and bad input should not have to wait for it.
    from capbound.learning.coupling import coupled_rows
    from capbound.learning.session import open_session

    with open_session(seed, params.run.device, report) as session:
        coupling, simulator = [], channel.sample
        if own is None:
            channel = replace(channel, sample=partial(session.outside, simulator))
            coupling = coupled_rows(channel, settings.samples, np.random.default_rng([1, seed]))
        result = _estimate(session, channel, simulator, settings, grid)
    return replace(
        result, warnings=coupling + result.warnings, seed=seed, parameters=record
    ), session.history


def method_settings(params: Params, method: str, own: Mapping[str, Any]) -> Sampling:
    if method == "mixture":
        return params.section(Mixture, "mixture", changes=own.get("mixture"))
    if method != "ndt":
        raise ValueError(f"unknown method {method!r}; use mixture or ndt")
    from capbound.ndt.settings import Fast, Paper  # here, so that `mixture` does not depend on it

    profile = params.run.profile
    model = Fast if profile == "fast" else Paper
    return params.section(model, "ndt", profile, changes=own.get("ndt", {}).get(profile))


def _estimate(
    session: "Session", channel: Channel, simulator: Sampler, method: Any, grid: GridCheck
) -> Result:
    """The type of `method` picks the estimator. `Refine` for `grid` adds inputs first."""
    from capbound.mixture.estimator import mixture
    from capbound.mixture.grid import check_grid, refine_grid

    checked, remedy = None, "Run again with --refine."
    if isinstance(grid, Refine):
        channel, checked = refine_grid(session, channel, grid)
        remedy = "Refining stopped at its limit: raise refine.max_inputs or refine.max_rounds."
    elif channel.region is not None or not isinstance(method, Mixture):
        # Otherwise there is no finer grid, and a survey would only repeat the run.
        checked = check_grid(session.aside("checking the grid"), channel, grid)
    if isinstance(method, Mixture):
        result = mixture(session, channel, method)
    else:
        from capbound.ndt.autograd import through_autograd
        from capbound.ndt.estimator import ndt

        through = method.transformer == "channel" and through_autograd(session, simulator, channel)
        result = ndt(session, through or channel, method)

    warnings, p, rate = result.warnings, result.probabilities, result.lower
    if checked is not None:
        p, rate = checked.probabilities, checked.rate
        warnings = warnings or checks.below_achievable(result, rate, checked.rate_se)
        warnings += checks.grid_limited(checked.gain, remedy) if checked.gain else []
    if channel.region is None and p is not None and rate is not None:
        warnings += checks.saturation(p, rate, "give more, or an input_range and --refine.")
    warnings += checks.few_samples(result.largest_se, "Raise `samples`.")
    return replace(result, warnings=warnings)
