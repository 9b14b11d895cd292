"""The options of the integrated model and of the two-step method."""

from typing import Annotated, Literal

from pydantic import Field

from mse.assessments.mark_recapture import TagChoice
from mse.core.parameters import ByName, Names, NonNegative, SprTarget, Years
from mse.inference.sampling.sampler import Sampling


class Options(TagChoice, Sampling):
    """What the model estimates, which data it fits, and what it reports."""

    fit_ages: bool = True
    """Fit the age samples."""
    data_weights: ByName[NonNegative] = Field(default_factory=dict)
    """NAME:WEIGHT for "ages", a programme or a series, in place of the data's; 0 leaves it out."""
    fix: ByName[float] = Field(default_factory=dict)
    """NAME:VALUE holds a parameter. Here and below, a * in a name stands for any text."""
    estimate: Names = ()
    """Parameters to estimate, within the model's widest bounds."""
    low: ByName[float] = Field(default_factory=dict)
    """NAME:VALUE estimates a parameter above a bound. The prior is uniform between the bounds."""
    high: ByName[float] = Field(default_factory=dict)
    """Likewise, below a bound."""
    deviations: Literal["all", "none"] | Years | None = None
    """The years whose recruits deviate freely: "all" after the first if ages are fitted, or else
    "none". Earlier years free the ages of the first year."""
    centring: Literal["mean", "median", "zero-sum"] = "mean"
    """R0 is the mean or the median of recruitment, or the log deviations sum to 0."""
    covariate_years: Years | None = None
    """The years of recruits over which the covariate's effect averages 1. By default, all."""
    covariate_from: int | None = None
    """The first year whose recruits follow the covariate. By default, any that has a value."""
    initial_f_ages: Literal["all", "counted"] = "all"
    """The fish on which the F before the first year acts."""
    spr_target: SprTarget = 0.4
    reference_points: bool = True
    """Find MSY and the other reference points, under the last year's pattern of fishing."""
    starts: Annotated[int, Field(ge=1, le=1000)] | None = None
    """Searches from scattered values, to keep the best: 24 on files, and 1 in a simulation."""
    warm_start: bool = True
    """Inside the loop, start from the last fit."""
    profile: Names = ()
    """Likelihood profiles of parameters, of r0_total, and of b_over_b0_AREA or b_over_b0_total."""
    project_to: int | None = None
    """Project the stock to the start of this year; with --mcmc, from each draw."""
    projected_catch: NonNegative | None = None
    """A year's catch by the fleets that do not hold their rate. By default, the last year's."""
    rate_gears: Names = ()
    """Gears that hold their exploitation rate in a projection, and not their catch."""
    rate_year: int | None = None
    """The year of that rate. By default, the last."""
    rate_cap: NonNegative | None = None
    """The most that those gears take in a year."""
