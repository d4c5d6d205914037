"""The rates of a user's recording."""

from capbound.params.entries import RecordingEntry
from capbound.pipeline import store
from capbound.pipeline.jobs import Job
from capbound.runs.rates import rate_of_file
from capbound.writing import write_json


def run(job: Job, name: str) -> None:
    entry = job.section(RecordingEntry, "recordings", name)
    found = rate_of_file(job, entry, job.run.seed if entry.seed is None else entry.seed)
    print(*found.notes_and_warnings(), sep="\n")
    record = {"rate": round(found.rate, store.DIGITS), "runs": [found.to_dict()]}
    write_json(store.RESULTS / "recordings" / name / "result.json", record)
