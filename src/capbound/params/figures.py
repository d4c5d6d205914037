"""The parameters of the figures."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from capbound.core.section import Count, Natural, Number, Section, listed

Dpi = Annotated[Count, Field(ge=30, le=1200)]
Series = Literal["ndt", "as_printed", "last_batch", "mixture", "continuous", "authors"]
Label = Annotated[str, Field(max_length=500)]


class PrintedFigure(Section):
    width: Number = Field(3.5, ge=3, le=12)  # inches. Below 3, the legends cover the curves.
    dpi: Dpi = 300
    unit: Literal["nats", "bits"] = "nats"


class StudyFigure(PrintedFigure):
    labels: dict[str, Label] = Field(default_factory=dict)  # by key or method; "rate" is the y-axis


class PaperFigures(PrintedFigure):
    series: Annotated[list[Series], BeforeValidator(listed)] = Field(["ndt", "as_printed"])


class Figures(Section):
    dpi: Dpi = 160
    band: Natural = 2  # standard deviations over seeds
    paper: PaperFigures = PaperFigures()
