"""Simulated recordings whose rates can be computed, and the usual baseline for any recording."""

from itertools import product
from typing import Any

import numpy as np
from scipy import signal, stats
from scipy.special import logsumexp

ROWS = 100_000
PAM = np.array([-3.0, -1, 1, 3]) / np.sqrt(5)
TAPS = np.array([0.45, 0.8, -0.4])


def noise(rng: np.random.Generator, shape: Any, sigma: float) -> Any:
    return sigma * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def axis(side: int, shaping: float) -> tuple[Any, Any]:
    """One axis of a square QAM of unit power, and its Maxwell–Boltzmann probabilities."""
    levels = np.linspace(-1, 1, side)
    p = np.exp(-shaping * levels**2)
    p /= p.sum()
    return levels / np.sqrt(2 * p @ levels**2), p


def qam(rng: np.random.Generator, side: int, shaping: float = 0, shape: Any = ROWS) -> Any:
    levels, p = axis(side, shaping)
    return rng.choice(levels, shape, p=p) + 1j * rng.choice(levels, shape, p=p)


def qam_rates(side: int, shaping: float, sigma: float) -> tuple[float, float]:
    """The mutual information and the Gray GMI, by quadrature on each axis."""
    levels, p = axis(side, shaping)
    y, step = np.linspace(-4, 4, 8001, retstep=True)
    joint = p[:, None] * stats.norm(levels[:, None], sigma).pdf(y) * step + 1e-300
    gray = np.arange(side) ^ np.arange(side) >> 1

    def equivocation(labels: Any) -> float:
        parts = np.array([joint[labels == label].sum(axis=0) for label in np.unique(labels)])
        return float(-(parts * np.log(parts / joint.sum(axis=0))).sum())

    bitwise = sum(equivocation(gray >> i & 1) for i in range(side.bit_length() - 1))
    return 2 * (stats.entropy(p) - equivocation(gray)), 2 * (stats.entropy(p) - bitwise)


def through_taps(
    x: Any, rng: np.random.Generator, sigma: float, delay: int = 0, taps: Any = TAPS
) -> Any:
    return np.roll(signal.lfilter(taps, 1, x), delay) + sigma * rng.normal(size=len(x))


def taps_rate(sigma: float, taps: Any = TAPS) -> float:
    """Of 4-PAM through three taps, by the forward recursion; its error is about 0.0005 nats."""
    rng, chains, length = np.random.default_rng(0), 1000, 2000
    y = signal.lfilter(taps, 1, rng.choice(PAM, (length, chains)), axis=0)
    z = sigma * rng.normal(size=y.shape)
    means = np.array(list(product(PAM, repeat=3))).reshape(4, 4, 4, 3) @ taps
    belief, total = np.ones((chains, 4, 4)), 0.0
    for t in range(2, length):
        likelihood = np.exp(-(((y[t] + z[t])[:, None, None, None] - means) ** 2) / (2 * sigma**2))
        belief = (belief[:, None] * likelihood).sum(axis=3) / 4
        evidence = belief.sum(axis=(1, 2))
        belief /= evidence[:, None, None]
        total += (t >= 50) * np.mean(-(z[t] ** 2) / (2 * sigma**2) - np.log(evidence))
    return total / (length - 50)


def prbs(order: int, rows: int = ROWS) -> Any:
    """4-PAM from pairs of bits of a maximal shift-register sequence."""
    bits = np.resize(signal.max_len_seq(order)[0], (rows, 2))
    return PAM[2 * bits[:, 0] + (bits[:, 0] ^ bits[:, 1])]


def equalised_rate(x: Any, y: Any, span: int = 10) -> float:
    """A least-squares equaliser on I and Q, with a Gaussian metric, for aligned complex data."""
    lags = np.column_stack([np.roll(y, k) for k in range(-span, span + 1)])
    features, half = np.c_[lags.real, lags.imag, np.ones(len(y))], len(y) // 2
    z = features @ np.linalg.lstsq(features[:half], x[:half])[0]
    z /= np.vdot(x, z) / np.vdot(x, x)
    points, sent, counts = np.unique(x, return_inverse=True, return_counts=True)
    metric = -(np.abs(z[half:, None] - points) ** 2) / np.mean(np.abs(z - x) ** 2)
    own = metric[np.arange(len(metric)), sent[half:]]
    return float(np.mean(own - logsumexp(metric, axis=1, b=counts / len(x))))


def impaired(name: str, rng: np.random.Generator, rows: int = ROWS) -> tuple[Any, Any]:
    """16-QAM at 14 dB, with one thing wrong."""
    x = qam(rng, 4, shape=rows)
    z = noise(rng, rows, 0.14)
    drift = np.exp(1j * np.cumsum(rng.normal(0, 0.003, rows)))
    outputs = {
        "none": lambda: x + z,
        "early, turned and scaled": lambda: 40j * np.roll(x + z, -1234) + 7,
        "I and Q swapped": lambda: 1j * np.conj(x + z),
        "drifting phase": lambda: (x + z) * drift,
        "frequency offset": lambda: (x + z) * np.exp(1e-3j * np.arange(rows)),
        "two samples a symbol": lambda: (
            np.roll(x.repeat(2), 7) + noise(rng, 2 * rows, 0.14 * 2**0.5)
        ),
        "echoes": lambda: signal.lfilter([1, 0.5j, 0, -0.2], 1, x) + z,
        "far echo": lambda: x + 0.3 * np.roll(x, 25) + z,
        "compression": lambda: x * (1 - 0.15 * abs(x) ** 2) * np.exp(0.2j * abs(x) ** 2) + z,
        "echo, then compression": lambda: (
            (u := signal.lfilter([1, 0.4], 1, x)) / (1 + 0.15 * abs(u) ** 2) + z
        ),
        "impulsive noise": lambda: x + z * np.where(rng.random(rows) < 0.02, 8, 0.8),
    }
    return x, outputs[name]()


IMPAIRMENTS = (
    "none", "early, turned and scaled", "I and Q swapped", "drifting phase", "frequency offset",
    "two samples a symbol", "echoes", "far echo", "compression", "echo, then compression",
    "impulsive noise",
)  # fmt: skip
