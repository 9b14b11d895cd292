"""Equilibrium of a stock in several areas, and the reference points that follow from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.dynamics.areas import SeasonRates, season_at, whole_stock_f
from mse.dynamics.recruitment import RICKER, equilibrium_recruits, recruits_from
from mse.dynamics.reference_points import HIGHEST_F, Curve

_MULTIPLIERS = HIGHEST_F * 0.5 ** np.arange(12, -1, -1)
_MOST_ROUNDS = 300
_MOST_MIXINGS = 30
_FIRST_LEVEL = 0.05
_SETTLED = 1e-9
_STEP = 1e-5


class Balance(NamedTuple):
    """A stock at equilibrium."""

    catch: Floats
    """In numbers [season, fleet, age]."""
    landed: float
    ssb: float
    spawn: float
    biomass: float
    recruits: float
    mean_f: float


@dataclass(frozen=True, kw_only=True)
class AreaLife:
    """The grounds, with growth and recruitment."""

    grounds: SeasonRates
    weight: Floats
    """What one fish adds to the biomass at the start of the year [area, age]."""
    catch_weight: Floats
    """[season, area, age]"""
    mature_weight: Floats
    """[age] or [area, age]"""
    spawn: Floats
    """Of one fish, likewise."""
    spawning_time: float
    covered: Floats
    """The weight of each age in mean F."""
    curve: Curve
    """Of the whole stock."""
    shares: Floats
    """Of the unfished recruits [area]."""
    local: bool

    @cached_property
    def idle(self) -> Floats:
        """The rates of no fishing [season, fleet]."""
        return np.zeros((len(self.catch_weight), len(self.grounds.landed)))

    @cached_property
    def spawn_shares(self) -> Floats:
        """Where the unfished stock spawns [area]."""
        spawners = self.spawners(self.idle, self.grounds.per_recruit(self.idle)[1])
        spawn: Floats = self.shares @ (spawners * self.spawn).sum(axis=2)
        return spawn / (spawn.sum() or 1.0)

    def recruits(self, spawn: Floats, curve: Curve | None = None) -> Floats:
        """From spawning output [area]. Locally, each area has the whole stock's curve, scaled to
        its own unfished spawning output and recruits (Maunder 1998, 2.4.2)."""
        kind, a, b, cap = curve or self.curve
        if not self.local:
            return self.shares * min(recruits_from(kind, a, b, float(spawn.sum())), cap)
        levels = spawn / np.maximum(self.spawn_shares, 1e-300)
        return self.shares * [min(recruits_from(kind, a, b, x), cap) for x in levels.tolist()]

    def balance(self, rates: Floats, recruits: Floats | None = None) -> Balance:
        """Under constant rates [season, fleet], with the recruits [area] that replace themselves
        unless others are given."""
        g = self.grounds
        rates = g.capped(rates)
        standing = g.per_recruit(rates)[1]
        spawners = self.spawners(rates, standing)
        spawn = (spawners * self.spawn).sum(axis=2)
        if recruits is None:
            recruits = self._replacing(spawn)
        fish = np.einsum("o,soia->sia", recruits, standing)
        catch = fish[:, g.fleet_area] * g.caught(rates)
        shape = fish if recruits.any() else np.einsum("o,soia->sia", self.shares, standing)
        f = whole_stock_f(shape[0], shape[-1] * g.alive(rates[-1]), g.natural_mortality)
        return Balance(
            catch=catch,
            landed=float((catch * self.catch_weight[:, g.fleet_area]).sum()),
            ssb=float(recruits @ (spawners * self.mature_weight).sum(axis=(1, 2))),
            spawn=float(recruits @ spawn.sum(axis=1)),
            biomass=float((fish[0] * self.weight).sum()),
            recruits=float(recruits.sum()),
            mean_f=float(f @ self.covered),
        )

    def spawners(self, rates: Floats, standing: Floats) -> Floats:
        """Of the standing fish per recruit, those alive at spawning [origin, area, age]."""
        season, part = season_at(self.spawning_time, len(standing))
        spawners: Floats = standing[season] * self.grounds.alive(rates[season], part)
        return spawners

    def _replacing(self, spawn: Floats) -> Floats:
        """From the spawning output per recruit [origin, area]."""
        kind, a, b, cap = self.curve
        total = min(equilibrium_recruits(kind, a, b, float(self.shares @ spawn.sum(axis=1))), cap)
        if not self.local or len(spawn) == 1:
            return self.shares * total
        # An area may hold out where the stock as a whole could not, so the search starts above 0.
        unfished = equilibrium_recruits(kind, a, b, float(spawn.sum(axis=1).max()))
        recruits = self.shares * max(total, unfished / 100)
        for _ in range(_MOST_ROUNDS):
            step = self.recruits(recruits @ spawn) - recruits
            recruits = recruits + (step / 3 if kind == RICKER else step)  # a Ricker overshoots
            if np.abs(step).max() <= _SETTLED * unfished:
                break
        return recruits


Pattern = Callable[[float], Floats]
"""Gives the rates [season, fleet] at a level of fishing."""


def in_proportion(life: AreaLife, rates: Floats) -> Pattern:
    """Fishing that keeps the proportions of some rates [season, fleet]."""
    unit = rates / _level(life, rates)
    return lambda level: level * unit


def by_catch(life: AreaLife, shares: Floats, amount: Floats) -> Pattern:
    """The proportions that divide the catch at MSY in some shares [season, fleet], as a quota does.
    A fish counts as `amount` [age]."""
    rates, level, fishing = shares, _FIRST_LEVEL, shares > 0
    for _ in range(_MOST_MIXINGS):
        for _ in range(_MOST_MIXINGS):
            rates = in_proportion(life, rates)(level)
            caught = (life.balance(rates).catch @ amount)[fishing]
            if not caught.all():
                break
            change = shares[fishing] / shares.sum() * caught.sum() / caught
            rates[fishing] = np.maximum(rates[fishing] * change, _SETTLED)
            if np.abs(change - 1).max() < _STEP / 10:
                break
        best = at_msy(life, in_proportion(life, rates))
        earlier, level = level, _level(life, best[0]) if best else level
        if abs(level - earlier) <= 10 * _STEP * level:
            break
    return in_proportion(life, rates)


def _level(life: AreaLife, rates: Floats) -> float:
    return float(life.grounds.pressure(rates).sum(axis=0).max())


def at_msy(life: AreaLife, pattern: Pattern) -> tuple[Floats, Balance] | None:
    """The rates and the balance of the greatest yield; None if yield has no peak."""
    from scipy.optimize import minimize_scalar

    @cache
    def loss(level: float) -> float:
        return -life.balance(pattern(level)).landed

    # Climbing from light fishing finds the first peak, and never visits a collapsed stock.
    for low, middle, high in zip(_MULTIPLIERS, _MULTIPLIERS[1:], _MULTIPLIERS[2:], strict=False):
        if loss(middle) < loss(high) and loss(middle) < 0:
            options = {"xatol": _STEP * middle}
            best = minimize_scalar(loss, bounds=(low, high), method="bounded", options=options)  # type: ignore[call-overload]
            rates = pattern(float(best.x))
            return rates, life.balance(rates)
    return None


def area_reference_points(life: AreaLife, pattern: Pattern, spr: float) -> dict[str, float]:
    """Every reference point by name. Each F is the whole stock's mean F. Those per recruit keep the
    fleets' proportions at MSY, and the unfished shares of recruits."""
    from scipy.optimize import brentq

    unfished, best = life.balance(life.idle), at_msy(life, pattern)
    fixed = in_proportion(life, best[0] if best else pattern(_MULTIPLIERS[0]))

    def per_recruit(level: float) -> Balance:
        return life.balance(fixed(level), life.shares)

    def slope(level: float) -> float:
        low, high = per_recruit(level), per_recruit(level + _STEP)
        return (high.landed - low.landed) / max(high.mean_f - low.mean_f, 1e-300)

    def f_where(measure: Callable[[float], float], share: float) -> float:
        target = share * measure(0.0)
        if not measure(HIGHEST_F) < target:
            return math.nan
        return per_recruit(brentq(lambda x: measure(x) - target, 0, HIGHEST_F, xtol=1e-6)).mean_f

    return {
        "ssb_unfished": unfished.ssb,
        "spawn_unfished": unfished.spawn,
        "recruits_unfished": unfished.recruits,
        "spawn_per_recruit": per_recruit(0.0).spawn,
        "msy": best[1].landed if best else math.nan,
        "ssb_msy": best[1].ssb if best else math.nan,
        "f_msy": best[1].mean_f if best else math.nan,
        "f_01": f_where(slope, 0.1),
        "f_spr": f_where(lambda level: per_recruit(level).spawn, spr),
    }
