"""Containers for the data of an age-structured stock."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mse.core.arrays import Bools, Floats

Unit = Literal["numbers", "weight"]


@dataclass(frozen=True, kw_only=True, slots=True)
class Series:
    """What is known of a fleet's or a survey's data."""

    name: str
    unit: Unit
    """Of its total catch or index. Age compositions are always in numbers."""
    sd: float
    """The stated error of the total, on the log scale."""
    effort_sd: float = 0
    timing: float = 0
    """A survey's share of the year gone by."""
    catchability_blocks: tuple[int, ...] = ()
    """The years from which catchability is known to have changed."""
    selectivity_blocks: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True, slots=True)
class Conventions:
    """How this stock is counted and managed."""

    ages: tuple[int, ...]
    plus_group: bool
    spawning_time: float
    mean_f_ages: Bools
    """The ages that a mean F covers [age]."""
    weight_units: str
    quota_unit: Unit
    flat_quota: bool
    """Whether an advised F becomes a quota as if every age were fully selected."""


@dataclass(frozen=True, kw_only=True, slots=True)
class StockData:
    """Catches, effort, survey indices and age compositions. NaN is missing, and 0 is zero.

    Series are the fleets followed by the surveys. Biology has one more year than the data: the
    year that the advice is for.
    """

    conventions: Conventions
    years: range
    fleets: tuple[Series, ...]
    surveys: tuple[Series, ...]
    totals: Floats
    """Catch or index [year, series]."""
    effort: Floats
    """[year, fleet]"""
    compositions: Floats
    """Proportions [year, series, age]."""
    sample_size: Floats
    """The effective size of each composition [year, series]."""
    natural_mortality: Floats
    """[year + 1, age]"""
    weight: Floats
    """[year + 1, age]"""
    maturity: Floats
    """[year + 1, age]"""
    recruit_forecast: float = np.nan
    """Fish of the youngest age in the year of the advice."""
    last_quota: float = np.nan
    """The quota that would have allowed the quota fleets' latest reported catch."""

    @property
    def catch(self) -> Floats:
        """[year, fleet]"""
        return self.totals[:, : len(self.fleets)]

    @property
    def index(self) -> Floats:
        """[year, survey]"""
        return self.totals[:, len(self.fleets) :]


@dataclass(frozen=True, kw_only=True, slots=True)
class Census:
    """The stock at the start of a year, observed with no error. Arrays are [age].

    It serves baselines. Only an assessment whose input is annotated as a `Census` receives one.
    """

    conventions: Conventions
    year: int
    numbers: Floats
    last_f: Floats
    """Last year's fishing mortality."""
    selectivity: Floats
    """The pattern of last year's fishing, or of the fleets' gear if they did not fish."""
    natural_mortality: Floats
    weight: Floats
    maturity: Floats
    reference_points: Mapping[str, float]
    shock: float
    """This year's standard normal deviate, for an assessment that adds its own error."""
