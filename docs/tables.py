"""The tables of the README and of docs/reproducing.md, in nats. Each is a header and its rows."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from capbound.pipeline import store
from capbound.pipeline.reproduction.claims import CLAIMS, Check, verdict
from capbound.pipeline.reproduction.evidence import Evidence

Table = Iterator[list[str]]

SCALAR = ("awgn", "awgn_peak", "optical")
OUTCOMES = {True: "yes", False: "**no**", None: ""}


def every_table(evidence: Evidence, checks: dict[str, list[Check]]) -> dict[str, Table]:
    """By the name that a page asks for."""
    of_games = (sweeps, levels, fibre, remarks, errors)
    found = {table.__name__: table(evidence) for table in of_games}
    return found | {"verdicts": verdicts(checks), "checks": every_check(checks)}


def verdicts(checks: dict[str, list[Check]]) -> Table:
    yield ["Claim", "Paper", "Statement", "Verdict"]
    for name, claim in CLAIMS.items():
        yield [f"`{name}`", claim.place, claim.statement, f"**{verdict(checks[name])}**"]


def every_check(checks: dict[str, list[Check]]) -> Table:
    yield ["Claim", "Check", "Found", "Passed"]
    for name, own in checks.items():
        for i, check in enumerate(own):
            yield ["" if i else f"`{name}`", check.rule, check.found, OUTCOMES[check.passed]]


def sweeps(evidence: Evidence) -> Table:
    """Means over the levels, above the capacity of the grid."""
    ours = ["last_batch", "upper", "exact_grid_upper"]
    apart = ["Last batch of the seed that searched", "Of the others"]
    yield ["Channel", "Levels", *(f"`{name}`" for name in ("authors", *ours)), *apart]
    for channel, rows in evidence.scalar.groupby("channel"):
        runs = evidence.runs[evidence.runs["channel"] == channel]
        cells = [_signed(_error(rows, column).mean()) for column in ("authors", *ours)]
        groups = (runs[(runs["trials"] > 1) == has_searched] for has_searched in (True, False))
        means = [_signed(_error(group, "last_batch").mean()) for group in groups]
        yield [f"`{channel}`", str(len(rows)), *cells, *(means if all(means) else ["", ""])]


def levels(evidence: Evidence) -> Table:
    columns = ("authors", "last_batch", "upper", "exact_grid_upper")
    yield ["Channel", "dB", "`capacity`", *(f"`{name}`" for name in columns)]
    for channel, rows in evidence.scalar.groupby("channel"):
        for i, row in enumerate(rows.to_dict("records")):
            about = ["" if i else f"`{channel}`", _level(row["snr_db"]), f"{row['capacity']:.4f}"]
            yield [*about, *(_above_capacity(row, column) for column in columns)]


def fibre(evidence: Evidence) -> Table:
    columns = ("gaussian_input_lower", "last_batch", "upper", "exact_grid_upper")
    yield ["dBm", "Seeds", "`capacity`", *(f"`{name}`" for name in columns)]
    for row in evidence.fibre.to_dict("records"):
        about = [_level(row["power_dbm"]), str(row["seeds"]), f"{row['capacity']:.4f}"]
        yield [*about, *(_above_capacity(row, column) for column in columns)]


def remarks(evidence: Evidence) -> Table:
    """Means over the games that did not diverge."""
    fresh, course = ("upper", "exact_grid_upper"), ("error_at_500", "final_error", "swing")
    yield ["Point", "Change", "Games", "Diverged", *(f"`{name}`" for name in (*fresh, *course))]
    for (channel, snr_db), at_point in evidence.remarks.groupby(["channel", "snr_db"]):
        for i, (change, games) in enumerate(at_point.groupby("change", sort=False)):
            point = "" if i else f"`{channel}`, {_level(snr_db)} dB"
            counts = [str(len(games)), str(games["upper"].isna().sum())]
            cells = [_signed(_error(games, column).mean()) for column in fresh]
            cells += [_range([games[column].mean()]) for column in course]
            yield [point, f"`{change}`", *counts, *cells]


def errors(evidence: Evidence) -> Table:
    """Each method's mean absolute error: its range over the channels, and over a method's sides."""
    summary, no_grid = (
        store.read_json(store.SUMMARY),
        store.read_table(store.CONTINUOUS),
    )
    printed = pd.concat([evidence.scalar, evidence.fibre])

    def of_rows(table: pd.DataFrame, *columns: str) -> Iterator[str]:
        for names in (SCALAR, ["nlpn"]):
            groups = table[table["channel"].isin(names)].groupby("channel")
            yield _range(_error(rows, c).abs().mean() for _, rows in groups for c in columns)

    def of_sweeps(*columns: str) -> Iterator[str]:
        for names in (SCALAR, ["nlpn"]):
            found = (summary.get(name, {}).get(column) for name in names for column in columns)
            yield _range(each["mae"] for each in found if each)

    variants = {row.get("ndt_variant") for row in summary.values()} - {None}
    grid = "the capacity of the input grid"
    yield ["Method", "Measured against", "The paper's scalar channels", "Its fibre channel"]
    yield [f"Algorithm 1 as printed, at {len(printed)} points", grid, *of_rows(printed, "upper")]
    yield [
        "The authors' means at those points, read off their plots",
        grid,
        *of_rows(printed, "authors"),
    ]
    yield [f"`ndt`: {'; '.join(sorted(variants))}", grid, *of_sweeps("ndt_upper")]
    yield ["`mixture`, either side", grid, *of_sweeps("mixture_lower", "mixture_upper")]
    everywhere = "the capacity over all inputs"
    yield ["`continuous`, either side", everywhere, *of_rows(no_grid, "lower", "upper")]


def _error(rows: pd.DataFrame, column: str) -> pd.Series:
    return rows[column] - rows["capacity"]


def _above_capacity(row: dict[Any, Any], column: str) -> str:
    """With the standard deviation over the seeds, where there is one."""
    mean, deviation = _signed(row[column] - row["capacity"]), row.get(f"{column}_std")
    return mean if pd.isna(deviation) else f"{mean} ± {deviation:.3f}"


def _signed(value: float) -> str:
    return "" if pd.isna(value) else f"{round(value, 3) + 0.0:+.3f}".replace("-", "−")


def _level(value: Any) -> str:
    return f"{value:g}".replace("-", "−")


def _range(values: Iterable[float]) -> str:
    known = sorted(value for value in values if not pd.isna(value))
    return " to ".join(dict.fromkeys(f"{value:.3f}" for value in known[:1] + known[-1:]))
