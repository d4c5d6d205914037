"""Does a seed fix what a simulator returns? Not if it keeps a random generator of its own."""

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.generators import global_generators
from capbound.core.link import ChannelWithMemory
from capbound.estimators.learning.pool import TRIAL_ROWS

CHAINS = 5  # of a channel with memory
NOTE = (
    "The simulator keeps a random generator of its own, so this run cannot be repeated from its "
    "seed, and its inputs cannot be compared on common random numbers. Draw from `rng`, or seed "
    "that generator from it in each call."
)


def own_generator(channel: Channel | ChannelWithMemory, rows: int = TRIAL_ROWS) -> list[str]:
    """A note, if two calls with one seed differ. It makes three calls, of `rows` uses a chain.

    It leaves every generator as it was. So the first call, which may take several tries to find the
    kind of argument that the simulator wants, changes no later random number.
    """
    x = channel.inputs[np.linspace(0, len(channel.inputs), rows, endpoint=False).astype(int)]
    x = x if isinstance(channel, Channel) else np.random.default_rng(0).choice(x, (CHAINS, rows))

    def call() -> Floats:
        with global_generators(seed := np.random.SeedSequence(0)):
            return channel.sample(x, np.random.default_rng(seed))

    _, once, again = call(), call(), call()
    # A sum over several threads may round differently each time.
    return (
        [] if np.allclose(once, again, 0, 1e-6 * np.ptp(once, axis=-2, keepdims=True)) else [NOTE]
    )
