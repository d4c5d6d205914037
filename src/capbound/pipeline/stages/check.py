"""Stop on a bad params.yaml before anything trains. Every other stage waits for this one."""

from pathlib import Path

from capbound.core.files import write_json, write_text
from capbound.core.record import FORMAT
from capbound.params.reader import Params
from capbound.params.sweeps import SWEEPS, methods
from capbound.pipeline import store
from capbound.pipeline.preflight import preflight


def run(params: Params) -> None:
    checked = preflight().content
    for sweep in SWEEPS:
        for method in methods(sweep):  # later stages depend on this folder, even for an empty sweep
            _keep(store.runs_folder(sweep, method))
    _keep(store.memory_folder(""))
    # DVC's run cache overlooks a key named `size`, as in `where: {size: big}`, but not a file.
    folder = store.RESULTS / "entries"
    _keep(folder)
    files = {
        folder / f"{group}.{name}.json": entry
        for group in ("tables", "recordings")
        for name, entry in checked[group].items()
    }
    for path in set(folder.glob("*.json")) - set(files):
        path.unlink()
    for path, entry in files.items():
        write_json(path, entry)
    write_json(store.RESULTS / "check.json", {"format": FORMAT})


def _keep(folder: Path) -> None:
    if not (folder / ".gitkeep").exists():
        write_text(folder / ".gitkeep", "")
