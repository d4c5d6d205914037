"""One run on a channel that can be sampled: the grid, then a method, then the caveats."""

from dataclasses import replace

from capbound.core.channel import Channel
from capbound.core.result import Result
from capbound.neural import caveats
from capbound.neural.grid import refine_grid, survey
from capbound.neural.mixture import mixture
from capbound.neural.ndt import ndt
from capbound.neural.session import Session
from capbound.neural.settings import Fast, Mixture, Paper, Refine, Survey


def estimate_channel(
    session: Session, channel: Channel, method: Mixture | Fast | Paper, grid: Survey
) -> Result:
    """The type of `method` picks the estimator. `Refine` for `grid` adds inputs first."""
    if isinstance(grid, Refine):
        channel, finding = refine_grid(session, channel, grid)
        remedy = "Refining stopped at its limit: raise refine.max_inputs or refine.max_rounds."
    else:
        finding = survey(session.aside("checking the grid"), channel, grid)
        remedy = "Run again with --refine."
    if isinstance(method, Mixture):
        result = mixture(session, channel, method)
    else:
        result = ndt(session, channel, method)

    warnings = result.warnings or caveats.below_achievable(result, finding.rate, finding.rate_se)
    if finding.gain:
        warnings += caveats.grid(finding.gain, remedy)
    elif channel.region is None:
        warnings += caveats.saturation(
            finding.probabilities, finding.rate, "give more, or an input_range and --refine."
        )
    warnings += caveats.samples(result, "Raise `samples`.")
    return replace(result, warnings=warnings)
