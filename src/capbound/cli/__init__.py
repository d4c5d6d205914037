"""The `capbound` command. Heavy imports wait until a command runs, so that --help is quick."""

import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from capbound import channels
from capbound.core import process

if TYPE_CHECKING:
    from capbound.core.result import Result

app = typer.Typer(
    help="Estimate a channel's capacity from samples. `lower` is an achievable rate; `upper` is an "
    "estimate of the dual bound, not a proven bound.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

Seed = Annotated[int | None, Option(help="Random seed.  [default: 0]")]
Changes = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a parameter; repeatable.")
]
ParamsFile = Annotated[Path | None, Option(help="Start from this params.yaml, not the defaults.")]
Bits = Annotated[bool, Option("--bits", help="Report bits instead of nats.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Plot = Annotated[
    Path | None,
    Option(
        metavar="[FILE]",
        help="Draw the input distribution and each input's divergence, to a .png, .pdf or .svg "
        "file.  [default FILE: capbound.png]",
    ),
]


@app.command()
def estimate(
    channel: Annotated[
        str, Argument(help=f"{', '.join(channels.NAMES + channels.WITH_MEMORY)}, or FILE.py:NAME.")
    ],
    snr_db: Annotated[float | None, Option(help="The SNR of a built-in channel.")] = None,
    power_dbm: Annotated[float | None, Option(help="For nlpn, the power instead.")] = None,
    at: Annotated[
        float | None, Option(help="Call NAME with this value to get the channel.")
    ] = None,
    method: Annotated[str, Option(help="mixture (both sides) or ndt (the paper's).")] = "mixture",
    refine: Annotated[
        bool, Option("--refine", help="Add inputs where the grid loses rate.")
    ] = False,
    feedback: Annotated[
        bool, Option("--feedback", help="Let an input depend on earlier outputs.")
    ] = False,
    seed: Seed = None,
    changes: Changes = None,
    params: ParamsFile = None,
    bits: Bits = False,
    json: Json = False,
    plot: Plot = None,
) -> None:
    """Estimate the capacity of a built-in channel, or of your own simulator."""

    def run() -> "Result":
        from capbound import api
        from capbound.files.simulator import load_channel

        file, colon, name = channel.rpartition(":")
        if not colon and channel.endswith(".py"):
            raise ValueError(f"name the channel in the file, as in {channel}:NAME")
        if not colon and at is not None:
            raise ValueError("--at applies only to FILE.py:NAME")
        return api.estimate(
            load_channel(file, name, at) if colon else channel,
            method,
            seed,
            snr_db=snr_db,
            power_dbm=power_dbm,
            refine=refine,
            feedback=feedback,
            settings=_settings(changes),
            params=params,
            progress=True,
        )

    _deliver(run, bits, json, plot)


@app.command()
def samples(
    file: Annotated[
        str, Argument(help="Delimited text, .xlsx, .npy, .npz, .mat, HDF5 or Parquet.")
    ],
    inputs: Annotated[
        list[str] | None, Option("--input", metavar="COL...", help="Input columns.")
    ] = None,
    outputs: Annotated[
        list[str] | None,
        Option("--output", metavar="COL...", help="Output columns, or a pattern such as 't*'."),
    ] = None,
    no_header: Annotated[
        bool | None,
        Option(
            "--no-header/--header",
            help="The columns have no names: they are 1, 2, …",
            show_default=False,
        ),
    ] = None,
    wide: Annotated[bool, Option("--wide", help="Each column holds one input's outputs.")] = False,
    where: Annotated[
        list[str] | None, Option(metavar="COL=VALUE", help="Keep only these rows; repeatable.")
    ] = None,
    cost: Annotated[str | None, Option(metavar="COL", help="The column of costs.")] = None,
    budget: Annotated[float | None, Option(help="The largest mean cost.")] = None,
    bins: Annotated[int | None, Option(help="Cut numeric inputs into this many bins.")] = None,
    decimal: Annotated[str | None, Option(help="point or comma, where it is ambiguous.")] = None,
    sheet: Annotated[str | None, Option(help="The worksheet, where several fit.")] = None,
    seed: Seed = None,
    changes: Changes = None,
    params: ParamsFile = None,
    bits: Bits = False,
    json: Json = False,
    plot: Plot = None,
) -> None:
    """Estimate the capacity of the channel behind a table of measurements."""

    def run() -> "Result":
        from capbound.params.entries import TableEntry
        from capbound.params.overrides import choose_params
        from capbound.params.reader import validated
        from capbound.runs.progress import progress_bar
        from capbound.runs.table import run_file

        if not wide and not (inputs and outputs):
            raise ValueError("name the columns with --input and --output, or give --wide")
        conditions: dict[str, list[str]] = {}
        for column, value in _pairs("--where", where):
            conditions.setdefault(column, []).append(value)
        given: dict[str, Any] = {
            "file": file,
            "input": inputs or [],
            "output": outputs or [],
            "where": conditions,
        }
        given |= {"no_header": no_header, "wide": wide}
        options = {"cost": cost, "budget": budget, "bins": bins, "decimal": decimal, "sheet": sheet}
        chosen = choose_params(params, _settings(changes), seed, "table")
        with progress_bar() as report:
            return run_file(chosen, validated(TableEntry, given | options), chosen.run.seed, report)

    _deliver(run, bits, json, plot)


@app.command()
def migrate(
    file: Annotated[Path, Argument(help="The params.yaml to change in place.")] = Path(
        "params.yaml"
    ),
) -> None:
    """Add what the pipeline needs to an older params.yaml. Its values and comments stay."""
    from capbound.params.migrate import migrate_file

    with process.one_message():
        changed = migrate_file(file)
    print(f"{file}: added or mended {', '.join(changed)}" if changed else f"{file} is up to date")


def _deliver(run: Callable[[], "Result"], bits: bool, json: bool, plot: Path | None) -> None:
    from capbound.cli.summary import describe
    from capbound.core.result import remarks

    with process.one_message():
        if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise ValueError(f"--plot needs a file that ends in .png, .pdf or .svg, not {plot}")
        with redirect_stdout(sys.stderr):  # a simulator that prints must not spoil the JSON
            result = run()
        result = result.in_bits() if bits else result
        print(result.to_json() if json else describe(result))
        for remark in remarks(result) if json else ():
            print(remark, file=sys.stderr)
        if plot:
            from capbound.plots.result import result_figure
            from capbound.plots.style import save

            save(result_figure(result), [plot])
            print(f"Wrote {plot}", file=sys.stderr)


def _pairs(option: str, items: list[str] | None) -> list[tuple[str, str]]:
    for item in items or []:
        if "=" not in item:
            raise ValueError(f"{option} needs NAME=VALUE, not {item!r}")
    return [(key.strip(), value) for key, _, value in (item.partition("=") for item in items or [])]


def _settings(changes: list[str] | None) -> dict[str, Any]:
    from capbound.params.reader import parse_yaml

    return {key: parse_yaml(value) for key, value in _pairs("--set", changes)}


def spell_out(words: Sequence[str]) -> list[str]:
    """Rewrite `--input a b` and a bare `--plot` in the forms that Typer can parse."""
    spelt: list[str] = []
    repeating = None
    for word, following in zip(words, [*words[1:], "--"], strict=False):
        if word.startswith("--"):
            option = word.partition("=")[0]
            repeating = option if option in ("--input", "--output") else None
        elif repeating and spelt[-1] != repeating:
            is_the_file = spelt[1].startswith("--") and Path(word).is_file()
            spelt += [] if is_the_file else [repeating]
        spelt.append(word)
        if word == "--plot" and following.startswith("--"):
            spelt.append("capbound.png")
    return spelt


def main() -> None:
    process.prepare()
    for stream in (sys.stdout, sys.stderr):  # a legacy code page has no γ
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    app(spell_out(sys.argv[1:]), prog_name="capbound")
