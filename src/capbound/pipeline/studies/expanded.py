"""The studies of params.yaml with their points, and the users' files behind them."""

import json
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from capbound.files.simulator import Signature
from capbound.params.reader import Params
from capbound.params.study import Study, split_address
from capbound.params.study_points import StudyPoint, study_points, trials
from capbound.pipeline import store, user_code
from capbound.pipeline.launch import sha256
from capbound.pipeline.studies.folder import FOLDER
from capbound.pipeline.watch import stamp
from capbound.writing import write_text

SIGNATURES = Path(".dvc/tmp/studies")  # of the users' functions, by a digest of their files


@dataclass(frozen=True)
class Expanded:
    name: str
    study: Study
    function: Signature | None
    points: list[StudyPoint]

    @property
    def folder(self) -> Path:
        return FOLDER / self.name

    @property
    def has_law(self) -> bool:
        return self.function is None or self.function.has_law


def expanded(params: Params) -> list[Expanded]:
    """For checked parameters. A mistake in a study is a `ValueError` that names it."""
    found = []
    for name in params.at("studies"):
        study = params.section(Study, "studies", name)
        try:
            function = None if study.is_builtin else _signature(study)
            found.append(Expanded(name, study, function, study_points(params, study, function)))
        except ValueError as error:
            raise ValueError(f"params.yaml: studies.{name}: {error}") from None
    return found


def files_of(study: Study, part: str) -> list[str]:
    """The user's files behind a study's "channel", or behind its "curves"."""
    own = [] if study.is_builtin else [study.channel]
    addresses = own if part == "channel" else sorted(study.curves.values())
    needed = (user_code.needed_files(split_address(a)[0], study.depends) for a in addresses)
    return list(dict.fromkeys(file for files in needed for file in files))


def _signature(study: Study) -> Signature:
    """Only running the user's file tells. That is done apart, once for each version of it."""
    files, tried = files_of(study, "channel"), json.dumps(trials(study), sort_keys=True)
    version = (user_code.digest(files), [*map(stamp, study.depends)], study.channel, tried)
    known = SIGNATURES / f"{sha256(repr(version).encode())}.json"
    if not known.exists():
        probe = [sys.executable, "src/stage.py", "study_signature", study.channel, tried]
        done = subprocess.run(probe, capture_output=True, text=True, errors="replace", check=False)
        if done.returncode:
            raise ValueError(done.stderr.rpartition("error: ")[2].strip() or "its file crashed")
        write_text(known, re.findall(r"^capbound: (.+)", done.stdout, re.MULTILINE)[-1])
    return Signature(**store.read_json(known))
