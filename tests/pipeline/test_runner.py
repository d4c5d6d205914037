"""The parallel runner, here and on a real Dask scheduler with two workers on loopback."""

import os
import shutil
import signal
import time
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client

from capbound.runner import command
from tests.pipeline.project import Project, free_address

# Appended to the channel. A point notes its process, and waits while the gate is shut.
GATE = """
import os, pathlib, time
whole = channel
def channel(setup, level):
    gate = pathlib.Path({folder!r})
    (gate / f"at {{level:g}} {{os.getpid()}}").touch()
    while (gate / f"shut {{level:g}}").exists():
        time.sleep(0.02)
    return whole(setup, level) if level != 13 else int("unlucky")
"""
RUNNER = ["python", "-m", "capbound.runner"]


class Gated(Project):
    def __init__(self, folder, levels):
        super().__init__(folder, ["check", "mixture_awgn"])
        self.gate = folder.parent
        self.write("src/capbound/channels/awgn.py", GATE.format(folder=str(self.gate)), "a")
        self.change({"awgn": {"snr_db": levels}})

    def visits(self, level):
        return {int(path.name.split()[2]) for path in self.gate.glob(f"at {level} *")}

    def hold(self, level, start):
        """Start a command, and wait until it is in a point. Returns both processes."""
        (self.gate / f"shut {level}").touch()
        before, command = self.visits(level), start()
        return command, self.next_visit(level, before, command)

    def next_visit(self, level, before, command):
        while not (new := self.visits(level) - before):
            assert command.poll() is None
            time.sleep(0.02)
        return new.pop()

    def release(self, level):
        (self.gate / f"shut {level}").unlink()

    def inputs(self, level):
        return self.result(f"runs/awgn/mixture/{level}/result.json")["runs"][0]["inputs"]


def has_ended(process):
    """Nobody may be there to reap an orphan."""
    with suppress(psutil.NoSuchProcess):
        for _ in range(600):
            if process.status() == psutil.STATUS_ZOMBIE:
                break
            time.sleep(0.1)
        else:
            return False
    return True


@pytest.fixture
def start(spawn):
    return lambda project, *command: lambda: spawn(command, project.folder, project.environment())


@pytest.mark.slow
def test_an_edit_during_a_run_is_never_recorded(tmp_path, start):
    project = Gated(tmp_path / "project", [3])
    run, _ = project.hold(3, start(project, *RUNNER))
    project.change({"awgn": {"setup": {"inputs": 4}}})
    project.release(3)
    assert (run.wait(), len(project.inputs(3)), project.is_clean()) == (0, 4, True)

    run, _ = project.hold(3, start(project, *RUNNER, "--force"))
    project.edit(
        "src/capbound/paper/channels.py", "linspace(-extent, extent", "linspace(-1, extent"
    )
    project.release(3)
    assert (run.wait(), project.inputs(3)[0]) == (0, -1)

    run, _ = project.hold(3, start(project, "dvc", "repro", "--force"))
    project.change({"awgn": {"setup": {"inputs": 5}}})
    project.release(3)
    assert run.wait() != 0
    assert "mixture_awgn@3" in project.make()
    assert len(project.inputs(3)) == 5


