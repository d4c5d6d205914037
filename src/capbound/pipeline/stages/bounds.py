"""The analytical and literature curves of one channel, across its sweep."""

from pathlib import Path

import numpy as np

from capbound.bounds.curves import reference_curves
from capbound.exact.settings import Exact
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.runs.builtin import Family


def run(params: Params, name: str) -> None:
    family, step = Family(params, name), params.section(Exact, "exact").curve_step_db
    points = family.levels
    between = np.arange(min(points, default=0), max(points, default=0), step)
    levels = np.unique(np.concatenate([points, between]).round(9))
    table = reference_curves(name, levels, family.setup, family.law(0))
    store.write_csv(Path("data") / f"{name}.csv", table.to_dict("records"), list(table.columns))
