"""How capbound's own processes start and end. Importing the library changes none of this."""

import gc
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


def prepare() -> None:
    """Call before NumPy or PyTorch loads."""
    # One thread a process: more are slower on these small arrays, and change the last bits.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    # For child processes: glibc would hand each large array back, and fault it in anew.
    os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
    os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**27))
    # PyTorch's import makes a million objects, which the collector would scan again and again.
    gc.set_threshold(1_000_000)


class _Pipe(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def prepare_output() -> None:
    """Make printing safe for any terminal or pipe.

    A legacy code page has no γ. And once `head` has read enough, files are still to write.
    """
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        stream.reconfigure(errors="replace")
        if stream is getattr(sys, f"__{name}__") and not stream.isatty():
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(pipe, stream.encoding, "replace", None, True))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def after_parent(end: Callable[[], object]) -> None:
    """Have a child process call `end` once its parent is gone, however it went."""
    import multiprocessing
    import threading

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            end()

    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def one_message() -> Iterator[None]:
    """End with one line instead of a traceback: status 2 for bad input, 1 for a diverged run."""
    try:
        yield
    except (ValueError, OSError, FloatingPointError) as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(1 if isinstance(error, FloatingPointError) else 2) from None
    finally:
        gc.freeze()  # or the interpreter scans them all once more on its way out
