"""A study's table, LaTeX table and figure."""

from typing import Any

from capbound.params.study import Study
from capbound.pipeline import store
from capbound.pipeline.jobs import Job
from capbound.pipeline.studies import table
from capbound.pipeline.studies.folder import BASELINES, FOLDER, remove_old_points


def run(job: Job, name: str) -> None:
    folder, entry, points = FOLDER / name, job.at("studies", name), job.at("points")
    order = store.read_json(FOLDER / f"{name}.json")["over"]
    stale = f"studies.{name} has changed since its points ran: run `dvc repro study@{name}`"
    if sorted(order) != sorted(entry["over"]):
        raise ValueError(stale)
    study = Study(**entry | {"over": {key: entry["over"][key] for key in order}})
    known: dict[str, Any] = {about["baseline"]: {} for about in points.values()}
    known = store.read_json(folder / BASELINES) if job.at("has_law") else known
    rows = []
    for point, about in points.items():
        is_there = (folder / point / "result.json").exists() and about["baseline"] in known
        runs = store.read_point(folder / point) if is_there else []
        if not runs or any(runs[0].parameters.get(k) != v for k, v in about["channel"].items()):
            raise ValueError(stale)
        rows.append(table.row_of(order, about["at"], runs, known[about["baseline"]]))
    remove_old_points(folder, [*points])
    found, band = table.study_table(study, rows), job.at("figures", "band")
    table.write_csv(found, FOLDER / f"{name}.csv")
    table.write_for_print(found, study, FOLDER / f"{name}.tex", f"figures/studies/{name}", band)
