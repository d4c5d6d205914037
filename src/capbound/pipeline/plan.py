"""The job of every group of stages: the parameters that it reads, and the code that follows."""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from capbound import channels
from capbound.core.method import DEFAULT_WITH_MEMORY, DEFAULT_WITHOUT_GRID, Method
from capbound.methods import METHODS
from capbound.params.reader import Params
from capbound.pipeline import code
from capbound.pipeline.jobs import PACKAGE

RUN = ("seed", "seeds", "device")
GRID_OPTIONS = {"plain": ("grid_check",), "refine": ("refine",)}
LINK_OPTIONS = {"plain": (), "feedback": ()}
RANGE_OPTIONS = {"plain": ()}
# These stages read the whole table of methods. Any other depends on its own methods' entries.
TABULATING = ("audit", "collect", "summary", "figures", "plot")


def parameter_keys(params: Params) -> Iterator[tuple[str, list[str]]]:
    """The name of each job, and the keys of params.yaml that its stages read."""

    def of(method: Method, *channel: str) -> list[str]:
        section = ".".join(method.section(params.run.profile))
        own = [section, *(f"{name}.{section}" for name in channel)]
        return ["profile", *own] if method.profiles else own

    for sweep in channels.SWEEPS:
        name, methods = channels.of_sweep(sweep), METHODS.of_sweep(sweep)
        setup, levels = f"{name}.setup", f"{sweep}.{channels.family(name).AXIS}"
        grid = "refine" if sweep == channels.REFINED else "grid_check"
        for method in methods:
            yield f"train.{method.name}.{sweep}", [*RUN, setup, *of(method, name), grid]
        yield f"baselines.{sweep}", [levels, setup, "exact"]
        yield f"audit.{sweep}", [levels, setup, "exact"]
        if sweep in channels.PAPER:
            settings = [key for method in methods for key in of(method, name)]
            point = [levels, f"{sweep}.convergence_at", setup]
            yield f"convergence.{sweep}", ["seed", "device", *point, *settings]
            yield f"bounds.{sweep}", [levels, setup, "exact"]
    yield "divergence", ["seed", "device", "divergence"]
    printed = ["as_printed.seed", "as_printed.device", "as_printed.ndt"]
    for name in params.at("as_printed", "points"):
        own = ["as_printed.seeds", "as_printed.setup", f"as_printed.points.{name}"]
        yield f"as_printed.{name}", [*printed, *own]
    yield "as_printed_table", ["as_printed.points", "as_printed.setup"]
    yield "as_printed_example", printed
    yield "divergence_estimators", [*printed, "as_printed.setup", "as_printed.comparison"]
    setups = {name: f"{p['channel']}.setup" for name, p in params.at("memory_points").items()}
    for name, setup in setups.items():
        yield f"memory.{name}", [*RUN, f"memory_points.{name}", setup, DEFAULT_WITH_MEMORY]
    yield "memory_baselines", ["memory_points", *setups.values()]
    setups = {name: f"{p['channel']}.setup" for name, p in params.at("continuous_points").items()}
    for name, setup in setups.items():
        yield f"continuous.{name}", [*RUN, f"continuous_points.{name}", setup, DEFAULT_WITHOUT_GRID]
    yield "continuous_table", ["continuous_points", *sorted(set(setups.values())), "exact"]
    for method in METHODS.values():  # for the points of the users' simulators
        options = LINK_OPTIONS if method.memory else GRID_OPTIONS if method.grid else RANGE_OPTIONS
        for option, keys in options.items():
            yield f"point.{method.name}.{option}", [*RUN, *of(method), *keys]
    for name in params.at("simulators"):
        yield f"simulator.{name}", [f"simulators.{name}"]
        yield f"plot.simulators.{name}", ["figures", f"simulators.{name}"]
    for name in params.at("tables"):
        yield f"table.{name}", [*RUN, f"tables.{name}", "table"]
    for name in params.at("recordings"):
        yield f"rate.{name}", ["seed", "device", f"recordings.{name}", "receiver"]
    yield from ((stage, ["figures"]) for stage in ("figures", "memory_figure", "plot"))
    yield from ((stage, []) for stage in ("collect", "summary", "recording"))


def job(params: Params, stage: str, keys: list[str]) -> dict[str, Any]:
    """The content of a job file, for checked parameters.

    Its code is all that can be imported from the stage's module, and from each method and channel
    whose section it reads, since those are loaded by name.
    """
    sections = dict.fromkeys(key.partition(".")[0] for key in keys)
    methods = [METHODS[name] for name in sections if name in METHODS]
    addresses = [address for m in methods for address in (m.run, m.settings)]
    addresses += [m.driver for m in methods if stage == "point"]
    addresses += map(channels.module_name, sections.keys() & channels.NAMES + channels.WITH_MEMORY)
    files = code.reachable([f"capbound.pipeline.stages.{stage}", *addresses])
    counted = [file for file in files if file != PACKAGE / "methods.py" or stage in TABULATING]
    return {
        "params": {key: _value(params, key, stage) for key in keys},
        "methods": [asdict(replace(method, about="", effort="", sweeps=())) for method in methods],
        "code": code.digest(counted),
        "modules": [file.as_posix() for file in files],
    }


def _value(params: Params, key: str, stage: str) -> Any:
    value = params.at(*key.split("."))
    if stage == "convergence" and isinstance(value, list):  # the nearest level, or else the highest
        wanted = params.at(key.partition(".")[0], "convergence_at")
        return sorted(value, key=lambda x: (0 if wanted is None else abs(x - wanted), -x))[:1]
    # The order of keys is layout, except that of the rows of a table.
    return value if key == "memory_points" else json.loads(json.dumps(value, sort_keys=True))
