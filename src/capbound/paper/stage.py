"""The stages that play the games. Plain values go in, and plain numbers come out.

A point has a `channel`, its `model` (the address of a function that builds it), the `level`,
`setup` and `ndt`; `seeds`, each with its stream of random numbers; `reuse_gamma`; a `device`; and
in `own` any functions of the user's. A run is written in format 1 of a result, which every release
reads. The audit and the tables are later, cheap stages.
"""

from contextlib import suppress
from dataclasses import asdict
from pkgutil import resolve_name
from statistics import fmean
from typing import Any

import numpy as np
import torch

from capbound.paper.algorithm import Hyperparameters
from capbound.paper.channels import Floats
from capbound.paper.estimate import run_as_printed

Plain = dict[str, Any]
UNUSED_FIELDS = (
    "lower", "lower_se", "interval", "independent", "independent_se", "exact_upper", "exact_error",
    "exact_over", "probabilities", "process", "law", "search",
)  # fmt: skip


def as_printed(points: list[Plain], environment: Plain) -> Plain:
    """One point's runs, under their mean. `searches` has what the paper reports of each."""
    (point,) = points
    runs, searches = list[Plain](), list[Plain]()
    for seed, stream in point["seeds"]:
        run, search = _run(point, seed, stream)
        runs.append(run | {"environment": environment})
        searches.append(search)
        if point["reuse_gamma"] and point["ndt"]["gamma"] == "search":
            point = point | {"ndt": point["ndt"] | {"gamma": search["search_gamma"]}}
    upper = round(fmean(run["upper"] for run in runs), 6)
    return {"upper": upper, "runs": runs, "searches": searches}


def comparison(points: list[Plain], environment: Plain) -> Plain:
    """A run for each point and seed. One that diverges is a finding too, and has no result."""
    games = []
    for point in points:
        for seed, stream in point["seeds"]:
            games.append({"seed": seed, "parameters": _parameters(point, point["ndt"])})
            with suppress(FloatingPointError):
                run, search = _run(point, seed, stream)
                games[-1] |= {"run": run | {"environment": environment}, "search": search}
    return {"games": games}


def least_bound(divergences: Floats, excess: Floats) -> tuple[float, float]:
    """Eqs. (2) and (3) for the learned q: min over γ ≥ 0 of max_j [D_j − γ (c_j − P)], and that γ.

    `core.dual.dual_bound` is out of this folder's reach. A test holds the two equal.
    """
    over = excess > 0
    d_in, e_in = divergences[~over, None], excess[~over, None]
    d_out, e_out = divergences[over], excess[over]
    # By duality, the bound is the best mean of D at one input, or at two that just meet the budget.
    pairs = (d_in * e_out - d_out * e_in) / (e_out - e_in)
    bound = pairs.max(initial=d_in.max())
    return float(bound), float(((d_out - bound) / e_out).max(initial=0))


def _run(point: Plain, seed: int, stream: int) -> tuple[Plain, Plain]:
    (level,) = point["level"].values()
    channel = resolve_name(point["model"])(point["channel"], level, point["setup"])
    settings, rng = Hyperparameters(**point["ndt"]), _start(stream, point["device"])
    run = run_as_printed(channel, settings, rng, own=point["own"])
    blocks, x = run.divergences, channel.inputs
    divergences, errors = blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))
    upper, gamma = least_bound(divergences, channel.excess)
    is_worst = divergences - gamma * channel.excess >= upper - 1e-9  # under a budget, two tie
    result = {
        "format": 1,
        "unit": "nats",
        "warnings": [],
        "notes": [],
        "seed": seed,
        "parameters": _parameters(point, asdict(run.settings)),
        "method": "ndt",
        "variant": run.variant,
        "upper": upper,
        "upper_se": float(errors[is_worst].max()),
        "gamma": gamma,
        "inputs": (x[:, 0] if x.shape[1] == 1 else x).tolist(),
        "divergences": divergences.tolist(),
        "excess_costs": channel.excess.tolist(),
        "atoms": None if run.atoms is None else run.atoms.tolist(),
        "atom_weights": None if run.atom_weights is None else run.atom_weights.round(9).tolist(),
        "complex_inputs": channel.is_complex,
    }
    search = {
        "search_gamma": run.game.gamma,
        "last_batch": run.game.history[-1],
        "log_means": np.round(run.log_means, 2).tolist(),
        "trials": np.round(run.trials, 6).tolist(),
        "history": np.round(run.game.history, 4).tolist(),
    }
    return result | dict.fromkeys(UNUSED_FIELDS), search


def _parameters(point: Plain, settings: Plain) -> Plain:
    about = {"channel": point["channel"], **point["level"], "setup": point["setup"]}
    return about | {"profile": "paper", "ndt": settings}


def _start(stream: int, device: str) -> np.random.Generator:
    """Seeded and on one thread, so that bytes repeat. The process is the stage's own."""
    if device != "cpu" and torch.cuda.is_available():
        torch.set_default_device("cuda")
    elif device == "cuda":
        raise ValueError("device is cuda, but PyTorch finds no CUDA device: use cpu or auto")
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # a confident critic underflows, and that is slow
    rng = np.random.default_rng(stream)
    torch.manual_seed(int(rng.integers(2**63)))
    return rng
