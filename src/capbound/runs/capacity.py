"""`capacity`: from what a user names, to the routine that suits it."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from capbound import channels
from capbound.core.channel import Channel
from capbound.core.link import ChannelWithMemory
from capbound.exact import certificate
from capbound.exact.blahut_arimoto import blahut_arimoto
from capbound.exact.capacity import capacity_of
from capbound.exact.result import Capacity
from capbound.exact.settings import CERTIFIED
from capbound.params import overrides
from capbound.params.experiments import level_of
from capbound.runs.builtin import Family

MIN_TOL = 1e-8  # beyond this, rounding spoils the quadrature
WITH_MEMORY = "capacity takes channels without memory: for this one, use estimate"


def known_capacity(
    channel: Any,
    snr_db: float | None,
    power_dbm: float | None,
    tol: float,
    certify: bool,
    settings: Mapping[str, Any] | None,
) -> Capacity:
    if isinstance(tol, bool) or not isinstance(tol, Real) or not MIN_TOL <= float(tol) < np.inf:
        raise ValueError(f"tol must be a number of nats, {MIN_TOL:g} or more, not {tol!r}")
    is_named = isinstance(channel, str) and bool(channels.family(channel))
    if certify and not (is_named and channel in CERTIFIED):
        raise ValueError(
            f"there is no certificate for {channel if is_named else 'a channel of your own'}: "
            f"only for {' and '.join(CERTIFIED)}"
        )
    if is_named:
        return _of_builtin(channel, snr_db, power_dbm, tol, certify, settings or {})
    if snr_db is not None or power_dbm is not None or settings:
        raise ValueError("an SNR, a power or a setting applies only to the built-in channels")
    if (
        isinstance(channel, list | tuple)
        or hasattr(channel, "__array__")
        or sparse.issparse(channel)
    ):
        return blahut_arimoto(channel, tol=tol)
    if isinstance(channel, ChannelWithMemory):
        raise ValueError(WITH_MEMORY)
    if not isinstance(channel, Channel) or channel.law is None:
        raise ValueError(
            "capacity needs a known law: a built-in channel's name, a Channel.from_law, or a "
            "matrix. For a simulator, use estimate"
        )
    return capacity_of(channel, channel.law, tol)


def _of_builtin(
    name: str,
    snr_db: float | None,
    power_dbm: float | None,
    tol: float,
    certify: bool,
    settings: Mapping[str, Any],
) -> Capacity:
    if name in channels.WITH_MEMORY:
        raise ValueError(WITH_MEMORY)
    params = overrides.choose_params(None, settings, None, "exact", name)
    level, family = level_of(params, name, snr_db, power_dbm), Family(params, name)
    assert level is not None
    setup = family.setup.model_dump(exclude={*overrides.OF_THE_GRID})
    read = [f"{name}.setup.{key}" for key in setup]
    paths = overrides.paths_of(params, settings, "exact", name)
    overrides.refuse_unread(paths, lambda path: overrides.is_among(path, read))
    channel, law = family.channel(level), family.law(level)
    found = (
        certificate.certify(name, level, channel, law, tol)
        if certify
        else capacity_of(channel, law, tol)
    )
    record = {"channel": name, family.axis: level, "setup": setup}
    return replace(found, parameters=record, complex_inputs=channel.is_complex)
