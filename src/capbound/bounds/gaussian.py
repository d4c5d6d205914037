"""The AWGN channel, with a limit on the mean power or on the amplitude a = A/σ."""

from math import e, exp, log, log1p, pi, sqrt

from scipy.special import entr, ndtr

VALID_UP_TO = 2.066217  # the a, 6.3035 dB, at which the two refined bounds meet McKellips's


def phi(u: float) -> float:
    return exp(-u * u / 2) / sqrt(2 * pi)


def Q(u: float) -> float:
    return float(ndtr(-u))


def gaussian_divergence(x: float, mean: float, deviation: float) -> float:
    """D(N(x, 1) ‖ N(mean, deviation²)), the true curve of Fig. 1."""
    return log(deviation) + (1 + (x - mean) ** 2) / (2 * deviation**2) - 0.5


def awgn_capacity(snr: float) -> float:
    """Return ½ ln(1 + SNR), in nats."""
    return log1p(snr) / 2


def shannon_lower(a: float) -> float:
    """A uniform input and the entropy power inequality (Shannon 1948)."""
    return log1p(2 * a * a / (pi * e)) / 2


def mckellips_upper(a: float) -> float:
    """Return the upper bound of McKellips (2004) on the peak-limited AWGN channel, in nats."""
    return min(log1p(a * sqrt(2 / (pi * e))), awgn_capacity(a * a))


def thangaraj_upper(a: float) -> float:
    """Thangaraj, Kramer and Böcherer (2017). Beyond its range, McKellips's bound."""
    if a > VALID_UP_TO:
        return mckellips_upper(a)
    beta = 0.5 - Q(2 * a)
    return beta * log(a * sqrt(2 / (pi * e))) + float(entr(beta) + entr(1 - beta))


def rassouli_clerckx_upper(a: float) -> float:
    """Rassouli and Clerckx (2016). Beyond its range, McKellips's bound."""
    if a > VALID_UP_TO:
        return mckellips_upper(a)
    u = 2 * a
    s = 1 + 2 * (u * u * Q(u) - u * phi(u)) / (1 + 2 * Q(u))
    return thangaraj_upper(a) + (0.5 + Q(u)) * log(s) / 2


PEAK_BOUNDS = (shannon_lower, mckellips_upper, thangaraj_upper, rassouli_clerckx_upper)
