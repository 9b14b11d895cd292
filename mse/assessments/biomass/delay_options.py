"""The options of the delay-difference model, and the biology that they or the data give."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.assessments.biomass.delay import Growth
from mse.assessments.biomass.inputs import BiomassData, BiomassOptions
from mse.core.arrays import Floats, known_mean
from mse.core.errors import InputError
from mse.core.parameters import ByName, Name, NonNegative, Positive
from mse.core.schedule import Schedule
from mse.data.stock import StockData

_LONGEST_LAG = 50


class DelayOptions(BiomassOptions):
    """Options of the delay-difference model."""

    form: Literal["standard", "published"] = "standard"
    """Standard: the catch sets F, and an index is q B with lognormal error; for a catch rate, B is
    the year's mean. Published (Takade 2010): F is q E / `effort_unit`, the catch is q B, and catch
    per effort has normal error."""
    natural_mortality: Schedule | None = None
    """By default, the mean of the data's over the recruited ages."""
    recruit_age: Annotated[int, Field(ge=1, le=_LONGEST_LAG)] | None = None
    """By default, the age of the largest catch."""
    rho: Annotated[float, Field(ge=0, le=1)] | None = None
    """The slope of next year's weight on this year's. By default, from the weights at age."""
    recruit_weight: Positive | None = None
    """By default, from the weights at age."""
    earlier_weight: float | None = None
    """A year before recruitment. By default, from the line of the weights at age."""
    growth_multiplier: Schedule = Schedule(1.0)
    """Scales each year's growth."""
    recruitment: Literal["beverton-holt", "ricker"] = "beverton-holt"
    """The stock-recruit curve."""
    steepness: Annotated[float, Field(gt=0.2, le=1)] = 0.75
    """With it, the unfished biomass is estimated."""
    alpha: Positive | None = None
    """With beta, a known curve in place of that."""
    beta: Positive | None = None
    """Ricker: alpha B exp(-beta B). Beverton-Holt: alpha B / (1 + beta B)."""
    recruit_lags: ByName[Positive] = Field(default_factory=dict)
    """By years since spawning, the share of recruits. By default, all at `recruit_age`."""
    recruitment_sd: NonNegative = 0
    """Above 0, each year's log deviation from the curve is estimated, with this prior SD."""
    first_depletion: Positive | None = None
    """The first year's biomass over the unfished. By default, it is estimated."""
    effort_unit: Positive = 1000
    """Of the published form."""
    fleet: Name | None = None
    """Whose effort the published form uses. By default, the first that has any."""

    def age_at_recruitment(self, data: StockData) -> int:
        """The option, or else what the lags or the catch at age imply."""
        if self.recruit_age or self.recruit_lags:
            return self.recruit_age or len(self.lags(0)) - 1
        ages = data.conventions.ages
        if len(ages) < 2 or not (data.catch_at_age() > 0).any():
            raise InputError("the data hold no catch at age. Give --recruit-age.")
        return max(ages[int(np.nansum(data.catch_at_age()[:, :-1], axis=0).argmax())], 1)

    def lags(self, age: int) -> Floats:
        """The share of recruits at each lag from 0."""
        given = self.recruit_lags or {str(age): 1.0}
        if not all(lag.isdecimal() and 1 <= int(lag) <= _LONGEST_LAG for lag in given):
            raise InputError(
                f"recruit_lags needs whole years from 1 to {_LONGEST_LAG}, as in 2:0.4."
            )
        if abs(sum(given.values()) - 1) > 1e-6:
            raise InputError(f"recruit_lags sums to {sum(given.values()):g}; it must sum to 1.")
        return np.bincount(list(map(int, given)), list(given.values())).astype(np.float64)

    def growth(self, given: BiomassData, age: int) -> Growth:
        """The options, with any that are absent from a Ford-Walford line of the mean weights."""
        if self.rho is not None and self.recruit_weight and self.earlier_weight is not None:
            return Growth(float(self.rho), float(self.recruit_weight), float(self.earlier_weight))
        c = given.data.conventions
        true_ages = len(c.ages) - c.plus_group
        weights = known_mean(given.data.weight_in_catch, axis=0)[:true_ages]
        at = c.ages.index(age) if age in c.ages[:true_ages] else None
        if at is None or np.isnan(weights).any() or weights.size < 3:
            raise InputError(
                f"the data hold no weights about age {age}. Give --rho, --recruit-weight and "
                "--earlier-weight."
            )
        line = weights[min(max(at - 1, 0), weights.size - 3) :]
        rho = (
            np.clip(np.polyfit(line[:-1], line[1:], 1)[0], 0.01, 1)
            if self.rho is None
            else self.rho
        )
        gain, weight = np.mean(line[1:] - rho * line[:-1]), self.recruit_weight or weights[at]
        earlier = (
            (weight - gain) / max(rho, 0.01) if self.earlier_weight is None else self.earlier_weight
        )
        given.notes.append(
            f"Growth comes from the weights at age: recruits of age {age} weigh {weight:.4g}, "
            f"and {earlier:.4g} a year before; rho is {rho:.4g}."
        )
        return Growth(float(rho), float(weight), float(earlier))

    def mortality(self, given: BiomassData, age: int) -> Floats:
        """Natural mortality by year, through the year after the data."""
        data = given.data
        years = range(given.years.start, data.years.stop + 1)
        recruited = np.array(data.conventions.ages) >= min(
            age, max(data.conventions.ages, default=0)
        )
        if self.natural_mortality:
            by_age = self.natural_mortality.by_year(years, recruited.size or 1, "natural_mortality")
        else:
            by_age = data.natural_mortality[data.rows_of(years)]
        values = known_mean(by_age[:, recruited] if recruited.size else by_age, axis=1)
        if not values.min() > 0:
            raise InputError("it needs a natural mortality above 0. Give --natural-mortality.")
        return values
