"""The rates of a user's recording."""

from capbound.core.writing import DIGITS, write_json
from capbound.params.entries import RecordingEntry
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.runs.rates import rate_of_file


def run(params: Params, name: str) -> None:
    entry = params.section(RecordingEntry, "recordings", name)
    found = rate_of_file(params, entry, params.run.seed if entry.seed is None else entry.seed)
    print(*found.notes_and_warnings(), sep="\n")
    headline = {} if found.rate is None else {"rate": round(found.rate, DIGITS)}
    write_json(store.point_file("recordings", name), headline | {"runs": [found.to_dict()]})
