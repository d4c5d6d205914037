"""`guaranteed_upper` for a simulator on a grid, from rows that are drawn for it alone.

The methods' own samples are thinned, or share their random numbers, and so are not independent.
"""

from dataclasses import replace

import numpy as np

from capbound.core.channel import Channel
from capbound.core.guarantee import GUARANTEE, guaranteed_upper, is_discrete
from capbound.core.phases import evaluating
from capbound.core.result import Result
from capbound.estimators.learning.pool import BLOCKS, draw
from capbound.estimators.learning.session import Session

SHARE = 1 / 4  # of a run's samples. The bound's margin falls with the root of this.
TRIAL_ROWS = 2000  # show whether the output is discrete
MAX_VALUES = 2**23  # limits the memory


def with_guarantee(session: Session, result: Result, channel: Channel, rows: int) -> Result:
    """It draws at most so many rows, at the result's inputs."""
    x, rng = result.inputs.reshape(len(result.inputs), -1), session.rng
    if rows < 2 * len(x) or any(warning.code == "coupled_rows" for warning in result.warnings):
        return result
    trial = channel.sample(rng.choice(x, min(TRIAL_ROWS, rows // 2)), rng)
    if not is_discrete(trial):
        return result
    each = max(min(rows - len(trial), MAX_VALUES // trial.shape[1]) // len(x), 1)
    blocks = session.steps(evaluating("the guarantee"), count := min(BLOCKS, each))
    y = np.hstack([draw(channel.sample, x, each // count, rng) for _ in blocks])
    labels = np.arange(len(x)).repeat(y.shape[1])
    bound = guaranteed_upper(labels, y.reshape(len(labels), -1), result.excess_costs)
    return replace(result, guaranteed_upper=bound, guarantee=GUARANTEE)
