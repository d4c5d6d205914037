"""Send tasks that train to the workers of a Dask scheduler, and bring their files back."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from capbound.core.writing import replacing
from capbound.runner.task import POLL_SECONDS, Task, TaskError
from capbound.runner.worker import differences, identity, run_apart

CONNECT_SECONDS = 5


class Cluster:
    """A connection on which every worker has been checked to run this project's code."""

    def __init__(self, address: str, patience: float) -> None:
        """`patience` is how long to wait, in seconds, while the scheduler has no worker."""
        try:
            from distributed import Client
        except ImportError:
            raise ValueError("a cluster needs Dask: pip install '.[cluster]'") from None
        try:
            self.client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self.patience = patience
        self.expected = identity()
        self.stopped = False
        try:
            self._check_workers()
        except ValueError:
            self.close()
            raise

    def takes(self, task: Task) -> bool:
        """Training, unless it reads a file outside the project."""
        paths = (*task.inputs, *task.outputs)
        return task.trains and not any(path.startswith(("..", "/")) for path in paths)

    def slots(self) -> int:
        """No task waits on the scheduler, where it would start even after a failure."""
        try:
            return max(sum(self.client.nthreads().values()), 1)
        except Exception as error:  # any of Dask's
            raise TaskError(f"the Dask scheduler does not answer: {error}") from None

    def run(self, task: Task) -> str:
        """Block until the task's files are in the project. Dask reruns what a dead worker had."""
        try:
            files = {name: Path(task.folder, name).read_bytes() for name in task.inputs}
            bare = replace(task, environment={})  # this machine's variables stay on it
            future = self.client.submit(run_apart, bare, files, self.expected, pure=False)
            printed, contents = self._result(future)
        except TaskError:
            raise
        except Exception as error:  # any of Dask's
            raise TaskError(str(error) or type(error).__name__) from None
        for output, content in contents.items():
            with replacing(Path(task.folder, output)) as partial:
                partial.write_bytes(content)
        return printed

    def abort(self) -> None:
        self.stopped = True

    def close(self) -> None:
        self.client.close()

    def _result(self, future: Any) -> tuple[str, dict[str, bytes]]:
        last_seen = time.monotonic()
        while not self.stopped:
            try:
                return future.result(timeout=POLL_SECONDS)
            except TimeoutError:
                if self.client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > self.patience:
                    raise TaskError(f"there was no worker for {self.patience:g} s") from None
        future.cancel()  # the worker then ends its process
        raise TaskError("stopped")

    def _check_workers(self) -> None:
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        faults = []
        for address, found in self.client.run(identity, on_error="return").items():
            name = workers.get(address, {}).get("name", address)
            if isinstance(found, Exception):
                faults.append(f"worker {name} is refused: it cannot run capbound ({found})")
            elif different := differences(self.expected, found):
                faults.append(f"worker {name} is refused: it has {different}")
        if faults:
            raise ValueError(f"{'; '.join(faults)}. Install this checkout there, or stop it")
