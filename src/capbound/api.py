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
from capbound.core.link import ChannelWithMemory
from capbound.core.method import DEFAULT
from capbound.core.result import Result
from capbound.core.section import check_level
from capbound.exact.settings import Exact
from capbound.methods import METHODS
from capbound.params.entries import Known
from capbound.params.experiments import point_of
from capbound.params.named_points import LinkPoint
from capbound.params.overrides import choose_params
from capbound.params.point import Point
from capbound.params.reader import Params, validated
from capbound.recordings.rates.result import Rate
from capbound.runs.builtin import Family
from capbound.runs.caps.run import run_within
from capbound.runs.caps.usage import Usage
from capbound.runs.progress import progress_bar


def estimate(
    channel: Channel | ChannelWithMemory | str,
    method: str = DEFAULT,
    seed: int | None = None,
    *,
    snr_db: float | None = None,
    power_dbm: float | None = None,
    refine: bool = False,
    feedback: bool = False,
    max_samples: float | None = None,
    max_seconds: float | None = None,
    settings: Mapping[str, Any] | None = None,
    params: str | Path | None = None,
    progress: bool = False,
) -> Result:
    """Estimate a channel's capacity from its samples, in nats per use.

        I(p) ≤ C ≤ min over γ ≥ 0 of max over x of [ D(f_x ‖ q) − γ (c(x) − P) ]

    holds for any input distribution p within the budget P, and any output distribution q: Eqs. (1)
    to (3) of Häger and Agrell (arXiv:2205.06471). Here f_x is the output's law at input x, and c(x)
    the input's cost. The method learns p and q from samples.

    Args:
        channel: A `Channel`, a `ChannelWithMemory`, or the name of a built-in one.
        method: "mixture" gives both sides; "ndt" is a fast variant of the paper's upper
            estimate, or with the setting {"profile": "paper"} the algorithm as printed. Both
            use a grid of inputs, and "continuous" gives both sides without one. It is the method of
            a `Channel.from_range`, as "memory" is of a channel with memory: neither needs naming.
        seed: The same seed on the same machine gives the same result. The default is 0.
        snr_db: The SNR of a built-in channel.
        power_dbm: For `nlpn`, the power instead of the SNR.
        refine: Add inputs where the grid is losing rate.
        feedback: Let each input depend on the outputs before it.
        max_samples: The most outputs to draw from the channel, in the whole run.
        max_seconds: The time for the whole run. Such a run may not repeat from its seed.
        settings: Changes to parameters, such as {"mixture.samples": 10**7}.
        params: A params.yaml to start from, instead of the defaults.
        progress: Show a progress bar on stderr.

    Returns:
        `lower` is an achievable rate, up to sampling error. `upper` is an estimate of the
        right-hand side, not a proven bound. Read `warnings` before either.

    Example:
        >>> result = estimate("awgn", snr_db=0, settings={"samples": 10**6}).in_bits()
        >>> round(result.lower, 1), round(result.upper, 1)  # ½ log₂(1 + SNR)
        (0.5, 0.5)
    """
    usage = Usage.of(max_samples, max_seconds)
    name, has_memory, has_grid = _kind(channel, snr_db, power_dbm)
    entry = METHODS.choose(method, has_memory, refine, has_grid)
    chosen = choose_params(params, settings, seed, entry.name, name)
    level = _level(chosen, name, snr_db, power_dbm)
    point = point_of(chosen, entry, name, level, refine, feedback)
    with progress_bar(progress, usage.seconds_left) as report:
        result = run_within(chosen, point, point.simulator() if name else channel, usage, report)
    if has_memory:
        return result
    if name:
        result = _audited(result, point, chosen.section(Exact, "exact").fineness)
    note = "Feedback does not raise the capacity of a channel without memory."
    return replace(result, notes=[*result.notes, note]) if feedback else result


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
    """Estimate the capacity, in nats per use, of the channel behind a table of measurements.

    It is `estimate` with the method "mixture", cross-fitted: each row is scored by a critic and an
    input distribution that were fitted to other rows.

    Args:
        x: Each row's input, (n,) or (n, d_in): numbers or text, in values that repeat.
        y: Each row's output, (n,) or (n, d_out). Numbers, labels or booleans. A row with
            a NaN, a NaT or a masked entry is dropped, with a warning.
        cost: Each row's cost c(x). An input costs the mean over its rows.
        budget: The largest mean cost P.
        bins: Cut each numeric input column into this many bins of equal count.
        seed, settings, params, progress: As for `estimate`.

    Example:
        >>> x = np.arange(4000) % 2
        >>> y = x ^ (np.random.default_rng(0).random(4000) < 0.11)
        >>> round(estimate_from_samples(x, y).in_bits().lower, 1)  # 1 − h₂(0.11)
        0.5
    """
    from capbound.estimators.tables.estimate import estimate_table  # pandas is slow to load
    from capbound.estimators.tables.groups import Rows
    from capbound.estimators.tables.settings import Table

    chosen = choose_params(params, settings, seed, "table")
    rows, table, run = Rows.from_arrays(x, y, cost), chosen.section(Table, "table"), chosen.run
    limit = None if budget is None else as_numbers(budget, "budget").item()
    with progress_bar(progress) as report:
        result = estimate_table(rows, limit, bins, table, run.seed, run.device, report)
    for note in result.notes:
        warnings.warn(note, stacklevel=2)
    return result


