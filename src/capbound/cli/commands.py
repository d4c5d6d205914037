"""The commands. Each turns its options into one call, and prints what comes back."""

import sys
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import capbound
from capbound import channels, process
from capbound.cli import options as o
from capbound.core.method import DEFAULT

if TYPE_CHECKING:
    from capbound.core.record import Record
    from capbound.core.result import Result
    from capbound.recordings.rates.result import Rate

app = typer.Typer(
    help="Estimate a channel's capacity from samples. `lower` is an achievable rate; `upper` is an "
    "estimate of the dual bound, not a proven bound.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

CHANNELS = f"{', '.join(channels.NAMES + channels.WITH_MEMORY)}, or FILE.py:NAME."


@app.callback(invoke_without_command=True)
def _top(version: Annotated[bool, Option("--version", help="Print the version.")] = False) -> None:
    if version:
        print(f"capbound {capbound.__version__}")
        raise typer.Exit


@app.command()
def estimate(
    channel: Annotated[str, Argument(help=CHANNELS)],
    snr_db: o.SnrDb = None,
    power_dbm: o.PowerDbm = None,
    at: o.At = None,
    method: o.Method = None,
    refine: o.Refine = False,
    feedback: o.Feedback = False,
    max_samples: o.MaxSamples = None,
    max_seconds: o.MaxSeconds = None,
    seed: o.Seed = None,
    changes: o.Changes = None,
    params: o.ParamsFile = None,
    bits: o.Bits = False,
    json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Estimate the capacity of a built-in channel, or of your own simulator."""

    def run() -> "Result":
        from capbound.runs.estimate import Request

        request = Request(
            method=method, seed=seed, snr_db=snr_db, power_dbm=power_dbm, refine=refine,
            feedback=feedback, max_samples=max_samples, max_seconds=max_seconds,
            arguments=None if at is None else {"value": at}, **o.chosen(changes, params),
        )  # fmt: skip
        return request.run(o.channel_named(channel, at), progress=True)

    _deliver(run, bits, json, plot)


@app.command()
def capacity(
    source: o.Known,
    snr_db: o.SnrDb = None,
    power_dbm: o.PowerDbm = None,
    at: o.At = None,
    tol: Annotated[float, Option(help="The gap between the bounds, in nats.")] = 1e-4,
    certify: Annotated[bool, Option("--certify", help="Prove it: awgn_peak or optical.")] = False,
    no_header: o.FirstLine = None,
    changes: o.Changes = None,
    bits: o.Bits = False,
    json: o.Json = False,
) -> None:
    """Bound the capacity of a channel whose law is known, from both sides, with no samples."""
    from capbound.cli.capacity import described, law_named
    from capbound.runs.capacity import known_capacity

    with process.one_message():
        with redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("ignore", capbound.ConvergenceWarning)  # it is among the notes
            law = law_named(source, at, no_header)
            found = known_capacity(law, snr_db, power_dbm, tol, certify, o.settings(changes))
        _print(found.in_bits() if bits else found, described, json)


@app.command()
def samples(
    file: Annotated[str, Argument(help=f"A table: {o.FORMATS}.")],
    inputs: o.Inputs = None,
    outputs: o.Outputs = None,
    no_header: o.NoHeader = None,
    wide: Annotated[bool, Option("--wide", help="Each column holds one input's outputs.")] = False,
    matrix: o.CountMatrix = False,
    count: o.Count = None,
    where: o.Where = None,
    missing: o.Missing = None,
    cost: Annotated[str | None, Option(metavar="COL", help="The column of costs.")] = None,
    budget: Annotated[float | None, Option(help="The largest mean cost.")] = None,
    bins: Annotated[int | None, Option(help="Cut numeric inputs into this many bins.")] = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    seed: o.Seed = None,
    changes: o.Changes = None,
    params: o.ParamsFile = None,
    bits: o.Bits = False,
    json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Estimate the capacity of the channel behind a table of measurements."""

    def run() -> "Result":
        from capbound.params.entries import TableEntry
        from capbound.params.overrides import section_params
        from capbound.params.reader import validated
        from capbound.runs.progress import progress_bar
        from capbound.runs.table import run_file

        if not (wide or matrix or (inputs and outputs)):
            raise ValueError(
                "name the columns with --input and --output, or give --wide or --matrix"
            )
        given = _selection(file, inputs, outputs, where, no_header, decimal, sheet)
        given |= {"wide": wide, "missing": missing, "cost": cost, "budget": budget, "bins": bins}
        entry = validated(TableEntry, given | {"matrix": matrix, "count": count})
        chosen = section_params(params, o.settings(changes), seed, "table")
        with progress_bar() as report:
            return run_file(chosen, entry, chosen.run.seed, report)

    _deliver(run, bits, json, plot)


@app.command()
def rate(
    source: Annotated[
        str, Argument(help=f"A recording ({o.FORMATS}), or its sent side; or {CHANNELS}")
    ],
    received: o.Received = None,
    inputs: o.Inputs = None,
    outputs: o.Outputs = None,
    labels: o.Labels = None,
    dtype: o.Dtype = None,
    samples_per_symbol: o.SamplesPerSymbol = None,
    period: o.Period = None,
    memory: Annotated[str, Option(metavar="auto|N", help="Symbols read on each side.")] = "auto",
    no_header: o.NoHeader = None,
    where: o.Where = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    probabilities: o.Probabilities = None,
    snr_db: o.SnrDb = None,
    power_dbm: o.PowerDbm = None,
    at: o.At = None,
    max_samples: o.MaxSamples = None,
    max_seconds: o.MaxSeconds = None,
    seed: o.Seed = None,
    changes: o.Changes = None,
    params: o.ParamsFile = None,
    bits: o.Bits = False,
    json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Achievable rates of a recorded link, or of a simulator with a given input."""

    def of_file() -> "Rate":
        from capbound.params.entries import RecordingEntry
        from capbound.params.overrides import section_params
        from capbound.params.reader import validated
        from capbound.runs.progress import progress_bar
        from capbound.runs.rates import rate_of_file

        if not (received or (inputs and outputs)):
            raise ValueError(
                "name the recording's columns with --input and --output, or give two files: the "
                "sent symbols and the capture"
            )
        if probabilities or {snr_db, power_dbm, at, max_samples, max_seconds} != {None}:
            raise ValueError(
                "--probabilities, --snr-db, --power-dbm, --at, --max-samples and --max-seconds are "
                "for simulators"
            )
        given = _selection(source, inputs, outputs, where, no_header, decimal, sheet)
        given |= {"file": ".", "sent": source, "received": received} if received else {}
        given |= {"dtype": dtype or [], "samples_per_symbol": samples_per_symbol, "period": period}
        entry = validated(RecordingEntry, given | {"labels": labels or [], "memory": memory})
        chosen = section_params(params, o.settings(changes), seed, "receiver")
        with progress_bar() as report:
            return rate_of_file(chosen, entry, chosen.run.seed, report)

    def of_simulator() -> "Rate":
        from capbound import api

        of_files = dtype, samples_per_symbol, period, no_header, where, decimal, sheet
        if any(option not in (None, []) for option in of_files):
            raise ValueError(
                "--dtype, --samples-per-symbol, --period, --no-header, --where, --decimal and "
                "--sheet are for recordings"
            )
        law, words = (w[0] if w and len(w) == 1 else w for w in (probabilities, labels))
        options = {"snr_db": snr_db, "power_dbm": power_dbm, **o.chosen(changes, params)}
        options |= {"max_samples": max_samples, "max_seconds": max_seconds}
        channel = o.channel_named(source, at)
        return api.rate(channel, law, words, seed, memory=memory, progress=True, **options)

    is_file = (
        received or inputs or outputs or (Path(source).is_file() and not source.endswith(".py"))
    )
    _deliver(of_file if is_file else of_simulator, bits, json, plot)


@app.command()
def sweep(
    channel: Annotated[str, Argument(help=CHANNELS)],
    at: o.Values = None,
    over: o.Over = None,
    out: o.Folder = Path("sweep"),
    methods: o.Methods = None,
    refine: o.Refine = False,
    feedback: o.Feedback = False,
    max_samples: o.MaxSamples = None,
    max_seconds: o.MaxSeconds = None,
    jobs: Annotated[int | None, Option(min=1, help="Points at once.  [default: all cores]")] = None,
    seed: o.Seed = None,
    changes: o.Changes = None,
    params: o.ParamsFile = None,
    bits: o.Bits = False,
) -> None:
    """Run a study with no checkout, on all cores. Run it again to resume, or to add values."""
    from capbound.cli.sweep import run_sweep, study_of
    from capbound.params.overrides import choose_params
    from capbound.studies.sweep import Sweep

    with process.one_message():
        given = {"refine": refine or None, "feedback": feedback or None, "seed": seed}
        fixed = o.settings(changes) | {key: v for key, v in given.items() if v is not None}
        entry = {"set": fixed, "methods": methods, "figure": {"unit": "bits" if bits else "nats"}}
        study = study_of(channel, at or [], o.varied(over), entry)
        own = Sweep(study, out / "points", bool(at), [max_samples, max_seconds])
        print(run_sweep(own, choose_params(params, None, None, DEFAULT), jobs))


@app.command()
def compare(
    revisions: o.Revisions,
    of: o.Of = None,
    plot: o.Overlay = None,
    tex: o.Tex = None,
    bits: o.Bits = False,
    json: o.Json = False,
) -> None:
    """Compare the parameters, the code and the estimates of commits or DVC experiments."""
    from capbound.cli import compare as shown
    from capbound.pipeline.compare.comparison import Comparison

    with process.one_message():
        _check_plot(plot)
        comparison, unit = Comparison(revisions, of), "bits" if bits else "nats"
        if plot or tex:
            shown.write(comparison, unit, plot, tex)
        print((shown.as_json if json else shown.as_text)(comparison, unit))
        for path in filter(None, (plot, tex)):
            print(f"Wrote {path}", file=sys.stderr)


@app.command()
def init(folder: o.Repository = Path()) -> None:
    """Start a repository of your own, with a study, git and DVC. It overwrites nothing."""
    from capbound.cli.init import write_repository

    with process.one_message():
        print(write_repository(folder))


@app.command()
def migrate(file: o.Migrated = Path("params.yaml")) -> None:
    """Add what the pipeline needs to an older params.yaml. Its values and comments stay."""
    from capbound.params.migrate import migrate_file

    with process.one_message():
        changed = migrate_file(file)
    print(f"{file}: added or mended {', '.join(changed)}" if changed else f"{file} is up to date")


def _selection(
    file: str,
    inputs: list[str] | None,
    outputs: list[str] | None,
    where: list[str] | None,
    no_header: bool | None,
    decimal: str | None,
    sheet: str | None,
) -> dict[str, Any]:
    columns = {"input": inputs or [], "output": outputs or [], "where": o.conditions(where)}
    return {"file": file, **columns, "no_header": no_header, "decimal": decimal, "sheet": sheet}


def _check_plot(plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot needs a file that ends in .png, .pdf or .svg, not {plot}")


def _print(found: "Record", as_text: Callable[[Any], str], json: bool) -> None:
    """Beside JSON, the notes and warnings go to stderr."""
    print(found.to_json() if json else as_text(found))
    for line in found.notes_and_warnings() if json else ():
        print(line, file=sys.stderr)


def _deliver(run: Callable[[], "Result | Rate"], bits: bool, json: bool, plot: Path | None) -> None:
    from capbound.display import describe

    with process.one_message():
        _check_plot(plot)
        with redirect_stdout(sys.stderr):  # a simulator that prints must not spoil the JSON
            result = run()
        result = result.in_bits() if bits else result
        _print(result, describe, json)
        if plot:
            from capbound.plots.style import save

            save(result.plot(), [plot])
            print(f"Wrote {plot}", file=sys.stderr)
