"""A process for each core. They stay alive, so PyTorch loads once and not once for each point."""

import gc
import multiprocessing
import os
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor

from capbound import process
from capbound.runner.commands import StageError
from capbound.stages import run_stage


def local_pool(jobs: int | None) -> ProcessPoolExecutor:
    process.prepare()  # the new processes inherit its variables
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return ProcessPoolExecutor(jobs or cores, multiprocessing.get_context("spawn"), _start)


def run_in_place(arguments: Sequence[str]) -> str:
    """A training stage keeps no state, so it gives the bytes that a process of its own would."""
    try:
        run_stage(*arguments)
    except (ValueError, OSError, FloatingPointError) as error:
        raise StageError(str(error)) from None
    finally:
        gc.collect()
    return ""


def _start() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    process.prepare()
    threading.Thread(target=end_with_parent, daemon=True).start()
