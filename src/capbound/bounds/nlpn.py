"""The nonlinear phase noise channel, with S = P/σ²."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from capbound.core.arrays import Floats
from capbound.exact.rings import RingQuadrature

TAIL = 16  # |X|²/P beyond this has probability e^{−16}
ENTROPY_NODES = 80  # of the spline in the radius, and of the Gauss–Legendre rule


def gaussian_input_rate(snr: Floats, entropy: Callable[[float], float]) -> Floats:
    """ln(πe(1 + S)) − ∫ e^{−u} h(√(Su)) du: Keykhosravi, Durisi and Agrell (2019).

    `entropy(ρ)` is h(Y | |X| = ρ), in units of σ.
    """
    radii = np.sqrt(TAIL * snr.max()) * np.linspace(0, 1, ENTROPY_NODES) ** 1.5
    h = CubicSpline(radii, [entropy(rho) for rho in radii])
    nodes, weights = np.polynomial.legendre.leggauss(ENTROPY_NODES)
    t = np.sqrt(TAIL) * (nodes + 1) / 2  # u = t²
    weights = weights * t * np.exp(-t * t)
    return (
        np.log(np.pi * math.e * (1 + snr)) - h(np.sqrt(snr)[:, None] * t) @ weights / weights.sum()
    )


def linear_upper(snr: Floats) -> Floats:
    """ln(1 + S), the capacity without the nonlinearity."""
    return np.log1p(snr)


def curves(power_dbm: Floats, setup: Any, law: Any) -> dict[str, Any]:
    """Return the fibre's bounds at each power, in nats.

    In units of σ, its law is the same at every power.
    """
    snr_db = (power_dbm - setup.noise_dbm).round(9)
    snr = 10 ** (snr_db / 10)
    lower = gaussian_input_rate(snr, RingQuadrature(law, 1.0).entropy) if len(snr) else snr
    return {"snr_db": snr_db, "gaussian_input_lower": lower, "linear_upper": linear_upper(snr)}
