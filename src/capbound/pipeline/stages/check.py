"""Stop on a bad params.yaml before anything trains, and write the digests of the code."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from capbound import channels
from capbound.core.section import functions_in
from capbound.core.writing import update_text
from capbound.files import code
from capbound.methods import METHODS
from capbound.params import printed
from capbound.params.experiments import point_of
from capbound.params.migrate import inline_colons, preflight
from capbound.params.point import Point, stream_of
from capbound.params.reader import Params
from capbound.params.study import require_files
from capbound.pipeline.launch import COMMANDS, DIGESTS, GROUPS, YOURS
from capbound.pipeline.stages.games import VARIANTS, model_of
from capbound.runner.links import TO_VARIANTS, link
from capbound.studies.files import foreseen
from capbound.watch import PACKAGE

FOLDERS = ("as_printed", "remarks", "continuous", "memory", "studies", "simulators", "tables")


def run(params: Params) -> None:
    found = dict(digests(params, preflight()))
    texts = {
        DIGESTS / name: "".join(f"{value} {module}\n" for module, value in hashes.items())
        for name, hashes in found.items()
    }
    changed = [path for path in texts if not path.exists() or path.read_text() != texts[path]]
    for path in {*filter(Path.is_file, DIGESTS.rglob("*"))} - {*texts}:
        path.unlink()
    for path in changed:
        update_text(path, texts[path])
    yours = {name for hashes in found.values() for name in hashes if name.endswith(YOURS)}
    link((name.removesuffix(YOURS) for name in yours), TO_VARIANTS, "check")
    if names := [path.name for path in changed if texts[path]]:
        print(f"The code has changed for: {', '.join(names)}")
    for line in inline_colons(Path("params.yaml").read_text("utf-8-sig"))[:1]:
        print(
            f"Warning: line {line} of params.yaml has a text with a colon between braces, which "
            "`dvc exp run -S` cannot take. Give each key of that entry a line of its own."
        )
    # Later stages depend on these folders, even if no stage writes into one.
    for folder in (*FOLDERS, "recordings", *(f"runs/{sweep}" for sweep in channels.SWEEPS)):
        update_text(Path("results", folder, ".gitkeep"), "")


def digests(written: Params, checked: Params) -> Iterator[tuple[str, code.Hashes]]:
    """Each digest's name, with the modules that its stages import or load by name."""
    memoryless = [*map(channels.module_name, channels.NAMES)]
    with_memory = [*map(channels.module_name, channels.WITH_MEMORY)]
    for method in METHODS.values():
        found = code.of_method(method, [COMMANDS["train"], *with_memory * method.memory])
        sweeps = (point_of(checked, method, name) for name in channels.NAMES if method.profiles)
        yield method.name, found | _of_variants(sweeps)
    for name in channels.NAMES:
        yield name, code.hashes([channels.module_name(name)])
    by_name = {
        "bounds": [f"capbound.bounds.{name}" for name in channels.NAMES],
        "tables": [*memoryless, *with_memory],
        # A study may run any code. Its stage keeps each run under a digest of that run's own.
        "studies": [".".join(m.relative_to(PACKAGE.parent).parts)[:-3] for m in code.modules()],
    }
    for name, commands in GROUPS.items():
        yield name, code.hashes([*map(COMMANDS.__getitem__, commands), *by_name.get(name, [])])

    section = checked.at("as_printed")
    remarks, comparison = section["remarks"], section["comparison"]
    for name in {point["channel"] for point in (*section["points"].values(), comparison)}:
        yield f"paper.{name}", _of_games([name], written, checked)
    of_remarks = {point["channel"] for point in remarks["points"].values()}
    yield "paper.remarks", _of_games(sorted(of_remarks), written, checked)
    # One for each stage, so that a user's file repeats only the games that use it. Most are empty.
    for name in section["points"]:
        yield f"variants/point.{name}", _of_variants([printed.printed_point(checked, name)])
    for change in remarks["changes"]:
        yield f"variants/remark.{change}", _of_variants(printed.remark_points(checked, change))
    yield "variants/comparison", _of_variants(printed.comparison_points(checked))


def _of_variants(points: Iterable[Point]) -> code.Hashes:
    """The hashes of the user's files that these points' settings name, and of their loader."""
    addresses = sorted({name for point in points for name in functions_in(point.settings).values()})
    require_files(addresses)
    files = {path + YOURS: code.of_file(Path(path)) for path in foreseen(addresses, (), ())}
    return code.hashes([VARIANTS]) | files if files else {}


def _of_games(names: list[str], written: Params, checked: Params) -> code.Hashes:
    """The hashes of paper/, and of the little that a game on these channels takes from outside."""
    addresses = ["capbound.paper.stage", "capbound.paper.divergences", *map(model_of, names)]
    addresses += [channels.module_name(name) for name in names if name not in channels.PAPER]
    addresses += ["capbound.paper.plane"] * ("nlpn" in names)
    defaults = [
        (key, value)
        for path in (["ndt"], *(["setup", name] for name in names))
        for key, value in sorted(checked.at("as_printed", *path).items())
        if key not in written.at("as_printed", *path)
    ]
    streams = stream_of(0, "awgn", 1.0, {"inputs": 15})
    return code.hashes(addresses) | {"defaults and seeds": code.sha256(repr((defaults, streams)))}
