"""Do a simulator's rows depend on each other? The methods take them to be independent.

Every test works on ranks with ties broken at random. Under independence those are uniform,
whatever the noise is like, so heavy tails and rare events raise no false alarm.

The constants were chosen on the simulators of benchmarks/alarms.py.
"""

import numpy as np
from scipy.special import chdtri, kolmogi

from capbound.core.arrays import Floats, Indices
from capbound.core.channel import Channel
from capbound.core.coordinates import normal_scores
from capbound.core.generators import global_generators
from capbound.core.independence import dependence
from capbound.core.linear import FALSE_ALARM, correlations, significant_correlation, standardised
from capbound.core.link import ChannelWithMemory
from capbound.core.record import EVERY_RATE, ResultWarning
from capbound.core.simulator import ONE_AT_A_TIME
from capbound.estimators.learning.pool import ROWS_PER_CALL, TRIAL_ROWS, try_out

MAX_COLUMNS = 8  # that are tested; it limits the time
MAX_INPUTS = 8  # likewise
MIN_ROWS = 256  # of a call; the tests draw eleven times as many
CALLS = 64  # whose means are compared
ROUNDING = 1e-5  # of a column's range: a sum may round differently in another batch


def coupled_rows(channel: Channel, samples: int, rng: np.random.Generator) -> list[ResultWarning]:
    """Warn if a simulator's rows depend on each other. The tests draw up to about 200,000 rows."""
    try_out(channel, rng)
    by_size = np.linalg.norm(channel.inputs, axis=1).argsort(kind="stable")
    chosen = by_size[np.unique(np.linspace(0, len(by_size) - 1, MAX_INPUTS).round().astype(int))]
    rows = int(np.clip(samples // 12, MIN_ROWS, ROWS_PER_CALL))
    probe = Probe(channel, channel.inputs[chosen], rows, rng)
    if probe.one_draw_a_call():
        message = (
            "The simulator makes one random draw for a whole call, so every rate is withheld. "
            f"{ONE_AT_A_TIME}; or draw noise of the shape of x."
        )
        return [ResultWarning("coupled_rows", message, EVERY_RATE)]
    sign = probe.neighbours() or probe.batch_statistics() or probe.calls() or probe.contexts()
    if sign is None:
        return []
    message = (
        f"The simulator's rows depend on each other: {sign}. So every rate is withheld. "
        "Make each row depend on its own input alone: fix the noise level and any gain in "
        "advance, and draw a fade for each row. If the channel has memory, wrap it with "
        "ChannelWithMemory.from_function instead."
    )
    return [ResultWarning("coupled_rows", message, EVERY_RATE)]


class Probe:
    """Calls of `rows` rows on a few inputs `x`, which run from the smallest to the largest."""

    def __init__(self, channel: Channel, x: Floats, rows: int, rng: np.random.Generator) -> None:
        self.channel, self.x, self.rows, self.rng = channel, x, rows, rng
        self.mixed = rng.integers(len(x), size=(3, rows))
        outputs = np.stack([channel.sample(x[labels], rng) for labels in self.mixed])
        self.columns = rng.permutation(outputs.shape[2])[:MAX_COLUMNS]
        self.outputs = outputs[..., self.columns]
        ranges = np.ptp(np.quantile(self.outputs, [0.1, 0.9], axis=(0, 1)), axis=0)
        sizes = np.abs(self.outputs).max(axis=(0, 1)) + 1e-30
        self.blur = ROUNDING * np.where(ranges, ranges, sizes)

    def one_draw_a_call(self) -> bool:
        """Say whether only a new call gives new noise, as when a function of one input is handed an
        array.
        """
        if any(
            np.ptp(self.outputs[0][self.mixed[0] == j], axis=0).any() for j in set(self.mixed[0])
        ):
            return False
        calls = np.stack([self._sample(np.arange(len(self.x)).repeat(2)) for _ in range(CALLS)])
        return bool(np.ptp(calls, axis=0).any()) and np.array_equal(calls[:, ::2], calls[:, 1::2])

    def neighbours(self) -> str | None:
        """Describe how an output varies with other rows of its call, as under an echo, or return
        None.
        """
        noise, most = self._noise(self.mixed, self.outputs).swapaxes(0, 1), self.rows // 2
        causes = np.concatenate([self._inputs(self.mixed).swapaxes(0, 1), noise], -1)
        strength = np.abs(correlations(causes, noise, most))
        strength[most] = 0  # a row may depend on itself
        if strength.max() <= 1.1 * significant_correlation(self.mixed.size, strength.size):
            return None
        lag = abs(int(strength.max(axis=(1, 2)).argmax()) - most)
        return f"an output varies with the row {lag} away, as under an echo or filtered noise"

    def batch_statistics(self) -> str | None:
        """Describe how outputs change with the call's other inputs, as when the noise is set from
        their power, or return None.
        """
        last = len(self.x) - 1
        for own, other in ((0, 0), (last, last), (0, last), (last, 0), (last // 2, last // 2)):
            labels = np.where(self.rng.random(self.rows) < 0.15, own, other)
            here, there = self._sample(labels)[labels == own], self.outputs[self.mixed == own]
            scale = np.sqrt(1 / len(here) + 1 / len(there))
            both = self._noise(np.zeros(len(here) + len(there), int), np.vstack([here, there]))
            steps = np.repeat([1 / len(here), -1 / len(there)], [len(here), len(there)])
            distance = np.abs(steps[both.argsort(axis=0)].cumsum(axis=0)).max()  # Kolmogorov's
            if distance > scale * kolmogi(FALSE_ALARM / (5 * both.shape[1])):
                return (
                    "an input's outputs change with the other inputs of the call, as when the "
                    "noise or a gain is set from the measured power"
                )
        return None

    def calls(self) -> str | None:
        """Describe what the rows of one call share, such as one fade or phase, or return None."""
        labels = np.tile(self.mixed[0, : 3 * self.rows // CALLS], (CALLS, 1))
        noise = self._noise(labels, np.stack([self._sample(row) for row in labels]))
        weights = np.column_stack([np.ones(labels.shape[1]), standardised(self._inputs(labels[0]))])
        spreads = ((weights.T @ noise) ** 2).sum(axis=0) / labels.shape[1]
        if spreads.max() <= 1.1 * chdtri(CALLS - 1, FALSE_ALARM / spreads.size):
            return None
        return "the rows of one call have something in common, as with one fade for each call"

    def contexts(self) -> str | None:
        """Apply a table's test, which finds errors in bursts and patterns of earlier inputs."""
        outputs = self.outputs.reshape(self.mixed.size, -1)
        rounded = np.round((outputs - np.median(outputs, axis=0)) / self.blur)
        return dependence(self.mixed.ravel(), rounded, self.rng)

    def _sample(self, labels: Indices) -> Floats:
        return self.channel.sample(self.x[labels], self.rng)[:, self.columns]

    def _inputs(self, labels: Indices) -> Floats:
        x = self.x[:, np.ptp(self.x, axis=0).argsort()[-4:]]
        return np.column_stack([x, (self.x**2).sum(axis=1), np.arange(len(x)) % 2])[labels]

    def _noise(self, labels: Indices, y: Floats) -> Floats:
        """Each output's normal score among those of its input, and the score's size."""
        y = y - np.median(y.reshape(labels.size, -1), axis=0)
        y = y + self.blur * self.rng.standard_normal(y.shape)
        scores = np.empty(y.shape)
        for label in np.unique(labels):
            scores[labels == label] = normal_scores(y[labels == label])
        return standardised(np.concatenate([scores, np.abs(scores)], -1))


# ---- Does a seed fix what a simulator returns? Not if it keeps a random generator of its own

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
