"""The equilibria per recruit, unfished and under the initial F, and the slopes back.

These are sections 2.4.5 and 5.3.4 of Maunder (1998), with the plus group summed without end.
"""

import math

import numpy as np

from mse.assessments.integrated.problem import FIRST_R0, MORTALITY, Stock, Tape
from mse.core.arrays import Floats, inner_kernel, kernel

UNFISHED, INITIAL = 0, 1


@kernel
def set_standing(v: Floats, stock: Stock, movement: Floats, standing: Floats, tape: Tape) -> None:
    """Follow one recruit of each area through life."""
    _, ages, seasons, areas, _ = standing.shape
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
                        standing[e, a, s, o, j] = fish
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
def standing_back(
    stock: Stock,
    movement: Floats,
    tape: Tape,
    back: Floats,
    start_back: Floats,
    movement_back: Floats,
    slope: Floats,
) -> None:
    """Pass on the slopes in the standing fish, and in the initial state before movement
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
                            movement_back[s, i, j, a] += moved[j] * before[e, a, s, o, i]
                for i in range(areas):
                    pull[i] = kept[i] if again else pull[i] + e * start_back[a, o, i]
