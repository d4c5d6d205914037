"""The analytical and literature bounds."""

from pathlib import Path

import numpy as np

from capbound.bounds.curves import reference_curves
from capbound.core.section import setup_text
from capbound.core.writing import DIGITS, write_csv, write_json
from capbound.exact.settings import Exact
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.runs.builtin import Family


def run(params: Params, name: str) -> None:
    """Write one channel's curves as a table, and with their setup for the figures."""
    family, step = Family(params, name), params.section(Exact, "exact").curve_step_db
    points = family.levels
    between = np.arange(min(points, default=0), max(points, default=0), step)
    levels = np.unique(np.concatenate([points, between]).round(9))
    table = reference_curves(name, levels, family.setup, family.law(0))
    write_csv(Path("data") / f"{name}.csv", table.to_dict("records"), list(table.columns))
    setup, columns = setup_text(family.setup.model_dump()), table.round(DIGITS)
    write_json(store.curves_file(name), {"setup": setup, "curves": columns.to_dict("list")})
