"""`capbound sweep`: a study with no checkout, which resumes where it stopped."""

import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from capbound import channels
from capbound.core.result import Result
from capbound.display import aligned
from capbound.exact.settings import Exact
from capbound.files.simulator import Signature
from capbound.params.overrides import full_key
from capbound.params.reader import Params, validated
from capbound.params.study import FIRST, Study
from capbound.params.study_points import SWITCHES, Expansion, StudyPoint
from capbound.plots.study import StudyTable, shown
from capbound.runs.caps.usage import Usage
from capbound.runs.estimate import IDLE_FEEDBACK, beside_its_method
from capbound.studies import table
from capbound.studies.sweep import Sweep, place_text
from capbound.watch import normal


def study_of(
    channel: str, at: list[float], over: dict[str, list[Any]], entry: dict[str, Any]
) -> Study:
    """The study that the command's options describe. `entry` has its other keys."""
    if at:
        is_builtin = ":" not in channel and not channel.endswith(".py")
        if not (axis := channels.family(channel).AXIS if is_builtin else FIRST):
            raise ValueError(f"{channel} has no SNR to sweep: vary another key, with --over")
        if axis in over:
            raise ValueError(f"--at and --over both give {axis}")
        over = {axis: sorted(set(at))} | over
    if not over:
        raise ValueError("give the values to sweep, with --at or --over")
    return validated(Study, {"channel": channel, "over": over, **entry})


def run_sweep(sweep: Sweep, params: Params, jobs: int | None) -> str:
    """Estimate the points that are not there yet, and write the tables and the figure."""
    study, stem, function = sweep.study, sweep.folder.parent / "sweep", sweep.signature()
    points, notes = _points(sweep, params, function)
    _refuse_another_channel(sweep)
    try:
        has_law = function is None or function.has_law
        finished = sweep.run(points, has_law, params.section(Exact, "exact"), jobs)
    except KeyboardInterrupt:
        print("Stopped. The same command resumes.", file=sys.stderr)
        raise SystemExit(130) from None
    found, unit = table.study_table(study, [each.row for each in finished]), study.figure.unit
    if finished:
        table.write_table(found, stem.with_suffix(".csv"), unit)
        band = params.at("figures", "band")
        table.write_for_print(found, study, stem.with_suffix(".tex"), str(stem), band)
    sweep.raise_faults(f" The other points are in {stem}.csv." if finished else "")
    said = [f"Note: {note}" for note in notes]
    for each in finished:
        results = (result.in_bits() if unit == "bits" else result for result in each.results)
        texts = dict.fromkeys(text for result in results for text in result.notes_and_warnings())
        said += [f"At {place_text(each.own)}: {text}" for text in texts]
    ending = f"Estimates, in {unit}. Wrote {stem}.csv, .tex, .png and .pdf"
    return "\n".join([_as_text(found, unit), *said, ending])


def _points(
    sweep: Sweep, params: Params, function: Signature | None
) -> tuple[list[StudyPoint], list[str]]:
    """Return the points, and any notes. A key that none of them reads is an error."""
    study, usage = sweep.study, Usage.of(*sweep.caps or ())
    if function:  # --set changes a setting, even where the function has an argument of that name
        methods = [method.name for method in Expansion(params, study, function).methods()]
        settings = {k for k in study.set for m in methods if _is_a_setting(params, study, k, m)}
        names = [name for name in function.names if name not in settings - {*function.required}]
        function = replace(function, names=names)
    expansion = Expansion(params, study, function, partial(beside_its_method, usage))
    points = expansion.points()
    for key, fault in (unread := expansion.unread()).items():
        if key in study.over or key != "feedback":
            raise ValueError(fault)
    return points, [IDLE_FEEDBACK] if unread else []


def _is_a_setting(params: Params, study: Study, key: str, method: str) -> bool:
    with suppress(ValueError):
        profile = study.set.get("profile", params.run.profile)
        return key in SWITCHES or bool(full_key(params, key, method, None, profile))
    return False


def _refuse_another_channel(sweep: Sweep) -> None:
    """Stop if the folder holds another channel, whose files would be overwritten."""
    for file in sorted(sweep.folder.glob("*.json")):
        try:
            ran = Result.load(file).parameters
        except ValueError:
            continue
        function = source.get("function") if isinstance(source := ran.get("source"), dict) else ""
        other = ran.get("channel") or function or "a function of yours"
        if normal(other) != normal(sweep.study.channel):
            raise ValueError(
                f"{sweep.folder.parent} holds a sweep of {other}: name another folder with --out, "
                "or delete that one"
            )
        return


def _as_text(found: StudyTable, unit: str) -> str:
    rows = table.in_unit(found, unit)
    keys = [*found.keys, *["method"] * (len(found.variants) > 1)]
    rates = [name for name in ("lower", "upper", "capacity") if any(name in row for row in rows)]
    cells = [
        ["" if row.get(key) is None else shown(row[key]) for key in keys]
        + [f"{row[name]:.6f}" if name in row else "" for name in rates]
        for row in rows
    ]
    return aligned([*keys, *rates], cells)
