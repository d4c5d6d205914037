"""Both methods at a sweep's highest level, with less and less effort."""

from itertools import product

from capbound.params.reader import Params
from capbound.params.sweeps import methods
from capbound.pipeline import store
from capbound.runs.builtin import Family
from capbound.runs.convergence import run_share

SHARES = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)
SIDES = ("lower", "lower_se", "upper", "upper_se")


def run(params: Params, sweep: str) -> None:
    family, rows = Family(params, sweep), []
    for level, method, share in product(sorted(family.levels)[-1:], methods(sweep), SHARES):
        result = run_share(family, level, method, share)
        rows.append({"method": method, "share": share} | {s: getattr(result, s) for s in SIDES})
    store.write_csv(store.convergence_file(sweep), rows, ["method", "share", *SIDES])
