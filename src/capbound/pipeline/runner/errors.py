"""How a stage's command can end badly, wherever it runs."""

import signal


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