@pytest.mark.slow
def test_an_interrupt_or_a_kill_loses_nothing(tmp_path, start):
    plain, project = Gated(tmp_path / "plain", [3, 1]), Gated(tmp_path / "project", [3, 1])
    plain.repro()
    run, point = project.hold(1, start(project, *RUNNER, "--jobs", "1"))
    run.kill()
    run.wait()  # DVC drops a lock once its process is gone
    psutil.wait_procs([psutil.Process(point)] if psutil.pid_exists(point) else [], 10)
    project.release(1)
    assert project.make() == {"check", "mixture_awgn@1"}
    assert project.files() == plain.files()

    run, point = project.hold(1, start(project, *RUNNER, "--force"))
    family = psutil.Process(run.pid).children(recursive=True)
    os.killpg(run.pid, signal.SIGINT)
    assert run.wait() == 130
    assert point in {process.pid for process in family}
    assert [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []
    assert project.files() == plain.files()
    assert project.make() == set()


@pytest.mark.slow
def test_two_processes_never_write_one_output(tmp_path, start):
    project = Gated(tmp_path / "project", [3])
    plain, _ = project.hold(3, start(project, "dvc", "repro"))
    assert "result.json' is busy" in project.runner("--only", "mixture_*", status=1)
    project.release(3)
    assert (plain.wait(), len(project.visits(3))) == (0, 1)

    # The runner frees the repository while a user's stage runs, but not its outputs.
    project.add_stages(mine={"cmd": "while [ -e '../shut 3' ]; do sleep 0.1; done"})
    run, _ = project.hold(3, start(project, *RUNNER, "--force", "--jobs", "2"))
    words = ("dvc", "--wait-for-lock", "repro", "-f", "-s", "mixture_awgn@3")
    assert "result.json' is busy" in project.run(*words, status=255)
    project.release(3)
    assert (run.wait(), len(project.visits(3))) == (0, 2)


@pytest.mark.slow
def test_on_dask(tmp_path, spawn, start):
    local, project = Gated(tmp_path / "local", [3, 1]), Gated(tmp_path / "project", [3, 1])
    local.runner()
    address, elsewhere, environment = free_address(), tmp_path / "elsewhere", project.environment()
    shutil.copytree(project.folder / "src", elsewhere / "src")
    environment["PYTHONPATH"] = str(elsewhere / "src")
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    spawn(["dask", "scheduler", "--host", address, *quiet], elsewhere, environment)

    def worker(name):
        options = ["--name", name, "--nthreads", "1", "--no-nanny", "--host", "127.0.0.1", *quiet]
        return spawn(["dask", "worker", address, *options], elsewhere, environment)

    workers = [worker(name) for name in "ab"]
    with Client(address, timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
    remote = start(project, *RUNNER, "--scheduler", address)

    run, point = project.hold(3, remote)
    for is_worker in (False, True):  # a killed worker's child ends too
        stage, before = psutil.Process(point), project.visits(3)
        assert stage.ppid() in [process.pid for process in workers]
        os.kill(stage.ppid() if is_worker else point, signal.SIGKILL)
        point = project.next_visit(3, before, run)
        assert has_ended(stage)
    project.release(3)
    assert (run.wait(), project.files()) == (0, local.files())

    project.change({"awgn": {"snr_db": [4]}})
    run, _ = project.hold(4, remote)
    project.change({"awgn": {"setup": {"inputs": 4}}})
    project.release(4)
    assert (run.wait(), len(project.inputs(4))) == (0, 4)

    project.change({"awgn": {"snr_db": [13, 5]}})
    failure = project.runner("--scheduler", address, status=1)
    assert "stage mixture_awgn@13 failed: invalid literal" in failure
    assert project.visits(5) == set()

    project.change({"awgn": {"snr_db": [6]}})
    for how in (signal.SIGINT, signal.SIGKILL):  # an aborted run leaves nothing on the workers
        run, point = project.hold(6, remote)
        stage = psutil.Process(point)
        run.send_signal(how)
        run.wait()
        stage.wait(timeout=60)

    project.write(elsewhere / "src/capbound/core/dual.py", "# other code\n", "a")
    assert "is refused: it has capbound code" in project.runner("--scheduler", address, status=2)


@pytest.mark.slow
def test_an_unreachable_scheduler(tmp_path):
    address = free_address()
    message = Project(tmp_path, ["check"]).runner("--scheduler", address, status=2)
    assert f"cannot reach a Dask scheduler at {address}" in message


@pytest.mark.slow
def test_a_failed_stage_is_named_and_finished_ones_are_kept(tmp_path):
    project = Gated(tmp_path / "project", [1, 13, 2])
    assert "stage mixture_awgn@13 failed: invalid literal" in project.runner(
        "--jobs", "1", status=1
    )
    assert "mixture_awgn@1:" in (project.folder / "dvc.lock").read_text()
    assert project.visits(2) == set()


OUT = {"outs": [{"out.txt": {"cache": False}}]}
TABLE = {"deps": ["table.csv"]}
OWN_STAGES = {
    "lines": {"cmd": "cd src\necho $DVC_STAGE $(basename $DVC_ROOT) sr* > out.txt", **OUT},
    "listed": {"cmd": ["export A=1", "echo $A {a,b} > b.txt"], "outs": ["b.txt"]},
    "inside": {"cmd": "wc -l < ../b.txt > c.txt", "wdir": "data", "outs": ["c.txt"]}
    | {"deps": ["../b.txt"]},
    "threads": {"cmd": "echo $OMP_NUM_THREADS > g.txt", "outs": ["g.txt"]},
    "touches": {"cmd": "touch b.txt && cp b.txt d.txt", "deps": ["b.txt"], "outs": ["d.txt"]},
    "kept": {"cmd": "echo more >> e.txt", "outs": [{"e.txt": {"persist": True}}], **TABLE},
    "nested": {"cmd": "dvc status table.csv.dvc > f.txt", "outs": ["f.txt"], **TABLE},
}


@pytest.mark.slow
def test_a_users_own_stages_end_as_under_dvc_repro(tmp_path, monkeypatch):
    monkeypatch.setenv("SHELL", shutil.which("bash"))
    monkeypatch.delenv("OMP_NUM_THREADS")
    ends = []
    for way in ("repro", "runner"):
        (tmp_path / way).mkdir()
        project = Project(tmp_path / way / "project", ["check"])
        project.add_stages(**OWN_STAGES)
        project.write("table.csv", "1\n")
        project.run("dvc", "add", "table.csv")
        getattr(project, way)()
        project.write("table.csv", "2\n", "a")
        getattr(project, way)()
        files = [*project.folder.glob("**/*.txt"), project.folder / "table.csv.dvc"]
        ends.append({path.name: path.read_text() for path in files} | project.files())
    assert ends[0] == ends[1]
    assert [ends[1][f"{name}.txt"] for name in ("out", "b", "e")] == [
        "lines project src\n",
        "a b\n",
        "more\nmore\n",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "cause"),
    [
        ({"cmd": "exit 3\necho done > out.txt"}, "status 3"),
        ({"cmd": "echo done > out.txt", "deps": ["absent.txt"]}, "absent.txt' does not exist"),
        ({"cmd": "echo elsewhere"}, "out.txt' does not exist"),
    ],
)
def test_a_users_stage_that_fails_under_dvc_repro_is_not_recorded(tmp_path, stage, cause):
    project = Project(tmp_path, ["check"])
    project.add_stages(mine=stage | OUT)
    failure = project.runner("mine", status=1)
    assert ("stage mine failed" in failure, cause in failure) == (True, True)
    assert not any((tmp_path / name).exists() for name in ("out.txt", "dvc.lock"))


def test_a_stages_output_stays_text(capsys, monkeypatch):
    def schedule(ledger, places, report, stop):
        return SimpleNamespace(run=lambda: report("mine", "[b]a:100:b"))

    monkeypatch.setattr(command, "Schedule", schedule)
    command._one_pass(SimpleNamespace(stages=[]), [], None, set())
    assert "[b]a:100:b" in capsys.readouterr().out
