"""What `capbound compare` prints and draws."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from capbound.core.writing import write_text
from capbound.display import aligned
from capbound.params.study import canonical
from capbound.pipeline.compare.comparison import Comparison

if TYPE_CHECKING:
    from capbound.plots.study import StudyTable

MAX_LISTED = 3  # files of code; and parameters in a label
REVISION = "Revision or values"  # a key that no study can have


def as_json(comparison: Comparison, unit: str) -> str:
    return json.dumps(_finite(comparison.to_dict(unit)), indent=2, default=str)


def as_text(comparison: Comparison, unit: str) -> str:
    content, names = comparison.to_dict(unit), comparison.names
    parts = [
        _by_revision("Parameter", content["parameters"], names) or "The parameters are the same.",
        _about_code(content["code"]),
        _by_revision("Environment", content["environments"], names),
        _about_points(content, names),
        *(f"Warning: {text}" for text in content["warnings"]),
    ]
    return "\n\n".join(filter(None, parts))


def write(comparison: Comparison, unit: Any, plot: Path | None, tex: Path | None) -> None:
    from capbound.params.figures import StudyFigure
    from capbound.plots.latex import latex_table  # Matplotlib is slow to load
    from capbound.plots.study import study_figure
    from capbound.plots.style import save

    if not (names := comparison.shown()) or (plot and len(names) > 1):
        which = f"These moved: {', '.join(names)}" if names else "None has moved"
        raise ValueError(f"choose the sweep or study to show, with --of. {which}")
    table, settings = overlaid(comparison), StudyFigure(unit=unit)
    if tex:
        write_text(tex, latex_table(table, unit))
    if plot:
        save(study_figure(table, settings, band=2), [plot], settings.dpi)


def overlaid(comparison: Comparison) -> "StudyTable":
    """Return a table of all points of one sweep or study, or else of those that moved.

    The revision is one more key.
    """
    from capbound.plots.study import StudyTable

    names = comparison.shown()
    label, values = _telling_apart(comparison.parameters_of(names), comparison.names)
    if is_one := len(names) == 1:
        points = [point for point in comparison.points if point.of == names[0]]
        keys = [*dict.fromkeys(k for each in comparison.having(names[0])[::-1] for k in each.keys)]
        labels = _labels(comparison, names[0])
    else:
        points, keys, labels = comparison.moved, ["Of", "At"], {}
    rows = []
    for point in points:
        place = {} if is_one else {"Of": point.of, "At": _place(point.at)}
        verdict = {"significant": point.is_significant} if len(point.rows) > 1 else {}
        rows += [verdict | row | place | {REVISION: values[n]} for n, row in point.rows.items()]
    return StudyTable([*keys, REVISION], rows, labels | {REVISION: labels.get(label, label)})


def _labels(comparison: Comparison, of: str) -> dict[str, str]:
    """The user's own, from the last revision that has them."""
    from capbound.studies.table import axis_label

    labels = axis_label(of)
    for revision in comparison.revisions:
        entry = revision.entries("studies").get(of.removeprefix("studies."), {})
        own = (entry.get("figure") or {}).get("labels") or {}
        labels |= axis_label(str(entry.get("channel"))) | {k: str(v) for k, v in own.items()}
        if entry := revision.entries("simulators").get(of.removeprefix("simulators."), {}):
            labels["value"] = str(entry.get("label", "parameter"))
    labels.pop("rate", None)  # it may name another unit
    return labels


def _telling_apart(parameters: dict[str, Any], names: list[str]) -> tuple[str, dict[str, str]]:
    """A label, and each revision's value of it. Names stand in where the parameters cannot."""
    ends = Counter(key.rpartition(".")[2] for key in parameters)
    short = {k if ends[end := k.rpartition(".")[2]] > 1 else end: v for k, v in parameters.items()}
    if not 0 < len(short) <= MAX_LISTED:
        return "", {name: name for name in names}
    label = next(iter(short)) if len(short) == 1 else ""
    texts = {
        name: ", ".join(
            f"{'' if label else key + ' = '}{_shown(v[name])}" for key, v in short.items()
        )
        for name in names
    }
    counts = Counter(texts.values())
    return label, {n: f"{text} ({n})" if counts[text] > 1 else text for n, text in texts.items()}


def _by_revision(heading: str, values: dict[str, dict[str, Any]], names: list[str]) -> str:
    rows = [
        [_shown(key), *(_shown(each.get(name)) for name in names)] for key, each in values.items()
    ]
    return aligned([heading, *names], rows) if rows else ""


def _about_code(files: list[str]) -> str:
    more = f", and {len(files) - MAX_LISTED} more files" if len(files) > MAX_LISTED else ""
    return (
        f"The code differs: {', '.join(files[:MAX_LISTED])}{more}."
        if files
        else "The code is the same."
    )


def _about_points(content: dict[str, Any], names: list[str]) -> str:
    points, same = content["points"], content["unchanged"]
    if not points:
        return f"None of the {same} points has moved."
    rows = [row for point in points for row in _rows(point, names)]
    heads = ["Of", "At", "Method", "Side", *names, "Significant"]
    count = sum(point["significant"] for point in points)
    return (
        f"{aligned(heads, rows)}\n\nEstimates in {content['unit']}, ± one standard error. Of "
        f"{len(points) + same} points, {len(points)} differ, {count} by more than chance."
    )


def _rows(point: dict[str, Any], names: list[str]) -> Iterator[list[str]]:
    start = [point["of"], _place(point["at"]), point["method"]]
    is_paired = sum(any(point[s][n] is not None for s in ("lower", "upper")) for n in names) > 1
    verdict = "yes" if point["significant"] else "no" if is_paired else ""
    for side in ("lower", "upper"):
        pairs = [(point[side][name], point[f"{side}_se"][name]) for name in names]
        if any(value is not None for value, _ in pairs):
            yield [
                *start,
                side,
                *("-" if v is None else f"{v:.4f} ± {e:.4f}" for v, e in pairs),
                verdict,
            ]
            start, verdict = ["", "", ""], ""


def _place(at: dict[str, Any]) -> str:
    return " ".join(f"{key}={_shown(value)}" for key, value in at.items())


def _shown(value: Any) -> str:
    if value is None:
        return "-"
    return value if isinstance(value, str) and value.isprintable() else canonical(_finite(value))


def _finite(value: Any) -> Any:
    """Replace NaN and infinity, which YAML has and JSON lacks, by texts."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [*map(_finite, value)]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
