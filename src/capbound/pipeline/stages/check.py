"""Stop on a bad params.yaml before anything trains, and write the digests of the code."""

from collections.abc import Iterator
from pathlib import Path

from capbound import channels
from capbound.methods import METHODS
from capbound.params.migrate import inline_colons
from capbound.params.point import stream_of
from capbound.params.preflight import preflight
from capbound.params.reader import Params
from capbound.pipeline.commands import COMMANDS, DIGESTS, GROUPS
from capbound.pipeline.stages.games import model_of
from capbound.runs import code
from capbound.watch import PACKAGE
from capbound.writing import update_text

FOLDERS = ("as_printed", "remarks", "continuous", "memory", "studies", "simulators", "tables")


def run(params: Params) -> None:
    texts = {
        DIGESTS / name: "".join(f"{value} {module}\n" for module, value in hashes.items())
        for name, hashes in digests(params, preflight())
    }
    changed = [path for path in texts if not path.exists() or path.read_text() != texts[path]]
    for path in {*DIGESTS.glob("*")} - {*texts}:
        path.unlink()
    for path in changed:
        update_text(path, texts[path])
    if changed:
        print(f"The code has changed for: {', '.join(path.name for path in changed)}")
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
        yield method.name, code.of_method(method, [COMMANDS["train"], *with_memory * method.memory])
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
    for point in (*section["points"].values(), section["comparison"]):
        yield f"paper.{point['channel']}", _of_games([point["channel"]], written, checked)
    remarks = {point["channel"] for point in section["remarks"]["points"].values()}
    yield "paper.remarks", _of_games(sorted(remarks), written, checked)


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
