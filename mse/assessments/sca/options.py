"""The options of the catch-at-age model."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from mse.assessments.sca.stated import StatedSeries, StatedStock
from mse.assessments.zeros import Zeros
from mse.core.errors import suggest
from mse.core.parameters import ByName, Name, Names, NonNegative, Positive, SprTarget, Years
from mse.core.schedule import Schedule
from mse.inference.sampling.sampler import FEWEST_DRAWS, Sampling

_Form = Literal["free", "logistic", "gamma", "stated"]
_WEIGHTED = ("catch", "effort", "index")
WEAK_SIZE_SD = 2.0


class Options(Sampling):
    """Options of the catch-at-age model."""

    selectivity: _Form = "free"
    """The form of selectivity. A series with no ages has a flat one, unless it is stated."""
    selectivity_of: ByName[_Form] = Field(default_factory=dict)
    """Other forms, by the name of a fleet or survey."""
    stated: ByName[StatedSeries] | None = None
    """By series, the curves that the form stated follows, and ASAP's other settings."""
    stated_stock: StatedStock | None = None
    """ASAP's penalties on the first year's numbers and on mean recruitment."""
    flat_from: int | None = None
    """The age from which a fleet's free selectivity stays the same. With lognormal ages, the
    default is the third oldest of those that make up 99% of the catch's weight."""
    same_selectivity: ByName[Name] = Field(default_factory=dict)
    """By series, an earlier one whose selectivity it shares."""
    same_catchability: ByName[Name] = Field(default_factory=dict)
    """Likewise for catchability."""
    reference_age: int | None = None
    """The age at which selectivity is 1. By default, the middle one."""
    selectivity_blocks: ByName[Years | tuple[()]] = Field(default_factory=dict)
    """By series, the years from which a new curve applies, in place of those in the data."""
    catchability_blocks: ByName[Years | tuple[()]] = Field(default_factory=dict)
    """Likewise for catchability."""
    catchability: ByName[Positive] = Field(default_factory=dict)
    """By series, a known catchability at the reference age."""
    natural_mortality: Schedule | None = None
    """In place of the data's."""
    first_year: Literal["free", "unfished"] = "free"
    """Its numbers are parameters, or an unfished equilibrium scaled to its recruits."""
    error_scale: Positive | None = None
    """Multiplies every stated SD of catch, effort and index. By default it is estimated, or is 1
    with lognormal ages."""
    age_error: Literal["multinomial", "lognormal"] | None = None
    """Compositions are multinomial samples; or numbers at age have independent lognormal errors, of
    an SD that is estimated for each series and age. By default, multinomial where the data state
    sample sizes."""
    age_weight: Positive = 1
    """Multiplies every sample size."""
    iterate_sample_sizes: bool = False
    """Scale each series' sample sizes until they match its residuals."""
    data_weights: ByName[Positive] = Field(default_factory=dict)
    """For catch, effort or index, a number that divides its variances."""
    recruitment_sd: Schedule = Schedule(10.0)
    """Of a prior on log recruits about their mean: a number, or a table by year. The default is
    diffuse."""
    size_sd: NonNegative = 0
    """Above 0, the SD of a prior on mean log recruits, about those that would give the catches at
    an F equal to natural mortality. With mcmc it is 2 by default, as a posterior needs one."""
    f_sd: NonNegative = 0
    """Above 0, holds each fleet's log F about its mean with this SD, in place of its effort."""
    zeros: Zeros = "omit"
    window: Annotated[int, Field(ge=3)] | None = None
    """Fit only this many of the latest years."""
    spr_target: SprTarget = 0.4
    tolerance: Positive = 1e-4
    """A fit has converged when no gradient is larger."""
    warm_start: bool = True
    """Inside the loop, start from the last fit."""
    standard_errors: bool = False
    """Add those of spawning biomass, recruits and mean F, from the Hessian."""
    profile: Names = ()
    """Quantities whose likelihood to profile, such as ssb, mean_f:2005 or natural_mortality."""
    draws: Annotated[int, Field(ge=0, le=100_000)] = 500
    """From the normal approximation, for intervals and conditioning. With mcmc, from each chain,
    and by default 1000."""
    effort_in_dic: bool = True
    """Count effort as data. Berger counts its deviations as a prior, which DIC leaves out."""

    @field_validator("data_weights")
    @classmethod
    def _known_kinds(cls, weights: dict[str, float]) -> dict[str, float]:
        for kind in weights.keys() - _WEIGHTED:
            raise ValueError(f"there are no data of the kind '{kind}'. {suggest(kind, _WEIGHTED)}")
        return weights

    @field_validator("recruitment_sd")
    @classmethod
    def _above_zero(cls, sd: Schedule) -> Schedule:
        table = sd.given if isinstance(sd.given, Mapping) else {"": sd.given}
        if not all(isinstance(v, float) and v > 0 for y, v in table.items() if y != "interpolate"):
            raise ValueError("it should be greater than 0, in every year")
        return sd

    @model_validator(mode="wrap")
    @classmethod
    def _sampling_defaults(cls, given: Any, validate: Callable[[Any], "Options"]) -> "Options":
        options = validate(given)
        if options.mcmc and isinstance(given, Mapping):
            options = validate({"draws": Sampling().draws, "size_sd": WEAK_SIZE_SD, **given})
        if options.mcmc and options.draws < FEWEST_DRAWS:
            raise ValueError(f"with mcmc, draws must be {FEWEST_DRAWS} or more.")
        return options
