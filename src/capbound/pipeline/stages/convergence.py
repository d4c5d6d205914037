"""Each method at the one level in its job, with only a share of its steps and samples."""

from itertools import product
from math import ceil
from pkgutil import resolve_name

from capbound.estimators.learning.session import open_session
from capbound.methods import METHODS
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.runs.builtin import Family

SHARES = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)
EFFORT = ("samples", "steps", "max_steps", "pretraining", "tuning", "max_tuning")
SIDES = ("lower", "lower_se", "upper", "upper_se")


def run(params: Params, sweep: str) -> None:
    family, rows = Family(params, sweep), []
    for level, method, share in product(family.levels, METHODS.of_sweep(sweep), SHARES):
        full, estimate = params.of_method(method, family.name), resolve_name(method.run)
        less = {key: ceil(share * value) for key, value in full if key in EFFORT}
        with open_session(params.run.seed, params.run.device) as session:
            result = estimate(session, family.channel(level), full.model_copy(update=less))
        rows.append(vars(result) | {"share": share, "level": level})
    store.write_csv(store.convergence_file(sweep), rows, ["method", "share", *SIDES, "level"])
