"""The options of the state-space model. Each list of groups is one of SAM's `key` settings."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.core.parameters import ByName, Positive, Several, Years
from mse.data.spans import YearSpan
from mse.management.options import ReferenceOptions

CATCH = "catch"
"""What the tables of groups call the catch of all fleets."""
TWO_SD = 0.9544997361036416
"""The share of a normal distribution inside SAM's intervals."""

Family = Literal[
    "log_catchability",
    "log_power",
    "log_f_sd",
    "log_n_sd",
    "log_observation_sd",
    "log_distance",
    "log_variance_link",
    "atanh_f_correlation",
    "recruitment",
    "log_multiplier",
]
Groups = Several[Annotated[int, Field(ge=-1, le=9999)]]
"""A number for each of the stock's ages. Equal numbers share a parameter, and -1 is none."""


class Options(ReferenceOptions):
    """Options of the state-space model."""

    f_states: Groups | None = None
    """By age, which random walk its F follows, or -1 if it is not fished (keyLogFsta). By default
    each age that is caught has its own, but the two oldest share one."""
    f_correlation: Literal["independent", "common", "ar1"] = "ar1"
    """Among the yearly steps of those walks (corFlag)."""
    f_sd_groups: Groups | None = None
    """By age, which SD those steps have (keyVarF). By default, one for all."""
    n_sd_groups: Groups | None = None
    """By age, which SD of process error log numbers have (keyVarLogN). By default, one for
    recruits and one for survivors."""
    catchability_groups: ByName[Groups] = Field(default_factory=dict)
    """By survey and age (keyLogFpar). By default each age has its own, but the two oldest share
    one."""
    power_groups: ByName[Groups] = Field(default_factory=dict)
    """By survey and age, which power of the numbers an index follows (keyQpow)."""
    observation_sd_groups: ByName[Groups] = Field(default_factory=dict)
    """By age, for catch and each survey (keyVarObs). By default, one for each series."""
    correlation_groups: ByName[Groups] = Field(default_factory=dict)
    """For a series whose errors are correlated, which distance lies between each age and the next
    (keyCorObs). The correlation of two ages is 0.5 to the power of their distance."""
    variance_link_groups: ByName[Groups] = Field(default_factory=dict)
    """By series and age, which power ties the variance to the prediction (predVarObsLink)."""
    variance_link_years: ByName[YearSpan] = Field(default_factory=dict)
    """For such a series, the years in its file. To SAM, the variance of a missing value in them
    counts too. By default, those from its first value to its last."""
    survey_plus_ages: ByName[int] = Field(default_factory=dict)
    """By survey, an age that stands for all older fish too (maxAgePlusGroup)."""
    recruitment: Literal["random-walk", "ricker", "beverton-holt", "constant"] = "random-walk"
    """What log recruits vary about (stockRecruitmentModelCode)."""
    recruitment_breaks: Years | None = None
    """The years after which constant recruitment has a new mean (constRecBreaks)."""
    catch_multiplier_groups: dict[int, Groups] = Field(default_factory=dict)
    """By year and age, which estimated factor raises the reported catch (keyParScaledYA)."""
    closures: bool = True
    """Take a year with a catch of 0 at every age as one with no fishing. SAM takes it as missing,
    so a model.cfg turns this off."""
    zero_weights: dict[Literal["stock", "catch"], dict[int, Years]] = Field(default_factory=dict)
    """By age, the years in which a weight is 0. The reader fills in such a weight and SAM does not,
    so a model.cfg sets this."""
    start: dict[Family, Several[float]] = Field(default_factory=dict)
    """Where the first fit starts: for each kind of parameter, a value for each group."""
    warm_start: bool = True
    """Inside the loop, start from the last fit."""
    tolerance: Annotated[Positive, Field(ge=1e-8, le=0.1)] = 1e-5
    """A refit ends when the objective is expected to fall by less. A fit from a cold start goes a
    thousand times closer."""
    interval: Annotated[float, Field(gt=0, lt=1)] = TWO_SD
    """The probability inside an interval. The default is SAM's, two SDs on either side."""
    draws: Annotated[int, Field(ge=0, le=10_000)] = 1000
    """Joint draws of the parameters and of all numbers and F, for conditioning and forecasts."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The same seed gives the same draws."""

    @model_validator(mode="after")
    def _breaks_need_a_mean(self) -> Self:
        if self.recruitment_breaks and self.recruitment != "constant":
            raise ValueError('recruitment_breaks needs recruitment = "constant".')
        return self
