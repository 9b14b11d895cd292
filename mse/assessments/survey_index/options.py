"""The options of the survey index."""

from typing import Annotated, Literal

from pydantic import Field

from mse.core.parameters import Names, NonNegative, Parameters


class Options(Parameters):
    """Options of the survey index. Unless a list is given, columns are recognised by name."""

    model: Literal["delta-lognormal", "log-plus-one"] = "delta-lognormal"
    """Presence times positive catch rate, or ln(CPE + 1) for a survey with few zeros."""
    by: Names | None = None
    """The column of areas that each get an index, or none."""
    area_weights: Names = ()
    """AREA:WEIGHT for each area's part in the yearly index. By default they are equal."""
    factors: Names | None = None
    """Columns of levels that may have a fixed effect, or none."""
    covariates: Names | None = None
    """Columns of numbers that may have a slope, or none."""
    random: Names | None = None
    """Candidate random terms such as year:week, or none. a*b*c is all their interactions."""
    reference: Names = ()
    """COLUMN:VALUE at which to predict. By default, the commonest level or the mean."""
    select: bool = True
    """Choose terms by AICc. If false, keep them all."""
    drop_margin: NonNegative = 0
    """How far AICc must fall for a random term to be dropped."""
    back_transform: Literal["mean", "standard-error"] = "mean"
    """Add half the residual variance, or, as Berger does, half the squared standard error."""
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The confidence level of the intervals."""
