"""A stage as the place that runs it sees it, and how its command can end badly."""

import shlex
import signal
from contextlib import suppress
from dataclasses import dataclass

PREFIX = "python src/stage.py "
TRAINING = (
    "train", "as_printed", "divergence_games", "remark_games", "point", "study_point", "memory",
    "continuous",
)  # fmt: skip


@dataclass(frozen=True)
class Task:
    commands: tuple[list[str], ...]  # the shell's command line for each line of `cmd`
    environment: dict[str, str]
    folder: str
    inputs: tuple[str, ...]  # the files that it and the stages just before it read, from `folder`
    outputs: tuple[str, ...]
    words: list[str] | None  # of the command, if it is one of capbound's stages

    @property
    def trains(self) -> bool:
        return self.words is not None and self.words[2] in TRAINING


def without_values(command: str) -> str:
    """A command ends in a comment with its parameters' values, so that DVC sees them change."""
    start, _, _ = command.partition(" # ")
    return command if "'" in start else start  # in quotes, a # is part of a user's file name


def own_words(lines: list[str]) -> list[str] | None:
    """The words of one of capbound's own commands, unless it has any work for a shell."""
    with suppress(ValueError):
        if len(lines) == 1 and lines[0].startswith(PREFIX):
            command = without_values(lines[0])
            words = shlex.split(command)
            return words if shlex.join(words) == command else None
    return None


class StageError(RuntimeError):
    """A stage's command failed, or could not be run."""


class KilledError(StageError):
    """Its process was ended from outside, as for lack of memory. Another try may pass."""


def outcome(status: int, printed: str) -> str:
    """What a command printed, if it succeeded."""
    if status < 0:
        raise KilledError(f"its process was killed ({signal.Signals(-status).name})")
    if status:
        raise StageError(printed.strip().removeprefix("error: ") or f"status {status}")
    return printed
