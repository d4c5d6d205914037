"""The figures of the built-in channels. Each takes over a second, so only stale ones are drawn."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from capbound.core.result import Result
from capbound.pipeline import store
from capbound.pipeline.drawings import Drawing, drawings
from capbound.pipeline.jobs import Job
from capbound.pipeline.launch import job_file, sha256
from capbound.pipeline.setups import tell
from capbound.plots.settings import Figures
from capbound.plots.style import save_both
from capbound.writing import write_json


def run(job: Job) -> None:
    settings = job.section(Figures, "figures")
    figures, drawn = (
        drawings(settings),
        store.read_json(store.DRAWN) if store.DRAWN.exists() else {},
    )
    stale = [name for name, each in figures.items() if drawn.get(name) != _record(name, each)]
    for name in stale or figures:  # with none stale, the stage was forced
        dpi = settings.paper.dpi if name.startswith("paper/") else settings.dpi
        setups = "; ".join(f"{channel}: {text}" for channel, text in figures[name].setups.items())
        save_both(figures[name].draw(), f"figures/{name}", dpi, setups)
    write_json(store.DRAWN, {name: _record(name, each) for name, each in figures.items()})
    for name, each in figures.items():
        tell(f"figures/{name}", each.left_out)


def _record(name: str, drawing: Drawing) -> dict[str, Any]:
    """The digest is of a figure's code, settings and data, and of its files as they are now."""

    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return value.to_csv(index=False)
        return value.to_dict() if isinstance(value, Result) else vars(value)

    files = [job_file(["figures"]), *(Path(f"figures/{name}.{kind}") for kind in ("png", "pdf"))]
    parts = [json.dumps(drawing.draw.args, default=plain).encode()]
    digest = sha256(b"".join(parts + [file.read_bytes() for file in files if file.exists()]))
    return {"setups": drawing.setups, "left_out": drawing.left_out, "digest": digest}
