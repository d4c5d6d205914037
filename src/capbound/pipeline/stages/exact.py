"""The stages that compute capacities from the channels' laws."""

from contextlib import suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path
from typing import Any

from capbound.channels import REFINED
from capbound.core.laws import OutOfReachError
from capbound.core.section import setup_text
from capbound.core.writing import DIGITS, write_csv, write_json
from capbound.exact.blahut_arimoto import solve
from capbound.exact.certificate import WIDTH, certify
from capbound.exact.quadrature import quadrature
from capbound.exact.settings import CERTIFIED, Exact
from capbound.files.code import sha256
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.certified import PROVEN, TABLE
from capbound.runs.builtin import Family

# ---- Blahut–Arimoto at each point of a sweep: on the estimator's grid, and for a continuous input


def baselines(params: Params, sweep: str) -> None:
    family, exact = Family(params, sweep), params.section(Exact, "exact")
    title = getattr(family.module, "TITLE", sweep)
    content = {
        "title": f"{title}, refined" if sweep == REFINED else title,
        "axis": family.axis,
        "label": getattr(family.module, "LABEL", family.axis),
        "setup": setup_text(family.setup.model_dump()),
        "points": [baseline(family, level, exact) for level in family.levels],
    }
    write_json(store.baselines_file(sweep), content)


def baseline(family: Family, level: float, exact: Exact) -> dict[str, Any]:
    channel = family.channel(level)
    rule = quadrature(family.law(level), exact.fineness)
    grid = solve(rule.transition_matrix(channel.inputs), channel.excess(), exact.tolerance)
    continuous = rule.capacity(channel, exact.reach, exact.tolerance)
    if not (grid.converged and continuous.converged):
        raise FloatingPointError(f"no baseline at {level}: raise exact.tolerance")
    values = {"ba_lower": grid.lower, "ba_upper": grid.upper, "ba_gamma": grid.gamma}
    values |= {"capacity": continuous.lower, "capacity_upper": continuous.upper}
    return {
        "level": level,
        "snr_db": round(level - getattr(family.setup, "noise_dbm", 0), 9),
        **{name: round(value, 8) for name, value in values.items()},
        "inputs": channel.inputs.round(DIGITS).tolist(),
        "probabilities": grid.probabilities.round(DIGITS).tolist(),
    }


# ---- Proven enclosures of the capacity, at each level of the two sweeps with a peak limit

LAST_PLACE = Decimal("1e-7")


def certified(params: Params) -> None:
    """What the same code has proven is kept, so that a new level costs one certificate."""
    digests = (store.RESULTS / "code" / name for name in ("exact", *CERTIFIED))
    code, earlier = sha256(b"".join(map(Path.read_bytes, digests))), dict[str, dict[str, float]]()
    with suppress(OSError, ValueError):  # as after a merge
        earlier = kept["bounds"] if (kept := store.read_json(PROVEN))["code"] == code else {}
    rows, bounds = [], {}
    for family in (Family(params, name) for name in CERTIFIED):
        setup = setup_text(family.setup.model_dump(exclude={"inputs"}))  # of the grid
        for level in sorted(family.levels):
            key = f"{family.name} {float(level)} {setup}".strip()
            bounds[key] = earlier[key] if key in earlier else _enclosure(family, level)
            rows.append({"channel": family.name, "snr_db": level, **bounds[key]})
    columns = ["channel", "snr_db", "lower", "upper"]
    write_csv(TABLE, rows, columns, whole=columns)
    write_json(PROVEN, {"code": code, "bounds": bounds})


def _enclosure(family: Family, level: float) -> dict[str, float]:
    """Return the proven bounds in nats, rounded outwards. A level beyond the limits has none."""
    try:
        found = certify(family.name, level, family.channel(level), family.law(level), WIDTH)
    except OutOfReachError as error:
        print(f"No certificate for {family.name} at {level} dB: {error}.")
        return {}
    return {
        "lower": float(Decimal(found.lower).quantize(LAST_PLACE, ROUND_FLOOR)),
        "upper": float(Decimal(found.upper).quantize(LAST_PLACE, ROUND_CEILING)),
    }
