"""Equilibrium under constant fishing, and the reference points that follow from it."""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, inner_kernel, kernel
from mse.dynamics.mortality import mean_alive
from mse.dynamics.recruitment import equilibrium_recruits

HIGHEST_F = 5.0
"""A reference point that would lie beyond this mean F is missing."""
_GRID = 100
_HALVINGS = 40
_STEP = 1e-6
_FIRST_F = 0.2
_MOST_MIXINGS = 100
_SETTLED = 1e-8


class LifeTable(NamedTuple):
    """Arrays are [age]. F times `selectivity` is fishing mortality."""

    natural_mortality: Floats
    selectivity: Floats
    weight: Floats
    mature_weight: Floats
    spawn: Floats
    """Spawning output of one fish."""
    spawning_time: float
    plus_group: bool


class Curve(NamedTuple):
    """A stock-recruit curve of mean recruitment."""

    kind: int
    a: float
    b: float
    cap: float


@inner_kernel
def _standing(entering: float, survival: float, is_plus_group: bool) -> float:
    """The fish of an age, from those that enter it each year."""
    return entering / (1 - survival) if is_plus_group else entering


@kernel
def numbers_per_recruit(life: LifeTable, f: float) -> Floats:
    """Standing fish [age] from one recruit a year."""
    numbers, entering = np.empty(life.weight.size), 1.0
    for a in range(numbers.size):
        survival = math.exp(-life.natural_mortality[a] - f * life.selectivity[a])
        numbers[a] = _standing(entering, survival, life.plus_group and a + 1 == numbers.size)
        entering *= survival
    return numbers


@kernel
def per_recruit(life: LifeTable, f: float) -> tuple[float, float, float]:
    """Yield in weight, spawning biomass and spawning output per recruit."""
    landed = ssb = spawn = 0.0
    ages, entering = life.weight.size, 1.0
    for a in range(ages):
        fishing = f * life.selectivity[a]
        z = life.natural_mortality[a] + fishing
        survival = math.exp(-z)
        fish = _standing(entering, survival, life.plus_group and a + 1 == ages)
        entering *= survival
        landed += fish * fishing * mean_alive(z, survival) * life.weight[a]
        spawners = fish * math.exp(-z * life.spawning_time) if life.spawning_time else fish
        ssb += spawners * life.mature_weight[a]
        spawn += spawners * life.spawn[a]
    return landed, ssb, spawn


@kernel
def equilibrium(life: LifeTable, curve: Curve, f: float) -> tuple[float, float, float, float]:
    """Yield, spawning biomass, spawning output and recruits at a constant F."""
    landed, ssb, spawn = per_recruit(life, f)
    recruits = min(equilibrium_recruits(curve.kind, curve.a, curve.b, spawn), curve.cap)
    return landed * recruits, ssb * recruits, spawn * recruits, recruits


@kernel
def f_msy(life: LifeTable, curve: Curve) -> float:
    """The F of the greatest equilibrium yield."""
    best, most = 0, 0.0
    for n in range(1, _GRID + 1):
        landed, _, _, recruits = equilibrium(life, curve, HIGHEST_F * (n / _GRID) ** 2)
        if recruits == 0:  # and so at any higher F
            break
        if landed > most:
            best, most = n, landed
    if best in (0, _GRID):
        return np.nan
    low, high = HIGHEST_F * ((best - 1) / _GRID) ** 2, HIGHEST_F * ((best + 1) / _GRID) ** 2
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if (
            equilibrium(life, curve, middle + _STEP)[0]
            > equilibrium(life, curve, middle - _STEP)[0]
        ):
            low = middle
        else:
            high = middle
    return low


@kernel
def per_recruit_f(life: LifeTable, spr: float) -> tuple[float, float]:
    """F0.1, where yield per recruit has a tenth of its first slope; and the F that leaves the
    share `spr` of unfished spawning output per recruit."""
    f_01 = f_spr = np.nan
    for of_spawning in (False, True):
        target = (spr if of_spawning else 0.1) * _falling_measure(life, 0.0, of_spawning)
        low, high = 0.0, HIGHEST_F
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if _falling_measure(life, middle, of_spawning) > target:
                low = middle
            else:
                high = middle
        if high < HIGHEST_F and target > 0:
            f_01, f_spr = (f_01, low) if of_spawning else (low, f_spr)
    return f_01, f_spr


@inner_kernel
def _falling_measure(life: LifeTable, f: float, of_spawning: bool) -> float:
    if of_spawning:
        return per_recruit(life, f)[2]
    return per_recruit(life, f + _STEP)[0] - per_recruit(life, f - _STEP)[0]


@kernel
def fit_pattern(
    life: LifeTable, curve: Curve, gears: Floats, shares: Floats, amount: Floats, covered: Floats
) -> None:
    """Set `life.selectivity` to the mix of `gears` [fleet, age] that gives each fleet its share of
    the catch at MSY. A fish counts as `amount` [age], and mean F weighs the ages by `covered`."""
    fleets, ages = gears.shape
    mix, wanted, f = np.empty(fleets), np.empty(fleets), _FIRST_F
    for n in range(fleets):
        mix[n] = shares[n]
    for _ in range(_MOST_MIXINGS):
        largest = 0.0
        for _ in range(_MOST_MIXINGS):
            level = 0.0
            for a in range(ages):
                life.selectivity[a] = 0.0
                for n in range(fleets):
                    life.selectivity[a] += mix[n] * gears[n, a]
                level += life.selectivity[a] * covered[a]
            for a in range(ages):
                life.selectivity[a] /= level
            exposed = numbers_per_recruit(life, f)
            for a in range(ages):
                z = life.natural_mortality[a] + f * life.selectivity[a]
                exposed[a] = exposed[a] * mean_alive(z, math.exp(-z)) * amount[a]
            whole = change = largest = 0.0
            for n in range(fleets):
                caught = 0.0
                for a in range(ages):
                    caught += gears[n, a] * exposed[a]
                wanted[n] = shares[n] / max(caught, 1e-300)
                whole += wanted[n]
            for n in range(fleets):
                change = max(change, abs(wanted[n] / whole - mix[n]))
                mix[n] = wanted[n] / whole
                largest = max(largest, mix[n])
            if change < _SETTLED:
                break
        earlier_f, f = f, f_msy(life, curve)
        if not abs(f - earlier_f) > _SETTLED or largest == 1:
            break


def reference_points(life: LifeTable, curve: Curve, spr: float) -> dict[str, float]:
    """Every reference point by name."""
    _, ssb_unfished, spawn_unfished, recruits_unfished = equilibrium(life, curve, 0.0)
    best = f_msy(life, curve)
    msy, ssb_msy, _, _ = (np.nan,) * 4 if math.isnan(best) else equilibrium(life, curve, best)
    f_01, f_spr = per_recruit_f(life, spr)
    return {
        "ssb_unfished": ssb_unfished,
        "spawn_unfished": spawn_unfished,
        "recruits_unfished": recruits_unfished,
        "spawn_per_recruit": per_recruit(life, 0.0)[2],
        "msy": msy,
        "ssb_msy": ssb_msy,
        "f_msy": best,
        "f_01": f_01,
        "f_spr": f_spr,
    }
