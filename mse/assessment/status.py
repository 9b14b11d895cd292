"""From numbers at age to the status that rules read, and from an advised F to a quota."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.data.stock import Conventions
from mse.dynamics.mortality import catch_of, mean_f, solve_catches
from mse.dynamics.reference_points import LifeTable, per_recruit, per_recruit_f

_HIGHEST_F = 10.0


@dataclass(frozen=True, slots=True)
class CatchForecast:
    """The coming year's catch at any mean F (Berger 2011, eq. 4.2.27). Arrays are [age]."""

    amount: Floats
    """Fish or their weight, in the unit of the quota."""
    selectivity: Floats
    natural_mortality: Floats

    def catch_at(self, f: float) -> float:
        """The catch at a mean F."""
        return catch_of(float(f), self.selectivity, self.natural_mortality, self.amount)[0]

    def f_for(self, catch: float) -> float:
        """The mean F that takes a catch, up to 10 a year."""
        target, ceiling = np.array([float(catch)]), np.array([_HIGHEST_F])
        f = solve_catches(
            target, self.selectivity[None], self.natural_mortality, self.amount, ceiling
        )
        return float(f[0])


def stock_status(
    conventions: Conventions,
    numbers: Floats,
    last_f: Floats,
    natural_mortality: Floats,
    weight: Floats,
    maturity: Floats,
    selectivity: Floats,
) -> dict[str, Any]:
    """Keywords of an `Estimate`, from the start of the advice year and last year's F, by age.

    Spawning biomass is at spawning time, supposing that last year's F goes on until then.
    `selectivity` is the fishery's latest pattern, at any scale.
    """
    last_mean = float(mean_f(last_f, conventions.mean_f_ages))
    level = float(mean_f(selectivity, conventions.mean_f_ages))
    biomass = numbers * weight
    spawners = biomass * np.exp(-conventions.spawning_time * (natural_mortality + last_f))
    forecast = CatchForecast(
        numbers if conventions.quota_unit == "numbers" else biomass,
        np.ones(numbers.size) if conventions.flat_quota else selectivity / level,
        natural_mortality,
    )
    return {
        "forecast": forecast,
        "ssb": float(spawners @ maturity),
        "biomass": float(biomass.sum()),
        "abundance": float(numbers.sum()),
        "recruits": float(numbers[0]),
        "last_f": last_mean,
        "numbers": numbers,
    }


def per_recruit_points(
    conventions: Conventions,
    natural_mortality: Floats,
    weight: Floats,
    maturity: Floats,
    selectivity: Floats,
    mean_recruits: float,
    spr: float,
) -> dict[str, float]:
    """The reference points that need no stock-recruit curve, where they exist."""
    pattern = selectivity / mean_f(selectivity, conventions.mean_f_ages)
    mature = weight * maturity
    timing = float(conventions.spawning_time)
    life = LifeTable(
        natural_mortality, pattern, weight, mature, mature, timing, conventions.plus_group
    )
    points = dict(zip(("f_01", "f_spr"), per_recruit_f(life, spr), strict=True))
    points["ssb_unfished"] = mean_recruits * per_recruit(life, 0.0)[1]
    return {name: value for name, value in points.items() if not math.isnan(value)}
