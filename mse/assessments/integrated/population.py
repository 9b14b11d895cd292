"""The stock from step to step, and the adjoint of each step. Sections are those of Maunder (1998).

The equilibria per recruit are those of 2.4.5 and 5.3.4, with the plus group summed without end.
"""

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
from mse.core.arrays import Floats, inner_kernel, kernel, summing_kernel, vector_kernel
from mse.dynamics.areas import MOST_TAKEN


@vector_kernel
def move(fish: Floats, movement: Floats, moved: Floats) -> None:
    """Markov movement by `movement` [from, to, age] (Maunder 1998, 2.4.1)."""
    areas, ages = fish.shape
    for j in range(areas):
        for a in range(ages):
            moved[j, a] = 0.0
        for i in range(areas):
            for a in range(ages):
                moved[j, a] += fish[i, a] * movement[i, j, a]


@vector_kernel
def move_adjoint(
    fish: Floats,
    movement: Floats,
    moved_adjoint: Floats,
    fish_adjoint: Floats,
    movement_adjoint: Floats,
) -> None:
    """Set the slope in the fish, and add to that in the movement."""
    areas, ages = fish.shape
    for i in range(areas):
        for a in range(ages):
            fish_adjoint[i, a] = 0.0
        for j in range(areas):
            for a in range(ages):
                fish_adjoint[i, a] += moved_adjoint[j, a] * movement[i, j, a]
            for a in range(ages):
                movement_adjoint[i, j, a] += moved_adjoint[j, a] * fish[i, a]


@vector_kernel
def survive(
    fish: Floats, survival: Floats, kept: float, birthday: bool, plus_group: bool, left: Floats
) -> None:
    """The survivors times `kept`, a year older after the last season. None is of the first age."""
    areas, ages = fish.shape
    for i in range(areas):
        if birthday:
            left[i, 0] = 0.0
            for a in range(ages - 1):
                left[i, a + 1] = kept * fish[i, a] * survival[i, a]
            if plus_group:
                left[i, ages - 1] += kept * fish[i, ages - 1] * survival[i, ages - 1]
        else:
            for a in range(ages):
                left[i, a] = kept * fish[i, a] * survival[i, a]


@vector_kernel
def survive_adjoint(
    fish: Floats,
    survival: Floats,
    kept: float,
    birthday: bool,
    plus_group: bool,
    left_adjoint: Floats,
    fish_adjoint: Floats,
    survival_adjoint: Floats,
) -> float:
    """Add to the gradient in the fish and their survival, and return that in the log of `kept`."""
    areas, ages = fish.shape
    total, older = 0.0, int(birthday)
    for i in range(areas):
        for a in range(ages - older):
            pull = kept * left_adjoint[i, np.uint64(a + older)]
            fish_adjoint[i, a] += pull * survival[i, a]
            survival_adjoint[i, a] += pull * fish[i, a]
            total += pull * fish[i, a] * survival[i, a]
        if birthday and plus_group:
            pull = kept * left_adjoint[i, -1]
            fish_adjoint[i, -1] += pull * survival[i, -1]
            survival_adjoint[i, -1] += pull * fish[i, -1]
            total += pull * fish[i, -1] * survival[i, -1]
    return total


UNFISHED, INITIAL = 0, 1


@kernel
def set_equilibria(
    v: Floats, stock: Stock, movement: Floats, equilibria: Floats, tape: Tape
) -> None:
    """Follow one recruit of each area through life."""
    _, ages, seasons, areas, _ = equilibria.shape
    before, lasting, total = tape.per_recruit, tape.lasting, tape.plus_sum
    for e in range(2):
        for i in range(areas):
            for a in range(ages):
                fishing = e * v[FIRST_R0 + areas + i] * stock.initial_pattern[i, a]
                lasting[e, i, a] = math.exp(-v[MORTALITY] * stock.mortality[0, a] - fishing)
        # The plus group is lived twice: first by one fish of each area, for its yearly matrix.
        for turn in range(ages + (1 if stock.plus_group else 0)):
            a = min(turn, ages - 1)
            for o in range(areas):
                for j in range(areas):
                    if turn == ages:
                        fish = 0.0
                        for i in range(areas):
                            fish += before[e, a - 1, seasons, o, i] * total[e, i, j]
                    elif a == 0 or (a == ages - 1 and stock.plus_group):
                        fish = 1.0 if o == j else 0.0
                    else:
                        fish = before[e, a - 1, seasons, o, j]
                    before[e, a, 0, o, j] = fish
                for s in range(seasons):
                    for j in range(areas):
                        fish = 0.0
                        for i in range(areas):
                            fish += before[e, a, s, o, i] * movement[s, i, j, a]
                        equilibria[e, a, s, o, j] = fish
                        before[e, a, s + 1, o, j] = fish * lasting[e, j, a]
            if turn == ages - 1 and stock.plus_group:
                _sum_of_powers(before[e, a, seasons], total[e])


