"""What a capacity estimator returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from capbound.core.arrays import Floats
from capbound.core.record import Record, ResultWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from capbound.core.link import ChannelWithMemory

Report = Callable[[str, int, int], None]  # progress towards a result: phase, done, total
Caveat = ResultWarning  # its name in release 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Record):
    """A capacity estimate. docs/results.md defines each field.

    `lower` is an achievable rate, up to sampling error. `upper` is an estimate, not a proven bound.
    """

    IN_UNIT = (
        "upper", "upper_se", "lower", "lower_se", "interval", "independent", "independent_se",
        "exact_upper", "exact_error", "gamma", "divergences",
    )  # fmt: skip
    ARRAYS = ("inputs", "probabilities", "divergences", "excess_costs", "atoms", "atom_weights")

    method: str
    variant: str | None = None
    upper: float
    upper_se: float
    lower: float | None = None
    lower_se: float | None = None
    interval: tuple[float, float] | None = None
    independent: float | None = None
    independent_se: float | None = None
    exact_upper: float | None = None
    exact_error: float | None = None
    exact_over: str | None = None
    gamma: float
    inputs: NDArray[Any] = field(repr=False)
    probabilities: Floats | None = field(default=None, repr=False)
    divergences: Floats = field(repr=False)
    excess_costs: Floats = field(repr=False)
    atoms: Floats | None = field(default=None, repr=False)
    atom_weights: Floats | None = field(default=None, repr=False)
    process: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def largest_se(self) -> float:
        """The larger of the two sides' standard errors."""
        return max(self.upper_se, self.lower_se or 0.0)

    def plot(self) -> "Figure":
        """A Matplotlib figure: the input distribution, and each input's divergence."""
        return resolve_name("capbound.plots.result:result_figure")(self)

    def draw(
        self, blocks: int, length: int, seed: int = 0, link: "ChannelWithMemory | None" = None
    ) -> Any:
        """Sample the input process that was learned for a channel with memory.

        Args:
            blocks: The number of independent sequences.
            length: The uses in each.
            seed: Of the inputs, and of the channel's noise.
            link: That channel. A process with feedback needs it.

        Returns:
            Inputs of shape (blocks, length, d_in); given `link`, the pair (inputs, outputs).
        """
        return resolve_name("capbound.memory.drawing:draw")(self, blocks, length, seed, link)


def input_names(inputs: NDArray[Any]) -> list[str]:
    """A short text for each input, for messages and plots."""
    rows = inputs.reshape(len(inputs), -1).tolist()
    return [", ".join(f"{v:.6g}" if isinstance(v, float) else str(v) for v in row) for row in rows]
