"""The reference curves of each of the paper's channels, as a table."""

from typing import Any

import numpy as np
import pandas as pd

from capbound.bounds import gaussian, nlpn, optical
from capbound.core.arrays import Floats
from capbound.exact.rings import RingQuadrature


def reference_curves(name: str, levels: Floats, setup: Any, law: Any) -> pd.DataFrame:
    """A row per level. `law` is the channel's law at any level: in units of σ it is the same."""
    ratio = 10 ** (levels / 10)
    if name == "awgn":
        return pd.DataFrame({"snr_db": levels, "capacity": [*map(gaussian.awgn_capacity, ratio)]})
    if name == "awgn_peak":
        bounds = (
            gaussian.shannon_lower,
            gaussian.mckellips_upper,
            gaussian.thangaraj_upper,
            gaussian.rassouli_clerckx_upper,
        )
        columns = {bound.__name__: [bound(a) for a in np.sqrt(ratio)] for bound in bounds}
        return pd.DataFrame({"snr_db": levels, **columns})
    if name == "optical":
        columns = {
            f"lmw_{bound.__name__}": [bound(a, 1 / setup.peak) for a in ratio]
            for bound in (optical.lower, optical.gaussian_upper, optical.dual_upper)
        }
        return pd.DataFrame({"snr_db": levels, **columns})
    snr_db = levels - setup.noise_dbm
    snr = 10 ** (snr_db / 10)
    rings = RingQuadrature(law, 1.0)
    return pd.DataFrame(
        {
            "power_dbm": levels,
            "snr_db": snr_db,
            "gaussian_input_lower": nlpn.gaussian_input_rate(snr, rings.entropy)
            if len(snr)
            else [],
            "linear_upper": nlpn.linear_upper(snr),
        }
    )
