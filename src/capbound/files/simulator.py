"""Load a channel, or a function, from a user's Python file."""

import inspect
import runpy
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from capbound.core.channel import Channel
from capbound.core.link import ChannelWithMemory
from capbound.core.method import DEFAULT, default_for

AnyChannel = Channel | ChannelWithMemory


@dataclass(frozen=True)
class Signature:
    """What a user's function takes, and the default method of the channel that it gives."""

    names: Sequence[str] = ()  # of its keyword arguments
    required: Sequence[str] = ()
    takes_any: bool = False
    method: str = DEFAULT
    has_law: bool = False

    @classmethod
    def of(cls, function: Any) -> "Signature":
        if not callable(function):
            return cls()
        try:
            every = inspect.signature(function).parameters.values()
        except ValueError:  # it is compiled
            return cls(takes_any=True)
        named = [p for p in every if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        return cls(
            [p.name for p in named],
            [p.name for p in named if p.default is p.empty],
            any(p.kind is p.VAR_KEYWORD for p in every),
        )


def load_channel(
    file: str, name: str, value: float | None = None, keywords: Mapping[str, Any] | None = None
) -> AnyChannel:
    """Load `name` from `file`: a Channel, or a function that returns one for these arguments."""
    return _channel(load_name(file, name), file, name, value, keywords)


def load_name(file: str, name: str) -> Any:
    path = Path(file)
    if not path.is_file():
        raise ValueError(f"cannot read {file}: there is no such file")
    try:
        with _beside(path):
            names = runpy.run_path(file, run_name=path.stem + "_channels")
    except (Exception, SystemExit) as error:
        raise ValueError(f"{file} raised {type(error).__name__}: {error}") from error
    if name not in names:
        found = ", ".join(k for k, v in names.items() if isinstance(v, AnyChannel))
        raise ValueError(
            f"{file} defines no {name!r}" + (f"; its channels: {found}" if found else "")
        )
    return names[name]


def call(function: Any, file: str, name: str, /, *values: Any, **keywords: Any) -> Any:
    """Call a user's function, and turn whatever it raises into one message."""
    shown = ", ".join([*map(str, values), *(f"{key}={v!r}" for key, v in keywords.items())])
    if not callable(function):
        raise ValueError(f"{file}:{name} must be a function of the swept value, to take {shown}")
    try:
        with _beside(Path(file)):
            return function(*values, **keywords)
    except (Exception, SystemExit) as error:
        raise ValueError(
            f"{file}:{name}({shown}) raised {type(error).__name__}: {error}"
        ) from error


def default_method(channel: AnyChannel) -> str:
    return default_for(isinstance(channel, ChannelWithMemory), channel.has_grid)


def signature(
    file: str, name: str, trials: Sequence[Mapping[str, Any]], first: str | None = None
) -> Signature:
    """Return what a user's function takes, and the default method for the first trial's channel.

    Args:
        trials: Values by key, of which the function gets those that it names.
        first: A key that is passed as the first argument, and not by its name.
    """
    function = load_name(file, name)
    found = Signature.of(function)
    if first:  # which stands for the function's own name of it
        names, required = (
            [n for n in each if n not in found.names[:1]] for each in (found.names, found.required)
        )
        found = replace(found, names=[first, *names], required=required)
    for trial in trials:
        keywords = {k: v for k, v in trial.items() if k != first and k in found.names}
        others = {k: v for k, v in trial.items() if k != first and found.takes_any}
        for given in (keywords, others) if others else (keywords,):
            with suppress(ValueError):
                channel = _channel(function, file, name, trial[first] if first else None, given)
                has_law = isinstance(channel, Channel) and channel.law is not None
                return replace(found, method=default_method(channel), has_law=has_law)
    return found


def _channel(
    found: Any, file: str, name: str, value: float | None, keywords: Mapping[str, Any] | None
) -> AnyChannel:
    values = [] if value is None else [value]
    if values or keywords or (keywords is not None and callable(found)):
        found = call(found, file, name, *values, **keywords or {})
    if not isinstance(found, AnyChannel):
        raise ValueError(
            f"{file}:{name} gives a {type(found).__name__}, not a capbound.Channel. Wrap a "
            "simulator with Channel.from_function; call a function that builds one with --at VALUE"
        )
    return found


@contextmanager
def _beside(path: Path) -> Iterator[None]:
    """Put a file's folder first on the path while it loads, as for a script, and last after."""
    folder, cached = str(path.resolve().parent), sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True  # bytecode misses an edit of the same size in the same second
    try:
        yield
    finally:
        sys.dont_write_bytecode = cached
        sys.path[:] = [*(place for place in sys.path if place != folder), folder]
