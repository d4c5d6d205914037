"""A result as text for the terminal."""

from capbound.core.result import Result, input_names
from capbound.rates.result import Rate

INPUTS_SHOWN = 8


def describe(result: Result | Rate) -> str:
    lines = _rate(result) if isinstance(result, Rate) else _capacity(result)
    return "\n".join([*lines, *result.notes_and_warnings()])


def _rate(found: Rate) -> list[str]:
    unit, (low, high) = found.unit, found.interval
    rows = [
        (
            "rate",
            f"{found.rate:.4f} ± {found.rate_se:.4f} {unit}",
            "for a receiver that uses the memory",
        ),
        ("95% interval", f"{low:.4f} to {high:.4f} {unit}", "of that receiver's rate"),
        ("memoryless", f"{found.memoryless:.4f} {unit}", "from one output at a time"),
        ("gaussian", f"{found.gaussian:.4f} {unit}", "the same, with a circular Gaussian metric"),
    ]
    if found.gmi is not None:
        rows.append(("gmi", f"{found.gmi:.4f} {unit}", "for a receiver that decodes bit by bit"))
        rows.append(("ngmi", f"{found.ngmi:.4f}", "the highest code rate that it allows"))
    rows.append(("entropy", f"{found.entropy:.4f} {unit}", "of the input"))
    heading = f"Achievable rates, estimated on {found.parameters['symbols']:,} symbols"
    return [f"{heading} (seed {found.seed})", *_table(rows)]


def _table(rows: list[tuple[str, str, str]]) -> list[str]:
    return [f"  {name:<13} {value:<23} {line}" for name, value, line in rows]


def _capacity(result: Result) -> list[str]:
    unit, rows = result.unit, []
    if result.lower is not None:
        coupled = any(warning.code == "coupled_rows" for warning in result.warnings)
        meaning = "NOT known to be achievable: see the warning" if coupled else "achievable rate"
        rows.append(("lower", f"{result.lower:.4f} ± {result.lower_se:.4f} {unit}", meaning))
    rows.append(
        (
            "upper",
            f"{result.upper:.4f} ± {result.upper_se:.4f} {unit}",
            "estimate, not a proven bound",
        )
    )
    if result.interval is not None:
        low, high = result.interval
        proviso = (
            "if the model and the search have converged"
            if result.process
            else "if the critic has converged"
        )
        rows.append(("95% interval", f"{low:.4f} to {high:.4f} {unit}", proviso))
    if result.independent is not None:
        value = f"{result.independent:.4f} ± {result.independent_se:.4f} {unit}"
        rows.append(("independent", value, "achievable without shaping over time"))
    if result.exact_upper is not None:
        rows.append(
            ("exact upper", f"{result.exact_upper:.4f} {unit}", f"proven, over {result.exact_over}")
        )
    if result.excess_costs.any():
        rows.append(("gamma", f"{result.gamma:.4g} {unit}", "per unit of cost"))
    lines = [
        f"Capacity{' with feedback' * bool(result.parameters.get('feedback'))} "
        f"on {len(result.inputs)} inputs (method {result.method}, seed {result.seed})"
    ]
    lines += _table(rows)
    if result.probabilities is not None:
        names, p = input_names(result.inputs), result.probabilities
        top = [i for i in sorted(p.argsort()[::-1][:INPUTS_SHOWN]) if p[i] >= 0.005]
        lines += ["Most used inputs"] * bool(top) + [f"  {p[i]:6.1%}  {names[i]}" for i in top]
    return lines
