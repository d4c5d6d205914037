"""Stop on a bad params.yaml before anything trains, and write every other stage's job."""

from capbound.channels import SWEEPS
from capbound.core.record import FORMAT
from capbound.methods import METHODS
from capbound.params.reader import Params
from capbound.pipeline import jobs, plan, store
from capbound.pipeline.preflight import preflight
from capbound.writing import has_text, to_json, update_text


def run(params: Params) -> None:
    digest, checked, entries = jobs.inputs_digest(), preflight(), store.RESULTS / "entries"
    files = {
        jobs.job_file([name]): to_json(plan.job(checked, name.partition(".")[0], keys)) + "\n"
        for name, keys in plan.parameter_keys(checked)
    }
    if changed := [path.stem for path, text in files.items() if not has_text(path, text)]:
        print(f"Changed jobs: {', '.join(changed)}")
    for group in ("tables", "recordings"):
        for name, entry in checked.at(group).items():
            files[entries / f"{group}.{name}.json"] = to_json(entry) + "\n"
    # Later stages depend on these folders, even for an empty sweep.
    folders = [store.runs_folder(s, m.name) for s in SWEEPS for m in METHODS.of_sweep(s)]
    folders += [
        store.memory_folder(""),
        store.continuous_folder(""),
        store.printed_file("").parent,
        entries,
    ]
    files |= {folder / ".gitkeep": "" for folder in folders}
    files[store.RESULTS / "check.json"] = to_json({"format": FORMAT}) + "\n"
    for path in {*jobs.FOLDER.glob("*.json"), *entries.glob("*.json")} - set(files):
        path.unlink(missing_ok=True)
    for path, text in files.items():
        update_text(path, text)
    update_text(jobs.INPUTS, digest + "\n")  # last, since it says that the rest are current
