"""One neural method at one point of a sweep, for each seed."""

from statistics import fmean

from capbound.params.reader import Params
from capbound.params.sweeps import REFINED
from capbound.pipeline import store
from capbound.runs.builtin import Family

STEPS_PER_ROW = 10


def run(params: Params, method: str, sweep: str, level: str) -> None:
    family, results, rows = Family(params, sweep), [], []
    for seed in params.run.every_seed():
        result, history = family.run(float(level), method, sweep == REFINED, seed)
        results.append(result)
        for start in range(0, len(history), STEPS_PER_ROW):
            window = history[start : start + STEPS_PER_ROW]
            rows.append({"seed": seed, "step": start + len(window), "estimate": fmean(window)})
    folder = store.run_folder(sweep, method, level)
    store.write_csv(folder / "history.csv", rows, ["seed", "step", "estimate"])
    store.write_runs(folder / "result.json", results)
