"""p and q for an input on a line, or for the amplitude of a circular one: a convex problem.

The model is known, so its inputs can be as close as need be, and Blahut–Arimoto solves it.
"""

from itertools import chain
from math import log, pi

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.discrete import DiscreteChannel, maximise_rate
from capbound.core.dual import dual_bound, tilt
from capbound.core.phases import Phase
from capbound.estimators.continuous.divergence import Reference, Solution, model_divergences
from capbound.estimators.continuous.mixtures import Mixtures, even_noise, random_noise
from capbound.estimators.continuous.model import Model
from capbound.estimators.inputs.laws import Points, Rings
from capbound.estimators.learning.session import Session, array, tensor

MIN_INPUTS, MAX_INPUTS = 160, 640  # a finer line against the cubic cost of solving on it
PER_DEVIATION = 2.5  # inputs for each deviation of the noise
MIN_OVERLAP = 0.8  # that of two Gaussians one deviation apart
NODES = 3072, 8192  # outputs: for one column, and for more
LOOSE, TIGHT = 1e-3, 2e-5  # nats: the gap at which q, and p, are taken
MAX_LOSS = 3e-4  # nats, from describing p by fewer points
SPACINGS = 6  # that are tried for evenly spaced points
MAX_MERGED = 48  # points; more are left as they are
PHASE = Phase("fitting the input law", is_training=False)


