"""The job of every group of stages: the parameters that it reads, and the code that follows."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from capbound import channels
from capbound.core.method import DEFAULT_WITH_MEMORY, Method
from capbound.methods import METHODS
from capbound.params.reader import Params
from capbound.pipeline import code
from capbound.pipeline.jobs import PACKAGE, job_file

RUN = ("seed", "seeds", "device")
TABLE = PACKAGE / "methods.py"
# These stages read the whole table of methods. Any other depends on its own methods' entries.
TABULATING = ("audit", "collect", "summary", "figures", "plot", "simulators")


def parameter_keys(params: Params) -> Iterator[tuple[tuple[str, ...], list[str]]]:
    """The words that name each job, and the keys of params.yaml that its stages read."""

    def of(method: Method, *channel: str) -> list[str]:
        section = ".".join(method.section(params.run.profile))
        own = [section, *(f"{name}.{section}" for name in channel)]
        return ["profile", *own] if method.profiles else own

    for sweep in channels.SWEEPS:
        name, methods = channels.of_sweep(sweep), METHODS.of_sweep(sweep)
        setup, levels = f"{name}.setup", f"{sweep}.{channels.family(name).AXIS}"
        grid = "refine" if sweep == channels.REFINED else "grid_check"
        for method in methods:
            yield ("train", method.name, sweep), [*RUN, setup, *of(method, name), grid]
        yield from (((stage, sweep), [levels, setup, "exact"]) for stage in ("baselines", "audit"))
        if sweep in channels.PAPER:
            settings = [key for method in methods for key in of(method, name)]
            yield ("convergence", sweep), ["seed", "device", levels, setup, *settings]
            yield ("bounds", sweep), [levels, setup, "exact"]
    points = {name: f"{p['channel']}.setup" for name, p in params.at("memory_points").items()}
    for name, setup in points.items():
        yield ("memory", name), [*RUN, f"memory_points.{name}", setup, DEFAULT_WITH_MEMORY]
    yield ("memory_baselines",), ["memory_points", *points.values()]
    yield ("divergence",), ["seed", "device", "divergence"]
    for method in METHODS.values():  # for the points of the users' simulators
        memoryless = {"plain": ["grid_check"], "refine": ["refine"]}
        for option, keys in (
            {"plain": [], "feedback": []} if method.memory else memoryless
        ).items():
            yield ("point", method.name, option), [*RUN, *of(method), *keys]
    yield ("simulators",), ["simulators"]
    for name in params.at("simulators"):
        yield ("simulator", name), [f"simulators.{name}"]
        yield ("plot", "simulators", name), ["figures", f"simulators.{name}"]
    yield from ((("table", n), [*RUN, f"tables.{n}", "table"]) for n in params.at("tables"))
    yield from (
        (("rate", n), ["seed", f"recordings.{n}", "receiver"]) for n in params.at("recordings")
    )
    yield from (((stage,), ["figures"]) for stage in ("figures", "memory_figure", "plot"))
    yield from (((stage,), []) for stage in ("collect", "summary", "recording"))


def jobs(params: Params) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Each job's file and content, for checked parameters.

    Its code is all that can be imported from the stage's module, and from each method and channel
    whose section it reads, since those are loaded by name.
    """
    for words, keys in parameter_keys(params):
        values = {key: _value(params, key, words[0]) for key in keys}
        sections = dict.fromkeys(key.partition(".")[0] for key in keys)
        methods = [METHODS[name] for name in sections if name in METHODS]
        names = [f"capbound.pipeline.stages.{words[0]}"]
        names += [a.partition(":")[0] for method in methods for a in (method.run, method.settings)]
        names += [
            channels.module_name(n) for n in sections if n in channels.NAMES + channels.WITH_MEMORY
        ]
        if words[0] == "point":
            names.append(methods[0].driver.partition(":")[0])
        files = code.reachable(names)
        counted = [file for file in files if file != TABLE or words[0] in TABULATING]
        entries = [
            {k: v for k, v in asdict(m).items() if k not in ("about", "sweeps")} for m in methods
        ]
        modules = [file.as_posix() for file in files]
        yield (
            job_file(words),
            {
                "params": values,
                "methods": entries,
                "code": code.digest(counted),
                "modules": modules,
            },
        )


def _value(params: Params, key: str, stage: str) -> Any:
    value = params.at(*key.split("."))
    if stage == "convergence" and isinstance(value, list):
        return sorted(value)[-1:]  # it runs at the highest level alone
    # The order of keys is layout, except that of the rows of a table.
    return value if key == "memory_points" else json.loads(json.dumps(value, sort_keys=True))