@inner_kernel
def _sum_of_powers(matrix: Floats, out: Floats) -> None:
    """The inverse of I - matrix. Its rows sum to under 1, so elimination needs no pivots."""
    size = matrix.shape[0]
    for i in range(size):
        for j in range(size):
            out[i, j] = (1.0 if i == j else 0.0) - matrix[i, j]
    for k in range(size):
        pivot, out[k, k] = out[k, k], 1.0
        for j in range(size):
            out[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, out[i, k] = out[i, k], 0.0
                for j in range(size):
                    out[i, j] -= factor * out[k, j]


@kernel
def equilibria_adjoint(
    stock: Stock,
    movement: Floats,
    tape: Tape,
    back: Floats,
    start_adjoint: Floats,
    movement_adjoint: Floats,
    slope: Floats,
) -> None:
    """Pass on the gradient in the fish per recruit, and in the initial state before movement
    [age, origin, area]."""
    _, ages, seasons, areas, _ = back.shape
    before, lasting = tape.per_recruit, tape.lasting
    pull, moved, kept = np.zeros(areas), np.zeros(areas), np.zeros(areas)
    for e in range(2):
        for o in range(areas):
            for j in range(areas):
                pull[j] = 0.0
            # The plus group's second turn carries what its fish owe to their own earlier years.
            for turn in range(ages if stock.plus_group else ages - 1, -1, -1):
                a = min(turn, ages - 1)
                again = stock.plus_group and turn == ages - 1
                for i in range(areas if again else 0):
                    kept[i] = 0.0
                    for j in range(areas):
                        kept[i] += tape.plus_sum[e, i, j] * pull[j]
                for i in range(areas if again else 0):
                    pull[i] = kept[i]
                for s in range(seasons - 1, -1, -1):
                    for j in range(areas):
                        lost = pull[j] * before[e, a, s + 1, o, j]
                        slope[MORTALITY] -= lost * stock.mortality[0, a]
                        slope[FIRST_R0 + areas + j] -= e * lost * stock.initial_pattern[j, a]
                        moved[j] = pull[j] * lasting[e, j, a]
                        moved[j] += 0.0 if again else back[e, a, s, o, j]
                    for i in range(areas):
                        pull[i] = 0.0
                        for j in range(areas):
                            pull[i] += moved[j] * movement[s, i, j, a]
                            movement_adjoint[s, i, j, a] += moved[j] * before[e, a, s, o, i]
                for i in range(areas):
                    pull[i] = kept[i] if again else pull[i] + e * start_adjoint[a, o, i]


_TO_CATCH, _TO_END = 0, 1
_TINY = 1e-100


@summing_kernel
def project(v: Floats, stock: Stock, state: State, tape: Tape) -> None:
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
                fish = v[FIRST_R0 + o] * state.equilibria[UNFISHED, a, stock.spawning_season, o, i]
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
def project_adjoint(
    v: Floats, stock: Stock, state: State, tape: Tape, back: State, start: Floats, slope: Floats
) -> None:
    """Carry the gradient in `back` to the first step, and set that in the first state per recruit,
    `start` [age, origin, area]."""
    steps, areas, ages = stock.amount.shape
    years, fleets, _ = stock.landed.shape
    numbers, spawn, taken, natural = state.numbers, tape.spawn, tape.taken, tape.natural
    pull, spawn_adjoint = np.zeros((areas, ages)), np.zeros((years + 1, areas))
    taken_adjoint, excesses = np.zeros((areas, ages)), np.zeros(areas)
    d_mortality = 0.0
    for t in range(steps, -1, -1):
        y, s = t // stock.seasons, t % stock.seasons
        birthday = s == stock.seasons - 1
        for i in range(areas if birthday and t < steps else 0):
            parents, strength = max(y + 1 - stock.lag, 0), state.strength[y + ages, i]
            level, r0 = spawn[parents, i] / spawn[years, i], v[FIRST_R0 + i]
            share, d_level, d_steepness = _beverton_holt(v[STEEPNESS], level)
            slope[FIRST_R0 + i] += pull[i, 0] * share * strength
            slope[STEEPNESS] += pull[i, 0] * r0 * d_steepness * strength
            back.strength[y + ages, i] += pull[i, 0] * r0 * share
            d_spawn = pull[i, 0] * r0 * d_level * strength / spawn[years, i]
            spawn_adjoint[parents, i] += d_spawn
            spawn_adjoint[years, i] -= d_spawn * level
        if t < steps:
            fish, survival = back.numbers[t], back.survival[t]
            survive_adjoint(
                numbers[t], state.survival[t], 1.0, birthday, stock.plus_group, pull, fish, survival
            )
            for i in range(areas):
                excess, worst = _excess(taken, t, i)
                excesses[i] = excess
                d_spawn = spawn_adjoint[y, i] if s == stock.spawning_season else 0.0
                for a in range(ages):
                    d_mortality -= survival[i, a] * state.survival[t, i, a] * stock.mortality[y, a]
                    taken_adjoint[i, a] = -survival[i, a] * natural[_TO_END, y, a] / excess
                    fish[i, a] += d_spawn * stock.spawn[y, i, a]
                if excess > 1:
                    d_excess = 2 * STIFFNESS * math.log(excess)
                    for a in range(ages):
                        d_excess -= taken_adjoint[i, a] * taken[t, i, a]
                    for f in range(fleets):
                        if stock.fleet_area[f] == i:
                            d_excess -= back.rate[t, f] * state.rate[t, f]
                    taken_adjoint[i, worst] += d_excess / taken[t, i, worst]
            for f in range(fleets):
                i = stock.fleet_area[f]
                u, d_rate = state.rate[t, f] * excesses[i], back.rate[t, f] / excesses[i]
                for a in range(ages):
                    killed = taken_adjoint[i, a] * stock.killed[y, f, a]
                    d_rate += killed * state.curves[f, a]
                    back.curves[f, a] += killed * u
                d_exposed = -d_rate * u / tape.exposed[t, f]
                for a in range(ages):
                    each = d_exposed * stock.amount[t, i, a]
                    fish[i, a] += each * state.vulnerable[y, f, a]
                    back.vulnerable[y, f, a] += each * numbers[t, i, a]
        move_adjoint(tape.before[t], state.movement[s], back.numbers[t], pull, back.movement[s])

    for y in range(years):
        for f in range(fleets):
            for a in range(ages):
                each = back.vulnerable[y, f, a] * natural[_TO_CATCH, y, a] * stock.landed[y, f, a]
                back.curves[f, a] += each
                d_mortality -= each * state.curves[f, a] * stock.timing * stock.mortality[y, a]
    slope[MORTALITY] += d_mortality
    for a in range(ages):
        for o in range(areas):
            r0, strength = v[FIRST_R0 + o], state.strength[ages - 1 - a, o]
            for i in range(areas):
                start[a, o, i] = pull[i, a] * r0 * strength
                d_recruits = pull[i, a] * tape.per_recruit[INITIAL, a, 0, o, i]
                back.strength[ages - 1 - a, o] += d_recruits * r0
                d_fish = spawn_adjoint[years, i] * stock.spawn[0, i, a]
                unfished = state.equilibria[UNFISHED, a, stock.spawning_season, o, i]
                slope[FIRST_R0 + o] += d_recruits * strength + d_fish * unfished
                back.equilibria[UNFISHED, a, stock.spawning_season, o, i] += d_fish * r0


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
    d_level = 4 * steepness * (1 - steepness) / (below * below)
    return 4 * steepness * level / below, d_level, 4 * level * (1 - level) / (below * below)
