"""A result as text for the terminal."""

from collections.abc import Iterator

from capbound.core.result import Result, input_names
from capbound.rates.result import Rate

INPUTS_SHOWN = 8


def describe(result: Result | Rate) -> str:
    lines = _rate(result) if isinstance(result, Rate) else _capacity(result)
    return "\n".join([*lines, *result.notes_and_warnings()])


def _rate(found: Rate) -> Iterator[str]:
    symbols = found.parameters["symbols"]
    yield f"Achievable rates, estimated on {symbols:,} symbols (seed {found.seed})"
    yield _row(found, "rate", "for a receiver that uses the memory")
    yield _row(found, "interval", "of that receiver's rate")
    yield _row(found, "memoryless", "from one output at a time")
    yield _row(found, "gaussian", "the same, with a circular Gaussian metric")
    if found.gmi is not None:
        yield _row(found, "gmi", "for a receiver that decodes bit by bit")
        yield _row(found, "ngmi", "the highest code rate that it allows")
    yield _row(found, "entropy", "of the input")


def _capacity(result: Result) -> Iterator[str]:
    what = "Capacity with feedback" if result.parameters.get("feedback") else "Capacity"
    method = f"{result.method}, {result.variant}" if result.variant else result.method
    yield f"{what} on {len(result.inputs)} inputs (method {method}, seed {result.seed})"
    coupled = any(warning.code == "coupled_rows" for warning in result.warnings)
    trained = "the model and the search have" if result.process else "the critic has"
    meanings = {
        "lower": "NOT known to be achievable: see the warning" if coupled else "achievable rate",
        "upper": "estimate, not a proven bound",
        "interval": f"if {trained} converged",
        "independent": "achievable without shaping over time",
        "exact_upper": f"proven, over {result.exact_over}",
    }
    yield from (_row(result, *row) for row in meanings.items() if vars(result)[row[0]] is not None)
    if result.excess_costs.any():
        yield _row(result, "gamma", "per unit of cost", ".4g")
    if result.probabilities is not None:
        names, p = input_names(result.inputs), result.probabilities
        if top := [i for i in sorted(p.argsort()[::-1][:INPUTS_SHOWN]) if p[i] >= 0.005]:
            yield from ("Most used inputs", *(f"  {p[i]:6.1%}  {names[i]}" for i in top))


def _row(result: Result | Rate, field: str, meaning: str, form: str = ".4f") -> str:
    """A field, with its standard error and its unit if it has them."""
    value, error = getattr(result, field), getattr(result, f"{field}_se", None)
    text = "{:.4f} to {:.4f}".format(*value) if field == "interval" else format(value, form)
    text += "" if error is None else f" ± {error:.4f}"
    text += f" {result.unit}" if field in result.IN_UNIT else ""
    name = "95% interval" if field == "interval" else field.replace("_", " ")
    return f"  {name:<13} {text:<23} {meaning}"
