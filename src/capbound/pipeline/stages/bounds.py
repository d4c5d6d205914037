"""The analytical and literature bounds."""

from pathlib import Path

import numpy as np

from capbound.bounds.curves import reference_curves
from capbound.bounds.known import known_values
from capbound.exact.settings import Exact
from capbound.pipeline import store
from capbound.pipeline.jobs import Job
from capbound.runs.builtin import Family
from capbound.writing import write_json


def curves(job: Job, name: str) -> None:
    """Of one channel, across its sweep: as a table, and with their setup for the figures."""
    family, step = Family(job, name), job.section(Exact, "exact").curve_step_db
    points = family.levels
    between = np.arange(min(points, default=0), max(points, default=0), step)
    levels = np.unique(np.concatenate([points, between]).round(9))
    table = reference_curves(name, levels, family.setup, family.law(0))
    store.write_csv(Path("data") / f"{name}.csv", table.to_dict("records"), list(table.columns))
    setup, columns = store.setup_text(family.setup.model_dump()), table.round(store.DIGITS)
    write_json(store.curves_file(name), {"setup": setup, "curves": columns.to_dict("list")})


def with_memory(job: Job) -> None:
    """At each point, an interval for the capacity, and the rate of independent inputs."""
    rows = []
    for name, entry in job.at("memory_points").items():
        family = Family(job, entry["channel"], entry["setup"])
        setup = family.setup.model_dump()
        known = known_values(family.name, setup, entry["snr_db"], entry["feedback"])
        values = {key: round(value, store.DIGITS) for key, value in known._asdict().items()}
        about = {"point": name, "title": family.module.TITLE, **entry}
        rows.append(about | {"whole_setup": store.setup_text(setup)} | values)
    write_json(store.MEMORY_BASELINES, {"points": rows})
