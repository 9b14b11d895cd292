"""How hard each fleet fishes in one season of a stock in several areas."""

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.dynamics.areas import SeasonRates
from mse.dynamics.mortality import solve_catches
from mse.operating.age_structured.year import Fishing

_ROUNDING = 1e-9


def fishing_rates(
    grounds: SeasonRates,
    fishing: Fishing,
    y: int,
    shares: Floats,
    fish: Floats,
    amount: Floats,
    quota: float,
) -> tuple[Floats, float]:
    """The rates [fleet], and the quota left uncaught before any error of implementation.

    `shares` [fleet] is the season's part of the year's fishing, `fish` [area, age] are those after
    movement, and each counts as `amount` [age] in the quota.
    """
    abundance = fish.sum(axis=1)[grounds.fleet_area]
    rates = shares * np.maximum(fishing.base_f[y] + fishing.f_per_fish[y] * abundance, 0)
    targets = quota * fishing.quota_share[y] * shares
    if not targets.any():
        return grounds.capped(rates), 0.0

    stock, ceilings = fish * amount, fishing.f_ceiling * shares
    if grounds.pulse is not None:
        ceilings = -np.expm1(-ceilings)
    ceilings = ceilings / grounds.landed.max(axis=1)

    def catch(at: Floats) -> Floats:
        total: Floats = (grounds.caught(at) * stock[grounds.fleet_area]).sum(axis=1)
        return total

    if grounds.pulse is not None:
        solved = np.minimum(ratio(targets, catch(np.ones(rates.size)), np.inf), ceilings)
        solved[targets == 0] = 0
    else:
        solved, z = np.zeros(rates.size), grounds.natural + grounds.pressure(rates)
        for area in np.unique(grounds.fleet_area):
            here = grounds.fleet_area == area
            solved[here] = solve_catches(
                targets[here], grounds.landed[here], z[area], stock[area].copy(), ceilings[here]
            )
    short = targets - catch(grounds.capped(rates + solved))
    rates = rates + np.minimum(solved * fishing.implementation[y], ceilings)
    return grounds.capped(rates), float(short[short > _ROUNDING * targets].sum())
