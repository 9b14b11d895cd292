"""The scenario keys of the Chinook model."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from mse.core.files import InputFile
from mse.core.parameters import Name, NonNegative, Parameters, Positive, Proportion, Years
from mse.salmon.readers.ctc.stk import StkFisheries

SHARE_TOLERANCE = 1e-3
"""Shares typed to a few decimals may miss 1 by this much; they are then scaled to sum to 1."""

_BelowOne = Annotated[float, Field(ge=0, lt=1)]


class Season(Parameters):
    """How a year's quota is split among the periods (eq. A.5-3)."""

    first_year: int
    """The split holds from this year until the next season's first year."""
    shares: tuple[Proportion, ...]
    """The share of the quota in each period."""

    @field_validator("shares")
    @classmethod
    def _sum_to_one(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if abs(sum(shares) - 1) > SHARE_TOLERANCE:
            raise ValueError(f"the shares sum to {sum(shares):g}. Make them sum to 1")
        return shares


class Fishery(Parameters):
    """An ocean fishery run by quota."""

    name: Name
    """As the tables name it."""
    size_limit: NonNegative
    """The shortest fish that may be landed, in the units of the lengths table."""
    drop_off: _BelowOne = 0
    """The chance that a hooked fish gets off before it reaches the boat."""
    drop_off_mortality: Proportion = 0
    """The chance that a fish that drops off dies."""
    release_mortality: Proportion = 0
    """The chance that an undersized fish dies when released."""
    stk_fishery: StkFisheries | None = None
    """Its number, or several to add up, where base_rates is an STK file."""
    base_rate_scale: NonNegative = 1
    """Multiplies this fishery's base exploitation rates."""
    varies_with: Name | None = None
    """An earlier fishery whose random departures from the mean distribution this one shares. Two
    such fisheries with equal mean shares have identical stock compositions."""
    seasons: Annotated[tuple[Season, ...], Field(min_length=1)]
    """How its quota is split among the periods, in order of first_year."""


class Terminal(Parameters):
    """The fishery on mature fish."""

    harvest_rate: Proportion = 0
    """The share of the run that is landed."""
    drop_off_deaths: NonNegative = 0
    """Deaths by drop-off per fish landed."""

    @model_validator(mode="after")
    def _kills_no_more_than_the_run(self) -> Self:
        if self.harvest_rate * (1 + self.drop_off_deaths) > 1:
            raise ValueError("harvest_rate x (1 + drop_off_deaths) must not exceed 1")
        return self


class Variation(Parameters):
    """Coefficients of variation of the yearly draws. Whole-fish chance comes on top of them."""

    recruitment: NonNegative = 0
    """Of each stock's youngest cohort, and of the starting cohorts."""
    tag_rate: NonNegative = 0
    """Of the share of each cohort that is tagged. Its variance adds to that of tag_rate_sd."""
    distribution: NonNegative = 0
    """Of each share of a cohort among the fisheries, before the shares are scaled to sum to 1."""
    maturation: NonNegative = 0
    """Of each stock's maturation rate at each age."""
    release_mortality: NonNegative = 0
    """Of each fishery's release_mortality in each period."""
    drop_off_mortality: NonNegative = 0
    """Of each fishery's drop_off_mortality in each period."""
    terminal_harvest_rate: NonNegative = 0
    """Of terminal.harvest_rate."""


class Settings(Parameters):
    """Everything under `[operating]`."""

    harvest: Literal["batched", "fish"] = "batched"
    """`fish` hooks one fish at a time; `batched` gives the same distribution much faster."""
    years: Years
    """The catch years, with no gaps."""
    base: Years
    """The base period: the years against which harvest rate indices are set."""
    periods: Annotated[int, Field(ge=1, le=366)]
    """Fishing periods in a year."""
    matures_after: dict[Name, Annotated[int, Field(ge=1)]]
    """For each run type, the period after which it matures, ages and recruits."""
    survival: tuple[Annotated[float, Field(gt=0, le=1)], ...]
    """Natural survival on entering each age, from the youngest."""
    stocks: InputFile
    """Table of stock, run, tag_rate, and optional tag_rate_sd, min_tags and tagged_years. With an
    STK file as cohorts, a row for the stock `*` stands for all of its others."""
    tag_rate_scale: Positive = 1
    """Multiplies every stock's tag_rate, which then stops at 1, and its tag_rate_sd."""
    tag_sd_scale: NonNegative = 1
    """Multiplies every stock's tag_rate_sd, and leaves its mean alone."""
    cohorts: InputFile
    """An STK file, or a table of stock, age, cohort (before natural mortality) and maturation."""
    cohort_scale: Positive = 1
    """Multiplies every cohort, and so the yearly recruits."""
    base_rates: InputFile
    """An STK file, or a table of fishery, stock, age and rate: base exploitation of legal fish."""
    distribution: InputFile
    """Table of fishery and share, by any of stock, age and period."""
    lengths: InputFile
    """Table of mean and sd of length, by any of stock, age and period."""
    fisheries: Annotated[tuple[Fishery, ...], Field(min_length=1)]
    """The ocean fisheries, each run by quota."""
    terminal: Terminal = Terminal()
    """The fishery on mature fish."""
    cv: Variation = Variation()
    """Coefficients of variation of the yearly draws. Whole-fish chance comes on top of them."""
