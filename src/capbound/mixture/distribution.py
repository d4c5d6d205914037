"""The input distribution that achieves the most under a trained critic."""

from capbound.core.arrays import Floats
from capbound.core.discrete import DiscreteChannel, maximise_rate
from capbound.learning.pool import Pool
from capbound.learning.session import Session
from capbound.mixture.scores import Scorer

MODEL_ROWS = 4096
MAX_STEPS = 40


def fit_distribution(
    session: Session, scorer: Scorer, pool: Pool, excess: Floats, gap: float
) -> Floats:
    """Blahut–Arimoto on the divergences D_j that the critic measures on the pool.

    A pass over the pool is dear, so the solver runs on a small model: the critic's posteriors at
    a few rows. The model has the critic's errors in D_j itself, but says well how D_j changes
    with p. Passes over more and more rows therefore correct it by a constant for each input.
    """
    size = max(MODEL_ROWS // len(excess), 8)
    few = pool.at_most(size, session.rng)
    model = DiscreteChannel(next(scorer.scores(few, len(few.y))).transition_matrix())
    p = maximise_rate(model, excess, 10 * gap, MAX_STEPS)
    passes = (pool.at_most(max(pool.counts.max() // 8, 1024), session.rng), pool)
    for done, (rows, tol) in enumerate(zip(passes, (10 * gap, gap), strict=True)):
        session.report("fitting the input distribution", done, len(passes))
        model.bonus += scorer.moments(rows, p).divergences() - model.divergences(p)
        p = maximise_rate(model, excess, tol, MAX_STEPS)
    return p
