"""Links that let DVC see a user's file change.

A stage's `deps` are fixed, but DVC hashes whatever one of its outputs links to.
"""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from capbound.files.code import sha256

TO_VARIANTS = Path("results/code/links")  # an output of `check`, which hashes those files


def link(files: Iterable[str], folder: Path, stage: str) -> None:
    """Make the folder hold a link to each of these files, and nothing else."""
    shutil.rmtree(folder, ignore_errors=True)
    for file in files:
        folder.mkdir(exist_ok=True)
        target = file if Path(file).is_absolute() else os.path.relpath(file, folder)
        try:
            (folder / f"{Path(file).name[:100]}.{sha256(file)[:8]}").symlink_to(target)
        except OSError as error:
            raise ValueError(
                f"cannot link to {file} ({error.strerror}): add it to the `deps` of the stage "
                f"`{stage}` in dvc.yaml, or DVC would not see it change"
            ) from None


def linked(folder: Path) -> list[str]:
    """Return the files that the folder links to."""
    links = filter(Path.is_symlink, sorted(folder.glob("*")))
    return [os.path.normpath(each.parent / each.readlink()) for each in links]
