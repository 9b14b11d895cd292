"""The stock from step to step, and the slopes back. Sections are those of Maunder (1998)."""

import math

import numpy as np

from mse.assessments.integrated.problem import (
    FIRST_R0,
    MORTALITY,
    PENALTY,
    STEEPNESS,
    State,
    Stock,
    Tape,
)
from mse.assessments.integrated.rates import STIFFNESS
from mse.assessments.integrated.standing import INITIAL, UNFISHED
from mse.assessments.integrated.steps import move, move_back, survive, survive_back
from mse.core.arrays import Floats, inner_kernel, summing_kernel, vector_kernel
from mse.dynamics.areas import MOST_TAKEN

_TO_CATCH, _TO_END = 0, 1
_TINY = 1e-100


@summing_kernel
def live(v: Floats, stock: Stock, state: State, tape: Tape) -> None:
    """Move, spawn, fish and die in each step (2.4 and 5.3.1)."""
    steps, areas, ages = stock.amount.shape
    years, fleets, _ = stock.landed.shape
    numbers, before, spawn, taken = state.numbers, tape.before, tape.spawn, tape.taken
    natural, rate, vulnerable, curves = tape.natural, state.rate, state.vulnerable, state.curves
    known = early = late = -1.0
    for y in range(years):
        for a in range(ages):
            if stock.mortality[y, a] != known:
                known = stock.mortality[y, a]
                early = math.exp(-stock.timing * v[MORTALITY] * known)
                late = math.exp(-v[MORTALITY] * known)
            natural[_TO_CATCH, y, a], natural[_TO_END, y, a] = early, late
        for f in range(fleets):
            for a in range(ages):
                vulnerable[y, f, a] = (
                    natural[_TO_CATCH, y, a] * curves[f, a] * stock.landed[y, f, a]
                )
    for i in range(areas):
        spawn[years, i] = _TINY
        for a in range(ages):
            before[0, i, a] = 0.0
            for o in range(areas):
                recruits = v[FIRST_R0 + o] * state.strength[ages - 1 - a, o]
                before[0, i, a] += recruits * tape.per_recruit[INITIAL, a, 0, o, i]
                fish = v[FIRST_R0 + o] * state.standing[UNFISHED, a, stock.spawning_season, o, i]
                spawn[years, i] += fish * stock.spawn[0, i, a]

    for t in range(steps + 1):
        y, s = t // stock.seasons, t % stock.seasons
        move(before[t], state.movement[s], numbers[t])
        if t == steps:
            break
        for i in range(areas):
            total = 0.0
            for a in range(ages):
                total += numbers[t, i, a] * stock.spawn[y, i, a]
                taken[t, i, a] = 0.0
            if s == stock.spawning_season:
                spawn[y, i] = total
        for f in range(fleets):
            i, exposed = stock.fleet_area[f], _TINY
            for a in range(ages):
                exposed += numbers[t, i, a] * vulnerable[y, f, a] * stock.amount[t, i, a]
            tape.exposed[t, f] = exposed
            rate[t, f] = u = stock.catch[t, f] / exposed
            for a in range(ages):
                taken[t, i, a] += u * curves[f, a] * stock.killed[y, f, a]
        for i in range(areas):
            excess = _excess(taken, t, i)[0]
            if excess > 1:
                tape.terms[PENALTY] += STIFFNESS * math.log(excess) * math.log(excess)
                for f in range(fleets):
                    rate[t, f] /= excess if stock.fleet_area[f] == i else 1.0
            for a in range(ages):
                state.survival[t, i, a] = natural[_TO_END, y, a] * (1 - taken[t, i, a] / excess)
        birthday = s == stock.seasons - 1
        survive(numbers[t], state.survival[t], 1.0, birthday, stock.plus_group, before[t + 1])
        for i in range(areas if birthday else 0):
            level = spawn[max(y + 1 - stock.lag, 0), i] / spawn[years, i]
            share = _beverton_holt(v[STEEPNESS], level)[0]
            before[t + 1, i, 0] = v[FIRST_R0 + i] * share * state.strength[y + ages, i]


