"""What a capacity estimator returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from statistics import fmean
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from capbound.core.arrays import Floats
from capbound.core.record import Record
from capbound.core.writing import DIGITS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from capbound.core.link import ChannelWithMemory


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Record):
    """A capacity estimate. These are its main fields; docs/results.md defines them all.

    Attributes:
        lower, lower_se: An achievable rate, up to sampling error, and its standard error.
        upper, upper_se: An estimate of the dual bound, and not a proven bound; likewise.
        interval: A 95% interval for the capacity on the inputs that were tried.
        guaranteed_upper: For a discrete output, an upper confidence bound at 97.5% that rests on
            no network. `guarantee` says what it holds for.
        observed, observed_se: Of a table: the achievable rate with its inputs as they occurred.
        inputs, probabilities: The input distribution that achieves `lower`.
        warnings: Reasons not to trust these numbers, each a `ResultWarning`. A number that
            one of them shows to be wrong is None.
        unit: "nats" or "bits", per channel use.
    """

    HEADLINE = ("lower", "upper")
    IN_UNIT = (
        "upper", "upper_se", "lower", "lower_se", "interval", "independent", "independent_se",
        "observed", "observed_se", "exact_upper", "exact_error", "gamma", "divergences",
        "guaranteed_upper", "last_batch",
    )  # fmt: skip
    ARRAYS = ("inputs", "probabilities", "divergences", "excess_costs", "atoms", "atom_weights")

    method: str
    variant: str | None = None
    upper: float | None
    upper_se: float | None
    last_batch: float | None = None
    lower: float | None = None
    lower_se: float | None = None
    interval: tuple[float, float] | None = None
    guaranteed_upper: float | None = None
    guarantee: str | None = None
    independent: float | None = None
    independent_se: float | None = None
    observed: float | None = None
    observed_se: float | None = None
    exact_upper: float | None = None
    exact_error: float | None = None
    exact_over: str | None = None
    gamma: float
    inputs: NDArray[Any]
    probabilities: Floats | None = None
    divergences: Floats
    excess_costs: Floats
    atoms: Floats | None = None
    atom_weights: Floats | None = None
    process: dict[str, Any] | None = None
    law: dict[str, Any] | None = None
    search: dict[str, Any] | None = None
    complex_inputs: bool = False

    @property
    def largest_se(self) -> float:
        """The larger of the two sides' standard errors."""
        return max(self.upper_se or 0.0, self.lower_se or 0.0)

    def plot(self) -> "Figure":
        """A Matplotlib figure: the input distribution, and each input's divergence."""
        return resolve_name("capbound.plots.result:result_figure")(self)

    def sample_inputs(self, n: int, seed: int = 0) -> NDArray[Any]:
        """Draw n independent inputs from the law that was learned for a memoryless channel.

        Returns:
            Shape (n,) for an input of one column, and otherwise (n, d_in). They are complex if the
            channel's are.
        """
        return resolve_name("capbound.estimators.inputs.laws:sample_inputs")(self, n, seed)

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
        return resolve_name("capbound.estimators.memory.drawing:draw")(
            self, blocks, length, seed, link
        )


def input_names(inputs: NDArray[Any], digits: int = 6) -> list[str]:
    """A short text for each input, with more digits if it takes those to tell the inputs apart."""
    rows = inputs.reshape(len(inputs), -1).tolist()
    form = f".{digits}g" if digits < 17 else ""
    names = [
        ", ".join(format(v, form if isinstance(v, float) else "") for v in row) for row in rows
    ]
    return input_names(inputs, digits + 1) if form and len(set(names)) < len(names) else names


def runs_record(runs: Sequence[Result]) -> dict[str, Any]:
    """The content of a result file: every run, under their means. DVC shows only the means."""
    sides = [s for s in ("lower", "upper") if all(getattr(run, s) is not None for run in runs)]
    means = {side: round(fmean(getattr(run, side) for run in runs), DIGITS) for side in sides}
    return {**means, "runs": [run.to_dict() for run in runs]}
