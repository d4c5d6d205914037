"""Quadrature for any law of scipy.stats: one-sided, bounded, heavy-tailed or whole-numbered.

The output is cut into panels at the laws' quantiles and at the ends of their supports, with two
Gauss nodes in each. A panel is halved until a second rule gives the same masses. Each input's
masses must then sum to 1, which shows whether anything was missed.

The constants were chosen on the laws of benchmarks/laws.py.
"""

import numpy as np
from scipy.special import kolmogi, logsumexp

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.laws import OutOfReachError
from capbound.core.scipy_law import Distributions, Frozen, ScipyLaw
from capbound.exact.landmarks import landmarks

ACCURACY = 1e-6  # of each input's total mass, at fineness 1. Gauss's error falls as its 4th power.
PANEL_SHARE = 1 / 30  # of that, for one panel
WATCHED = 16  # inputs that place the first panels; those that they do not serve are added
ROUNDS, HALVINGS = 10, 120
INSET = 0.499  # of a panel's width, from its centre: a density may jump or have a pole at an edge
MAX_ENTRIES = 2**25  # of a matrix: 256 MiB
BLOCK = 2**18  # entries that SciPy evaluates at once
DRAWN = 500  # of an input; Kolmogorov's test then finds a gap of 0.13 in the cdf, or more