class Line:
    """Inputs that the model's outputs tell apart about equally well, and their matrix."""

    def __init__(self, model: Model) -> None:
        self.model, domain = model, model.domain
        low, high = model.frame.inputs(np.array([domain.low, domain.high]))[:, 0]
        low, high = (0, 1) if model.space.has_angle else (low, high)
        fine = np.linspace(low, high, int(np.clip(model.most_outputs // 128, 256, 4096)) + 1)
        steps = _fisher_lengths(self._outputs(fine))
        if domain.minima is not None and domain.reach is not None and model.channel.cost:
            steps *= model.channel.cost(self.points(fine[1:])) <= domain.reach  # skip the gaps
        self.length = float(steps.sum())
        count = int(np.clip(PER_DEVIATION * self.length, MIN_INPUTS, MAX_INPUTS))
        steps += 0.25 * steps.mean() + _cost_lengths(model.excess(self.points(fine)))
        position = np.append(0, (steps + 1e-12).cumsum())
        self.v = np.interp(np.linspace(0, position[-1], count), position, fine)
        if self.v[0] < 0 < self.v[-1]:  # the cheapest input must be there, to meet any budget
            self.v[np.abs(self.v).argmin()] = 0
        self.nodes, self.log_widths = _nodes(self._outputs(self.v), model.most_outputs // count)
        self.correction: Floats = np.zeros(count)

    @property
    def is_too_long(self) -> bool:
        """Whether the line has too few inputs to leave q without holes.

        Noise with a sharp edge has a great Fisher length, though neighbours overlap well.
        """
        return self.length > MAX_INPUTS and _overlap(self._outputs(self.v)) < MIN_OVERLAP

    @property
    def correcting_rows(self) -> int:
        """The outputs of each input that correct the matrix's divergences, if they need it.

        Random nodes leave an error in them. So do even ones at a sharp edge, which makes for a long
        line; that number was chosen on exponential noise.
        """
        if self.nodes.shape[1] > 1:
            return 512
        return 4096 if len(self.v) > MAX_INPUTS / 2 and not self.model.space.has_angle else 0

    def points(self, v: Floats) -> Floats:
        return self.model.frame.point(v[:, None])

    def channel(self, v: Floats) -> tuple[DiscreteChannel, Floats]:
        """Return the discrete channel on the inputs v, and the excess cost c(x) − P of each."""
        logs = self._outputs(v).with_background().log_density(self.nodes.expand(len(v), -1, -1))
        matrix = array((logs + self.log_widths).double().softmax(1))
        bonus = np.interp(v, self.v, self.correction)
        return DiscreteChannel(matrix, bonus), self.model.excess(self.points(v))

    def output_law(self, p: Floats) -> Reference:
        q = Reference.of_points(self.model, self.points(self.v), p)
        is_tabulated = self.nodes.shape[1] == 1 and not self.model.space.is_discrete
        return q.tabulated(_finer(self.nodes[:, 0])) if is_tabulated else q

    def _outputs(self, v: Floats) -> Mixtures:
        return self.model.density(tensor(v[:, None])).without_angle()


def on_a_line(session: Session, line: Line, is_rough: bool = False) -> Solution:
    model, x = line.model, line.points(line.v)
    if model.space.has_angle:
        line.correction = _phase_rates(model.at(x))
    channel, excess = line.channel(line.v)
    p = maximise_rate(channel, excess, 10 * LOOSE if is_rough else LOOSE, 100)
    if line.correcting_rows and not is_rough:
        precise = model_divergences(model, line.output_law(p), x, line.correcting_rows)
        channel.bonus = line.correction = line.correction + precise - channel.divergences(p)
        p = maximise_rate(channel, excess, LOOSE, 100)
    q = line.output_law(p)
    upper, gamma = dual_bound(channel.divergences(p), excess)
    v, masses = (line.v, p) if is_rough else _mass_points(session, line, channel, excess)
    law = (
        Rings(line.points(v)[:, 0], masses)
        if model.space.has_angle
        else Points(line.points(v), masses)
    )
    return Solution(law, q, upper, gamma, x, atoms=Points(x, p))


def _mass_points(
    session: Session, line: Line, channel: DiscreteChannel, excess: Floats
) -> tuple[Floats, Floats]:
    """The fewest points found whose rate is within MAX_LOSS of the whole line's."""
    p = maximise_rate(channel, excess, TIGHT, 100)
    target = p @ channel.divergences(p) - MAX_LOSS

    def solved(v: Floats) -> tuple[Floats, Floats] | None:
        own, costs = line.channel(v)
        if costs.min() > 0:
            return None
        masses = maximise_rate(own, costs, TIGHT, 40)
        return (
            (v, tilt(np.log(masses), costs)) if masses @ own.divergences(masses) >= target else None
        )

    dips = np.flatnonzero((p[1:-1] < p[:-2]) & (p[1:-1] <= p[2:])) + 1
    peaks = [own for own in np.split(np.arange(len(p)), dips) if p[own].sum() > TIGHT / 10]
    centres = np.array([np.average(line.v[own], weights=p[own] ** 3) for own in peaks])
    for end, index in ((0, 0), (-1, len(p) - 1)):  # a peak at an end belongs on it
        if peaks[end][p[peaks[end]].argmax()] == index:
            centres[end] = line.v[index]
    # Where the optimum is flat it has no clear peaks, and evenly spaced points do as well.
    counts = np.geomspace(len(centres) + 1, len(p) / 2, SPACINGS).astype(int)
    even = (np.interp(np.linspace(0, 1, n), np.linspace(0, 1, len(p)), line.v) for n in counts)
    best = next(filter(None, map(solved, chain([centres], even))), None)
    if best is None:
        return line.v, tilt(np.log(p), excess)
    for _ in session.steps(PHASE, len(best[0]) - 1 if len(best[0]) <= MAX_MERGED else 0):
        if not (fewer := next(filter(None, map(solved, _merges(*best))), None)):
            break
        best = fewer
    return best


def _merges(v: Floats, p: Floats) -> list[Floats]:
    """The points less one: without the lightest, or with the closest two as one."""
    pair = int((np.diff(v) ** 2 * p[1:] * p[:-1] / (p[1:] + p[:-1])).argmin())
    middle = np.average(v[pair : pair + 2], weights=p[pair : pair + 2])
    return [np.delete(v, p.argmin()), np.concatenate([v[:pair], [middle], v[pair + 2 :]])]


def _log_ratios(outputs: Mixtures) -> Tensor:
    """ln f(u | the next input) − ln f(u | this one), at outputs of this one."""
    u = outputs[:-1].sample(even_noise(32, outputs.columns))[0]
    here, there = (part.with_background().log_density(u) for part in (outputs[:-1], outputs[1:]))
    return there - here


def _fisher_lengths(outputs: Mixtures) -> Floats:
    """Return the distance from each input to the next, in deviations of the noise."""
    return array(_log_ratios(outputs).square().mean(1).sqrt())


def _cost_lengths(excess: Floats) -> Floats:
    """Return a length for each step between inputs, which is long where the cost nears the budget.

    An output that saturates, as a quantiser's does, has no Fisher length there. Yet its best
    inputs spend just the budget. The lengths add up to about two deviations, so a long line stays.
    """
    if excess.min() >= 0:
        return np.zeros(len(excess) - 1)
    lengths = np.abs(np.diff(1 / (2 - excess / excess.min())))
    return 2 * lengths / max(lengths.sum(), 1)


def _overlap(outputs: Mixtures) -> float:
    """∫ 2fg / (f + g) for the densities f and g of neighbouring inputs, on average."""
    return float(2 * _log_ratios(outputs).sigmoid().mean())


def _nodes(outputs: Mixtures, most: int) -> tuple[Tensor, Tensor]:
    """Outputs that cover those of all inputs, and the logarithm of the volume of each."""
    space, n, columns = outputs.space, len(outputs), outputs.columns
    if columns > 1:
        u = outputs.sample(random_noise(n, max(min(NODES[1], most) // n, 2), columns))[0].flatten(
            0, 1
        )
        if not space.is_discrete:
            return u, -outputs.mixed(torch.full((n,), 1 / n)).log_density_of_one(u)
        u = u.unique(dim=0)
        return u, torch.zeros(len(u))
    noise = random_noise(n, 256, 1) * torch.tensor([1, 1.5])  # widened, for the tails
    u = outputs.sample(noise)[0].flatten().sort().values
    is_cell = sum(space.extents(u[:, None]))[:, 0] > 0  # type: ignore[index]
    cells, others = u[is_cell].unique(), u[~is_cell]
    if len(others) < 2:
        return cells[:, None], torch.zeros(len(cells))
    edges = others[torch.linspace(0, len(others) - 1, NODES[0]).long()].unique()
    nodes = torch.cat([(edges[1:] + edges[:-1]) / 2, cells])
    return nodes[:, None], torch.cat([edges.diff().log(), torch.zeros(len(cells))])


def _finer(nodes: Tensor) -> Tensor:
    """Return knots between the nodes and evenly over their range, since the nodes are sparse in the
    tails.
    """
    even = torch.linspace(float(nodes.min()), float(nodes.max()), len(nodes))
    ordered = nodes.sort().values
    return torch.cat([even, ordered, (ordered[1:] + ordered[:-1]) / 2])


def _phase_rates(f: Mixtures) -> Floats:
    """ln 2π − h(angle | amplitude): what a uniform phase carries on each ring."""
    u = f.sample(even_noise(2048, f.columns))[0]
    given = f.with_background().log_density(u) - f.without_angle().with_background().log_density(
        u[..., :-1]
    )
    return array(given.mean(1)) + log(2 * pi)
