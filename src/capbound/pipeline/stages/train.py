"""One neural method at one point of a sweep, for each seed."""

from capbound.channels import REFINED
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.runs.builtin import Family
from capbound.runs.memoryless import run_builtin

STEPS_PER_ROW = 10


def run(params: Params, method: str, sweep: str, level: str) -> None:
    family, refine = Family(params, sweep), sweep == REFINED
    runs = [run_builtin(family, float(level), method, refine, s) for s in params.run.every_seed()]
    store.write_point(store.run_folder(sweep, method, level), runs, STEPS_PER_ROW)
