"""From numbers at age to the status that rules read, and from an advised F to a quota."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.data.stock import StockSpec
from mse.dynamics.mortality import catch_of, mean_f, solve_catches
from mse.dynamics.reference_points import LifeTable, per_recruit, per_recruit_f

_HIGHEST_F = 10.0


class Life(NamedTuple):
    """The biology of the advice year [age]."""

    natural_mortality: Floats
    weight: Floats
    catch_weight: Floats
    spawning_weight: Floats
    maturity: Floats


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
    conventions: StockSpec,
    numbers: Floats,
    last_f: Floats,
    life: Life,
    selectivity: Floats,
) -> dict[str, Any]:
    """Keywords of an `Estimate`, from the start of the advice year and last year's F, by age.

    Spawning biomass is at spawning time, supposing that last year's F goes on until then.
    `selectivity` is the fishery's latest pattern, at any scale.
    """
    last_mean = float(mean_f(last_f, conventions.mean_f_ages))
    level = float(mean_f(selectivity, conventions.mean_f_ages))
    spawners = numbers * np.exp(-conventions.spawning_time * (life.natural_mortality + last_f))
    forecast = CatchForecast(
        numbers if conventions.quota_unit == "numbers" else numbers * life.catch_weight,
        np.ones(numbers.size) if conventions.flat_quota else selectivity / level,
        life.natural_mortality,
    )
    return {
        "forecast": forecast,
        "ssb": float(spawners @ (life.spawning_weight * life.maturity)),
        "biomass": float(numbers @ life.weight),
        "abundance": float(numbers.sum()),
        "recruits": float(numbers[0]),
        "last_f": last_mean,
        "numbers": numbers,
    }


def per_recruit_points(
    conventions: StockSpec,
    life: Life,
    selectivity: Floats,
    mean_recruits: float,
    spr: float,
) -> dict[str, float]:
    """The reference points that need no stock-recruit curve; NaN where one does not exist."""
    pattern = selectivity / mean_f(selectivity, conventions.mean_f_ages)
    mature = life.spawning_weight * life.maturity
    timing = float(conventions.spawning_time)
    table = LifeTable(
        life.natural_mortality,
        pattern,
        life.catch_weight,
        mature,
        mature,
        timing,
        conventions.plus_group,
    )
    points = dict(zip(("f_01", "f_spr"), per_recruit_f(table, spr), strict=True))
    points["ssb_unfished"] = mean_recruits * per_recruit(table, 0.0)[1]
    return points