@summing_kernel
def live_back(
    v: Floats, stock: Stock, state: State, tape: Tape, back: State, start: Floats, slope: Floats
) -> None:
    """Carry the slopes in `back` to the first step, and set those in the initial state per recruit,
    `start` [age, origin, area]."""
    steps, areas, ages = stock.amount.shape
    years, fleets, _ = stock.landed.shape
    numbers, spawn, taken, natural = state.numbers, tape.spawn, tape.taken, tape.natural
    pull, spawn_back = np.zeros((areas, ages)), np.zeros((years + 1, areas))
    taken_back, excesses = np.zeros((areas, ages)), np.zeros(areas)
    by_mortality = 0.0
    for t in range(steps, -1, -1):
        y, s = t // stock.seasons, t % stock.seasons
        birthday = s == stock.seasons - 1
        for i in range(areas if birthday and t < steps else 0):
            parents, strength = max(y + 1 - stock.lag, 0), state.strength[y + ages, i]
            level, r0 = spawn[parents, i] / spawn[years, i], v[FIRST_R0 + i]
            share, by_level, by_steepness = _beverton_holt(v[STEEPNESS], level)
            slope[FIRST_R0 + i] += pull[i, 0] * share * strength
            slope[STEEPNESS] += pull[i, 0] * r0 * by_steepness * strength
            back.strength[y + ages, i] += pull[i, 0] * r0 * share
            by_spawn = pull[i, 0] * r0 * by_level * strength / spawn[years, i]
            spawn_back[parents, i] += by_spawn
            spawn_back[years, i] -= by_spawn * level
        if t < steps:
            fish, survival = back.numbers[t], back.survival[t]
            survive_back(
                numbers[t], state.survival[t], 1.0, birthday, stock.plus_group, pull, fish, survival
            )
            for i in range(areas):
                excess, worst = _excess(taken, t, i)
                excesses[i] = excess
                by_spawn = spawn_back[y, i] if s == stock.spawning_season else 0.0
                for a in range(ages):
                    by_mortality -= survival[i, a] * state.survival[t, i, a] * stock.mortality[y, a]
                    taken_back[i, a] = -survival[i, a] * natural[_TO_END, y, a] / excess
                    fish[i, a] += by_spawn * stock.spawn[y, i, a]
                if excess > 1:
                    by_excess = 2 * STIFFNESS * math.log(excess)
                    for a in range(ages):
                        by_excess -= taken_back[i, a] * taken[t, i, a]
                    for f in range(fleets):
                        if stock.fleet_area[f] == i:
                            by_excess -= back.rate[t, f] * state.rate[t, f]
                    taken_back[i, worst] += by_excess / taken[t, i, worst]
            for f in range(fleets):
                i = stock.fleet_area[f]
                u, by_rate = state.rate[t, f] * excesses[i], back.rate[t, f] / excesses[i]
                for a in range(ages):
                    killed = taken_back[i, a] * stock.killed[y, f, a]
                    by_rate += killed * state.curves[f, a]
                    back.curves[f, a] += killed * u
                by_exposed = -by_rate * u / tape.exposed[t, f]
                for a in range(ages):
                    each = by_exposed * stock.amount[t, i, a]
                    fish[i, a] += each * state.vulnerable[y, f, a]
                    back.vulnerable[y, f, a] += each * numbers[t, i, a]
        move_back(tape.before[t], state.movement[s], back.numbers[t], pull, back.movement[s])

    for y in range(years):
        for f in range(fleets):
            for a in range(ages):
                each = back.vulnerable[y, f, a] * natural[_TO_CATCH, y, a] * stock.landed[y, f, a]
                back.curves[f, a] += each
                by_mortality -= each * state.curves[f, a] * stock.timing * stock.mortality[y, a]
    slope[MORTALITY] += by_mortality
    for a in range(ages):
        for o in range(areas):
            r0, strength = v[FIRST_R0 + o], state.strength[ages - 1 - a, o]
            for i in range(areas):
                start[a, o, i] = pull[i, a] * r0 * strength
                by_recruits = pull[i, a] * tape.per_recruit[INITIAL, a, 0, o, i]
                back.strength[ages - 1 - a, o] += by_recruits * r0
                by_fish = spawn_back[years, i] * stock.spawn[0, i, a]
                unfished = state.standing[UNFISHED, a, stock.spawning_season, o, i]
                slope[FIRST_R0 + o] += by_recruits * strength + by_fish * unfished
                back.standing[UNFISHED, a, stock.spawning_season, o, i] += by_fish * r0


@vector_kernel
def _excess(taken: Floats, t: int, i: int) -> tuple[float, int]:
    """How many times too much the catch would take, at least 1, and of which age."""
    over = worst = 0
    for a in range(taken.shape[2]):
        over += taken[t, i, a] > MOST_TAKEN
    for a in range(taken.shape[2] if over else 0):
        if taken[t, i, a] > taken[t, i, worst]:
            worst = a
    return max(taken[t, i, worst] / MOST_TAKEN, 1.0), worst


@inner_kernel
def _beverton_holt(steepness: float, level: float) -> tuple[float, float, float]:
    """Recruits over R0 at a share of the unfished spawning output, and both slopes (2.4.2)."""
    if steepness == 1 and level < 1e-12:
        return 1.0, 0.0, 0.0
    below = 1 - steepness + (5 * steepness - 1) * level
    by_level = 4 * steepness * (1 - steepness) / (below * below)
    return 4 * steepness * level / below, by_level, 4 * level * (1 - level) / (below * below)
