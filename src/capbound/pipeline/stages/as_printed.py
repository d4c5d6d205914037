"""Algorithm 1 as printed at one point, for each seed."""

from dataclasses import replace

from capbound.estimators.learning.session import open_session
from capbound.estimators.ndt.paper import as_printed
from capbound.params.printed import Point, read_printed
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.writing import write_json


def run(params: Params, name: str) -> None:
    section = read_printed(params, "seed", "seeds", "device", "setup", "ndt")
    point, runs, searches = params.section(Point, "as_printed", "points", name), [], []
    record = point.model_dump() | {"profile": "paper", "ndt": section.ndt.model_dump()}
    for seed in range(section.seed, section.seed + section.seeds):
        with open_session(seed, section.device) as session:
            result, gamma, last_batch = as_printed(
                session, section.setup.channel(point), section.ndt
            )
        runs.append(replace(result, seed=seed, parameters=record))
        searches.append({"search_gamma": gamma, "last_batch": last_batch})
    write_json(store.printed_file(name), store.runs_record(runs) | {"searches": searches})
