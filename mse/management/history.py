"""From numbers and fishing mortality at age to an estimate, alike for every age-based method."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.labelled import Axes, Labelled
from mse.core.parameters import format_years
from mse.core.schedule import Schedule
from mse.data.stock import StockData
from mse.dynamics.mortality import age_one_year, fishable_biomass, mean_f, mean_over_year
from mse.management.status import Life, per_recruit_points, stock_status

PLAUSIBLE_F = 1e-3, 10.0
"""Outside these F's a stock is of no size or of any size: the data do not scale it."""
_RECENT_YEARS = 10
_FILLED_AGES = 3
"""Advice can do without an estimate of only this many of the youngest ages."""


def natural_mortality_of(data: StockData, assumed: Schedule | None) -> Floats:
    """What the options give, or else the data [year + 1, age]."""
    if len(data.conventions.ages) < 2:
        raise InputError(
            "it needs catch at age, and these data have none. Try production or delay-difference."
        )
    years = range(data.years.start, data.years.stop + 1)
    values = data.natural_mortality
    if assumed:
        values = assumed.by_year(years, len(data.conventions.ages), "natural_mortality")
    if not values.min() > 0:
        if np.isnan(values).all():
            raise InputError("the data hold no natural mortality. Give --natural-mortality.")
        bad = format_years(np.array(years)[~(values > 0).all(axis=1)].tolist())
        raise InputError(f"natural_mortality must be above 0, and is not in {bad}.")
    return values


@dataclass(frozen=True)
class StockHistory:
    """An estimated past, in some of the data's years. NaN is unknown."""

    data: StockData
    years: range
    numbers: Floats
    """[year + 1, age]; the last row holds the survivors."""
    f: Floats
    """[year, age]"""
    natural_mortality: Floats
    """On the data's years [year + 1, age]."""
    uncaught: int = 0
    """How many of the last years have no record of catch, so that their F is only assumed."""

    def __post_init__(self) -> None:
        # After the last catch, a year class that no survey has aged rests on a prior alone.
        if not self.uncaught:
            return
        seen = np.isfinite(self.data.at_age()[self.rows]).sum(axis=1)
        for y in range(len(self.years) - self.uncaught, len(self.years)):
            if not np.diagonal(seen[y:]).any():
                np.fill_diagonal(self.numbers[y:, :-1], np.nan)

    @property
    def rows(self) -> slice:
        """Where its years lie in the data."""
        return self.data.rows_of(self.years)

    def catch_at(self, f: Floats) -> Floats:
        """Baranov's catch from these numbers at some F [year, age]."""
        z = f + self.natural_mortality[self.rows]
        return mean_over_year(self.numbers[:-1] * f, z)

    def yearly(self) -> dict[str, Floats]:
        """The summaries by year."""
        data, rows, numbers = self.data, self.rows, self.numbers[:-1]
        covered = data.conventions.mean_f_ages
        return {
            "ssb": data.spawning_biomass(rows, numbers, self.f, self.natural_mortality[rows]),
            "biomass": (numbers * data.weight[rows]).sum(axis=1),
            "abundance": numbers.sum(axis=1),
            "recruits": numbers[:, 0].copy(),
            "mean_f": mean_f(np.where(covered, self._known_f(), 0), covered),
        }

    def series(self) -> dict[str, Labelled]:
        """The series of an `Estimate`."""
        c = self.data.conventions
        units = {"ssb": c.weight_units, "biomass": c.weight_units, "mean_f": "per year"}
        by_year: Axes = {"year": self.years}
        at_age: Axes = {"year": self.years, "age": c.ages}
        series = {
            name: Labelled(values, by_year, units.get(name, c.number_units))
            for name, values in self.yearly().items()
        }
        biomass = self.numbers[:-1] * self.data.weight[self.rows]
        fishable = fishable_biomass(biomass, self._known_f(), c.mean_f_ages)
        series["fishable_biomass"] = Labelled(fishable, by_year, c.weight_units)
        series["numbers"] = Labelled(self.numbers[:-1], at_age, c.number_units)
        series["f"] = Labelled(self._known_f(), at_age, "per year")
        return series

    def details(self) -> dict[str, Labelled]:
        """What a report and conditioning need besides the series."""
        c = self.data.conventions
        at_age: Axes = {"year": self.years, "age": c.ages}
        landed = (self.catch_at(self._known_f()) * self.data.weight_in_catch[self.rows]).sum(axis=1)
        return {
            "predicted_catch": Labelled(landed, {"year": self.years}, c.weight_units),
            "survivors": Labelled(self.numbers[-1], {"age": c.ages}, c.number_units),
            "natural_mortality": Labelled(self.natural_mortality[self.rows], at_age, "per year"),
        }

    def status(self, spr_target: float) -> dict[str, Any]:
        """Keywords of an `Estimate`: the start of the advice year, or why it is not known."""
        data, m = self.data, self.natural_mortality
        biology = data.weight, data.weight_in_catch, data.weight_at_spawning, data.maturity
        life = Life(m[-1], *(values[-1] for values in biology))
        recruits = self.numbers[:-1, 0][self.numbers[:-1, 0] > 0]
        fished = np.flatnonzero((self.f[:, data.conventions.mean_f_ages] > 0).any(axis=1))
        if np.isnan(life).any():
            return {"unusable": "the data lack weight or maturity at age"}
        if np.isnan(self.numbers[-1, _FILLED_AGES:]).any() or not (recruits.size and fished.size):
            return {"unusable": "the catch of the last year leaves a cohort unknown"}

        # A young cohort that is not yet known is of recent mean size, and was not caught.
        typical, last_f = (
            np.exp(np.log(recruits[-_RECENT_YEARS:]).mean()),
            np.nan_to_num(self.f[-1]),
        )
        decay = np.exp(m[self.rows.stop] - np.cumsum(m[self.rows.stop]))
        numbers = np.where(np.isnan(self.numbers[-1]), typical * decay, self.numbers[-1])
        for y in range(self.rows.stop, len(data.years)):  # years whose catch is not yet in
            survival = np.exp(-m[y] - last_f)
            age_one_year(numbers.copy(), survival, data.conventions.plus_group, numbers)
            numbers[0] = typical
        if not math.isnan(data.recruit_forecast):
            numbers[0] = data.recruit_forecast
        pattern = np.nan_to_num(self.f[fished[-1]])
        status = stock_status(data.conventions, numbers, last_f, life, pattern)
        mean_recruits = float(recruits.mean())
        return status | per_recruit_points(
            data.conventions, life, pattern, mean_recruits, spr_target
        )

    def _known_f(self) -> Floats:
        if not self.uncaught:
            return self.f
        return np.vstack([self.f[: -self.uncaught], np.nan * self.f[-self.uncaught :]])
