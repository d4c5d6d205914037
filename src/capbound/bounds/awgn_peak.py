"""The curves of `awgn_peak`."""

from typing import Any

import numpy as np

from capbound.bounds.gaussian import PEAK_BOUNDS
from capbound.core.arrays import Floats


def curves(snr_db: Floats, setup: Any, law: Any) -> dict[str, Any]:
    amplitudes = np.sqrt(10 ** (snr_db / 10))
    return {bound.__name__: [*map(bound, amplitudes)] for bound in PEAK_BOUNDS}
