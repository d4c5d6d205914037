"""The public estimators. The command line and the pipeline's stages run the same code."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from capbound import channels
from capbound.core.arrays import as_numbers
from capbound.core.channel import Channel
from capbound.core.laws import OutOfReachError
from capbound.core.result import Result
from capbound.exact.settings import Exact
from capbound.params.overrides import choose_params
from capbound.params.sweeps import check_level
from capbound.runs.builtin import Family
from capbound.runs.memoryless import run_channel
from capbound.runs.progress import progress_bar


def estimate(
    channel: Channel | str,
    method: str = "mixture",
    seed: int | None = None,
    *,
    snr_db: float | None = None,
    power_dbm: float | None = None,
    refine: bool = False,
    settings: Mapping[str, Any] | None = None,
    params: str | Path | None = None,
    progress: bool = False,
) -> Result:
    """Estimate a channel's capacity from its samples, in nats.

    Args:
        channel: A `Channel`, or the name of a built-in one.
        method: "mixture" gives both sides; "ndt" is the paper's upper estimate.
        seed: The same seed on the same machine gives the same result. The default is 0.
        snr_db: The SNR of a built-in channel.
        power_dbm: For `nlpn`, the power instead of the SNR.
        refine: Add inputs where the grid is losing rate.
        settings: Changes to parameters, such as {"mixture.samples": 10**7}.
        params: A params.yaml to start from, instead of the defaults.
        progress: Show a progress bar on stderr.
    """
    name = channel if isinstance(channel, str) else None
    if name is not None:
        channels.family(name)
    elif not isinstance(channel, Channel):
        raise ValueError(
            f"expected a Channel or a channel's name, not {type(channel).__name__}: wrap a "
            "simulator with Channel.from_function"
        )
    elif snr_db is not None or power_dbm is not None:
        raise ValueError("an SNR or a power applies only to the built-in channels")
    chosen = choose_params(params, settings, seed, "ndt" if method == "ndt" else "mixture", name)
    if isinstance(channel, str):
        family = Family(chosen, channel)
        level = _level(family, snr_db, power_dbm)
        with progress_bar(progress) as report:
            result, _ = family.run(level, method, refine, chosen.run.seed, report)
        return _audited(result, family, level)
    with progress_bar(progress) as report:
        return run_channel(chosen, channel, method, refine, chosen.run.seed, report)[0]


def estimate_from_samples(
    x: ArrayLike,
    y: ArrayLike,
    seed: int | None = None,
    *,
    cost: ArrayLike | None = None,
    budget: float | None = None,
    bins: int | None = None,
    settings: Mapping[str, Any] | None = None,
    params: str | Path | None = None,
    progress: bool = False,
) -> Result:
    """Estimate the capacity, in nats, of the channel behind a table of measurements.

    Args:
        x: Each row's input, (n,) or (n, d_in): numbers or text, in values that repeat.
        y: Each row's output, (n,) or (n, d_out). Numbers, labels or booleans. A row with
            a NaN, a NaT or a masked entry is dropped, with a warning.
        cost: Each row's cost. An input costs the mean over its rows.
        budget: The largest mean cost.
        bins: Cut each numeric input column into this many bins of equal count.

    The other arguments are those of `estimate`.
    """
    from capbound.tables.estimate import estimate_table  # pandas is slow to load
    from capbound.tables.groups import Rows
    from capbound.tables.settings import Table

    chosen = choose_params(params, settings, seed, "table")
    rows, table, run = Rows.from_arrays(x, y, cost), chosen.section(Table, "table"), chosen.run
    limit = None if budget is None else as_numbers(budget, "budget").item()
    with progress_bar(progress) as report:
        result = estimate_table(rows, limit, bins, table, run.seed, run.device, report)
    for note in result.notes:
        warnings.warn(note, stacklevel=2)
    return result


def _level(family: Family, snr_db: float | None, power_dbm: float | None) -> float:
    """The value on the channel's own axis."""
    name, by_power = family.name, family.axis == "power_dbm"
    if power_dbm is not None and not by_power:
        raise ValueError(f"{name} takes an SNR (--snr-db), not a power")
    given = [level for level in (snr_db, power_dbm) if level is not None]
    if len(given) != 1:
        either = " or a power (--power-dbm), but not both" if by_power else ""
        raise ValueError(f"{name} needs an SNR (--snr-db){either}")
    try:
        level = check_level(float(given[0]))
    except (TypeError, ValueError) as error:
        key = "power_dbm" if snr_db is None else "snr_db"
        raise ValueError(f"{key} is {given[0]!r}, but {error}") from None
    return level + family.setup.noise_dbm if by_power and power_dbm is None else level


def _audited(result: Result, family: Family, level: float) -> Result:
    from capbound.exact.audit import audit

    fineness = family.params.section(Exact, "exact").fineness
    try:
        exact = audit(result, family.channel(level), family.law(level), fineness)
    except OutOfReachError as error:
        return replace(result, notes=[*result.notes, f"No exact bound: {error}."])
    if exact is None:
        return result
    return replace(result, exact_upper=exact.upper, exact_error=exact.error, exact_over=exact.over)
