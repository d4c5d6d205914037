"""A user's recording of a link."""

from capbound.params.entries import RecordingEntry
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.runs.rates import rate_of_file

RECEIVERS = ("rate", "gmi", "memoryless", "gaussian")


def run(params: Params, name: str) -> None:
    entry = params.section(RecordingEntry, "recordings", name)
    found = rate_of_file(params, entry, params.run.seed if entry.seed is None else entry.seed)
    for line in found.notes_and_warnings():
        print(line)
    rows = [{"receiver": r, "rate": getattr(found, r), "unit": found.unit} for r in RECEIVERS]
    store.write_csv(store.RESULTS / "recordings" / f"{name}.csv", rows, list(rows[0]))
    found.save(store.RESULTS / "recordings" / f"{name}.json")
