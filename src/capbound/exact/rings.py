"""Quadrature for complex channels that turn with their input.

Radii are in units of σ. Densities are held as Fourier series in the angle, on Gauss–Legendre
nodes in the radius, so all the inputs on one ring share one evaluation of the law.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from capbound.core.arrays import Floats, Indices, real_columns
from capbound.core.channel import Channel
from capbound.core.laws import OutOfReachError, RingLaw
from capbound.exact.blahut_arimoto import solve
from capbound.exact.result import Capacity

Series = NDArray[np.complexfloating]  # (radial nodes, orders)

WIDTH = 5.0  # the density is below e^{−25} of its peak this far from the input's ring
FLOOR = 1e-15  # the Fourier sum's rounding error; raising q to it adds no mass that matters
RING_GAP = 0.15  # between the rings of a continuous input
MAX_RADIUS = 100  # limits the time


class RingQuadrature:
    """`fineness` scales the density of nodes and of inputs."""

    def __init__(self, law: RingLaw, fineness: float) -> None:
        self.law, self.fineness = law, fineness
        self.gap = RING_GAP / fineness
        self.orders = np.arange(law.orders + 1)
        self.angles = max(int(3.2 * law.orders * fineness), 2 * law.orders + 2)

    def transition_matrix(self, x: Floats) -> Floats:
        r, area = self._nodes(self._polar(x)[0].max())
        matrix = np.empty((len(x), len(r) * self.angles))
        for members, rho, turns in self._rings(*self._polar(x)):
            series = self._series(r, rho) * turns[:, None].conj()
            matrix[members] = (area[:, None] * self._density(series)).reshape(len(members), -1)
        return matrix / matrix.sum(axis=1, keepdims=True)

    def divergences(self, x: Floats, atoms: Floats, weights: Floats) -> Floats:
        """D(f_x ‖ q) for each row of x, where q = Σ weights · f_atom."""
        r, area = self._nodes(self._polar(np.vstack([x, atoms]))[0].max())
        q = np.zeros((len(r), len(self.orders)), complex)
        for members, rho, turns in self._rings(*self._on_few_rings(atoms)):
            q += self._series(r, rho) * (weights[members] @ turns.conj())
        log_q = np.fft.rfft(np.log(self._density(q)), norm="forward")[:, : len(self.orders)]
        log_q[:, 1:] *= 2  # each order stands for its negative too
        result = np.empty(len(x))
        for members, rho, turns in self._rings(*self._polar(x)):
            series = self._series(r, rho)
            cross = turns @ (area @ (series.conj() * log_q)) / np.pi
            result[members] = -self._entropy(series, area) - cross.real
        return result

    def entropy(self, rho: float) -> float:
        """h(Y | |X| = ρ), in nats."""
        r, area = self._nodes(rho)
        return self._entropy(self._series(r, rho), area)

    def continuum(self, channel: Channel) -> tuple[Floats, str]:
        """The inputs that an audit maximises over, and their name."""
        assert channel.region is not None
        farthest = np.hypot(*channel.inputs.T).max()
        reach = channel.region.radius if channel.region.bounded else farthest
        radii = np.linspace(0, reach, max(int(reach / self.law.sigma / self.gap), 32) + 1)[:, None]
        points = radii * np.exp(2j * np.pi * np.arange(2 * self.angles) / (2 * self.angles))
        if channel.region.bounded:
            return real_columns(points.ravel()), "all inputs"
        # Each ring's points inside the hull, and those where it crosses an edge.
        edges = ConvexHull(channel.inputs).equations
        normal = np.arctan2(edges[:, 1], edges[:, 0])
        half = np.arccos(np.clip(-edges[:, 2] / np.maximum(radii, 1e-12), -1, 1))
        crossings = radii * np.exp(1j * np.hstack([normal - half, normal + half]))
        dense = real_columns(np.hstack([points, crossings]).ravel())
        inside = (dense @ edges[:, :2].T + edges[:, 2]).max(axis=1) <= 1e-9
        return dense[inside], "the convex hull of the input grid"

    def capacity(self, channel: Channel, reach: float, tol: float) -> Capacity:
        """Return the capacity for a continuous input, on the whole disc or else out to `reach`.

        A uniform phase is optimal.
        """
        assert channel.region is not None
        top = (channel.region.radius if channel.region.bounded else reach) / self.law.sigma
        radii = np.linspace(0, top, max(int(top / self.gap), 32) + 1)
        matrix, bonus = self.amplitude_channel(radii)
        excess = channel.excess(real_columns(radii * self.law.sigma + 0j))
        return solve(matrix, excess, tol, bonus=bonus)

    def amplitude_channel(self, radii: Floats) -> tuple[Floats, Floats]:
        """Return the matrix from |x| to |y| for rings of uniform phase, and the nats that each
        ring's phase carries.
        """
        r, area = self._nodes(radii.max())
        matrix, bonus = np.empty((len(radii), len(r))), np.empty(len(radii))
        for index, rho in enumerate(radii):
            terms = self._series(r, rho)
            flat = np.maximum(terms[:, 0].real / np.pi, FLOOR)
            matrix[index] = flat * area
            bonus[index] = -(flat * np.log(flat)) @ area - self._entropy(terms, area)
        return matrix / matrix.sum(axis=1, keepdims=True), bonus

    def _polar(self, x: Floats) -> tuple[Floats, Floats]:
        return np.hypot(*x.T) / self.law.sigma, np.arctan2(x[:, 1], x[:, 0])

    def _on_few_rings(self, atoms: Floats) -> tuple[Floats, Floats]:
        """Scattered atoms, each moved to the nearest of a set of close rings.

        The output's mean angle is kept. Any q gives a valid bound, so this one does too.
        """
        rho, angle = self._polar(atoms)
        step = RING_GAP / 2
        if len(np.unique(rho.round(9))) <= rho.max() / step + 32:
            return rho, angle
        snapped = (rho / step).round() * step
        return snapped, angle + self.law.twist * (rho**2 - snapped**2)

    def _rings(self, rho: Floats, angle: Floats) -> Iterator[tuple[Indices, float, Series]]:
        """Yield for each distinct radius the inputs on it, the radius, and their e^{jm·angle}."""
        radii, ring = np.unique(rho.round(9), return_inverse=True)
        for index, radius in enumerate(radii):
            members = np.flatnonzero(ring == index)
            yield members, radius, np.vander(np.exp(1j * angle[members]), len(self.orders), True)

    def _nodes(self, top: float) -> tuple[Floats, Floats]:
        """Radial nodes for inputs out to `top`, and the area of the annulus of each."""
        if top > MAX_RADIUS:
            raise OutOfReachError(
                f"the SNR is too high for quadrature: an input lies {top:.0f} σ out"
            )
        end = top + WIDTH
        nodes, weights = np.polynomial.legendre.leggauss(int((5 * end + 16) * self.fineness))
        r = end * (nodes + 1) / 2
        return r, np.pi * r * weights * end

    def _series(self, r: Floats, rho: float) -> Series:
        series = np.zeros((len(r), len(self.orders)), complex)
        near = np.abs(r - rho) < WIDTH
        series[near] = self.law.harmonic(self.orders, r[near, None], rho)
        return series

    def _density(self, series: Series) -> Floats:
        return np.maximum(np.fft.irfft(series, self.angles, norm="forward") / np.pi, FLOOR)

    def _entropy(self, series: Series, area: Floats) -> float:
        density = self._density(series)
        return float(-area @ (density * np.log(density)).mean(axis=1))
