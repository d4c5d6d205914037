"""The curves of `awgn`."""

from typing import Any

from capbound.bounds.gaussian import awgn_capacity
from capbound.core.arrays import Floats


def curves(snr_db: Floats, setup: Any, law: Any) -> dict[str, Any]:
    return {"capacity": [*map(awgn_capacity, 10 ** (snr_db / 10))]}
