"""The input distribution that achieves the most under a trained critic.

The constants were chosen on the paper's three scalar channels and `nlpn`.
"""

from functools import partial

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.discrete import DiscreteChannel, Steps, accelerated_steps, maximise_rate
from capbound.core.dual import tilt
from capbound.core.phases import Phase
from capbound.estimators.learning.pool import Pool
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.mixture.scores import Scorer

MODEL_ROWS = 4096  # the outputs of the discrete model
MODEL_VALUES = 2**25  # in its matrix: 256 MiB
MAX_STEPS = 40  # Newton steps, of which a few dozen reach any gap
NEWTON_INPUTS = 768  # beyond this, a Newton step costs more than all the plain ones
PLAIN_STEPS = 150  # limits the time
FITTING = Phase("fitting the input distribution", is_training=False)


class Surrogate:
    """The critic's posteriors at a few rows, as a discrete channel that a solver can afford.

    It has the critic's errors in the divergence D_j itself, but says well how D_j changes with p.
    Measurements on many rows therefore correct it by a constant for each input.
    """

    def __init__(
        self, session: Session, scorer: Scorer, pool: Pool, rows: int = MODEL_ROWS
    ) -> None:
        n, self.steps = len(pool.counts), partial(session.steps, FITTING)
        few = pool.at_most(min(max(rows // n, 8), MODEL_VALUES // n**2), session.rng)
        self.channel = DiscreteChannel(next(scorer.scores(few, len(few.y))).transition_matrix())

    def correct(self, p: Floats, divergences: Floats) -> None:
        self.channel.bonus += divergences - self.channel.divergences(p)

    def best(self, excess: Floats, gap: float, near: Floats | None = None) -> Floats:
        """A p whose duality gap in the model is about `gap`, unless time runs out."""
        if len(excess) > NEWTON_INPUTS:
            p = tilt(np.zeros(len(excess)), excess) if near is None else near
            return accelerated_blahut_arimoto(self.channel, excess, gap, p, self.steps)
        p = maximise_rate(self.channel, excess, gap, MAX_STEPS, self.steps)
        if near is None or self.channel.gap(p, excess) <= max(gap, self.channel.gap(near, excess)):
            return p
        return near  # Newton's method starts afresh, so it may be behind when it is cut short


def accelerated_blahut_arimoto(
    channel: DiscreteChannel, excess: Floats, gap: float, p: Floats, steps: Steps = range
) -> Floats:
    """Blahut–Arimoto's update from p, with Nesterov's momentum and in single precision."""
    W, offset = tensor(channel.W), channel.bonus - channel.entropies

    def divergences(p: Floats) -> Floats:
        return offset - array(W @ (tensor(p) @ W).add_(1e-30).log_())

    return accelerated_steps(divergences, excess, gap, p, steps(PLAIN_STEPS))


def fit_distribution(
    session: Session, scorer: Scorer, pool: Pool, excess: Floats, gap: float
) -> Floats:
    """The p that maximises Σ_j p_j D_j within the budget, for the D_j that the critic measures.

    Blahut–Arimoto runs on a small discrete model of the channel. Twice, the model is corrected by
    the divergences on more of the pool.

    Args:
        excess: c_j − P for each input.
        gap: The duality gap to reach, in nats.
    """
    model = Surrogate(session, scorer, pool)
    p = model.best(excess, 10 * gap)
    some = min(pool.counts.max(), len(pool.y)) // 8  # a tally stores fewer rows than it counts
    passes = (pool.at_most(max(some, 1024), session.rng), pool)
    for done, (rows, tol) in enumerate(zip(passes, (10 * gap, gap), strict=True)):
        if session.report(FITTING, done, len(passes)):
            break
        model.correct(p, scorer.moments(rows, p).divergences())
        p = model.best(excess, tol, p)
    return p
