"""p and q for an input of several columns, as mass points that move.

Each point climbs the Lagrangian D(f̂_x ‖ q) − γ (c(x) − P), where q is the output of them all, and
its mass takes Blahut–Arimoto steps. At rest, no input has a higher Lagrangian than those in use.

The masses take single steps, since the points move between them. A Newton step of core/discrete.py
would cost as much as 50 of these, at 1,000 points.

The constants were chosen on the ball, the cube and the three sensors of benchmarks/ranges.py.
"""

from math import isqrt, log

import numpy as np
import torch

from capbound.core.arrays import Floats
from capbound.core.discrete import DiscreteChannel
from capbound.core.dual import dual_bound, lagrangian, tilt
from capbound.core.phases import Phase
from capbound.estimators.continuous.divergence import (
    CELL_WORK,
    Ascent,
    Reference,
    Solution,
    cost_gradients,
    divergence_gradients,
    model_divergences,
)
from capbound.estimators.continuous.mixtures import even_noise
from capbound.estimators.continuous.model import Model
from capbound.estimators.inputs.laws import Points
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.learning.training import cosine_decay

MIN_POINTS, MAX_POINTS = 128, 768  # fewer leave holes in q; a step costs their square
PAIRS = 2**22  # outputs times components, in one step
ROWS = 4  # for each point, in one step
MASS_STEP, MOVE = 0.3, 0.25  # the first steps: of Blahut–Arimoto's, and of the points' spacing
LEAST_MASS = 1e-8  # so that a point can come back
RESTART_EVERY = 25  # steps: time for a moved point to win mass before it is judged
SETTLING = 30  # last steps, in which only the masses move
MIN_MASS = 1e-5  # of a point in the law
SAME_POINT = 0.01  # of the domain's half-width
CLIMBERS, ADDED_MASS = 192, 0.2  # that search for the worst input; their first share, if added
POINTS_TO_SPARE = 4  # for each input that the output tells apart
MATRIX_ROWS = 2**16  # the noise of the sampled matrix against its memory


