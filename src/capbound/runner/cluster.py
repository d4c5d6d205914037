"""Send training stages to the workers of a Dask scheduler, and bring their files back."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from capbound.core.files import replacing
from capbound.runner.commands import StageError, differences, identity, run_apart

CONNECT_SECONDS = 5
POLL_SECONDS = 2


class Cluster:
    """A connection on which every worker has been checked to run this project's code."""

    def __init__(self, address: str, project: Path, patience: float) -> None:
        """`patience` is how long to wait, in seconds, while the scheduler has no worker."""
        try:
            from distributed import Client
        except ImportError:
            raise ValueError("a cluster needs Dask: pip install '.[cluster]'") from None
        try:
            self.client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self.project, self.patience = project, patience
        self.expected = identity(project / "src" / "capbound")
        self.params = (project / "params.yaml").read_bytes()

    def check_workers(self) -> None:
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        faults = []
        for address, found in self.client.run(identity, on_error="return").items():
            name = workers.get(address, {}).get("name", address)
            if isinstance(found, Exception):
                faults.append(f"worker {name} is refused: it cannot run capbound ({found})")
            elif different := differences(self.expected, found):
                faults.append(f"worker {name} is refused: it has {different}")
        if faults:
            raise ValueError(
                "; ".join(faults) + ". Install this checkout there, or stop the worker"
            )

    def run(self, arguments: Sequence[str], outputs: Sequence[str]) -> str:
        """Block until the stage's files are in the project. Dask reruns a dead worker's task."""
        try:
            task = self.client.submit(
                run_apart, arguments, self.params, outputs, self.expected, pure=False
            )
            printed, contents = self._result(task)
        except Exception as error:  # the stage's own failure, or any of Dask's
            raise StageError(str(error) or type(error).__name__) from None
        for output, content in zip(outputs, contents, strict=True):
            with replacing(self.project / output) as partial:
                partial.write_bytes(content)
        return printed

    def close(self) -> None:
        self.client.close()

    def _result(self, task: Any) -> tuple[str, list[bytes]]:
        last_seen = time.monotonic()
        while True:
            try:
                return task.result(timeout=POLL_SECONDS)
            except TimeoutError:
                if self.client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > self.patience:
                    raise StageError(
                        f"the scheduler had no worker for {self.patience:g} s"
                    ) from None
