"""The commands' options, and their parsing."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from capbound.methods import METHODS

if TYPE_CHECKING:
    from capbound.core.channel import Channel
    from capbound.core.link import ChannelWithMemory

FORMATS = "delimited text, .xlsx, .npy, .npz, .mat, HDF5, netCDF, Parquet or WAV"

Seed = Annotated[int | None, Option(help="Random seed.  [default: 0]")]
Changes = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a parameter; repeatable.")
]
ParamsFile = Annotated[Path | None, Option(help="Start from this params.yaml, not the defaults.")]
Bits = Annotated[bool, Option("--bits", help="Report bits instead of nats.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
_PLOT = "Draw the result, to a .png, .pdf or .svg file.  [default FILE: capbound.png]"
Plot = Annotated[Path | None, Option(metavar="[FILE]", help=_PLOT)]


SnrDb = Annotated[float | None, Option(help="The SNR of a built-in channel.")]
PowerDbm = Annotated[float | None, Option(help="For nlpn, the power instead.")]
At = Annotated[float | None, Option(help="Call NAME with this value to get the channel.")]
_METHODS = " ".join(f"{method.name}: {method.about}." for method in METHODS.values())
_DEFAULT = "[default: mixture; continuous if a built-in grid limits it]"
Method = Annotated[str | None, Option(help=f"{_METHODS}  {_DEFAULT}")]
Methods = Annotated[
    list[str] | None, Option("--method", help=f"{_METHODS} Repeatable.  [default: mixture]")
]
Refine = Annotated[bool, Option("--refine", help="Add inputs where the grid loses rate.")]
Feedback = Annotated[bool, Option("--feedback", help="Let an input depend on earlier outputs.")]
MaxSamples = Annotated[float | None, Option(metavar="N", help="Draw at most so many outputs.")]
MaxSeconds = Annotated[float | None, Option(metavar="S", help="Take about so long at most.")]
Inputs = Annotated[list[str] | None, Option("--input", metavar="COL...", help="Input columns.")]
_OUTPUTS = "Output columns, or a pattern such as 't*'."
Outputs = Annotated[list[str] | None, Option("--output", metavar="COL...", help=_OUTPUTS)]
_HEADER = "The columns have no names: they are 1, 2, …"
NoHeader = Annotated[bool | None, Option("--no-header/--header", help=_HEADER, show_default=False)]
_FIRST_LINE = "Whether a matrix's first line is a row.  [default: found]"
FirstLine = Annotated[
    bool | None, Option("--no-header/--header", help=_FIRST_LINE, show_default=False)
]
_KNOWN = "A built-in channel; FILE.py:NAME, of Channel.from_law; or a file with a matrix W(y | x)."
Known = Annotated[str, Argument(metavar="CHANNEL_OR_MATRIX_FILE", help=_KNOWN)]
Where = Annotated[
    list[str] | None, Option(metavar="COL=VALUE", help="Keep only these rows; repeatable.")
]
_MISSING = "What an empty output is: an outcome of the channel, or a row that was not measured."
CountMatrix = Annotated[
    bool, Option("--matrix", help="A row for each input, and a column of counts for each output.")
]
Count = Annotated[
    str | None, Option(metavar="COL", help="The column that says how often each row occurred.")
]
Missing = Annotated[str | None, Option(metavar="erasure|drop", help=_MISSING)]
_LABELS = "The bits of each symbol, for the GMI."
Labels = Annotated[list[str] | None, Option(metavar="gray|COL...", help=_LABELS)]
Received = Annotated[str | None, Argument(help="The capture, if it has a file of its own.")]
_DTYPE = "Of raw samples, such as cf32 or ci16. Give it twice if the two files differ."
Dtype = Annotated[list[str] | None, Option(metavar="TYPE", help=_DTYPE)]
SamplesPerSymbol = Annotated[float | None, Option(help="Of the capture.  [default: found]")]
Period = Annotated[int | None, Option(help="Of the gain, in symbols.  [default: found]")]
_LAW = "For a simulator: uniform, maxwell-boltzmann, or one for each input."
Probabilities = Annotated[list[str] | None, Option(metavar="P...", help=_LAW)]
_VALUES = "SNRs (for nlpn, powers), or what NAME is called with."
Values = Annotated[list[float] | None, Option(metavar="VALUE...", help=_VALUES)]
_OVER = "Vary a key of --set, or an argument of NAME, too; repeatable."
Over = Annotated[list[str] | None, Option(metavar="KEY=V,V", help=_OVER)]
_REVISIONS = "Commits or DVC experiments. One alone is set against the workspace."
Revisions = Annotated[list[str], Argument(metavar="REV...", help=_REVISIONS)]
Of = Annotated[str | None, Option(metavar="NAME", help="Only this sweep, study or entry.")]
_OVERLAY = "Overlay the revisions, in a .png, .pdf or .svg file.  [default FILE: capbound.png]"
Overlay = Annotated[Path | None, Option(metavar="[FILE]", help=_OVERLAY)]
Tex = Annotated[Path | None, Option(metavar="FILE", help="Write them as a LaTeX table.")]
Folder = Annotated[Path, Option(metavar="FOLDER", help="For the tables, figure and points.")]
Repository = Annotated[Path, Argument(help="It is made if need be.", show_default=True)]
Migrated = Annotated[Path, Argument(help="The params.yaml to change in place.")]
Decimal = Annotated[str | None, Option(help="point or comma, where it is ambiguous.")]
Sheet = Annotated[str | None, Option(help="The worksheet, where several fit.")]


def channel_named(text: str, at: float | None) -> "Channel | ChannelWithMemory | str":
    """A built-in channel's name as it is, or the channel that FILE.py:NAME gives."""
    from capbound.files.simulator import load_channel

    file, colon, name = text.rpartition(":")
    if not colon and text.endswith(".py"):
        raise ValueError(f"name the channel in the file, as in {text}:NAME")
    if not colon and at is not None:
        raise ValueError("--at applies only to FILE.py:NAME")
    return load_channel(file, name, at) if colon else text