def rate(
    channel: Channel | ChannelWithMemory | str,
    probabilities: ArrayLike | str | None = None,
    labels: ArrayLike | str | None = None,
    seed: int | None = None,
    *,
    snr_db: float | None = None,
    power_dbm: float | None = None,
    memory: int | str = "auto",
    max_samples: float | None = None,
    max_seconds: float | None = None,
    settings: Mapping[str, Any] | None = None,
    params: str | Path | None = None,
    progress: bool = False,
) -> Rate:
    """The rates, in nats per use, that a simulator carries with independent inputs of a given law.

    The simulator is recorded, and the recording rated as by `rate_from_samples`.

    Args:
        probabilities: P(x) for each input; or "uniform", the default; or "maxwell-boltzmann",
            P(x) ∝ e^{−γ c(x)}, the input of most entropy that meets the budget.
        labels: "gray", or bits for each input, for `gmi` and `ngmi`.
        memory: As for `rate_from_samples`.
        channel, seed, snr_db, power_dbm, max_samples, max_seconds, settings, params, progress: As
            for `estimate`.

    Example:
        >>> bpsk = Channel.from_function(lambda x, rng: rng.normal(x, 1), [-1, 1])
        >>> round(rate(bpsk, settings={"symbols": 50_000}).rate, 2)
        0.34
    """
    usage = Usage.of(max_samples, max_seconds)
    from capbound.runs.caps.rates import capped_rate  # pandas is slow to load

    name, _, has_grid = _kind(channel, snr_db, power_dbm)
    if not has_grid:
        raise ValueError(
            "a rate is that of given inputs, and this channel has only a range: give the inputs to "
            "Channel.from_function"
        )
    chosen = choose_params(params, settings, seed, "receiver", name)
    level = _level(chosen, name, snr_db, power_dbm)
    simulator = Family(chosen, channel).channel(level) if isinstance(channel, str) else channel
    with progress_bar(progress, usage.seconds_left) as report:
        return capped_rate(chosen, simulator, (probabilities, labels, memory), usage, report)


def rate_from_samples(
    x: ArrayLike,
    y: ArrayLike,
    seed: int | None = None,
    labels: ArrayLike | str | None = None,
    memory: int | str = "auto",
    *,
    samples_per_symbol: float | None = None,
    period: int | None = None,
    settings: Mapping[str, Any] | None = None,
    params: str | Path | None = None,
    progress: bool = False,
) -> Rate:
    """The rates, in nats a symbol, of a link from a recording of it.

        R = H(X) + E ln q(x_t | past x, nearby y)

    is achievable for any receiver q: the auxiliary-channel bound (Arnold et al. 2006). Each row is
    scored by a receiver that was fitted to other parts of the recording.

    Args:
        x: The symbols that were sent, in time order: (n,) or (n, streams), real or complex.
        y: What was received, at any clock and carrier. It needs no aligning.
        labels: "gray", or each row's bits, for the generalised mutual information `gmi`.
        memory: How many symbols the receiver reads on each side, or "auto".
        samples_per_symbol: Of y, to within 0.2%, if the search should not have to find them.
        period: Of the gain, in symbols, likewise.
        seed, settings, params, progress: As for `estimate`.
    """
    from capbound.estimators.tables.values import aligned, arrays
    from capbound.recordings.rates.recording import Traces
    from capbound.runs.rates import rate_of_recording, span_of  # pandas is slow to load

    chosen = choose_params(params, settings, seed, "receiver")
    sides, notes = aligned({"x": x, "y": y})
    span = span_of(memory)
    given = {"samples_per_symbol": samples_per_symbol, "period": period}
    known = validated(Known, given | {"memory": "auto" if span is None else span})
    traces = Traces.from_columns(*map(arrays, sides))
    with progress_bar(progress) as report:
        found = rate_of_recording(chosen, traces, labels, known, chosen.run.seed, report)
    return replace(found, notes=notes + found.notes)


def _kind(channel: Any, snr_db: float | None, power_dbm: float | None) -> tuple[str, bool, bool]:
    """A built-in channel's name; whether the channel has memory; and whether it has a grid."""
    if isinstance(channel, str):
        channels.family(channel)
        if power_dbm is not None and channel in channels.WITH_MEMORY:
            raise ValueError(f"{channel} takes no --power-dbm")
        return channel, channel in channels.WITH_MEMORY, True
    if not isinstance(channel, Channel | ChannelWithMemory):
        raise ValueError(
            f"expected a Channel or a channel's name, not {type(channel).__name__}: wrap a "
            "simulator with Channel.from_function"
        )
    if snr_db is not None or power_dbm is not None:
        raise ValueError("an SNR or a power applies only to the built-in channels")
    return "", isinstance(channel, ChannelWithMemory), channel.has_grid


def _level(
    params: Params, name: str, snr_db: float | None, power_dbm: float | None
) -> float | None:
    """The value on a built-in channel's own axis."""
    if not name:
        return None
    if name in channels.WITH_MEMORY:
        return validated(LinkPoint, {"channel": name, "snr_db": snr_db}).snr_db
    family = Family(params, name)
    by_power = family.axis == "power_dbm"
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


def _audited(result: Result, point: Point, fineness: float) -> Result:
    from capbound.exact.audit import audit

    try:
        exact = audit(result, point.simulator(), point.law(), fineness)
    except OutOfReachError as error:
        return replace(result, notes=[*result.notes, f"No exact bound: {error}."])
    if exact is None:
        return result
    return replace(result, exact_upper=exact.upper, exact_error=exact.error, exact_over=exact.over)
