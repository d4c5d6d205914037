"""A result or a rate as a table: as text for the terminal, and as HTML for a notebook."""

from collections.abc import Iterable, Iterator
from html import escape
from typing import NamedTuple

from capbound.core.result import Result, input_names
from capbound.estimators.inputs.laws import Gaussians, Rings, law_of
from capbound.recordings.rates.result import Rate

INPUTS_SHOWN = 8
MAX_LABEL = 60  # characters


class Row(NamedTuple):
    name: str
    value: str
    meaning: str


def describe(result: Result | Rate) -> str:
    lines, rows = [_heading(result)], [*_rows(result)]
    width = max(13, *(len(row.name) for row in rows))
    lines += [f"  {name:<{width}} {value:<23} {meaning}" for name, value, meaning in rows]
    if used := _most_used(result):
        lines += ["Most used inputs", *(f"  {p:6.1%}  {name}" for p, name in used)]
    return "\n".join([*lines, *result.notes_and_warnings()])


def as_html(result: Result | Rate) -> str:
    rows = [*_rows(result)]
    if used := _most_used(result):
        rows.append(
            Row("inputs", "; ".join(f"{name}: {p:.1%}" for p, name in used), "the most used")
        )
    cell = '<td style="text-align: left">{}</td>'
    body = "".join(f"<tr>{''.join(cell.format(escape(text)) for text in row)}</tr>" for row in rows)
    said = "".join(f"<p>{escape(text)}</p>" for text in result.notes_and_warnings())
    table = f"<table><caption>{escape(_heading(result))}</caption>{body}</table>"
    # The classes keep MathJax from reading a label's dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{said}</div>'


def _heading(result: Result | Rate) -> str:
    if isinstance(result, Rate):
        symbols = result.parameters.get("symbols", 0)
        return f"Achievable rates, estimated on {symbols:,} symbols (seed {result.seed})"
    what = "Capacity with feedback" if result.parameters.get("feedback") else "Capacity"
    method = f"{result.method}, {result.variant}" if result.variant else result.method
    over = "over a range of inputs" if result.search else f"on {len(result.inputs)} inputs"
    return f"{what} {over} (method {method}, seed {result.seed})"


def _rows(result: Result | Rate) -> Iterator[Row]:
    meanings = _of_rate() if isinstance(result, Rate) else _of_capacity(result)
    for field, meaning in meanings.items():
        if getattr(result, field) is not None:
            yield _row(result, field, meaning)
        elif field in ("upper", "rate"):  # every method gives it
            yield Row(field, "withheld", "see the warning")
    if isinstance(result, Result) and result.excess_costs.any() and result.upper is not None:
        yield _row(result, "gamma", "per unit of cost", ".4g")
    if isinstance(result, Result) and result.law:
        yield Row("input law", _kind_of_law(result), "`sample_inputs` draws from it")


def _kind_of_law(result: Result) -> str:
    law = law_of(result)
    if isinstance(law, Gaussians):
        count, name = len(law.weights), "Gaussian"
    else:
        count, name = len(law.probabilities), "ring" if isinstance(law, Rings) else "mass point"
    return f"{count} {name}{'s' if count > 1 else ''}"


def _of_rate() -> dict[str, str]:
    return {
        "rate": "for a receiver that uses the memory",
        "interval": "of that receiver's rate",
        "memoryless": "from one output at a time",
        "gaussian": "the same, with a circular Gaussian metric",
        "gmi": "for a receiver that decodes bit by bit",
        "ngmi": "the highest code rate that it allows",
        "entropy": "of the input",
    }


def _of_capacity(result: Result) -> dict[str, str]:
    # An earlier release stored its numbers beside this warning.
    coupled = any(warning.code == "coupled_rows" for warning in result.warnings)
    trained = (
        "the model and the search have" if result.process or result.search else "the critic has"
    )
    return {
        "lower": "NOT known to be achievable: see the warning" if coupled else "achievable rate",
        "upper": "estimate, not a proven bound",
        "interval": f"if {trained} converged",
        "guaranteed_upper": "at 97.5%, for these inputs and this resolution of the output",
        "observed": "achievable with the inputs as often as they occurred",
        "independent": "achievable without shaping over time",
        "exact_upper": f"numerical, over {result.exact_over}; error {result.exact_error or 0:.0e}",
    }


def _most_used(result: Result | Rate) -> list[tuple[float, str]]:
    if isinstance(result, Rate) or (result.lower is None and result.upper is None):
        return []
    if result.law and isinstance(law := law_of(result), Rings):
        p, names = law.probabilities, [f"|x| = {name}" for name in input_names(law.radii, 4)]
    elif result.probabilities is not None:
        p, names = result.probabilities, input_names(result.inputs, 4 if result.law else 6)
    else:
        return []
    top = sorted(p.argsort()[::-1][:INPUTS_SHOWN])
    return [(p[i], names[i][:MAX_LABEL]) for i in top if p[i] >= 0.005]


def _row(result: Result | Rate, field: str, meaning: str, form: str = ".4f") -> Row:
    """A field, with its standard error and its unit if it has them."""
    value, error = getattr(result, field), getattr(result, f"{field}_se", None)
    text = "{:.4f} to {:.4f}".format(*value) if field == "interval" else format(value, form)
    text += "" if error is None else f" ± {error:.4f}"
    text += f" {result.unit}" if field in result.IN_UNIT else ""
    return Row("95% interval" if field == "interval" else field.replace("_", " "), text, meaning)


def aligned(heads: list[str], rows: list[list[str]]) -> str:
    """A table as plain text, in columns as wide as their cells."""
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in (heads, *rows))


def markdown(table: Iterable[list[str]]) -> str:
    """A Markdown table, from its header and its rows."""
    header, *rows = (f"| {' | '.join(row)} |\n" for row in table)
    return header + "|---" * (header.count("|") - 1) + "|\n" + "".join(rows)
