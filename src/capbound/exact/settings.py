"""The parameters of the baselines and the audit."""

from pydantic import Field

from capbound.core.section import Positive, Section

CERTIFIED = ("awgn_peak", "optical")  # the channels that have a proof


class Exact(Section):
    tolerance: Positive = Field(1e-6, ge=1e-10)
    fineness: Positive = Field(1.0, ge=0.25, le=8)
    reach: Positive = 5.0
    curve_step_db: Positive = Field(0.25, ge=0.01)
