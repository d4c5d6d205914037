"""A recording's rates, as a table and as a file that `Rate.load` reads."""

from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.recordings.rates.result import Rate

RECEIVERS = ("rate", "gmi", "memoryless", "gaussian")


def run(params: Params, name: str) -> None:
    folder = store.RESULTS / "recordings"
    found = Rate.from_dict(store.read_json(folder / name / "result.json")["runs"][0])
    rows = [{"receiver": r, "rate": getattr(found, r), "unit": found.unit} for r in RECEIVERS]
    store.write_csv(folder / f"{name}.csv", rows, list(rows[0]))
    found.save(folder / f"{name}.json")
