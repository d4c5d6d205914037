"""`capacity` on laws of scipy.stats. `python -m benchmarks.laws [PART]...` prints Markdown tables.

The parts are known, unlike, delays and certificates.
"""

import sys
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import capbound
from benchmarks.markdown import print_table
from benchmarks.speed import in_scalar_points
from benchmarks.zoo import cells


class Case(NamedTuple):
    law: Any
    low: float
    high: float
    mean: float | None = None  # the budget, for c(x) = x
    capacity: float | None = None

    def channel(self) -> capbound.Channel:
        limits = {} if self.mean is None else {"cost": abs, "budget": self.mean}
        return capbound.Channel.from_law(self.law, low=self.low, high=self.high, **limits)

    def by_cells(self, inputs: int = 801, edges: int = 6000) -> float:
        """Another way: an even grid, and differences of the cdf between the mixture's quantiles."""
        x = np.linspace(self.low, self.high, inputs)
        levels = stats.logistic.cdf(np.linspace(-12, 12, 400))
        quantiles = np.sort(self.law(x[::8]).ppf(levels[:, None]), axis=None)
        cuts = np.unique(quantiles[:: len(quantiles) // edges])
        limits = () if self.mean is None else (x, self.mean)
        return capbound.blahut_arimoto(cells(self.law(x[:, None]), cuts), *limits).lower


def uniform_capacity(ratio: float) -> float:
    """With an input range of `ratio` widths of the noise. The best input is on two combs."""
    whole, rest = divmod(ratio, 1)
    return (1 - rest) * np.log(whole + 1) + rest * np.log(whole + 2)


# Closed forms, a certificate, or Blahut–Arimoto on 401 inputs and 6,000 cells, good to 2e-5.
KNOWN = {
    "Gaussian": Case(lambda x: stats.norm(x, 10**-0.5), -1, 1, None, 0.9129179),
    "Laplace": Case(lambda x: stats.laplace(x, 0.3), -1, 1, None, 0.76732),
    "Cauchy": Case(lambda x: stats.cauchy(x, 0.2), -1, 1, None, 0.67951),
    "inverse Gaussian, mean limit": Case(lambda x: stats.invgauss(0.5, loc=x), 0, 3, 1, 1.19045),
    "uniform": Case(lambda x: stats.uniform(x - 0.25, 0.5), -1, 1, None, np.log(5)),
    "Poisson": Case(lambda x: stats.poisson(x + 1), 0, 10, None, 0.732819),
    "binomial": Case(lambda x: stats.binom(10, x), 0, 1, None, 1.232456),
}
UNLIKE = {
    "uniform, 0.7 wide": Case(
        lambda x: stats.uniform(x, 0.7), -1, 1, None, uniform_capacity(2 / 0.7)
    ),
    # ln(1 + P/b): the best output is exponential too
    "exponential, mean limit alone": Case(lambda x: stats.expon(x), 0, np.inf, 2, np.log(3)),
    "a dose over six decades": Case(
        lambda x: stats.norm(2 * x / (x + 1e-6), 10**-0.5), 0, 1, None, 0.9129173
    ),
    "Lévy": Case(lambda x: stats.levy(x, 0.2), 0, 4),
    "log-normal gain": Case(lambda x: stats.lognorm(0.3, scale=x), 1, 10),
    "gamma, with a pole": Case(lambda x: stats.gamma(x), 0.3, 8),
    "beta": Case(lambda x: stats.beta(0.5 + 20 * x, 20.5 - 20 * x), 0, 1),
    "triangular": Case(lambda x: stats.triang(0.3, x, 0.9), 0, 2),
    "Rice": Case(lambda x: stats.rice(x), 0, 8, 2),
    "Gumbel": Case(stats.gumbel_r, 0, 9),
    "negative binomial": Case(lambda x: stats.nbinom(5, 5 / (5 + x)), 0, 200, 30),
}
DELAYS = {
    "exponential, mean limit 10": Case(stats.expon, 0, np.inf, 10),
    "inverse Gaussian, mean limit 1": Case(lambda x: stats.invgauss(0.6, x, 0.5), 0, np.inf, 1),
}


def delays() -> None:
    rows = []
    for name, case in DELAYS.items():
        start, found = time.process_time(), capbound.capacity(case.channel())
        seconds = time.process_time() - start
        rows.append([name, f"{found.lower:.6f}", f"{found.upper:.6f}", in_scalar_points(seconds)])
    print_table(["Delay", "`lower`", "`upper`", "Scalar points"], rows)


def laws(cases: dict[str, Case]) -> None:
    rows = []
    for name, case in cases.items():
        start = time.process_time()
        found = capbound.capacity(case.channel())
        seconds, truth = time.process_time() - start, case.capacity or case.by_cells()
        errors = (f"{side - truth:+.6f}" for side in (found.lower, found.upper))
        rows.append([name, f"{truth:.6f}", *errors, len(found.inputs), in_scalar_points(seconds)])
    print_table(
        ["Law", "Capacity", "Error of `lower`", "of `upper`", "Inputs", "Scalar points"], rows
    )


def certificates() -> None:
    rows = []
    for name, levels in (("awgn_peak", range(12)), ("optical", range(-2, 15))):
        widths, seconds = [], []
        for level in levels:
            start = time.process_time()
            found = capbound.capacity(name, snr_db=level, certify=True)
            widths.append(found.upper - found.lower)
            seconds.append(time.process_time() - start)
        rows.append([name, len(widths), f"{max(widths):.1e}", in_scalar_points(max(seconds))])
    print_table(["Sweep", "Levels", "Widest", "Scalar points, at most"], rows)


if __name__ == "__main__":
    parts = {
        "known": lambda: laws(KNOWN),
        "unlike": lambda: laws(UNLIKE),
        "delays": delays,
        "certificates": certificates,
    }
    with threadpool_limits(1):
        for part in sys.argv[1:] or parts:
            parts[part]()
