"""One neural method at one point of a sweep, for each seed."""

from statistics import fmean

from capbound import store
from capbound.params.schema import REFINED, Params
from capbound.runs import run_channel

STEPS_PER_ROW = 10


def run(params: Params, method: str, sweep: str, level: str) -> None:
    results, rows = [], []
    for seed in params.every_seed():
        result, history = run_channel(params, (sweep, float(level)), method, sweep == REFINED, seed)
        results.append(result)
        for start in range(0, len(history), STEPS_PER_ROW):
            window = history[start : start + STEPS_PER_ROW]
            rows.append({"seed": seed, "step": start + len(window), "estimate": fmean(window)})
    folder = store.run_folder(sweep, method, level)
    store.write_csv(folder / "history.csv", rows, ["seed", "step", "estimate"])
    store.write_runs(folder / "result.json", results)
