"""Channels with a continuous input, and their capacities in nats, for benchmarks/continuous.py."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import capbound
from benchmarks.zoo import cells
from capbound.channels import complex_peak
from capbound.core.channel import Channel
from capbound.exact.blahut_arimoto import solve
from capbound.exact.rings import RingQuadrature

INF = np.inf
SCALAR, PLANE, SPACE = (0.005, -0.003, 0.015), (0.015, -0.005, 0.04), (0.03, -0.005, 0.08)


class Case(NamedTuple):
    run: Callable[..., capbound.Result]  # takes the seed
    capacity: Callable[[], float]
    margins: tuple[float, float, float]  # the most that lower may miss; the range of upper's error


def builtin(name: str, capacity: float, margins: Any = SCALAR, **level: Any) -> Case:
    return Case(partial(capbound.estimate, name, "continuous", **level), lambda: capacity, margins)


def own(channel: Channel, capacity: Any, margins: Any = SCALAR, **options: Any) -> Case:
    truth = capacity if callable(capacity) else lambda: capacity
    return Case(partial(capbound.estimate, channel, "continuous", **options), truth, margins)


def power(x: Any) -> Any:
    return (np.abs(x) ** 2).sum(axis=1)


def noisy(x: Any, rng: np.random.Generator) -> Any:
    return x + rng.standard_normal(x.shape)


def circular(shape: Any, rng: np.random.Generator) -> Any:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def water_filling(gains: Any, budget: float) -> float:
    """Σ ln(1 + g_i P_i), at the best powers."""
    floors = np.sort(1 / np.asarray(gains))
    level = ((budget + floors.cumsum()) / np.arange(1, len(floors) + 1)).min()
    return float(np.log(np.maximum(level / floors, 1)).sum())


def mimo(seed: int, budget: float) -> Case:
    h = circular((4, 4), np.random.default_rng(seed))
    channel = Channel.from_range(
        lambda x, rng: x @ h.T + circular(x.shape, rng),
        [complex(-INF, -INF)] * 4,
        complex(INF, INF),
        cost=power,
        budget=budget,
    )
    return own(channel, water_filling(np.linalg.svd(h)[1] ** 2, budget), SPACE)


FIBRE = (0.02, -0.005, 0.04)
# Peak limits: Dumphart et al. Poisson: the points of github.com/ucando83/PoissonCapacity. The ball:
# one sphere is optimal (Dytso et al.). The rest: Blahut–Arimoto on a fine grid, or on rings.
KNOWN = {
    "awgn, 0 dB": builtin("awgn", 0.346574, snr_db=0),
    "awgn, 30 dB": builtin("awgn", 3.454377, snr_db=30),
    "awgn_peak, 5 dB": builtin("awgn_peak", 0.598536, snr_db=5.0103),
    "awgn_peak, 10 dB": builtin("awgn_peak", 0.913640, snr_db=10.0103),
    "awgn_peak, 20 dB": builtin("awgn_peak", 1.759338, snr_db=20.0103),
    "awgn_peak, 30 dB": builtin("awgn_peak", 2.790280, snr_db=30.0103),
    "Poisson, peak 10": own(Channel.from_range(lambda x, rng: rng.poisson(x + 1), 0, 10), 0.732819),
    "poisson, peak 100": builtin("poisson", 1.676769, snr_db=20),
    "rayleigh, -10 dB": builtin("rayleigh", 0.036337, snr_db=-10),
    "rayleigh, 10 dB": builtin("rayleigh", 0.499193, snr_db=10),
    "binomial, 10 trials": own(
        Channel.from_range(lambda x, rng: rng.binomial(10, x), 0, 1), 1.232456
    ),
    "complex_peak, 10 dB": builtin("complex_peak", 2.029604, PLANE, snr_db=10),
    "complex_peak, 20 dB": builtin("complex_peak", 3.867785, PLANE, snr_db=20),
    "complex_peak, 30 dB": builtin("complex_peak", 5.995020, PLANE, snr_db=30),
    "nlpn, -20 dBm": builtin("nlpn", 0.85232, FIBRE, power_dbm=-20),
    "nlpn, -15 dBm": builtin("nlpn", 1.64783, FIBRE, power_dbm=-15),
    "nlpn, -10 dBm": builtin("nlpn", 2.58028, FIBRE, power_dbm=-10),
    "nlpn, -5 dBm": builtin("nlpn", 3.37618, FIBRE, power_dbm=-5),
    "nlpn, 0 dBm": builtin("nlpn", 3.90050, (0.05, -0.005, 0.1), power_dbm=0),
    "ball, 4 columns": own(Channel.from_range(noisy, [-INF] * 4, INF, peak=3.5796), 2.72856, SPACE),
    "cube, 4 columns": own(Channel.from_range(noisy, [-(10**0.5)] * 4, 10**0.5), 3.65168, SPACE),
    "4 × 4 complex MIMO": mimo(0, 10.0),
}


def on_a_grid(
    law: Callable[[Any], Any], low: float, high: float, **limit: Any
) -> Callable[[], float]:
    """Blahut–Arimoto on 801 inputs. `law` maps a column of them to a transition matrix."""

    def capacity() -> float:
        x = np.linspace(low, high, 801)[:, None]
        costs = limit["cost"](x) if limit else None
        return capbound.blahut_arimoto(law(x), costs, limit.get("budget"), 1e-5).upper

    return capacity


def additive(noise: Any, low: float, high: float, unit: float = 1.0) -> Case:
    edges = np.sinh(np.linspace(-7, 7, 5001))
    channel = Channel.from_range(
        lambda x, rng: unit * (x + noise.rvs(x.shape, random_state=rng)), low, high
    )
    return own(channel, on_a_grid(lambda x: cells(noise, edges - x), low, high))


def gaussian(
    mean: Any, deviation: Any, low: float, high: float, reach: float = 0, **limit: Any
) -> Case:
    """Y ~ N(mean(x), deviation(x)²). The truth's grid ends at `reach`, if there is one."""

    def law(x: Any) -> Any:
        edges = np.linspace(
            (mean(x) - 7 * deviation(x)).min(), (mean(x) + 7 * deviation(x)).max(), 4001
        )
        return cells(stats.norm(mean(x), deviation(x)), edges)

    channel = Channel.from_range(
        lambda x, rng: rng.normal(mean(x), deviation(x)), low, high, **limit
    )
    return own(channel, on_a_grid(law, *((-reach, reach) if reach else (low, high)), **limit))


