import os
import signal
import subprocess
from contextlib import ExitStack, suppress

import pytest


@pytest.fixture
def spawn():
    """Start a process in a group of its own, and end the group after the test."""

    def end(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def start(command, folder, environment):
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,
        )
        stack.callback(end, stack.enter_context(process))
        return process

    with ExitStack() as stack:
        yield start
