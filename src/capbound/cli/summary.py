"""A result as text for the terminal."""

from capbound.core.result import Result, input_names, remarks

INPUTS_SHOWN = 8


def describe(result: Result) -> str:
    unit, rows = result.unit, []
    if result.lower is not None:
        coupled = any(caveat.code == "coupled_rows" for caveat in result.warnings)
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
    lines += [f"  {name:<13} {value:<23} {remark}" for name, value, remark in rows]
    if result.probabilities is not None:
        names, p = input_names(result.inputs), result.probabilities
        top = [i for i in sorted(p.argsort()[::-1][:INPUTS_SHOWN]) if p[i] >= 0.005]
        lines += ["Most used inputs"] * bool(top) + [f"  {p[i]:6.1%}  {names[i]}" for i in top]
    return "\n".join([*lines, *remarks(result)])
