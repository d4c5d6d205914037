import os
import signal
import subprocess
from contextlib import ExitStack, suppress

import pytest
from distributed import Client

from tests.pipeline.project import free_address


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


@pytest.fixture
def cluster(spawn):
    """Start a Dask scheduler with one worker on loopback, elsewhere. It gives its address."""

    def start(project):
        address, elsewhere = free_address(), project.folder.parent
        quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        alone = ["--nthreads", "1", "--no-nanny", "--host", "127.0.0.1"]
        for words in (["scheduler", "--host", address], ["worker", address, *alone]):
            spawn(["dask", *words, *quiet], elsewhere, project.environment())
        with Client(address, timeout=60) as client:
            client.wait_for_workers(1, timeout=60)
        return address

    return start
