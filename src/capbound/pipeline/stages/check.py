"""Stop on a bad params.yaml before anything trains, and write every other stage's job."""

from pathlib import Path
from typing import Any

from capbound.channels import SWEEPS
from capbound.core.record import FORMAT
from capbound.params.experiments import methods_of
from capbound.params.reader import Params
from capbound.pipeline import launch, plan, store
from capbound.pipeline.preflight import preflight
from capbound.pipeline.studies import generated
from capbound.pipeline.studies.expanded import Expanded, expanded
from capbound.writing import has_text, to_json, update_text

ENTRIES = store.RESULTS / "entries"


def run(params: Params) -> None:
    inputs, checked = launch.inputs_digest(), preflight()
    studies = expanded(checked)
    planned = plan.jobs(checked, studies)
    planned |= _removed(checked, planned)
    for name in generated.write_stages(studies):
        update_text(generated.unread_mark(name), "")
    jobs = {launch.job_file([name]): to_json(job) + "\n" for name, job in planned.items()}
    if changed := [path.stem for path, text in jobs.items() if not has_text(path, text)]:
        print(f"Changed jobs: {', '.join(changed)}")
    files = jobs | _bookkeeping(checked, studies)
    old = [*launch.JOBS.glob("*.json"), launch.JOBS / "inputs.sha256", *ENTRIES.glob("*.json")]
    for path in set(old) - set(files):
        path.unlink(missing_ok=True)
    for path, text in files.items():
        update_text(path, text)
    digests = [inputs, *(launch.sha256(text.encode()) for text in jobs.values())]
    update_text(launch.CHECKED, "\n".join(digests))  # last, since it says that the jobs are current


def _removed(params: Params, planned: dict[str, Any]) -> dict[str, Any]:
    """DVC has read the studies' stages by now, and would fail on one that has lost its job."""
    stages = generated.written_stages()
    own = (generated.of_study(stages, name) for name in params.at("studies"))
    needed = (pair for each in own for pair in generated.jobs_and_outputs(each))
    return {job: plan.removed(params, output) for job, output in needed if job not in planned}


def _bookkeeping(params: Params, studies: list[Expanded]) -> dict[Path, str]:
    files = {store.RESULTS / "check.json": to_json({"format": FORMAT}) + "\n"}
    for group in ("tables", "recordings"):
        for name, entry in params.at(group).items():
            files[ENTRIES / f"{group}.{name}.json"] = to_json(entry) + "\n"
    for each in studies:
        files[generated.entry_file(each.name)] = to_json(generated.stages_of(each)) + "\n"
    # Later stages depend on these folders, even for an empty sweep.
    folders = [store.runs_folder(s, m.name) for s in SWEEPS for m in methods_of(params, s)]
    named = ("memory", "continuous", "as_printed", "remarks", "entries")
    folders += [store.RESULTS / name for name in named]
    return files | {folder / ".gitkeep": "" for folder in folders}
