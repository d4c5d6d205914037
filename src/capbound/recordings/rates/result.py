"""What `rate` and `rate_from_samples` return."""

from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from capbound.core.record import EVERY_RATE, Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOO_HIGH = (*EVERY_RATE, "entropy")  # the numbers that an overstated entropy makes wrong


@dataclass(frozen=True, kw_only=True, repr=False)
class Rate(Record):
    """Achievable rates of one input distribution, per symbol. docs/recordings.md has all fields.

    Attributes:
        rate, rate_se, interval: For the best receiver that was found, with a 95% interval.
        memoryless, gaussian: For receivers that read one output at a time.
        gmi, ngmi: For a receiver that treats each bit on its own, if labels were given.
        warnings: Reasons not to trust these numbers, each a `ResultWarning`. A number that
            one of them shows to be wrong is None.
        unit: "nats" or "bits".
    """

    HEADLINE = ("rate", "rate_se", "memoryless", "gmi")
    IN_UNIT = ("rate", "rate_se", "interval", "memoryless", "gaussian", "gmi", "entropy")

    rate: float | None
    rate_se: float | None
    interval: tuple[float, float] | None
    memoryless: float | None
    gaussian: float | None
    gmi: float | None = None
    ngmi: float | None = None
    entropy: float | None
    delay: int
    samples_per_symbol: float | None = None  # None in a rate that release 0.1 saved
    frequency_offset: float | None = None
    constellation: dict[str, list[Any]] = field(default_factory=dict)  # for the plot

    def plot(self) -> "Figure":
        """A Matplotlib figure: the constellation before and after the receiver, and the rates."""
        return resolve_name("capbound.plots.result:rate_figure")(self)
