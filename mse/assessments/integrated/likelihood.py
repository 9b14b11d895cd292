"""The negative log likelihoods, without constants. Each adds its gradient to `back`.

Section numbers are those of Maunder (1998).
"""

import math

import numpy as np

from mse.assessments.integrated.population import (
    UNFISHED,
    move,
    move_adjoint,
    survive,
    survive_adjoint,
)
from mse.assessments.integrated.problem import (
    ABSENT,
    AGES,
    FIRST_R0,
    Ages,
    Indices,
    State,
    Stock,
    Tags,
    Tape,
)
from mse.core.arrays import Floats, inner_kernel, summing_kernel

_FLOOR = 1e-12
"""Added to a predicted share, so that an observation which cannot happen costs a finite amount."""


@summing_kernel
def fit_ages(stock: Stock, ages: Ages, state: State, back: State, terms: Floats) -> None:
    """Multinomial (2.5.2) or lognormal (6.5.1) proportions, over the ages of each sample."""
    count = state.numbers.shape[2]
    pull, fish, fitted = np.empty(count), np.empty(count), ages.fitted
    for k in range(ages.where.shape[0]):
        t, f, first, last = ages.where[k, 0], ages.where[k, 1], ages.where[k, 2], ages.where[k, 3]
        y, i, total = t // stock.seasons, stock.fleet_area[f], 1e-300
        for a in range(np.uint64(first), np.uint64(count)):  # unsigned, so that it vectorises
            fish[a] = state.numbers[t, i, a] * state.vulnerable[y, f, a]
            total += fish[a]
        for a in range(last + 1, count):
            fish[last] += fish[a]
        cost = mean_pull = 0.0
        for a in range(np.uint64(first), np.uint64(last + 1)):
            fitted[k, a] = fish[a] / total
            share, weight, pull[a] = fitted[k, a] + _FLOOR, ages.weights[k, a], 0.0
            if weight > 0 and ages.lognormal[k]:
                gap = math.log(share) - ages.logs[k, a]
                cost += weight * gap * gap / 2
                pull[a] = weight * gap / share
            elif weight > 0:
                cost -= weight * math.log(share)
                pull[a] = -weight / share
            mean_pull += pull[a] * fitted[k, a]
        terms[AGES] += cost
        for a in range(last + 1, count):
            pull[a] = pull[last]
        for a in range(np.uint64(first), np.uint64(count)):
            d_fish = (pull[a] - mean_pull) / total
            back.numbers[t, i, a] += d_fish * state.vulnerable[y, f, a]
            back.vulnerable[y, f, a] += d_fish * state.numbers[t, i, a]


@summing_kernel
def fit_indices(
    v: Floats, indices: Indices, state: State, back: State, terms: Floats, slope: Floats
) -> None:
    """Lognormal indices and estimates of biomass (5.5.3 and 5.5.4)."""
    _, areas, ages = state.numbers.shape
    for k in range(indices.where.shape[0]):
        t, q, relative = indices.where[k, 0], indices.where[k, 2], indices.where[k, 3] == 1
        late, level, unfished = indices.values[k, 2], 1e-300, 0.0 if relative else 1.0
        for i in range(areas):
            for a in range(ages):
                each = indices.per_fish[k, i, a]
                level += each * state.numbers[t, i, a] * (1 - late + late * state.survival[t, i, a])
                for o in range(areas if relative else 0):
                    unfished += each * v[FIRST_R0 + o] * state.equilibria[UNFISHED, a, 0, o, i]
        indices.fitted[k] = level / unfished * (1.0 if q == ABSENT else v[q])
        gap = math.log(indices.fitted[k]) - indices.values[k, 0]
        pull = indices.values[k, 1] * gap
        terms[indices.where[k, 1]] += pull * gap / 2
        if q != ABSENT:
            slope[q] += pull / v[q]
        for i in range(areas):
            for a in range(ages):
                each = pull * indices.per_fish[k, i, a]
                back.numbers[t, i, a] += each / level * (1 - late + late * state.survival[t, i, a])
                back.survival[t, i, a] += each / level * late * state.numbers[t, i, a]
                for o in range(areas if relative else 0):
                    slope[FIRST_R0 + o] -= each / unfished * state.equilibria[UNFISHED, a, 0, o, i]
                    back.equilibria[UNFISHED, a, 0, o, i] -= each / unfished * v[FIRST_R0 + o]


