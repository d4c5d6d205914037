"""Algorithm 1 with each divergence estimator and each transformer, at one point."""

from itertools import product
from typing import get_args

from capbound.estimators.learning.session import open_session
from capbound.estimators.learning.training import DivergedError
from capbound.estimators.ndt.paper import as_printed
from capbound.estimators.ndt.settings import DivergenceEstimator
from capbound.exact.audit import audit, grid_capacity
from capbound.params.printed import read_printed
from capbound.params.reader import Params
from capbound.pipeline import store

COLUMNS = (
    "channel", "snr_db", "batch", "transformer", "estimator", "seed", "upper", "upper_se",
    "last_batch", "exact_grid_upper", "capacity",
)  # fmt: skip


def run(params: Params) -> None:
    """A run that diverges is a finding too: its row has no estimate."""
    section, rows = read_printed(params, "seed", "device", "setup", "ndt", "comparison"), []
    point = section.comparison
    channel, law = section.setup.channel(point), section.setup.law(point)
    shared = point.model_dump() | {"capacity": grid_capacity(channel, law)}
    seeds = range(section.seed, section.seed + point.seeds)
    for transformer, name, seed in product(
        ("channel", "direct"), get_args(DivergenceEstimator), seeds
    ):
        choices = {"transformer": transformer, "estimator": name}
        sizes = {"batch": point.batch, "samples": point.samples}
        rows.append(row := shared | choices | {"seed": seed})
        try:
            with open_session(seed, section.device) as session:
                found = as_printed(session, channel, section.ndt.model_copy(update=choices | sizes))
        except DivergedError:
            continue
        result, exact = found.result, audit(found.result, channel, law, 1.0)
        row |= {"upper": result.upper, "upper_se": result.upper_se, "last_batch": found.last_batch}
        row["exact_grid_upper"] = exact and exact.grid_upper
    store.write_csv(store.COMPARISON, rows, COLUMNS)