def columns(count: int, case: Callable[[], float], sample: Any, end: float, margins: Any) -> Case:
    """Independent uses of a channel whose input lies from −end to end."""
    return own(Channel.from_range(sample, [-end] * count, end), lambda: count * case(), margins)


def sensors(x: Any, rng: np.random.Generator) -> Any:
    counts = rng.poisson(x[:, 0] + 1), rng.binomial(10, x[:, 1])
    return np.column_stack([*counts, noisy(x[:, 2], rng)])


UNIT_POWER = {"cost": power, "budget": 1.0}
STEPS = np.arange(-3, 4) * 0.6
TURN = np.array([[0.6, 0.8], [-0.8, 0.6]])
LAPLACE = additive(stats.laplace(0, 0.15), -1, 1)
# The defaults were tuned on these too.
HARD = {
    "Cauchy noise, scale 1e-9": additive(stats.cauchy(0, 0.1), -1, 1, unit=1e-9),
    "uniform noise": additive(stats.uniform(0, 0.7), -1, 1),
    "exponential noise, mean limit": own(
        Channel.from_range(
            lambda x, rng: x + rng.exponential(0.5, x.shape), 0, INF, cost=abs, budget=1
        ),
        np.log(3),  # Anantharam and Verdú
    ),
    "clipped output": own(
        Channel.from_range(lambda x, rng: rng.normal(x, 0.2).clip(-1, 1), -1.2, 1.2),
        on_a_grid(lambda x: cells(stats.norm(x, 0.2), np.linspace(-1, 1, 801)), -1.2, 1.2),
    ),
    "3-bit converter, power limit": own(
        Channel.from_range(
            lambda x, rng: STEPS.searchsorted(rng.normal(x, 0.3)), -INF, INF, **UNIT_POWER
        ),
        on_a_grid(lambda x: cells(stats.norm(x, 0.3), STEPS), -6, 6, **UNIT_POWER),
    ),
    "erasures": own(
        Channel.from_range(
            lambda x, rng: noisy(x, rng) * (rng.random(x.shape) < 0.7), -(10**0.5), 10**0.5
        ),
        0.7 * 0.91292,
    ),
    "saturation, power limit": gaussian(
        np.tanh, lambda x: 0.05 + 0 * x, -INF, INF, 8, **UNIT_POWER
    ),
    "one input, three outputs": own(
        Channel.from_range(
            lambda x, rng: 1e9 + noisy(x * [0.6, 0.8, 0], rng) * [1, 1e3, 1e-3], -(10**0.5), 10**0.5
        ),
        0.91292,
    ),
    "awgn, 60 dB": builtin("awgn", np.log(1 + 1e6) / 2, snr_db=60),
    "no information": own(Channel.from_range(lambda x, rng: rng.normal(0 * x), 0, 1), 0.0),
    "2 × 2 MIMO, a peak on each": columns(
        2, lambda: 1.759338, lambda x, rng: noisy(x, rng) @ TURN, 10.0119, PLANE
    ),
    "2 × 2 MIMO, 30 dB": columns(
        2, lambda: 2.79028, lambda x, rng: noisy(x, rng) @ TURN, 31.6603, PLANE
    ),
    "Laplace noise, 2 columns": columns(
        2, LAPLACE.capacity, lambda x, rng: rng.laplace(x, 0.15), 1, PLANE
    ),
    "signs of a complex input": own(
        Channel.from_range(
            lambda x, rng: np.sign(noisy(x.view(float), rng)),
            complex(-INF, -INF),
            INF,
            cost=power,
            budget=2,
        ),
        2 * (np.log(2) - stats.bernoulli(stats.norm.sf(1)).entropy()),
        PLANE,
    ),
    "three unlike sensors": own(
        Channel.from_range(sensors, [0, 0, -(10**0.5)], [10, 1, 10**0.5]),
        0.732819 + 1.232456 + 0.91292,
        SPACE,
    ),
    "cube, 8 columns": columns(8, lambda: 0.91292, noisy, 10**0.5, SPACE),
}