@summing_kernel
def fit_tags(
    v: Floats, stock: Stock, tags: Tags, state: State, tape: Tape, back: State, slope: Floats
) -> None:
    """A multinomial for each group and age at release, over every cell of recapture and never being
    seen (2.5.1). Ages that reach the plus group while they are followed are pooled (5.5.1)."""
    _, areas, ages = state.numbers.shape
    seasons, fleets, before, moved = (
        stock.seasons,
        state.rate.shape[1],
        tape.tagged[0],
        tape.tagged[1],
    )
    released, missed, unseen = np.empty(ages), np.empty(ages), np.empty(ages)
    pull, moved_adjoint = np.empty((areas, ages)), np.empty((areas, ages))
    for g in range(tags.where.shape[0]):
        start, row, steps = tags.where[g, 0], tags.where[g, 2], tags.where[g, 3]
        weight, reporting = tags.weights[g], v[tags.where[g, 7]]
        kept, stays = math.exp(-v[tags.where[g, 6]] / seasons), tags.where[g, 4] == 1
        pooled = ages - 1
        if stock.plus_group:
            pooled = max(pooled - ((start + steps - 1) // seasons - start // seasons), 0)
        for a in range(ages):
            released[a] = missed[a] = unseen[a] = tags.released[g, a]
            for i in range(areas):
                before[0, i, a] = tags.released[g, a] if i == tags.where[g, 1] else 0.0
                moved[0, i, a], pull[i, a] = before[0, i, a], 0.0
        _pool(released, pooled)

        cost = 0.0
        for k in range(steps):
            t = start + k
            y, s = t // seasons, t % seasons
            older = min(y - start // seasons, ages - 1)
            if k > 0 or not stays:
                move(before[k], state.movement[s], moved[k])
            for f in range(fleets):
                i, seen = stock.fleet_area[f], reporting * tags.seen[row + k, f] * state.rate[t, f]
                if not seen > 0:
                    continue
                for cohort in range(ages - older):
                    age = np.uint64(cohort + older)
                    expected = seen * state.vulnerable[y, f, age] * moved[k, i, age]
                    tags.fitted[row + k, f, age] = expected
                    unseen[cohort] -= expected
                    missed[cohort] -= tags.recaptured[row + k, f, age]
                for cohort in range(ages - older):
                    age = np.uint64(cohort + older)
                    found = tags.recaptured[row + k, f, age]
                    if found > 0:
                        share = tags.fitted[row + k, f, age] / released[cohort]
                        cost -= found * math.log(share + _FLOOR)
            birthday = s == seasons - 1
            survive(moved[k], state.survival[t], kept, birthday, stock.plus_group, before[k + 1])
        _pool(missed, pooled)
        _pool(unseen, pooled)
        for a in range(ages):
            if released[a] > 0:
                cost -= missed[a] * math.log(unseen[a] / released[a]) if a <= pooled else 0.0
                missed[a] /= unseen[a]  # from here on, the slope in each expected recapture
        tape.terms[tags.where[g, 5]] += weight * cost

        for k in range(steps - 1, -1, -1):
            t = start + k
            y, s = t // seasons, t % seasons
            older, birthday = min(y - start // seasons, ages - 1), s == seasons - 1
            for i in range(areas):
                for a in range(ages):
                    moved_adjoint[i, a] = 0.0
            survival, survival_adjoint = state.survival[t], back.survival[t]
            d_kept = survive_adjoint(
                moved[k],
                survival,
                kept,
                birthday,
                stock.plus_group,
                pull,
                moved_adjoint,
                survival_adjoint,
            )
            slope[tags.where[g, 6]] -= d_kept / seasons
            for f in range(fleets):
                i, seen = stock.fleet_area[f], reporting * tags.seen[row + k, f] * state.rate[t, f]
                if not seen > 0:
                    continue
                d_seen = 0.0
                for cohort in range(ages - older):
                    age = np.uint64(cohort + older)
                    found, expected = tags.recaptured[row + k, f, age], tags.fitted[row + k, f, age]
                    each = missed[cohort]
                    if found > 0:
                        each -= found / (expected + _FLOOR * released[cohort])
                    each *= weight
                    d_seen += each * expected
                    moved_adjoint[i, age] += each * seen * state.vulnerable[y, f, age]
                    back.vulnerable[y, f, age] += each * seen * moved[k, i, age]
                back.rate[t, f] += d_seen / state.rate[t, f]
                slope[tags.where[g, 7]] += d_seen / reporting
            if k > 0 or not stays:
                move_adjoint(before[k], state.movement[s], moved_adjoint, pull, back.movement[s])


@inner_kernel
def _pool(by_age: Floats, first: int) -> None:
    """Give each age from `first` on the sum of them all."""
    for a in range(first + 1, by_age.size):
        by_age[first] += by_age[a]
    for a in range(first + 1, by_age.size):
        by_age[a] = by_age[first]
