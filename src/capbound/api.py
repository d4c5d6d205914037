"""The public estimators. The command line and the pipeline's stages run the same code."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from capbound.core.arrays import as_numbers
from capbound.core.channel import Channel
from capbound.core.link import ChannelWithMemory
from capbound.core.result import Result
from capbound.exact.result import Capacity
from capbound.params.entries import Known
from capbound.params.experiments import level_of
from capbound.params.overrides import section_params
from capbound.params.reader import validated
from capbound.recordings.rates.result import Rate
from capbound.runs.builtin import Family
from capbound.runs.caps.usage import Usage
from capbound.runs.estimate import Request, kind_of
from capbound.runs.progress import progress_bar


def estimate(
    channel: Channel | ChannelWithMemory | str,
    method: str | None = None,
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
            Otherwise the default is "mixture", and then "continuous" if a built-in channel's own
            grid limits the rate.
        seed: The same seed on the same machine gives the same result. The default is 0.
        snr_db: The SNR of a built-in channel.
        power_dbm: For `nlpn`, the power instead of the SNR.
        refine: Add inputs where the grid is losing rate.
        feedback: Let each input depend on the outputs before it.
        max_samples: The most outputs to draw from the channel, in the whole run.
        max_seconds: The time for the whole run. Such a run may not repeat from its seed.
        settings: Changes to parameters, such as {"mixture.samples": 10**7}. One that the run
            would not read is an error.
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
    request = Request(
        method=method, seed=seed, snr_db=snr_db, power_dbm=power_dbm, refine=refine,
        feedback=feedback, max_samples=max_samples, max_seconds=max_seconds, settings=settings,
        params=params,
    )  # fmt: skip
    return request.run(channel, progress)


def capacity(
    channel: Channel | str | ArrayLike,
    *,
    snr_db: float | None = None,
    power_dbm: float | None = None,
    tol: float = 1e-4,
    certify: bool = False,
    settings: Mapping[str, Any] | None = None,
) -> Capacity:
    """The capacity of a channel whose law is known, between two bounds, in nats per use.

    It draws no samples, and needs no PyTorch. The quadrature and the inputs are refined until the
    bounds hold over all allowed inputs. If they stay over `tol` apart, it issues a
    `ConvergenceWarning`, and `converged` is false.

    Args:
        channel: A `Channel.from_law`, the name of a built-in channel without memory, or a matrix
            as for `blahut_arimoto`.
        snr_db, power_dbm: As for `estimate`.
        tol: The gap between `lower` and `upper` to reach, in nats.
        certify: Prove the bounds in ball arithmetic, to 10⁻⁶ nats or to `tol` if that is less. It
            is for "awgn_peak" and "optical", and needs the extra `certify`.
        settings: Changes to a built-in channel's setup, such as {"peak": 5}.

    Example:
        >>> exact = capacity("awgn_peak", snr_db=10)
        >>> round(exact.lower, 3), exact.inputs.round(1).tolist()
        (0.913, [-1.0, -0.2, 0.2, 1.0])
    """
    from capbound.runs.capacity import known_capacity

    return known_capacity(channel, snr_db, power_dbm, tol, certify, settings)


def estimate_from_samples(
    x: ArrayLike,
    y: ArrayLike,
    seed: int | None = None,
    *,
    cost: ArrayLike | None = None,
    budget: float | None = None,
    bins: int | None = None,
    missing: str | None = None,
    counts: ArrayLike | None = None,
    settings: Mapping[str, Any] | None = None,
    params: str | Path | None = None,
    progress: bool = False,
) -> Result:
    """Estimate the capacity, in nats per use, of the channel behind a table of measurements.

    It is `estimate` with the method "mixture", cross-fitted: each row is scored by a critic and an
    input distribution that were fitted to other rows.

    Args:
        x: Each row's input, (n,) or (n, d_in): numbers or text, in values that repeat.
        y: Each row's output, (n,) or (n, d_out). Numbers, times, labels or booleans.
        cost: Each row's cost c(x). An input costs the mean over its rows.
        budget: The largest mean cost P.
        bins: Cut each numeric input column into this many bins of equal count.
        missing: What an output of NaN, NaT or None, or a masked one, means: an "erasure", which is
            an outcome of the channel, or a row to "drop". It must be given if it could matter.
        counts: How often each row occurred, as in a confusion matrix. The trials must have been
            independent, since counts keep no order to test.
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

    chosen = section_params(params, settings, seed, "table")
    rows = Rows.from_arrays(x, y, cost, missing, counts)
    table, run = chosen.section(Table, "table"), chosen.run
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

    name, _, has_grid = kind_of(channel, snr_db, power_dbm)
    if not has_grid:
        raise ValueError(
            "a rate is that of given inputs, and this channel has only a range: give the inputs to "
            "Channel.from_function"
        )
    chosen = section_params(params, settings, seed, "receiver", name)
    level = level_of(chosen, name, snr_db, power_dbm)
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

    Example:
        >>> x = np.random.default_rng(0).choice([-1.0, 1.0], 5000)
        >>> late = np.roll(np.random.default_rng(1).normal(x, 0.2), 7)
        >>> found = rate_from_samples(x, late).in_bits()
        >>> round(found.rate, 1), found.delay
        (1.0, 7)
    """
    from capbound.estimators.tables.values import aligned, arrays
    from capbound.recordings.rates.recording import Traces
    from capbound.runs.rates import rate_of_recording, span_of  # pandas is slow to load

    chosen = section_params(params, settings, seed, "receiver")
    sides, notes = aligned({"x": x, "y": y})
    span = span_of(memory)
    given = {"samples_per_symbol": samples_per_symbol, "period": period}
    known = validated(Known, given | {"memory": "auto" if span is None else span})
    traces = Traces.from_columns(*map(arrays, sides))
    with progress_bar(progress) as report:
        found = rate_of_recording(chosen, traces, labels, known, chosen.run.seed, report)
    return replace(found, notes=notes + found.notes)
