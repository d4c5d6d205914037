"""Proven enclosures of the capacity, at each level of the two sweeps with a peak limit."""

from contextlib import suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path

from capbound.core.laws import OutOfReachError
from capbound.core.section import setup_text
from capbound.core.writing import write_csv, write_json
from capbound.exact.certificate import WIDTH, certify
from capbound.exact.settings import CERTIFIED
from capbound.files.code import sha256
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.certified import PROVEN, TABLE
from capbound.runs.builtin import Family

LAST_PLACE = Decimal("1e-7")


def run(params: Params) -> None:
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
    """Rounded outwards. A level beyond the limits has none."""
    try:
        found = certify(family.name, level, family.channel(level), family.law(level), WIDTH)
    except OutOfReachError as error:
        print(f"No certificate for {family.name} at {level} dB: {error}.")
        return {}
    return {
        "lower": float(Decimal(found.lower).quantize(LAST_PLACE, ROUND_FLOOR)),
        "upper": float(Decimal(found.upper).quantize(LAST_PLACE, ROUND_CEILING)),
    }
