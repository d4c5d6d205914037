"""The job of every group of stages: its points, its other parameters, and the code that follows."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from capbound import channels
from capbound.exact.settings import CERTIFIED
from capbound.methods import METHODS
from capbound.params import experiments
from capbound.params.point import Point, stream_of
from capbound.params.reader import Params
from capbound.pipeline import code, store
from capbound.pipeline.launch import PACKAGE
from capbound.pipeline.reproduction.files import remark_file
from capbound.pipeline.studies.expanded import Expanded, expanded, files_of
from capbound.pipeline.studies.folder import BASELINES
from capbound.pipeline.user_code import capbounds_modules


@dataclass(frozen=True)
class Work:
    """What a group of stages does.

    Attributes:
        run: "module:function" in stages/.
        keys: Of params.yaml, which it reads beside its points.
        channels, modules: What it loads by name, beside the channels and methods of its points.
        values: What else it is handed, beside those keys.
        tabulates: It reads the whole table of methods, and not only its points' entries.
    """

    run: str
    keys: Sequence[str] = ()
    points: Sequence[Point] = ()
    channels: Sequence[str] = ()
    modules: Sequence[str] = ()
    values: Mapping[str, Any] = field(default_factory=dict)
    tabulates: bool = False


def jobs(params: Params, studies: list[Expanded] | None = None) -> dict[str, dict[str, Any]]:
    """The content of each job file, for checked parameters. `studies` are theirs, expanded."""
    planned = [*_sweeps(params), *_named_points(params), *_entries(params)]
    planned += [work for each in studies or expanded(params) for work in _study(each)]
    found = {name: _job(params, work) for name, work in planned}
    for name in params.at("as_printed", "points"):
        point = experiments.printed_point(params, name)
        output, reuse = f"{point.folder}/result.json", params.at("as_printed", "reuse_gamma")
        found[f"as_printed.{name}"] = _games("as_printed", [point], output, reuse)
    for change in params.at("as_printed", "remarks", "changes"):
        points, output = experiments.remark_points(params, change), remark_file(change).as_posix()
        found[f"remark_games.{change}"] = _games("comparison", points, output)
    points = experiments.comparison_points(params)
    return found | {"divergence_games": _games("comparison", points, store.GAMES.as_posix())}


def _sweeps(params: Params) -> Iterator[tuple[str, Work]]:
    for sweep in channels.SWEEPS:
        name, methods = channels.of_sweep(sweep), experiments.methods_of(params, sweep)
        points = [experiments.sweep_point(params, sweep, method) for method in methods]
        for point in points:
            yield f"train.{point.method}.{sweep}", Work("train:at_level", points=[point])
        levels = f"{sweep}.{channels.family(name).AXIS}"
        exact = Work("baselines:run", [levels, f"{name}.setup", "exact"], channels=[name])
        yield f"baselines.{sweep}", exact
        if (PACKAGE / "bounds" / f"{sweep}.py").exists():
            curves = [f"capbound.bounds.{sweep}"]
            yield f"bounds.{sweep}", replace(exact, run="bounds:curves", modules=curves)
        folders = [Point(method=point.method, folder=point.folder) for point in points]
        audit = Work("sweeps:audit", [levels, "exact"], folders, [name], tabulates=True)
        yield f"audit.{sweep}", audit
        if sweep in channels.PAPER:
            shorter = experiments.convergence_points(params, sweep)
            yield f"convergence.{sweep}", Work("train:convergence", points=shorter)
    keys = [f"{name}.{key}" for name in CERTIFIED for key in ("snr_db", "setup")]
    yield "certified", Work("certified:run", keys, channels=CERTIFIED)
    yield "divergence", Work("example:fast", ["seed", "device", "divergence"])
    yield "collect", Work("sweeps:collect", tabulates=True)
    yield "summary", Work("sweeps:summary", tabulates=True)
    yield "figures", Work("figures:run", ["figures"], tabulates=True)


def _named_points(params: Params) -> Iterator[tuple[str, Work]]:
    def named(*section: str) -> list[str]:
        return sorted({point["channel"] for point in params.at(*section).values()})

    for name in params.at("continuous_points"):
        point = experiments.continuous_point(params, name)
        yield f"continuous.{name}", Work("train:named", points=[point])
    keys = ["continuous_points", "exact"]
    yield "continuous_table", Work("tables:continuous", keys, channels=named("continuous_points"))

    for name in params.at("memory_points"):
        point = experiments.memory_point(params, name)
        yield f"memory.{name}", Work("train:named", points=[point])
    keys = ["memory_points", *(f"{name}.setup" for name in named("memory_points"))]
    yield "memory_baselines", Work("bounds:with_memory", keys, channels=named("memory_points"))
    yield "memory_figure", Work("plots:memory", ["figures"], tabulates=True)

    keys = ["as_printed.points", "as_printed.remarks.changes"]
    played = named("as_printed", "points") + named("as_printed", "remarks", "points")
    yield "as_printed_table", Work("printed:tables", keys, channels=played)
    compared = params.at("as_printed", "comparison", "channel")
    yield "divergence_estimators", Work("printed:comparison", channels=[compared])
    yield "claims", Work("claims:run", channels=["nlpn"])
    keys = ["as_printed.seed", "as_printed.device", "as_printed.ndt"]
    yield "as_printed_example", Work("example:as_printed", keys)


def _entries(params: Params) -> Iterator[tuple[str, Work]]:
    """The users' own. A simulator's points share a job for each way to run a method."""
    for method in METHODS.values():
        option = "feedback" if method.memory else "refine" if method.grid else ""
        for name in filter(None, ("plain", option)):
            point = experiments.point_of(
                params, method, refine=name == "refine", feedback=name == "feedback"
            )
            yield f"point.{method.name}.{name}", Work("point:run", points=[point])
    for name in params.at("simulators"):
        entry = f"simulators.{name}"
        yield f"simulator.{name}", Work("tables:simulator", [entry])
        yield f"plot.{entry}", Work("plots:entry", ["figures", entry], tabulates=True)
    for name in params.at("tables"):
        keys = ["seed", "seeds", "device", f"tables.{name}", "table"]
        yield f"table.{name}", Work("table:run", keys)
    for name in params.at("recordings"):
        yield f"rate.{name}", Work("rate:run", ["seed", "device", f"recordings.{name}", "receiver"])
    yield "recording", Work("tables:recording")
    yield "plot", Work("plots:entry", ["figures"], tabulates=True)


def _study(each: Expanded) -> Iterator[tuple[str, Work]]:
    name, study, folder = each.name, each.study, each.folder.as_posix()
    if study.is_builtin:
        training = Work("train:named")
        modules = [f"capbound.bounds.{study.channel}"]  # if there is one
        yield f"study_baselines.{name}", _study_baselines(each, "run", modules)
    else:
        files = files_of(study, "channel")
        values = {"channel": study.channel, "files": files}
        training = Work("point:of_study", modules=capbounds_modules(files), values=values)
        if each.has_law:
            yield f"study_baselines.{name}", _study_baselines(each, "of_law", training.modules)
    rows = {}
    for own in each.points:
        point = replace(own.point, folder=f"{folder}/{own.name}")
        yield f"study_point.{name}.{own.name}", replace(training, points=[point])
        rows[own.name] = {"at": own.at, "channel": point.about_channel(), "baseline": own.baseline}
    table = Work(
        "study:run",
        [f"studies.{name}", "figures.band"],
        channels=[study.channel] if study.is_builtin else [],
        modules=capbounds_modules(files_of(study, "curves")),
        values={"points": rows, "has_law": each.has_law},
        tabulates=True,
    )
    yield f"study.{name}", table


def _study_baselines(each: Expanded, run: str, modules: Sequence[str]) -> Work:
    distinct = dict(sorted({own.baseline: own.channel for own in each.points}.items()))
    values = {"output": (each.folder / BASELINES).as_posix(), "names": [*distinct]}
    return Work(
        f"study_baselines:{run}",
        ["exact"],
        [*distinct.values()],
        modules=modules,
        values=values | {"channel": each.study.channel},
        tabulates=True,
    )


def removed(params: Params, output: str) -> dict[str, Any]:
    """For a stage that has left its study, but that a running DVC has already read."""
    return _job(params, Work("point:removed", values={"output": output}))


def _job(params: Params, work: Work) -> dict[str, Any]:
    """Its code is all that can be imported from the stage, and from what that loads by name."""
    run = f"capbound.pipeline.stages.{work.run}"
    methods = (
        [] if work.tabulates else [METHODS[n] for n in sorted({p.method for p in work.points})]
    )
    builtin = filter(None, (*work.channels, *(point.channel for point in work.points)))
    addresses = [run, "capbound.pipeline.jobs", *work.modules, *map(channels.module_name, builtin)]
    addresses += [address for m in methods for address in (m.driver, m.run, m.settings)]
    values = {key: params.at(*key.split(".")) for key in work.keys} | dict(work.values)
    return {
        "run": run,
        # The order of keys is layout, except that of the rows of a table.
        "params": {k: v if k == "memory_points" else _sorted(v) for k, v in values.items()},
        "points": [asdict(point) for point in work.points],
        "methods": [asdict(replace(method, about="", effort="", sweeps=())) for method in methods],
        **_code(addresses, [] if work.tabulates else ["methods.py"]),
    }


def _games(run: str, points: list[Point], output: str, reuse: bool = False) -> dict[str, Any]:
    """For paper/stage.py. No field of `Point` or entry of the methods' table is in it."""
    run = f"capbound.paper.stage:{run}"
    addresses = [run, *(address for point in points for address in _modules_of_a_game(point))]
    plain = [
        {
            "channel": point.channel,
            "model": _model(point.channel),
            "level": {point.axis: point.level},
            "setup": _sorted(point.setup),
            "ndt": _sorted(point.settings),
            "seeds": [
                [seed, stream_of(seed, point.channel, point.level, point.setup)]
                for seed in point.seeds
            ],
            "reuse_gamma": reuse and len(point.seeds) > 1,
            "device": point.device,
        }
        for point in points
    ]
    return {"run": run, "points": plain, "output": output, **_code(addresses, [])}


def _model(channel: str) -> str:
    return f"capbound.{'paper.channels' if channel in channels.PAPER else 'runs.printed'}:model"


def _modules_of_a_game(point: Point) -> Iterator[str]:
    yield _model(point.channel)
    if point.channel not in channels.PAPER:
        yield channels.module_name(point.channel)
    if point.channel == "nlpn":
        yield "capbound.paper.plane"
    if point.settings["estimator"] != "dv":
        yield "capbound.paper.divergences"


def _code(addresses: list[str], uncounted: list[str]) -> dict[str, Any]:
    """The package's own __init__.py only lists the public names, and never counts."""
    files, left_out = code.reachable(addresses), [PACKAGE / n for n in ("__init__.py", *uncounted)]
    digest = code.digest(file for file in files if file not in left_out)
    return {"code": digest, "modules": [file.as_posix() for file in files]}


def _sorted(value: Any) -> Any:
    return json.loads(json.dumps(value, sort_keys=True))
