"""The scenario keys of areas, movement, a recruitment covariate and tagging."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mse.core.parameters import Name, Names, NonNegative, Parameters, Proportion, Years
from mse.core.schedule import Schedule


class Area(Parameters):
    """A part of the stock's range."""

    name: Name
    """How fleets, surveys and tags refer to it."""
    recruits: NonNegative = 1
    """Its unfished recruits, relative to the other areas'."""
    covariate_slope: float | None = None
    """In place of the slope under recruitment.covariate."""


class Movement(Parameters):
    """Where fish go at the start of a season."""

    rates: tuple[tuple[Proportion, ...], ...]
    """A row for each area of origin and a column for each destination. Rows sum to 1."""
    ages: Years | None = None
    """By default, all."""
    seasons: Names = ()
    """By default, each of them."""


class Covariate(Parameters):
    """Multiplies recruits by exp(slope x value), scaled to average 1 over the history."""

    values: Schedule
    """By the year of the recruits that they act on."""
    slope: float
    """Of log recruits on the covariate."""
    sd: NonNegative = 0
    """Of normal variation about those values. Managers see what it comes to."""


class Tagging(Parameters):
    """A tagging programme. Each of its years and areas makes a release group."""

    name: Name
    """How assessments and [observation] refer to the programme."""
    years: Years
    """The years of release."""
    season: Name | None = None
    """By default, the first."""
    areas: Names = ()
    """By default, all."""
    after_movement: bool = False
    """Release after that season's movement, and not before it."""
    fish: Annotated[int, Field(ge=0, le=10**9)]
    """Tagged in each group."""
    selectivity: Schedule | None = None
    """By age, of the gear that catches them. By default, the sum of the area's fleets'."""
    by_age: Schedule | None = None
    """Fixed relative numbers at age, in place of a selectivity."""
    deaths: Annotated[float, Field(ge=0, lt=1)] = 0
    """The share that die of tagging."""
    loss: NonNegative = 0
    """The instantaneous rate at which tags are shed, per year."""
    searched: Proportion | dict[Name, Proportion] = 1.0
    """The share of the catch searched for tags. In a table by fleet, those left out have 0."""
    reporting: Proportion | dict[Name, Proportion] = 1.0
    """The share of tags in that catch which are found and reported; likewise by fleet."""
    search_years: Annotated[int, Field(ge=1)] | None = None
    """The years for which a group is sought, counting that of its release. By default, all."""
    rate_sd: Annotated[float, Field(ge=0, le=5)] = 0
    """Of a lognormal error, with mean 1, in the fishing of tagged fish by year, area and age."""

    @model_validator(mode="after")
    def _has_one_age_pattern(self) -> Self:
        if self.selectivity and self.by_age:
            raise ValueError("give a selectivity or by_age, and not both")
        return self