def rapp(amplitude: Any) -> Any:
    return amplitude / (1 + (amplitude / 1.2) ** 4) ** 0.25


def amplifier(x: Any, rng: np.random.Generator) -> Any:
    """With a turn that grows with the amplitude."""
    size = np.abs(x)
    turn = np.angle(x) + 1.5 * size**2 / (1 + size**2)
    return rapp(size) * np.exp(1j * turn) + 0.15 * circular(x.shape, rng)


def amplifier_capacity() -> float:
    """The turn loses nothing, and the compression only changes what a ring costs."""
    radii, law = (
        np.linspace(0, 6, 301),
        complex_peak.law(complex_peak.Setup(), -20 * np.log10(0.15)),
    )
    matrix, bonus = RingQuadrature(law, 1).amplitude_channel(rapp(radii) / 0.15)
    return solve(matrix, radii**2 - 1, 1e-5, bonus=bonus).upper


def bent(x: Any, rng: np.random.Generator) -> Any:
    """Two Gaussian channels, seen through a one-to-one map."""
    first, second = noisy(x * [2.0, 0.5], rng).T
    return np.column_stack([np.exp(0.2 * first), second + 0.5 * np.sin(first / 2)])


def led(x: Any, rng: np.random.Generator) -> Any:
    """Two lamps that saturate, with crosstalk between their detectors."""
    first, second = noisy(2 * 10**0.5 * np.sin(np.pi / 2 * x[:, :2]), rng).T
    return np.column_stack([first + 0.4 * second, second**3, rng.binomial(10, x[:, 2] ** 2)])


MEAN_LIMIT = {"cost": abs, "budget": 6.0}
# Written after the tuning.
UNLIKE = {
    "Student noise, power limit": own(
        Channel.from_range(
            lambda x, rng: x + 0.3 * rng.standard_t(3, x.shape), -INF, INF, **UNIT_POWER
        ),
        on_a_grid(
            lambda x: cells(stats.t(3, x, 0.3), np.sinh(np.linspace(-6, 6, 4001))),
            -10,
            10,
            **UNIT_POWER,
        ),
    ),
    "log-normal gain": own(
        Channel.from_range(lambda x, rng: x * rng.lognormal(0, 0.3, x.shape), 0.5, 50),
        on_a_grid(
            lambda u: cells(stats.norm(u, 0.3), np.linspace(-3, 6, 2001)), np.log(0.5), np.log(50)
        ),
    ),
    "overdispersed counts, two limits": own(
        Channel.from_range(
            lambda x, rng: rng.negative_binomial(5, 5 / (5.5 + x)), 0, 40, **MEAN_LIMIT
        ),
        on_a_grid(
            lambda x: cells(stats.nbinom(5, 5 / (5.5 + x)), np.arange(400)), 0, 40, **MEAN_LIMIT
        ),
    ),
    "complex amplifier, power limit": own(
        Channel.from_range(amplifier, complex(-INF, -INF), INF, **UNIT_POWER),
        amplifier_capacity,
        PLANE,
    ),
    "two bent columns, weighted power": own(
        Channel.from_range(bent, [-INF] * 2, INF, cost=lambda x: x**2 @ [2, 1], budget=12),
        water_filling([2, 0.25], 12) / 2,
        PLANE,
    ),
    "two lamps and a counter": own(
        Channel.from_range(led, [0] * 3, 1), 2 * 0.91292 + 1.232456, SPACE
    ),
}


