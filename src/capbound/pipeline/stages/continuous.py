"""One point of a built-in channel, over its whole range of inputs, for each seed."""

from capbound.core.method import DEFAULT_WITHOUT_GRID as METHOD
from capbound.params.ranges import RangePoint
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.runs.builtin import Family
from capbound.runs.memoryless import run_builtin

STEPS_PER_ROW = 100


def run(params: Params, name: str) -> None:
    point = params.section(RangePoint, "continuous_points", name)
    family = Family(params, point.channel)
    runs = [run_builtin(family, point.level, METHOD, False, s) for s in params.run.every_seed()]
    store.write_point(store.continuous_folder(name), runs, STEPS_PER_ROW)
