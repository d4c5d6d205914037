"""The parameters of the figures."""

from pydantic import Field

from capbound.core.section import Count, Natural, Section


class Figures(Section):
    dpi: Count = Field(160, ge=30, le=1200)
    band: Natural = 2  # standard deviations over seeds
