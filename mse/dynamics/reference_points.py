"""Equilibrium under constant fishing, and the reference points that follow from it."""

from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, kernel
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


@kernel
def numbers_per_recruit(life: LifeTable, f: float) -> Floats:
    """Standing fish [age] from one recruit a year."""
    numbers = np.ones(life.weight.size)
    for a in range(numbers.size):
        survival = np.exp(-life.natural_mortality[a] - f * life.selectivity[a])
        if a + 1 < numbers.size:
            numbers[a + 1] = numbers[a] * survival
        elif life.plus_group:
            numbers[a] /= 1 - survival
    return numbers


@kernel
def per_recruit(life: LifeTable, f: float) -> tuple[float, float, float]:
    """Yield in weight, spawning biomass and spawning output per recruit."""
    numbers = numbers_per_recruit(life, f)
    landed = ssb = spawn = 0.0
    for a in range(numbers.size):
        fishing = f * life.selectivity[a]
        z = life.natural_mortality[a] + fishing
        landed += numbers[a] * fishing * mean_alive(z, np.exp(-z)) * life.weight[a]
        spawners = numbers[a] * np.exp(-z * life.spawning_time)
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
        landed = equilibrium(life, curve, HIGHEST_F * (n / _GRID) ** 2)[0]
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
    found = np.full(2, np.nan)
    for which in range(2):
        target = (0.1, spr)[which] * _falling_measure(life, 0.0, which)
        low, high = 0.0, HIGHEST_F
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if _falling_measure(life, middle, which) > target:
                low = middle
            else:
                high = middle
        if high < HIGHEST_F and target > 0:
            found[which] = low
    return found[0], found[1]


@kernel
def _falling_measure(life: LifeTable, f: float, which: int) -> float:
    if which == 0:
        return per_recruit(life, f + _STEP)[0] - per_recruit(life, f - _STEP)[0]
    return per_recruit(life, f)[2]


@kernel
def fit_pattern(
    life: LifeTable, curve: Curve, gears: Floats, shares: Floats, amount: Floats, covered: Floats
) -> None:
    """Set `life.selectivity` to the mix of `gears` [fleet, age] that gives each fleet its share of
    the catch at MSY. A fish counts as `amount` [age], and mean F weighs the ages by `covered`."""
    mix, f = shares.copy(), _FIRST_F
    for _ in range(_MOST_MIXINGS):
        for _ in range(_MOST_MIXINGS):
            life.selectivity[:] = 0
            for n, a in np.ndindex(gears.shape):
                life.selectivity[a] += mix[n] * gears[n, a]
            life.selectivity[:] /= (life.selectivity * covered).sum()
            numbers, caught = numbers_per_recruit(life, f), np.zeros(mix.size)
            for a in range(amount.size):
                z = life.natural_mortality[a] + f * life.selectivity[a]
                exposed = numbers[a] * mean_alive(z, np.exp(-z)) * amount[a]
                for n in range(mix.size):
                    caught[n] += gears[n, a] * exposed
            earlier = mix
            mix = shares / np.maximum(caught, 1e-300)
            mix /= mix.sum()
            if np.abs(mix - earlier).max() < _SETTLED:
                break
        earlier_f, f = f, f_msy(life, curve)
        if not abs(f - earlier_f) > _SETTLED or mix.max() == 1:
            break


def reference_points(life: LifeTable, curve: Curve, spr: float) -> dict[str, float]:
    """Every reference point by name."""
    _, ssb_unfished, spawn_unfished, recruits_unfished = equilibrium(life, curve, 0.0)
    best = f_msy(life, curve)
    msy, ssb_msy, _, _ = (np.nan,) * 4 if np.isnan(best) else equilibrium(life, curve, best)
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
