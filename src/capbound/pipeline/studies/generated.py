"""A stage for each point of each study, in a dvc.yaml that is written from params.yaml.

DVC cannot loop over the points inside a loop over the studies. A stage here names only its job, so
that it stays right when DVC has read it before `check` has rewritten the file.
"""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

from capbound.params.reader import parse_yaml
from capbound.pipeline import store, user_code
from capbound.pipeline.launch import JOBS, job_file
from capbound.pipeline.studies.expanded import SIGNATURES, Expanded, files_of
from capbound.pipeline.studies.folder import BASELINES, FOLDER
from capbound.writing import write_text

FILE = FOLDER / "dvc.yaml"
HEADING = "# Written from `studies` in params.yaml, by `make` or `dvc repro`. Do not edit.\n"
IN_GIT = {"cache": False}
Stages = dict[str, Any]


def written_stages() -> Stages:
    try:
        return parse_yaml(FILE.read_bytes())["stages"] if FILE.exists() else {}
    except ValueError:  # as after a merge
        return {}


def write_stages(studies: list[Expanded]) -> list[str]:
    """Bring the file up to date. Returns the studies whose stages have changed."""
    before, stages = written_stages(), {each.name: stages_of(each) for each in studies}
    after = {name: stage for own in stages.values() for name, stage in own.items()}
    if not after:
        FILE.unlink(missing_ok=True)
        FILE.with_suffix(".lock").unlink(missing_ok=True)
    elif after != before:
        write_text(FILE, HEADING + yaml.safe_dump({"stages": after}, sort_keys=False, width=1000))
    return [name for name, own in stages.items() if own != of_study(before, name)]


def of_study(stages: Stages, study: str) -> Stages:
    return {name: stage for name, stage in stages.items() if name.partition("-")[2] == study}


def stages_of(each: Expanded) -> Stages:
    """In an order in which they can run."""
    name, folder, root = each.name, each.folder.as_posix(), {"wdir": "../.."}
    stages, of_channel = dict[str, Any](), []
    for part in ("channel", "curves"):
        # DVC would fill in a "${" of the user's.
        if not (files := [file.replace("${", r"\${") for file in files_of(each.study, part)]):
            continue
        digest, scripts = f"{folder}/{part}.sha256", user_code.scripts(files)
        stages[f"{part}-{name}"] = root | {
            "cmd": f"python src/stage.py study_source {name} {part}",
            "deps": [entry_file(name).as_posix(), *files],
            "outs": [{digest: {**IN_GIT}}],
        }
        if part == "channel" and each.function:
            stages[f"{part}-{name}"]["meta"] = asdict(each.function)
            of_channel = [digest, *(file for file in files if file not in scripts)]
    if each.has_law:
        stages[f"baselines-{name}"] = root | {
            "cmd": f"python src/stage.py study_baselines {name}",
            "deps": [job_file(["study_baselines", name]).as_posix(), *of_channel],
            "outs": [{f"{folder}/{BASELINES}": {**IN_GIT}}],
        }
    point = root | {
        "cmd": f"python src/stage.py study_point {name} ${{item}}",
        "deps": [job_file(["study_point", name, "${item}"]).as_posix(), *of_channel],
        "metrics": [{folder + "/${item}/result.json": {**IN_GIT}}],
    }
    return stages | {f"point-{name}": {"foreach": sorted(p.name for p in each.points), "do": point}}


def jobs_and_outputs(stages: Stages) -> Iterator[tuple[str, str]]:
    """The name of each job that these stages depend on, and the file that its stage writes."""
    for stage in stages.values():
        body = stage.get("do", stage)
        job, (output,) = Path(body["deps"][0]), (body.get("metrics") or body["outs"])[0]
        for item in stage.get("foreach", [""]) if job.parent == JOBS else ():
            yield job.stem.replace("${item}", item), output.replace("${item}", item)


def entry_file(name: str) -> Path:
    """`check` writes it, and it changes whenever the study's stages do."""
    return store.RESULTS / "entries" / f"studies.{name}.json"


def unread_mark(name: str) -> Path:
    """While it exists, a DVC that is running may not know all of this study's stages."""
    return SIGNATURES / f"{name}.unread"