def as_mass_points(session: Session, model: Model, steps: int) -> Solution:
    rng, domain, columns = session.rng, model.domain, model.density.columns
    n, rows = _sizes(model)
    ascent = Ascent(model, np.vstack([domain.centre, domain.scatter(n - 1, rng)]))
    spacing, gamma = n ** (-1 / len(domain.centre)), 0.0
    p, recent = _masses(np.zeros(n), model.excess(ascent.x)), np.zeros(n)
    for step in session.steps(Phase("training the mass points"), steps):
        q, pace = Reference.of_points(model, ascent.x, p), cosine_decay(step / steps)
        noise = even_noise(rows, columns)
        divergences, gradients = divergence_gradients(model, q, ascent.x, noise)
        excess = model.excess(ascent.x)
        gamma += 0.1 * (multiplier(p, divergences, excess) - gamma)
        recent += 0.1 * (lagrangian(divergences - p @ divergences, excess, gamma) - recent)
        ascent.step(gradients - gamma * cost_gradients(model, ascent.x), MOVE * spacing * pace)
        if step % RESTART_EVERY == RESTART_EVERY - 1 and step < 0.8 * steps:
            _restart(session, ascent, q, gamma, p, recent)
        if model.channel.cost is not None:
            ascent.x[0] = domain.centre  # the cheapest input stays, so that the budget can be met
        p = _masses(
            np.log(p) + MASS_STEP * (0.2 + 0.8 * pace) * divergences, model.excess(ascent.x)
        )
    x, excess = ascent.x, model.excess(ascent.x)
    settling = max(SETTLING * steps // 600, 2)
    for step in session.steps(Phase("training the points' masses"), settling):
        divergences = model_divergences(model, Reference.of_points(model, x, p), x, 16 * rows)
        p = _masses(np.log(p) + cosine_decay(step / settling) * divergences, excess)
    return _solution(session, model, Points(x, p), gamma, steps)


def has_room(model: Model, solution: Solution) -> bool:
    """Are there points to spare, for a rate this high?"""
    return solution.upper < log(_sizes(model)[0] / POINTS_TO_SPARE)


def may_have_holes(solution: Solution) -> bool:
    """Is q made of fewer points than a simple model allows?"""
    return solution.atoms is not None and len(solution.atoms.points) < MAX_POINTS


def with_worst_inputs(session: Session, model: Model, solution: Solution, steps: int) -> Solution:
    """Add the inputs that q serves worst to the points, and solve for all their masses again.

    A rich model allows only a few points, which leave holes in q. Here all inputs share one set of
    outputs, on which the model is a matrix, and Blahut–Arimoto runs on that.
    """
    assert solution.atoms is not None
    added = solution.starts[:CLIMBERS]
    x = np.vstack([solution.atoms.points, added])
    even = np.full(len(added), ADDED_MASS / len(added))
    p = np.concatenate([(1 - ADDED_MASS) * solution.atoms.probabilities, even])
    channel, excess = DiscreteChannel(_sampled_matrix(session, model, x, p)), model.excess(x)
    for _ in session.steps(Phase("training the masses"), steps // 3 + 1):
        p = _masses(np.log(p) + channel.divergences(p), excess)
    kept = p > MIN_MASS
    atoms = Points(x[kept], _masses(np.log(p[kept]), excess[kept]))
    return _solution(session, model, atoms, solution.gamma, steps)


def _sampled_matrix(session: Session, model: Model, x: Floats, p: Floats) -> Floats:
    """W_jk ∝ f̂(u_k | x_j) / q(u_k), for outputs u_k that are drawn from q = Σ_j p_j f̂(· | x_j)."""
    f = model.at(x)
    u = f.mixed(tensor(p)).sample(even_noise(MATRIX_ROWS, f.columns))[0]
    counts = np.ones(MATRIX_ROWS, int)
    if model.space.is_discrete:  # equal outputs make one column
        values, counts = np.unique(array(u[0]), axis=0, return_counts=True)
        order = session.rng.permutation(len(values))  # since time may run out
        u, counts = tensor(values[order])[None], counts[order]
    parts, f = u.expand(len(x), -1, -1).split(MATRIX_ROWS // 32, 1), f.with_background()
    done = session.steps(Phase("tabulating the model"), len(parts))
    logs = array(torch.cat([f.log_density(parts[index]) for index in done], 1))
    matrix = np.exp(logs - logs.max(axis=0), out=logs)
    matrix /= p @ matrix / counts[: matrix.shape[1]]
    matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix


def _solution(session: Session, model: Model, atoms: Points, gamma: float, steps: int) -> Solution:
    x, p = atoms.points, atoms.probabilities
    q = Reference.of_points(model, x, p)
    upper, gamma, starts = worst_inputs(session, model, q, gamma, x, steps // 10)
    return Solution(_merged(model, x, p), q, upper, gamma, starts, atoms=atoms)


def worst_inputs(
    session: Session, model: Model, q: Reference, gamma: float, known: Floats, steps: int
) -> tuple[float, float, Floats]:
    """The dual bound of q on the model, its γ, and the inputs that were found by climbing."""
    rng, domain, rows = session.rng, model.domain, _sizes(model)[1]
    x = np.vstack([rng.permutation(known)[:256], domain.scatter(1024, rng)])
    values = lagrangian(model_divergences(model, q, x, 2 * rows), model.excess(x), gamma)
    ascent = Ascent(
        model, np.vstack([x[values.argsort()[-2 * CLIMBERS // 3 :]], x[-CLIMBERS // 3 :]])
    )
    done = 0
    for step in session.steps(Phase("searching the model for its worst input"), steps):
        done += 1
        noise = even_noise(4 * rows, model.density.columns)
        gradients = divergence_gradients(model, q, ascent.x, noise)[1]
        ascent.step(
            gradients - gamma * cost_gradients(model, ascent.x), 0.08 * cosine_decay(step / steps)
        )
    x = np.vstack([ascent.x, x[:128], domain.centre])
    rows *= 128 if done == steps else 8  # time is short
    return *dual_bound(model_divergences(model, q, x, rows), model.excess(x)), x


def _sizes(model: Model) -> tuple[int, int]:
    """The points, and the outputs of each in a step. Few values are cheap, and need more draws."""
    if model.space.has_few_values:
        return 2 * MIN_POINTS, 8 * ROWS
    work = model.density.components * (CELL_WORK if model.space.has_cells else 1)
    return int(np.clip(isqrt(PAIRS // (ROWS * work)), MIN_POINTS, MAX_POINTS)), ROWS


def _masses(log_weights: Floats, excess: Floats) -> Floats:
    """Return positive probabilities with about these logarithms, tilted to meet the budget."""
    p = tilt(log_weights, excess)
    return tilt(np.log(np.maximum(p, LEAST_MASS)), excess).clip(1e-300)


def multiplier(p: Floats, divergences: Floats, excess: Floats) -> float:
    """The γ at which a Blahut–Arimoto step would end on the budget."""
    centred = excess - p @ excess
    spread = p @ centred**2
    return max(float((p @ (centred * divergences) + p @ excess) / spread), 0.0) if spread else 0.0


def _restart(
    session: Session, ascent: Ascent, q: Reference, gamma: float, p: Floats, recent: Floats
) -> None:
    """Light points that keep losing mass move to the best of some random inputs."""
    model, n = ascent.model, len(p)
    idle = np.flatnonzero((p < 0.02 / n) & (recent < 0))
    idle = idle[recent[idle].argsort()[: n // 8]]
    if len(idle):
        x = model.domain.scatter(2 * n, session.rng)
        values = lagrangian(
            model_divergences(model, q, x, 2 * _sizes(model)[1]), model.excess(x), gamma
        )
        ascent.restart(idle, x[values.argsort()[-len(idle) :]])
        recent[idle] = 0


def _merged(model: Model, x: Floats, p: Floats) -> Points:
    """Points that have met become the heaviest of them."""
    order = p.argsort()[::-1]
    order = order[(p[order] > MIN_MASS) | (order == model.excess(x).argmin())]
    v, owners = x[order] / model.domain.half, np.arange(len(order))
    reach = SAME_POINT * min(
        1, 3 * float(np.sqrt(p[order] @ ((v - p[order] @ v) ** 2).mean(axis=1)))
    )
    for index in range(len(order)):
        if owners[index] == index:
            is_near = np.linalg.norm(v - v[index], axis=1) < reach
            owners[
                is_near & (owners == np.arange(len(order))) & (np.arange(len(order)) > index)
            ] = index
    kept, masses = np.unique(owners), np.bincount(owners, p[order])
    points = x[order][kept]
    return Points(points, tilt(np.log(masses[kept]), model.excess(points)))
