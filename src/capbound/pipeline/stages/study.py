"""The stage of a study, or of a simulator, which is a study with one axis."""

import os
import shutil
from pathlib import Path

from capbound.core.result import runs_record
from capbound.core.writing import write_json
from capbound.exact.settings import Exact
from capbound.params.migrate import is_followed
from capbound.params.reader import Params, read_params
from capbound.params.schema import read_checked
from capbound.params.study import FIRST, Study
from capbound.params.study_points import Expansion, studies_of
from capbound.pipeline import store
from capbound.plots.study import StudyTable
from capbound.runner.links import link
from capbound.studies import table
from capbound.studies.files import foreseen
from capbound.studies.sweep import BASELINES, Sweep
from capbound.watch import Watch

ATTIC = Path(".dvc/cache/capbound")  # beside DVC's run cache, which cannot hold part of a stage


def study(params: Params, name: str, *over: str) -> None:
    """Run the stage of a study.

    `over` is in the command so that DVC sees the order of its keys: the first is the axis.
    """
    _run("studies", name)


def simulator(params: Params, name: str) -> None:
    _run("simulators", name)


def redraw(params: Params) -> None:
    """Draw each study again from the rows that are there. `make figures` runs this, not DVC."""
    params = read_checked()
    for key, each in studies_of(params).items():
        stem = key.replace(".", "/")
        records = store.read_json(file) if (file := Path(f"results/{stem}.json")).exists() else {}
        rows = [record["row"] for record in records.values() if "row" in record]
        if {name for row in rows for name in row} >= {*each.over}:
            _draw(table.study_table(each, rows), each, stem, params)
        else:
            print(f"Note: {key} has no results to draw: run `make`.")


def _run(group: str, name: str) -> None:
    params, stem = read_checked(), f"{group}/{name}"
    own, folder = studies_of(params)[f"{group}.{name}"], Path(f"results/{stem}")
    sweep = Sweep(own, folder, has_first=group == "simulators", attic=ATTIC)
    try:
        own.check_files()
        of_curves = foreseen(own.curves.values(), own.depends, ())
        _unseen(of_curves)  # a folder is refused before anything trains
        function = sweep.signature()
        points = Expansion(params, own, function).checked_points()
        has_law = function is None or function.has_law
        finished = sweep.run(points, has_law, params.section(Exact, "exact"))
        sweep.raise_faults(" The other points are kept." if finished else "")
        with Watch() as watch:
            found = table.study_table(own, [each.row for each in finished])
        read = [*of_curves, *watch.read(), *(path for each in finished for path in each.files)]
        unseen = _unseen(read)
    except ValueError as error:
        raise ValueError(f"{group}.{name}: {error}") from None
    kept = {folder / BASELINES, *(run.file for each in points for run in sweep.runs_of(each))}
    for path in {*folder.iterdir()} - kept:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    link(unseen, folder / "links", "study")
    names = [str(each.own.at[FIRST]) if sweep.has_first else each.own.name for each in finished]
    records = (runs_record(each.results) | {"row": each.row} for each in finished)
    write_json(Path(f"results/{stem}.json"), dict(zip(names, records, strict=True)))
    table.write_table(found, Path(f"results/{stem}.csv"))
    _draw(found, own, stem, params)


def _draw(found: StudyTable, own: Study, stem: str, params: Params) -> None:
    band = params.at("figures", "band")
    table.write_for_print(found, own, Path(f"results/{stem}.tex"), f"figures/{stem}", band)


def _unseen(paths: list[str]) -> list[str]:
    """The files among these that the stage's `deps` do not cover. Such a folder is an error."""
    name = os.environ.get("DVC_STAGE", "study").partition("@")[0]
    deps = read_params("dvc.yaml").at("stages", name, "do", "deps")
    unseen = [path for path in sorted({*paths}) if not any(is_followed(path, dep) for dep in deps)]
    for folder in (path for path in unseen if path.endswith("/")):
        raise ValueError(
            f"it reads the folder {folder}, where DVC would not see a new file. Keep the files in "
            f"a folder of their own, and add that to the `deps` of the stage `study` in dvc.yaml"
        )
    return unseen
