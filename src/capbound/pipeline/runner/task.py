"""A stage as the place that runs it sees it."""

import shlex
from contextlib import suppress
from dataclasses import dataclass

PREFIX = "python src/stage.py "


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
        return self.words is not None and self.words[2] in ("train", "point", "memory")


def own_words(lines: list[str]) -> list[str] | None:
    """The words of one of capbound's own commands, unless it has any work for a shell."""
    with suppress(ValueError):
        if len(lines) == 1 and lines[0].startswith(PREFIX):
            words = shlex.split(lines[0])
            return words if shlex.join(words) == lines[0] else None
    return None
