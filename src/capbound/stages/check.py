"""Stop on a bad params.yaml before anything trains. Every other stage waits for this one."""

from pathlib import Path

from capbound import store
from capbound.core.files import write_json
from capbound.core.result import FORMAT
from capbound.params.schema import SWEEPS, Params, methods


def run(params: Params) -> None:
    for group in ("simulators", "tables"):
        for name, entry in getattr(params, group).items():
            if not Path(entry.file).is_file():
                raise ValueError(f"params.yaml: {group}.{name}.file: there is no file {entry.file}")
    for sweep in SWEEPS:
        for method in methods(sweep):  # later stages depend on this folder, even for an empty sweep
            store.runs_folder(sweep, method).mkdir(parents=True, exist_ok=True)
            (store.runs_folder(sweep, method) / ".gitkeep").touch()
    write_json(store.RESULTS / "check.json", {"format": FORMAT})
