"""A channel's reference curves. They come from the module of its name in this folder.

That defines `curves(levels, setup, law)`, which returns a column of nats for each curve. `law` is
the channel's law at the level 0.
"""

from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from capbound import channels
from capbound.core.arrays import Floats


def has_curves(name: str) -> bool:
    return name in channels.NAMES and Path(__file__).with_name(f"{name}.py").exists()


def reference_curves(name: str, levels: Floats, setup: Any, law: Any) -> pd.DataFrame:
    """Return the literature's bounds for a channel, in nats, with a row for each level."""
    axis = channels.family(name).AXIS
    if not has_curves(name):
        raise ValueError(f"there are no reference curves for the channel {name!r}")
    columns = import_module(f"{__package__}.{name}").curves(levels, setup, law)
    return pd.DataFrame({axis: levels, **columns})
