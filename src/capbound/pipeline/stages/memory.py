"""One point of a built-in channel with memory, for each seed."""

from capbound.core.method import DEFAULT_WITH_MEMORY
from capbound.params.links import BuiltinLink, LinkPoint
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.runs.memory import run_builtin_link


def run(params: Params, name: str) -> None:
    link = BuiltinLink(params, params.section(LinkPoint, "memory_points", name))
    runs = [run_builtin_link(link, DEFAULT_WITH_MEMORY, seed) for seed in params.run.every_seed()]
    store.write_point(store.memory_folder(name), runs, steps_per_row=1)
