"""The capacity and the literature's bounds, at the points of a study."""

from pathlib import Path

from capbound.exact.settings import Exact
from capbound.files.simulator import load_channel
from capbound.pipeline.jobs import Job
from capbound.pipeline.studies.known import baselines, own_baseline
from capbound.writing import write_json


def run(job: Job, name: str) -> None:
    points = dict(zip(job.at("names"), job.points, strict=True))
    write_json(Path(job.at("output")), baselines(points, job.section(Exact, "exact")))


def of_law(job: Job, name: str) -> None:
    """For a user's function, which gives a `Channel.from_law`."""
    (file, _, function), exact = job.at("channel").rpartition(":"), job.section(Exact, "exact")
    found = {
        key: own_baseline(load_channel(file, function, keywords=point.arguments), exact)
        for key, point in zip(job.at("names"), job.points, strict=True)
    }
    write_json(Path(job.at("output")), found)
