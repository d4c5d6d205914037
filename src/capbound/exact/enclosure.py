"""A proof of the capacity of Y = X + N(0, σ²) with a limited range, in ball arithmetic.

Floating point only proposes mass points and γ; whatever it proposes, the bounds hold. Each ball
contains the true value. docs/method.md writes out the proof, with the same numbers for its steps.
"""

import heapq
import math
from collections.abc import Sequence
from functools import cache

from flint import acb, arb, arb_mat

SPAN = 8  # deviations of the noise that are integrated over; the rest is bounded by hand
AIM = 1e-12  # the integrator's. Its ball says what it reached.
DEGREE = 8  # of the polynomial on a cell; a power of 2, so that its nodes are exact


class MassPoints:
    """An input distribution, and its output q. The points and weights are doubles, and so exact."""

    def __init__(self, x: Sequence[float], weights: Sequence[float], sigma: arb) -> None:
        if not min(weights) > 0:
            raise ValueError("each mass point needs a positive weight")
        total = sum(map(arb, weights), arb(0))
        self.x, self.p, self.sigma = [*map(arb, x)], [arb(w) / total for w in weights], sigma
        self.width = (arb(max(x)) - min(x)) / sigma

    def divergence(self, x: arb) -> arb:
        """Step 1: D(f_x ‖ q) = −E ln Σ_j p_j exp(u_j Z − u_j²/2), with u_j = (x_j − x)/σ."""
        u = [(point - x) / self.sigma for point in self.x]
        terms = [(acb(p * (-v * v / 2).exp()), acb(v)) for p, v in zip(self.p, u, strict=True)]

        def integrand(z: acb, analytic: bool) -> acb:
            ratio = sum([factor * (v * z).exp() for factor, v in terms], acb(0))
            return (-z * z / 2).exp() * ratio.log(analytic=analytic)

        inside = acb.integral(integrand, -SPAN, SPAN, rel_tol=AIM, abs_tol=AIM).real
        most = max(abs(v).upper() for v in u)
        beyond = (-(arb(SPAN) ** 2) / 2).exp() * (2 * most + most**2 / SPAN)
        return (arb(0, beyond.upper()) - inside) / (2 * arb.pi()).sqrt()

    def rate(self) -> arb:
        """Step 2: I(p) = Σ_j p_j D(f_{x_j} ‖ q)."""
        return sum((p * self.divergence(x) for p, x in zip(self.p, self.x, strict=True)), arb(0))

    def mean(self) -> arb:
        return sum((p * x for p, x in zip(self.p, self.x, strict=True)), arb(0))

    def remainder(self, step: arb) -> arb:
        """Step 3: how far D can be from the polynomial through its values `step` apart."""
        derivative = arb(math.factorial(DEGREE - 1)).sqrt() * self.width**2 / 8
        return derivative * (step / self.sigma) ** (DEGREE + 1) / (4 * (DEGREE + 1))


def dual_bound(
    q: MassPoints, low: float, high: float, gamma: float, budget: float, slack: float
) -> arb:
    """Step 4: a bound on D(f_x ‖ q) − γ (x − P) over the whole range, tight to `slack`."""
    length, to_bernstein, reached = arb(high) - low, _to_bernstein(), arb("-inf")

    @cache
    def lagrangian(t: float) -> arb:
        """Enclose the Lagrangian at t, a binary fraction of the range so that it is exact."""
        nonlocal reached
        x = low + length * t
        value = q.divergence(x) - gamma * (x - budget)
        if not value.rad() < slack / 1000:  # which a NaN fails too
            raise FloatingPointError(f"the divergence at {x} is too uncertain: {value}")
        reached = max(reached, value.upper())
        return value

    def cell(start: float, size: float) -> tuple[arb, float, float]:
        """Return a cell with its bound, negated for the heap.

        No polynomial exceeds its Bernstein coefficients.
        """
        values = arb_mat([[lagrangian(start + size * k / DEGREE)] for k in range(DEGREE + 1)])
        remainder = q.remainder(length * size / DEGREE)
        return min((-b - remainder).lower() for b in (to_bernstein * values).entries()), start, size

    cells = [cell(0.0, 1.0)]
    while -cells[0][0] > reached + slack:
        _, start, size = heapq.heappop(cells)
        heapq.heappush(cells, cell(start, size / 2))
        heapq.heappush(cells, cell(start + size / 2, size / 2))
    return -cells[0][0]


def _to_bernstein() -> arb_mat:
    """Return the matrix from a polynomial's values at even steps across a cell to its Bernstein
    coefficients.
    """
    n, orders = DEGREE, range(DEGREE + 1)
    basis = [[math.comb(n, j) * k**j * (n - k) ** (n - j) for j in orders] for k in orders]
    return arb_mat(basis).inv() * n**n
