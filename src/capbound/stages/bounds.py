"""The analytical and literature curves of one channel, across its sweep."""

from pathlib import Path

import numpy as np

from capbound import store
from capbound.bounds.curves import reference_curves
from capbound.params.schema import Params


def run(params: Params, name: str) -> None:
    points = params.levels(name)
    between = np.arange(min(points, default=0), max(points, default=0), params.exact.curve_step_db)
    levels = np.unique(np.concatenate([points, between]).round(9))
    table = reference_curves(name, levels, params.setup(name), params.law(name, 0))
    store.write_csv(Path("data") / f"{name}.csv", table.to_dict("records"), list(table.columns))
