"""One neural method at one point of a sweep, for each seed."""

from capbound.params.reader import Params
from capbound.params.sweeps import REFINED
from capbound.pipeline import store
from capbound.runs.builtin import Family

STEPS_PER_ROW = 10


def run(params: Params, method: str, sweep: str, level: str) -> None:
    family, refine = Family(params, sweep), sweep == REFINED
    runs = [family.run(float(level), method, refine, seed) for seed in params.run.every_seed()]
    store.write_point(store.run_folder(sweep, method, level), runs, STEPS_PER_ROW)
