"""The options of the catch-at-age model."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mse.assessments.zeros import Zeros
from mse.core.errors import suggest
from mse.core.parameters import (
    ByName,
    Name,
    Names,
    NonNegative,
    Parameters,
    Positive,
    Years,
)
from mse.core.schedule import Schedule
from mse.data.spans import AgeSpan
from mse.inference.sampling.sampler import FEWEST_DRAWS, Sampling
from mse.management.options import ReferenceOptions

_COUNTS = {"logistic": 2, "double-logistic": 4}


class Curve(Parameters):
    """One block of selectivity. Series and years that give it the same name share it."""

    name: Name
    """Names its parameters."""
    form: Literal["at-age", "logistic", "double-logistic"]
    """A logistic has the age at 50% and a width. A double logistic has two more, for its fall."""
    ages: AgeSpan
    """Those of the values at age. The last is also the upper bound of a logistic's parameters."""
    values: tuple[float, ...]
    """Where each parameter starts, or stays. An estimate at age lies from 0 to 1."""
    fixed: tuple[bool, ...]
    """Whether each is known."""
    sd: tuple[NonNegative, ...] = ()
    """Of a prior on the log of each about its value, or 0 for none."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        count = _COUNTS.get(self.form, len(self.ages))
        if {len(self.values), len(self.fixed), len(self.sd) or count} != {count}:
            raise ValueError(f"values, fixed and sd need {count} entries each.")
        for k, (value, fixed) in enumerate(zip(self.values, self.fixed, strict=True)):
            at_age, prior = self.form == "at-age", bool(self.sd and self.sd[k] and not fixed)
            if (fixed and at_age and value < 0) or (
                value <= 0 and (prior or (fixed and not at_age and k % 2))
            ):
                raise ValueError(f"value {k + 1} of {self.name} is {value:g}. Give one above 0.")
        return self

    def differs_above(self, age: int) -> bool:
        """Whether an older age differs from this one in its fixed value or its prior."""
        if self.form != "at-age" or age not in self.ages[:-1]:
            return False
        rows = zip(self.values, self.fixed, self.sd or (0,) * len(self.ages), strict=True)
        held = [(v, 0 if fixed else sd) if fixed or sd else None for v, fixed, sd in rows]
        return len(set(held[self.ages.index(age) :])) > 1

    def unselected(self) -> list[int]:
        """The ages that are fixed at 0."""
        if self.form != "at-age":
            return []
        return [
            a for a, v, f in zip(self.ages, self.values, self.fixed, strict=True) if f and not v
        ]


class StatedSeries(Parameters):
    """How one fleet or survey is fitted. Its SDs count as stated, however small."""

    curves: Annotated[dict[int, Curve], Field(min_length=1)]
    """By the year from which each holds."""
    weight: NonNegative = 1
    """Divides the variances of its totals."""
    level: Positive | None = None
    """A survey's catchability, or a fleet's F in the first year of `curves`, at selectivity 1."""
    level_sd: NonNegative = 0
    """Of a prior on the log of that level. At 0 it is known."""
    f_change_sd: Positive | None = None
    """Of a prior on a fleet's yearly changes in log F."""
    largest_f: Positive | None = None
    """A fleet's F above this gets a warning."""

    @model_validator(mode="after")
    def _has_level(self) -> Self:
        if self.level_sd and not self.level:
            raise ValueError("level_sd needs a level.")
        return self

    def __str__(self) -> str:
        names = ", ".join(f"{c.name} ({c.form}) from {y}" for y, c in sorted(self.curves.items()))
        others = self.model_dump(exclude={"curves"}, exclude_defaults=True)
        return f"({', '.join([names, *(f'{key} {value:.4g}' for key, value in others.items())])})"


class StatedStock(Parameters):
    """Penalties on the first year's numbers and on mean recruitment."""

    first_year: int
    """The year of those numbers."""
    first_numbers: dict[int, Positive] = Field(default_factory=dict)
    """By age. By default, the equilibrium of mean recruitment at that year's mortality."""
    first_sd: NonNegative | None = None
    """Of a prior on the log numbers about those. At 0 all but the recruits are known."""
    recruit_pull: NonNegative = 0
    """This times the sum of log recruits is added to the objective, as by ASAP's constants."""
    first_pull: NonNegative = 0
    """Likewise for the logs of the equilibrium numbers."""

    def __str__(self) -> str:
        given = self.model_dump(exclude_defaults=True)
        return f"({', '.join(f'{key} {value}' for key, value in given.items())})"


_Form = Literal["free", "logistic", "gamma", "stated"]
_WEIGHTED = ("catch", "effort", "index")
WEAK_SIZE_SD = 2.0


class Options(ReferenceOptions, Sampling):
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
