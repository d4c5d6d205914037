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
    match name:
        case "awgn":
            columns: dict[str, Any] = {"capacity": [*map(gaussian.awgn_capacity, ratio)]}
        case "awgn_peak":
            columns = {f.__name__: [*map(f, np.sqrt(ratio))] for f in gaussian.PEAK_BOUNDS}
        case "optical":
            bounds = (optical.lower, optical.gaussian_upper, optical.dual_upper)
            columns = {f"lmw_{f.__name__}": [f(a, 1 / setup.peak) for a in ratio] for f in bounds}
        case "nlpn":
            snr_db, rings = (levels - setup.noise_dbm).round(9), RingQuadrature(law, 1.0)
            snr = 10 ** (snr_db / 10)
            lower = nlpn.gaussian_input_rate(snr, rings.entropy) if len(snr) else snr
            columns = {"gaussian_input_lower": lower, "linear_upper": nlpn.linear_upper(snr)}
            return pd.DataFrame({"power_dbm": levels, "snr_db": snr_db, **columns})
        case _:
            raise ValueError(f"there are no reference curves for the channel {name!r}")
    return pd.DataFrame({"snr_db": levels, **columns})
