"""The delay-difference recursion. Equation numbers are those of Takade (2010)."""

from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, kernel
from mse.dynamics.mortality import mean_alive
from mse.dynamics.recruitment import recruits_from

HIGHEST_F = 4.0
_NEWTON_STEPS = 30
_FLOOR = 1e-9


class Growth(NamedTuple):
    """A fish's weight next year is `recruit_weight` + `rho` x (this year's - `earlier_weight`)."""

    rho: float
    recruit_weight: float
    earlier_weight: float
    """A year before recruitment."""

    def per_recruit(self, survival: float) -> float:
        """The biomass that one recruit a year keeps up."""
        gained = self.recruit_weight - self.rho * survival * self.earlier_weight
        return gained / ((1 - survival) * (1 - self.rho * survival))

    def steady_survival(self, per_recruit: float) -> float:
        """The inverse of that; nearly 0 where the recruits alone would weigh more."""
        gain = max(per_recruit - self.recruit_weight, _FLOOR * self.recruit_weight)
        middle = per_recruit * (1 + self.rho) - self.rho * self.earlier_weight
        root = np.sqrt(max(middle**2 - 4 * per_recruit * self.rho * gain, 0))
        return float(2 * gain / (middle + root))


class Course(NamedTuple):
    """By year, starting some years before the data so that every lag has a value."""

    biomass: Floats
    recruits: Floats
    f: Floats
    """NaN where the catch is to set it."""
    catch: Floats
    natural_mortality: Floats
    multiplier: Floats
    """Of growth."""
    recruit_factor: Floats


@kernel
def next_biomass(t: int, g: Growth, p: Course) -> float:
    """Eq. 7, which is eq. 1 where the multipliers are 1."""
    last = np.exp(-p.natural_mortality[t - 1] - p.f[t - 1])
    before = np.exp(-p.natural_mortality[t - 2] - p.f[t - 2])
    growth = p.multiplier[t - 1] * (p.biomass[t - 1] - g.earlier_weight * p.recruits[t - 1])
    growth -= before * p.multiplier[t - 2] * p.biomass[t - 2]
    return float(last * (p.biomass[t - 1] + g.rho * growth) + g.recruit_weight * p.recruits[t])


@kernel
def project(
    first: int, g: Growth, curve: int, a: float, b: float, lags: Floats, p: Course
) -> float:
    """Fill in the path from position `first`. `lags` shares the recruits among earlier years.

    Returns how far the stock fell short of its catches or of being there at all.
    """
    excess, smallest = 0.0, _FLOOR * p.biomass[first - 1]
    for t in range(first, p.biomass.size):
        p.recruits[t] = 0
        for lag in range(1, lags.size):
            p.recruits[t] += lags[lag] * recruits_from(curve, a, b, p.biomass[t - lag])  # eq. 4
        p.recruits[t] *= p.recruit_factor[t]
        found = next_biomass(t, g, p)
        p.biomass[t] = max(found, smallest)
        excess += (p.biomass[t] - found) / p.biomass[first - 1]
        if np.isnan(p.f[t]):
            p.f[t] = f_for(p.catch[t] / p.biomass[t], p.natural_mortality[t])
            if p.f[t] == HIGHEST_F:
                excess += np.log(
                    p.catch[t] / p.biomass[t] / share_caught(p.f[t], p.natural_mortality[t])
                )
    return excess


@kernel
def share_caught(f: float, m: float) -> float:
    """By Baranov's equation."""
    return f * mean_alive(f + m, np.exp(-f - m))


@kernel
def f_for(share: float, m: float) -> float:
    """The F that takes a share of the biomass, up to a ceiling."""
    if share >= share_caught(HIGHEST_F, m):
        return HIGHEST_F
    f = 0.0
    for _ in range(_NEWTON_STEPS):
        survival = np.exp(-f - m)
        alive = mean_alive(f + m, survival)
        step = (share - f * alive) / (alive + f / (f + m) * (survival - alive))
        f += step
        if step < 1e-13:
            break
    return f
