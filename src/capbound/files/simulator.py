"""Load a channel from a user's Python file."""

import runpy
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from capbound.core.channel import Channel
from capbound.core.link import ChannelWithMemory


def load_channel(file: str, name: str, value: float | None = None) -> Channel | ChannelWithMemory:
    """`name` in `file` is a Channel, or a function that returns one for `value`."""
    path = Path(file)
    if not path.is_file():
        raise ValueError(f"cannot read {file}: there is no such file")
    try:
        with _beside(path):
            names = runpy.run_path(file, run_name=path.stem + "_channels")
    except (Exception, SystemExit) as error:
        raise ValueError(f"{file} raised {type(error).__name__}: {error}") from error
    if name not in names:
        found = ", ".join(k for k, v in names.items() if isinstance(v, Channel | ChannelWithMemory))
        raise ValueError(
            f"{file} defines no {name!r}" + (f"; its channels: {found}" if found else "")
        )
    channel = names[name]
    if value is not None:
        if not callable(channel):
            raise ValueError(
                f"{file}:{name} must be a function of the swept value, to take {value}"
            )
        try:
            with _beside(path):
                channel = channel(value)
        except Exception as error:
            raise ValueError(
                f"{file}:{name}({value}) raised {type(error).__name__}: {error}"
            ) from error
    if not isinstance(channel, Channel | ChannelWithMemory):
        raise ValueError(
            f"{file}:{name} gives a {type(channel).__name__}, not a capbound.Channel. Wrap a "
            "simulator with Channel.from_function; call a function that builds one with --at VALUE"
        )
    return channel


@contextmanager
def _beside(path: Path) -> Iterator[None]:
    """The file's neighbours come first while it loads, as for a script, and last from then on."""
    folder, cached = str(path.resolve().parent), sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True  # bytecode misses an edit of the same size in the same second
    try:
        yield
    finally:
        sys.dont_write_bytecode = cached
        sys.path[:] = [*(place for place in sys.path if place != folder), folder]