def starved(name: str, **settings: Any) -> Case:
    case = (KNOWN | HARD)[name]
    return case._replace(run=partial(case.run, settings=settings))


def quiet_near(centre: float, width: float) -> Callable[[Any], Any]:
    """The best inputs are the region's ends, so rounding must keep them in the truth's grid."""
    return lambda x: np.where(np.abs(x - centre) < width + 1e-12, 0.02, 1.0)


def flash(start: float) -> Case:
    """Only inputs beyond `start` get through."""
    mean = lambda x: np.where(np.abs(x) > start, x, 0.0)  # noqa: E731
    return gaussian(mean, lambda x: 0.5 + 0 * x, -INF, INF, 3 * start, **UNIT_POWER)


STRESS = {
    "one step of the model": starved("rayleigh, 10 dB", model_steps=1),
    "one Gaussian": starved("uniform noise", components=1),
    "one Gaussian on the fibre": starved("nlpn, -5 dBm", components=1, model_steps=20),
    "two steps of the law": starved("cube, 4 columns", law_steps=2),
    "20,000 samples": starved("poisson, peak 100", samples=20_000),
    "a short reach": starved("awgn, 30 dB", reach=0.5),
    "quiet in 2% of the range": gaussian(lambda x: x, quiet_near(0.3, 0.02), -1, 1),
    "quiet in 0.3% of the range": gaussian(lambda x: x, quiet_near(-0.6, 0.003), -1, 1),
    "useless within 6 deviations": flash(6),
    "useless within 15 deviations": flash(15),
}


def hill(x: Any, half: float, slope: float = 1.0) -> Any:
    return x**slope / (x**slope + half**slope)


def response(mean: Callable[[Any], Any], low: float, high: float) -> Case:
    """The mean takes every value from 0 to 1, which is 20 deviations of the noise."""
    return own(Channel.from_range(lambda x, rng: rng.normal(mean(x), 0.05), low, high), 1.7583)


def cheap_round(minima: Any, margins: Any = SCALAR) -> Case:
    """Gaussian channels at 0 dB, so far apart that the choice among them is seen for certain."""
    places = np.array(minima, float).reshape(len(minima), -1)
    channel = Channel.from_range(
        noisy,
        [-INF] * places.shape[1],
        INF,
        cost=lambda x: ((x[:, None] - places) ** 2).sum(axis=2).min(axis=1),
        budget=places.shape[1],
    )
    return own(channel, np.log(len(places)) + places.shape[1] * np.log(2) / 2, margins)


# All that matters lies in a small part of the range.
UNEVEN = {
    "a dose over six decades": response(lambda x: hill(x, 1e-9), 0, 1e-3),
    "the same, from the top": response(lambda x: hill(1 - x, 1e-7, 2), 0, 1),
    "a logarithm over nine decades": response(lambda x: np.log10(x) / 9, 1, 1e9),
    "a switch, 1e-5 wide": response(lambda x: (1 + np.tanh((x - 0.37) / 1e-5)) / 2, -3, 5),
    "a resonance, 1e-3 wide": response(lambda x: np.exp(-(((x - 0.37) / 1e-3) ** 2)), 0, 1),
    "a dose that opens ten gates": own(
        Channel.from_range(lambda x, rng: rng.binomial(10, hill(x, 1e-5, 1.5)), 0, 100), 1.232456
    ),
    "a dose and a plain input": own(
        Channel.from_range(
            lambda x, rng: rng.normal(np.c_[hill(x[:, 0], 1e-6), x[:, 1]], 0.05), [0, 0], 1
        ),
        2 * 1.7583,
        PLANE,
    ),
    "a cube root, with its power limited": own(
        Channel.from_range(
            lambda x, rng: rng.normal(np.cbrt(x), 0.1),
            -INF,
            INF,
            cost=lambda x: np.cbrt(x) ** 2,
            budget=1,
        ),
        np.log(101) / 2,
    ),
    "three cheap regions": cheap_round([-40, 0, 200]),
    "two cheap regions in a plane": cheap_round([[0, 0], [30, -20]], PLANE),
}


GAINS = np.linspace(0.2, 0.6, 30)
# Simple channels that are much work for a general model. They are timed.
COSTLY = {
    "thirty Gaussian columns": own(
        Channel.from_range(lambda x, rng: rng.normal(x * GAINS), -1, 1),
        additive(stats.norm(0, 1 / np.linalg.norm(GAINS)), -1, 1).capacity,
    ),
    "exponential noise, a mean of three times its own": own(
        Channel.from_range(
            lambda x, rng: x + rng.exponential(size=x.shape), 0, INF, cost=abs, budget=3
        ),
        np.log(4),  # Anantharam and Verdú
    ),
}
