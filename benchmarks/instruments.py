"""Captures with impairments drawn at random, each with the rate of a receiver that is told them."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.special import logsumexp

from benchmarks import recordings as sim
from capbound.recordings.rates.sent import root_raised_cosine

SYMBOLS = 24_576


class Capture(NamedTuple):
    x: Any
    y: Any
    told: (
        float  # the rate of a receiver that is told the impairments, in nats; it is also the truth
    )
    about: str


def waveform(x: Any, times: Any, roll_off: float = 0.3, spread: float = 0) -> Any:
    """Of the looped symbols, at any times. It is built at 32 samples a symbol, and interpolated."""
    frequencies = fft.fftfreq(32 * len(x), 1 / 32)
    response = root_raised_cosine(frequencies, roll_off) * np.exp(
        1j * np.pi * spread * frequencies**2
    )
    fine = 32 * fft.ifft(np.tile(fft.fft(x), 32) * response)
    return np.interp(32 * times % len(fine), np.arange(len(fine) + 1), np.append(fine, fine[0]))


def memoryless_rate(points: Any, snr: float) -> float:
    """Of uniform points of unit power in complex Gaussian noise, by Gauss–Hermite quadrature."""
    nodes, weights = np.polynomial.hermite.hermgauss(24)
    z, w = (nodes[:, None] + 1j * nodes).ravel(), np.outer(weights, weights).ravel() / np.pi
    leads = np.abs(z) ** 2 - np.abs(z + np.sqrt(snr) * (points[:, None] - points)[..., None]) ** 2
    return float(np.log(len(points)) - (logsumexp(leads, axis=1) @ w).mean())


def random_capture(seed: int, symbols: int = SYMBOLS) -> Capture:
    """The impairments lose nothing, so the rate is that of the noise alone."""
    rng, about = np.random.default_rng([19, seed]), []

    def has(what: str, chance: float) -> bool:
        about.extend([what] if (is_chosen := rng.random() < chance) else [])
        return bool(is_chosen)

    side = rng.choice([2, 4, 8])
    snr = 10 ** (rng.uniform(*{2: (0, 8), 4: (8, 16), 8: (15, 22)}[side]) / 10)
    levels = sim.axis(side, 0)[0]
    points, streams = (levels[:, None] + 1j * levels).ravel(), 1 + has("two streams", 0.25)
    frame = int(rng.integers(3000, 9000)) if has("looped", 0.3) else symbols
    numbers = rng.integers(len(points), size=(frame, streams))
    x = points[numbers]
    is_real = streams == 1 and has("real, on a carrier", 0.15)
    ratio = np.exp(rng.uniform(np.log(5 if is_real else 1.6), np.log(24)))
    ratio = (
        1.0 if not is_real and rng.random() < 0.2 else round(ratio) if rng.random() < 0.5 else ratio
    )
    if ratio > 1 and has("clock", 0.5):
        ratio *= 1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-5, np.log10(0.002))
    frequency = rng.choice([-1, 1]) * 10 ** rng.uniform(-3.5, np.log10(0.25)) * has("offset", 0.5)
    frequency = rng.uniform(0.9, ratio / 2 - 0.9) if is_real else frequency
    spread = rng.uniform(30, 400) * has("dispersion", 0.2)
    first = -rng.integers(8000) if has("early start", 0.3) else rng.integers(1500)
    times = first + rng.random() * (ratio > 1) + np.arange(int((symbols - first) * ratio)) / ratio
    skews = [0, int(rng.integers(20, 500)) * (streams > 1 and has("skew", 0.5))]
    roll_off, y = rng.uniform(0.1, 0.5), []
    for own, skew in zip(x.T, skews, strict=False):
        if ratio == 1:
            turned = fft.ifft(fft.fft(own) * np.exp(1j * np.pi * spread * fft.fftfreq(frame) ** 2))
            y.append(turned[(times.astype(int) - skew) % frame] * (times >= skew))
        else:
            y.append(waveform(own, times - skew, roll_off, spread) * (times >= skew))
    z = np.column_stack(y) * np.exp(2j * np.pi * (frequency * times + rng.random()))[:, None]
    if streams > 1:
        angle = rng.uniform(0, np.pi) + has("turning", 0.5) * rng.uniform(0, 1.5) * times / symbols
        cos, sin = np.cos(angle), np.sin(angle)
        z = np.column_stack([cos * z[:, 0] - sin * z[:, 1], sin * z[:, 0] + cos * z[:, 1]])
    if is_real:
        z = np.sqrt(2) * z.real + np.sqrt(ratio / snr / 2) * rng.normal(size=z.shape)
    else:
        z = z + sim.noise(rng, z.shape, np.sqrt(ratio / snr / 2))
    sent = numbers if streams == 1 and has("numbers", 0.15) else x
    about.insert(0, f"{len(points)}-QAM at {10 * np.log10(snr):.0f} dB, {ratio:.4f} samples")
    return Capture(sent, z, streams * memoryless_rate(points, snr), ", ".join(about))


def unrelated(seed: int) -> tuple[Any, Any]:
    """A capture of other symbols of the same kind."""
    x, y, *_ = random_capture(1000 + seed, 8192)
    return np.random.default_rng(seed).permutation(x), y
