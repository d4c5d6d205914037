"""`capbound capacity`: what its argument names, and its bounds as text."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path
from typing import Any

from capbound import channels
from capbound.cli.options import channel_named
from capbound.core.result import input_names
from capbound.display import INPUTS_SHOWN
from capbound.exact.blahut_arimoto import stochastic_matrix
from capbound.exact.result import Capacity
from capbound.files.matrix import read_matrix
from capbound.files.reader import blaming

LAST_PLACE = Decimal("1e-8")


def law_named(source: str, at: float | None, no_header: bool | None) -> Any:
    """A built-in channel's name, a user's channel, or a matrix."""
    is_code = source.endswith(".py") or source.rpartition(":")[0].endswith(".py")
    is_file = Path(source).exists() or bool(Path(source).suffix)
    if is_code or source in channels.NAMES or not is_file or at is not None:
        return channel_named(source, at)
    with blaming(source):
        stochastic_matrix(matrix := read_matrix(source, no_header))  # so that an error names it
    return matrix


def described(found: Capacity) -> str:
    """Return a capacity as the command prints it, with its bounds rounded outwards."""
    is_matrix = found.inputs.dtype.kind == "i"
    how = "by Blahut–Arimoto" if is_matrix else "by quadrature on its law"
    how = "proven in ball arithmetic" if found.certified else how
    lines = [f"Capacity, {how}" + ("" if found.converged else ": NOT converged")]
    for side, rounding in (("lower", ROUND_FLOOR), ("upper", ROUND_CEILING)):
        value = getattr(found, side)
        text = (
            "none"
            if math.isinf(value)
            else f"{Decimal(value).quantize(LAST_PLACE, rounding):f} {found.unit}"
        )
        lines.append(f"  {side}  {text}")
    if found.gamma:
        lines.append(f"  gamma  {found.gamma:.4g} {found.unit} per unit of cost")
    p, is_ring = found.probabilities, found.complex_inputs
    names = [f"row {x + 1}" for x in found.inputs] if is_matrix else input_names(found.inputs, 4)
    top = sorted(p.argsort()[::-1][:INPUTS_SHOWN])
    lines.append("Mass points" if len(p) <= INPUTS_SHOWN else f"Most used of {len(p):,} inputs")
    lines += [f"  {p[i]:6.1%}  {'|x| = ' * is_ring}{names[i]}" for i in top]
    return "\n".join([*lines, *found.notes_and_warnings()])
