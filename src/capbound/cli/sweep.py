"""`capbound sweep`: a curve of estimates with no checkout, which resumes where it stopped."""

import hashlib
import multiprocessing
import os
import signal
import sys
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from capbound import api, channels
from capbound.cli.options import channel_named
from capbound.core.result import Result
from capbound.files.imports import neighbours
from capbound.pipeline import process, store
from capbound.pipeline.columns import MEMORY_COLUMNS, RUN_COLUMNS, over_seeds
from capbound.pipeline.runner.worker import identity
from capbound.plots.capacity import simulator_figure
from capbound.plots.style import save_both
from capbound.runs.progress import progress_bar


@dataclass(frozen=True)
class Sweep:
    channel: str
    choices: dict[str, Any]  # further arguments of `estimate`
    folder: Path

    def run(self, values: list[float], jobs: int | None, bits: bool) -> str:
        """Estimate the points that are not there yet, and write the table and the figure."""
        axis, source = self._axis(), self._source()
        results = {value: self._kept(value, source) for value in sorted(set(values))}
        missing = [value for value, result in results.items() if result is None]
        print(f"{len(results) - len(missing)} of {len(results)} points are done.", file=sys.stderr)
        self.folder.mkdir(parents=True, exist_ok=True)
        if missing:
            self._estimate(missing, source, jobs)
        found = {value: Result.load(self._file(value)) for value in results}
        return self._write({v: r.in_bits() if bits else r for v, r in found.items()}, axis)

    def point(self, value: float, source: str) -> None:
        """In a process of its own."""
        axis = self._axis()
        level: dict[str, Any] = {} if axis == "value" else {axis: value}
        with redirect_stdout(sys.stderr):
            channel = channel_named(self.channel, None if level else value)
            result = api.estimate(channel, **level, **self.choices)
        if self._source() != source:
            raise ValueError("a file was edited while the point ran: run again")
        replace(result, parameters=result.parameters | {"source": source}).save(self._file(value))

    def _estimate(self, values: list[float], source: str, jobs: int | None) -> None:
        process.prepare()  # the new processes inherit its variables
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(min(jobs or process.cores(), len(values)), context, _start)
        running = {pool.submit(self.point, value, source): value for value in values}
        try:
            with progress_bar() as report:
                assert report is not None
                report("starting", 0, len(values))
                for done, future in enumerate(as_completed(running), 1):
                    try:
                        future.result()
                    except (ValueError, FloatingPointError, BrokenExecutor) as error:
                        raise ValueError(f"at {running[future]:.15g}: {error}") from None
                    report(f"{done} of {len(values)} points", done, len(values))
        except KeyboardInterrupt:
            print("Stopped. The same command resumes.", file=sys.stderr)
            raise SystemExit(130) from None
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for child in multiprocessing.active_children():
                child.kill()

    def _write(self, results: dict[float, Result], axis: str) -> str:
        first = next(iter(results.values()))
        rows = [{"value": value, "unit": r.unit, **over_seeds([r])} for value, r in results.items()]
        every = ["value", "unit", *RUN_COLUMNS, *MEMORY_COLUMNS, "variant"]
        columns = [c for c in every if c in rows[0] and not c.endswith("_std")]
        store.write_csv(self.folder / "sweep.csv", rows, columns)
        table = pd.read_csv(self.folder / "sweep.csv").reindex(columns=every)
        label = {"snr_db": "SNR (dB)", "power_dbm": "Power (dBm)"}.get(axis, axis)
        figure = simulator_figure(table, self.channel, label, first.method, 0, first.unit)
        save_both(figure, str(self.folder / "sweep"), 160)
        shown = table[[c for c in ("value", "lower", "upper") if c in columns]]
        said = [
            f"At {v:.15g}: {text}" for v, r in results.items() for text in r.notes_and_warnings()
        ]
        ending = f"Estimates, in {first.unit}. Wrote {self.folder / 'sweep.csv'}, .png and .pdf"
        return "\n".join(
            [shown.to_string(index=False, formatters={"value": "{:.15g}".format}), *said, ending]
        )

    def _axis(self) -> str:
        if ":" in self.channel or self.channel.endswith(".py"):
            return "value"
        if axis := channels.family(self.channel).AXIS:
            return axis
        raise ValueError(f"{self.channel} has no SNR to sweep")

    def _source(self) -> str:
        """A digest of all that a point's result depends on."""
        script = Path(self.channel.rpartition(":")[0])
        files = [script, *neighbours(script)] if script.is_file() else []
        files += [path for path in [self.choices["params"]] if path and path.is_file()]
        parts = (self.channel, self.choices, identity(), [file.read_bytes() for file in files])
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def _file(self, value: float) -> Path:
        return self.folder / "points" / f"{value!r}.json"

    def _kept(self, value: float, source: str) -> Result | None:
        with suppress(ValueError):
            result = Result.load(self._file(value))
            return result if result.parameters.get("source") == source else None
        return None


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    process.after_parent(lambda: os._exit(1))
