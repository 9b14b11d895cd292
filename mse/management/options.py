"""What managers assume in a short-term forecast, and in their reference points."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.core.parameters import NonNegative, Parameters, SprTarget

_Count = Annotated[int, Field(ge=1)]


class ForecastKeys(Parameters):
    """How a procedure carries the assessed stock to the advice year."""

    intermediate: Literal["tac", "status-quo"] = "tac"
    """A year whose catch is not yet reported takes the TAC already set, or the last assessed F.
    A year with no TAC takes that F."""
    tac: dict[int, NonNegative] = Field(default_factory=dict)
    """By year, the TACs that were set before the procedure took over."""
    biology_years: _Count | None = None
    """Average weights, maturity and M over this many of the last years with a catch. By default,
    each year has those of the data."""
    selectivity_years: _Count = 1
    """Average F at age over this many of the last years of fishing."""
    recruit_years: _Count | None = None
    """Unknown recruits are the geometric mean of this many last estimates; by default, 10."""
    recruits_from: int | None = None
    """Or else, of all the estimates from this year on."""
    draws: Annotated[int, Field(ge=0, le=10_000)] = 0
    """Above 0, the rule reads the medians of a stochastic forecast with this many draws."""

    @model_validator(mode="after")
    def _has_one_pool(self) -> Self:
        if self.recruit_years and self.recruits_from is not None:
            raise ValueError("give recruit_years or recruits_from, and not both")
        return self


class ReferenceOptions(Parameters):
    """The options of every age-structured assessment that bear on its reference points."""

    spr_target: SprTarget = 0.4
    stock_recruit: Literal["beverton-holt", "ricker"] = "beverton-holt"
    """The curve behind B0, FMSY and BMSY. It is fitted to the estimated SSB and recruits."""
    steepness: Annotated[float, Field(gt=0.2, le=1)] | None = None
    """Of that curve. By default it is fitted too."""
