"""The capacity and the literature's bounds, at the points of a study."""

from pathlib import Path

from capbound.exact.settings import Exact
from capbound.pipeline.jobs import Job
from capbound.pipeline.studies.known import baselines
from capbound.writing import write_json


def run(job: Job, name: str) -> None:
    points = dict(zip(job.at("names"), job.points, strict=True))
    write_json(Path(job.at("output")), baselines(points, job.section(Exact, "exact")))
