"""A stage as the place that runs it sees it."""

import shlex
from dataclasses import dataclass
from functools import cached_property

PREFIX = "python src/stage.py "


@dataclass(frozen=True)
class Job:
    command: str
    folder: str
    inputs: tuple[str, ...]  # every file that it depends on, from `folder`
    outputs: tuple[str, ...]

    @cached_property
    def is_ours(self) -> bool:
        """One of capbound's stages, with no work for a shell."""
        words = shlex.shlex(self.command, punctuation_chars=True)
        return self.command.startswith(PREFIX) and not any(w[0] in "();<>|&" for w in words)

    @cached_property
    def trains(self) -> bool:
        return self.is_ours and self.command.removeprefix(PREFIX).startswith(
            ("train ", "point ", "memory ")
        )