class PanelQuadrature:
    """`fineness` scales the density of nodes and of inputs."""

    def __init__(self, law: ScipyLaw, fineness: float) -> None:
        self.law, self.fineness = law, fineness
        self.accuracy = ACCURACY / fineness**4

    def transition_matrix(self, x: Floats) -> Floats:
        matrix = np.exp(self._log_matrix(x[:, 0]))
        return matrix / matrix.sum(axis=1, keepdims=True)

    def divergences(self, x: Floats, atoms: Floats, weights: Floats) -> Floats:
        """D(f_x ‖ q) for each row of x, where q = Σ weights · f_atom."""
        every, place = np.unique(np.r_[x[:, 0], atoms[:, 0]], return_inverse=True)
        log_f = self._log_matrix(every)
        with np.errstate(all="ignore"):
            log_q = logsumexp(log_f[place[len(x) :]], axis=0, b=weights[:, None])
            f = np.exp(log_f)
            divergences = np.where(f > 0, f * (log_f - log_q), 0).sum(axis=1)[place[: len(x)]]
        if not np.isfinite(divergences).all():
            at = x[np.isfinite(divergences).argmin(), 0]
            raise OutOfReachError(f"the input {at:g} has outputs that q never gives")
        return divergences

    def continuum(self, channel: Channel) -> tuple[Floats, str]:
        """The inputs that an audit maximises over, and their name."""
        if channel.region is None or not channel.region.bounded:
            return channel.inputs, "the input grid"
        low, high = np.ravel([channel.region.low, channel.region.high])
        marks = landmarks(self.law, low, high)
        places = np.linspace(0, len(marks) - 1, int(16 * self.fineness) * (len(marks) - 1) + 1)
        return np.interp(places, np.arange(len(marks)), marks)[:, None], "all inputs"

    def check_samples(self, x: Floats) -> None:
        """Refuse a law whose samples do not follow its density, at any of these few inputs."""
        frozen, (y, log_f) = self.law.at(x), self._on_nodes(x)
        if isinstance(frozen, Frozen) and frozen.samples_by_integrating:
            return
        drawn = np.sort(frozen.rvs((DRAWN, len(x)), np.random.default_rng(0)), axis=0).T
        # The true cdf at a node lies between the sums up to the nodes round it.
        sums = np.pad(np.exp(log_f).cumsum(axis=1), ((0, 0), (2, 2)), constant_values=(0, 1))
        shares = np.array([own.searchsorted(y, "right") for own in drawn]) / DRAWN
        gaps = np.maximum(sums[:, :-4] - shares, shares - sums[:, 4:]).max(axis=1)
        if gaps.max() > kolmogi(1e-7) / np.sqrt(DRAWN):
            raise ValueError(
                f"the law's samples do not follow its density at input {x[gaps.argmax()]:g}. For a "
                "phase, use stats.vonmises or stats.wrapcauchy; in a subclass, make all of its "
                "methods agree"
            )

    def _log_matrix(self, x: Floats) -> Floats:
        return self._on_nodes(x)[1]

    def _on_nodes(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the nodes, and ln(density · weight) with shape (inputs, nodes)."""
        frozen, unserved = self.law.at(x), np.sort(x)
        edges, is_whole = np.ravel(np.broadcast_arrays(*frozen.support())), frozen.is_whole
        for attempt in range(ROUNDS):
            watched = self.law.at(unserved[:: -(-len(unserved) // (WATCHED << attempt))])
            edges = np.r_[edges, self._quantiles(watched)]
            edges = np.unique(edges[np.isfinite(edges)])
            if is_whole:
                edges = np.union1d(np.ceil(edges) - 0.5, np.floor(edges) + 0.5)
            edges = _halved(edges, watched, PANEL_SHARE * self.accuracy / 2**attempt)
            nodes, weights = _rule(edges[:-1], edges[1:], is_whole)
            y, node = np.unique(nodes[weights > 0], return_inverse=True)
            log_f = _log_density(frozen, y) + np.log(np.bincount(node, weights[weights > 0]))
            defects = np.abs(np.exp(log_f).sum(axis=1) - 1)
            if not len(unserved := np.sort(x[defects > self.accuracy])):
                return y, log_f
        raise OutOfReachError(
            f"quadrature misses {defects.max():.1g} of the mass at input {x[defects.argmax()]:g}"
        )

    def _quantiles(self, frozen: Distributions) -> Floats:
        tails = np.r_[10.0 ** -np.arange(1, 2 - np.log10(self.accuracy)), 0.5][:, None]
        with np.errstate(all="ignore"):
            return np.r_[frozen.ppf(tails), frozen.isf(tails)].ravel()


def _halved(edges: Floats, frozen: Distributions, error: float) -> Floats:
    """More edges, until Gauss's rule and Simpson's agree on each panel's mass, to `error`."""
    is_whole, found, left, right = frozen.is_whole, [edges], edges[:-1], edges[1:]
    for _ in range(HALVINGS):
        middle = np.floor((left + right) / 2) + 0.5 if is_whole else (left + right) / 2
        gauss, simpson = (_masses(frozen, *_rule(left, right, is_whole, s)) for s in (False, True))
        rough = (np.abs(gauss - simpson).max(axis=0) > error) & (left < middle) & (middle < right)
        if not rough.any():
            break
        found.append(middle[rough])
        left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
    return np.unique(np.concatenate(found))


def _rule(
    left: Floats, right: Floats, is_whole: bool, simpson: bool = False
) -> tuple[Floats, Floats]:
    """Gauss's nodes and weights, with a column for each panel. They are exact for a cubic.

    Simpson's nodes are next to the panel's ends, and so see a kink that Gauss's miss.
    """
    width, centre = right - left, (left + right) / 2
    variance = np.maximum(width**2 - is_whole, 0) / 12
    offset = ((width - 1) / 2 if is_whole else INSET * width) if simpson else np.sqrt(variance)
    outer = np.divide(variance, 2 * offset**2, out=np.full(len(width), 0.5), where=offset**2 > 0)
    nodes = np.array([centre - offset, centre + offset, centre])[: 2 + simpson]
    weights = width * np.array([outer, outer, 1 - 2 * outer])[: 2 + simpson]
    if not is_whole:
        return nodes, weights
    below = np.floor(nodes)  # a node's weight is shared between the whole numbers round it
    return np.r_[below, below + 1], np.r_[(below + 1 - nodes) * weights, (nodes - below) * weights]


def _masses(frozen: Distributions, nodes: Floats, weights: Floats) -> Floats:
    """Return each input's probability of each panel."""
    density = np.exp(_log_density(frozen, nodes.ravel()))
    return (density.reshape(-1, *nodes.shape) * weights).sum(axis=1)


def _log_density(frozen: Distributions, y: Floats) -> Floats:
    """Return the law's log-density at the nodes.

    A node on a pole gets no mass. The sum of the masses shows if that mattered.
    """
    inputs = frozen.inputs
    if inputs * len(y) > MAX_ENTRIES:
        raise OutOfReachError(f"quadrature would need {len(y):,} nodes for {inputs:,} inputs")
    blocks = np.array_split(y, inputs * len(y) // BLOCK + 1)
    parts = [frozen.log_density(block[:, None]) for block in blocks]
    return np.nan_to_num(np.vstack(parts).T, False, -np.inf, -np.inf, -np.inf)
