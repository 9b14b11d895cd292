"""What the analyst decides."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.arrays import Ints
from mse.core.parameters import NonNegative, Parameters, Positive, Several, Years, require_within

RECENT_YEARS = 5
_Curves = Several[Literal["beverton-holt", "ricker", "hockey-stick"]]


class Choices(Parameters):
    """The options of `mse condition`. None leaves a choice to the source, or else to a default."""

    years: Annotated[int, Field(ge=1, le=500)]
    draws: Annotated[int, Field(ge=0, le=1000)]
    recruitment: Annotated[_Curves, Field(min_length=1)] | None = None
    recruitment_years: Years | None = None
    recruitment_lag: Annotated[int, Field(ge=0, le=20)] | None = None
    bootstrap: bool = True
    residuals: Literal["normal", "resampled"] = "normal"
    recent_years: Annotated[int, Field(ge=1)] | None = None
    biology_years: Years | None = None
    selectivity_years: Years | None = None
    resample: bool = False
    intermediate_catch: NonNegative | None = None
    blim: Positive | None = None
    btrigger: Positive | None = None
    ftarget: Annotated[Positive, Field(le=10)] | None = None
    weights: Several[NonNegative] | None = None

    @model_validator(mode="after")
    def _rule_is_whole(self) -> Self:
        if (self.btrigger or self.ftarget) and not (self.blim and self.btrigger and self.ftarget):
            raise ValueError("the ICES rule needs all of blim, btrigger and ftarget")
        if self.blim and self.btrigger and self.blim > self.btrigger:
            raise ValueError(f"blim, {self.blim:g}, must not be above btrigger, {self.btrigger:g}")
        return self

    @property
    def recent(self) -> int:
        """How many years count as recent."""
        return self.recent_years or RECENT_YEARS

    def keeps_benchmark(self, key: str) -> bool:
        """Whether nothing replaces a source's `biology_years` or `selectivity_years`."""
        return not (getattr(self, key) or self.recent_years or self.resample)

    def rows(self, key: str, years: Sequence[int]) -> Ints:
        """Where the years of an option lie among `years`. By default, the recent ones."""
        chosen = getattr(self, key) or years[-self.recent :]
        require_within(key, chosen, years, "the assessed years")
        rows: Ints = np.array(chosen) - years[0]
        return rows
