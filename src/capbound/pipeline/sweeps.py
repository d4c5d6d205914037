"""A sweep's points side by side: a row for each level, with each method's columns."""

import pandas as pd

from capbound import channels
from capbound.methods import METHODS
from capbound.pipeline import points, store
from capbound.pipeline.points import Setups
from capbound.pipeline.revision import Revision
from capbound.rows import RUN_COLUMNS

BASELINES = ("ba_lower", "ba_upper", "ba_gamma", "capacity", "capacity_upper")
OF_A_METHOD = (*RUN_COLUMNS, "exact_upper", "exact_grid_upper", "exact_error")


def every_sweep() -> list[str]:
    """The sweeps that the pipeline has run, the paper's first."""
    names = (*channels.PAPER, *sorted({*channels.SWEEPS} - {*channels.PAPER}))
    return [name for name in names if store.baselines_file(name).exists()]


class SweepTable:
    """What is of another setup than the baselines is left out, and `setups` says so."""

    def __init__(self, name: str) -> None:
        self.name, self.baselines = name, store.read_json(store.baselines_file(name))
        found, axis = points.of_sweep(Revision(), name), self.baselines["axis"]
        self.setups = Setups(channels.of_sweep(name), self.baselines["setup"], found.left_out)
        usual, ran = METHODS.of_sweep(name), {row["method"] for row in found.rows}
        self.methods = usual + [m for m in METHODS.values() if m not in usual and m.name in ran]
        exact = sorted(self.baselines["points"], key=lambda point: point["level"])
        levels = {p["level"]: p | {axis: p["level"], "setup": self.setups.setup} for p in exact}
        for row in found.rows:
            levels[row["at"][axis]] |= {f"{row['method']}_{key}": row[key] for key in row}
        self.rows = [*levels.values()]

    @property
    def columns(self) -> list[str]:
        names = [*dict.fromkeys([self.baselines["axis"], "snr_db"]), *BASELINES]
        for method in self.methods:
            lacks = () if "lower" in method.estimates else ("lower", "interval")
            names += [f"{method.name}_{c}" for c in OF_A_METHOD if not c.startswith(lacks)]
        return [*names, *(f"{m.name}_variant" for m in self.methods if m.profiles), "setup"]

    def frame(self) -> pd.DataFrame:
        """The table with NaN for an empty cell, as if it were read from its CSV file."""
        cells = [{k: v for k, v in row.items() if v not in ("", None)} for row in self.rows]
        return pd.DataFrame(cells, columns=self.columns)