def conditions(where: list[str] | None) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for column, value in _pairs("--where", where):
        found.setdefault(column, []).append(value)
    return found


def _pairs(option: str, items: list[str] | None) -> list[tuple[str, str]]:
    for item in items or []:
        if "=" not in item:
            raise ValueError(f"{option} needs NAME=VALUE, not {item!r}")
    return [(key.strip(), value) for key, _, value in (item.partition("=") for item in items or [])]


def settings(changes: list[str] | None) -> dict[str, Any]:
    from capbound.params.reader import parse_yaml

    return {key: parse_yaml(value) for key, value in _pairs("--set", changes)}


def varied(over: list[str] | None) -> dict[str, Any]:
    from capbound.params.reader import parse_yaml

    found: dict[str, Any] = {}
    for key, values in _pairs("--over", over):
        if key in found:
            raise ValueError(f"--over gives {key} twice")
        found[key] = parse_yaml(values if values.lstrip().startswith("[") else f"[{values}]")
    return found


def chosen(changes: list[str] | None, params: Path | None) -> dict[str, Any]:
    """--set and --params, as the API's arguments."""
    return {"settings": settings(changes), "params": params}


def spell_out(words: Sequence[str]) -> list[str]:
    """Rewrite `--input a b` and a bare `--plot` in the forms that Typer can parse."""
    spelt: list[str] = []
    repeating, several = None, ["--input", "--output", "--labels", "--probabilities"]
    several += ["--at", "--over"] if list(words[:1]) == ["sweep"] else []
    for word, following in zip(words, [*words[1:], "--"], strict=False):
        if word.startswith("--"):
            option = word.partition("=")[0]
            repeating = option if option in several else None
        elif repeating and spelt[-1] != repeating:
            is_the_file = spelt[1].startswith("--") and Path(word).is_file()
            spelt += [] if is_the_file else [repeating]
        spelt.append(word)
        if word == "--plot" and following.startswith("--"):
            spelt.append("capbound.png")
    return spelt
