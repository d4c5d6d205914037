"""The parallel runner, here and on a real Dask scheduler with two workers on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, suppress

import pytest
from distributed import Client

from tests.project import Project

STAGES = ["check", "mixture_awgn"]


def tiny(folder):
    folder.mkdir()
    project = Project(folder, STAGES)
    project.change({"awgn": {"snr_db": [3, 1, 2]}})
    return project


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


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def test_every_way_to_run_gives_the_same_bytes(tmp_path, spawn):
    plain, parallel, remote = (tiny(tmp_path / name) for name in ("plain", "parallel", "remote"))
    plain.repro()

    killed = spawn(
        ["python", "-m", "capbound.runner", "--jobs", "1"], parallel.folder, parallel.environment()
    )
    assert "ran mixture_awgn@3\n" in killed.stdout
    os.killpg(killed.pid, signal.SIGKILL)
    killed.wait()
    assert "mixture_awgn@3" not in parallel.runner("--jobs", "2")
    assert parallel.files() == plain.files()

    address, elsewhere, environment = free_address(), tmp_path / "elsewhere", remote.environment()
    shutil.copytree(remote.folder / "src", elsewhere / "src")
    environment["PYTHONPATH"] = str(elsewhere / "src")
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    spawn(["dask", "scheduler", "--host", address, *quiet], elsewhere, environment)

    def worker(name):
        options = ["--name", name, "--nthreads", "1", "--no-nanny", "--host", "127.0.0.1", *quiet]
        return spawn(["dask", "worker", address, *options], elsewhere, environment)

    workers = {name: worker(name) for name in ("a", "b")}
    with Client(address, timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
        run = spawn(
            ["python", "-m", "capbound.runner", "--scheduler", address],
            remote.folder,
            remote.environment(),
        )
        while run.poll() is None and not all(client.processing().values()):
            time.sleep(0.1)
        assert run.poll() is None
        os.killpg(workers["a"].pid, signal.SIGKILL)  # in the middle of a point
        assert run.wait(timeout=180) == 0
        assert remote.files() == plain.files()

        with (elsewhere / "src/capbound/core/dual.py").open("a") as file:
            file.write("# other code\n")
        refusal = remote.runner("--scheduler", address, "--force", status=2)
        assert "worker b is refused: it has capbound code" in refusal
        assert remote.files() == plain.files()


def test_an_unreachable_scheduler(tmp_path):
    address = free_address()
    message = tiny(tmp_path / "project").runner("--scheduler", address, status=2)
    assert f"cannot reach a Dask scheduler at {address}" in message


def test_a_failed_stage_is_named_and_finished_ones_are_kept(tmp_path):
    project = tiny(tmp_path / "project")
    with (project.folder / "src/capbound/channels/awgn.py").open("a") as file:
        file.write(
            "whole = channel\nchannel = lambda s, x: whole(s, x) if x != 2 else int('two')\n"
        )
    assert "stage mixture_awgn@2 failed: invalid literal" in project.runner("--jobs", "1", status=1)
    assert "mixture_awgn@1" in (project.folder / "dvc.lock").read_text()
