"""From parameters to movement, selectivity and year-class strength, and the adjoint of each step.

Section numbers are those of Maunder (1998).
"""

import math

from mse.assessments.integrated.problem import (
    ABSENT,
    FIRST_R0,
    PENALTY,
    PLUS_SCALE,
    State,
    Tape,
    Wiring,
)
from mse.core.arrays import Floats, kernel

STIFFNESS = 1000.0
"""Of the penalties on more fish leaving, or being caught, than there are."""
_LOG_19 = math.log(19)
_KNIFE_EDGE = 1e-6
"""The span where a search has put the ages at 50% and 95% on the same bound."""


@kernel
def set_movement(v: Floats, w: Wiring, movement: Floats, tape: Tape) -> None:
    """Each route's yearly total, spread over seasons by a wrapped normal and over ages by a
    logistic (5.2.2). The fish that do not leave stay (2.4.1)."""
    seasons, areas, _, ages = movement.shape
    slopes, leaving = tape.route_slopes, tape.leaving
    for s in range(seasons):
        for i in range(areas):
            for j in range(areas):
                for a in range(ages):
                    movement[s, i, j, a] = w.known_movement[s, i, j, a] if i != j else 0.0
    for r in range(w.routes.shape[0]):
        i, j, total = w.routes[r, 0], w.routes[r, 1], v[w.routes[r, 2]]
        mean, precision = 0.0, 0.0
        if w.routes[r, 3] != ABSENT:
            mean, precision = v[w.routes[r, 3]], 1 / (v[w.routes[r, 4]] * v[w.routes[r, 4]])
        whole = mean_gap = mean_square = 0.0
        for s in range(seasons):
            gap = (s + 1 - mean + seasons / 2) % seasons - seasons / 2
            share = math.exp(-gap * gap * precision / 2)
            whole += share
            mean_gap += share * gap
            mean_square += share * gap * gap
        for s in range(seasons):
            gap = (s + 1 - mean + seasons / 2) % seasons - seasons / 2
            share = math.exp(-gap * gap * precision / 2) / whole
            d_sd = (gap * gap - mean_square / whole) * precision * math.sqrt(precision)
            for a in range(ages):
                by_age, beyond, span = 1.0 if w.ages[a] >= w.first_moving_age else 0.0, 0.0, 1.0
                if w.routes[r, 5] != ABSENT:
                    span = v[w.routes[r, 6]] - w.routes[r, 7] * v[w.routes[r, 5]]
                    span = span if span else _KNIFE_EDGE
                    beyond = _LOG_19 * (w.ages[a] - v[w.routes[r, 5]]) / span
                    by_age /= 1 + math.exp(-beyond)
                movement[s, i, j, a] = rate = total * share * by_age
                slopes[r, 0, s, a] = share * by_age
                slopes[r, 1, s, a] = rate * (gap - mean_gap / whole) * precision
                slopes[r, 2, s, a] = rate * d_sd
                slopes[r, 4, s, a] = d_span = -rate * (1 - by_age) * beyond / span
                slopes[r, 3, s, a] = -rate * (1 - by_age) * _LOG_19 / span
                slopes[r, 3, s, a] -= w.routes[r, 7] * d_span
    for s in range(seasons):
        for i in range(areas):
            for a in range(ages):
                out = 0.0
                for j in range(areas):
                    out += movement[s, i, j, a]
                leaving[s, i, a] = out
                if out > 1:
                    tape.terms[PENALTY] += STIFFNESS * (out - 1) * (out - 1)
                    for j in range(areas):
                        movement[s, i, j, a] /= out
                else:
                    movement[s, i, i, a] = 1 - out


@kernel
def movement_adjoint(w: Wiring, movement: Floats, tape: Tape, back: Floats, slope: Floats) -> None:
    """Add to `slope` [parameter] what comes through `back`, the slope in the movement."""
    seasons, areas, _, ages = movement.shape
    for r in range(w.routes.shape[0]):
        i, j = w.routes[r, 0], w.routes[r, 1]
        for s in range(seasons):
            for a in range(ages):
                pull, out = back[s, i, j, a] - back[s, i, i, a], tape.leaving[s, i, a]
                if out > 1:
                    pull = back[s, i, j, a] / out + 2 * STIFFNESS * (out - 1)
                    for k in range(areas):
                        pull -= back[s, i, k, a] * movement[s, i, k, a] / out
                for k in range(5):
                    if w.routes[r, 2 + k] != ABSENT:
                        slope[w.routes[r, 2 + k]] += pull * tape.route_slopes[r, k, s, a]


@kernel
def set_curves(v: Floats, w: Wiring, curves: Floats, slopes: Floats) -> None:
    """Double-normal selectivity (5.2.4); 1 for a fleet whose selectivity is known."""
    for f in range(curves.shape[0]):
        for a in range(curves.shape[1]):
            curves[f, a] = 1.0
            if w.curves[f, 0] != ABSENT:
                gap = w.ages[a] - v[w.curves[f, 0]]
                side = 1 if gap <= 0 else 2
                variance = v[w.curves[f, side]]
                curves[f, a] = height = math.exp(-gap * gap / variance)
                slopes[f, 0, a] = 2 * height * gap / variance
                slopes[f, side, a] = height * gap * gap / (variance * variance)
                slopes[f, 3 - side, a] = 0.0


@kernel
def set_strength(v: Floats, w: Wiring, strength: Floats, covariate_mean: Floats) -> None:
    """The covariate's effect (5.2.5) times the deviation (2.4.2), and the plus scaler (6.2.3)."""
    cohorts, areas = strength.shape
    for i in range(areas):
        beta = v[FIRST_R0 + 2 * areas + i]
        effect = weighted = 0.0
        for k in range(w.reference.size):
            part = math.exp(beta * w.reference[k])
            effect += part
            weighted += part * w.reference[k]
        covariate_mean[i] = weighted / effect
        alpha = math.log(w.reference.size / effect)
        total, count = 0.0, 0
        for c in range(cohorts):
            if w.deviations[c, i] != ABSENT:
                total += v[w.deviations[c, i]]
                count += 1
        offset = -total / count if w.zero_sum else w.offset
        for c in range(cohorts):
            level = 0.0 if math.isnan(w.covariate[c]) else alpha + beta * w.covariate[c]
            if w.deviations[c, i] != ABSENT:
                level += v[w.deviations[c, i]] + offset
            strength[c, i] = math.exp(level)
        strength[0, i] *= v[PLUS_SCALE]


@kernel
def shapes_adjoint(
    v: Floats, w: Wiring, state: State, tape: Tape, back: State, slope: Floats
) -> None:
    """Add to `slope` what comes through the selectivity curves and the year-class strengths."""
    for f in range(w.curves.shape[0]):
        if w.curves[f, 0] != ABSENT:
            for k in range(3):
                for a in range(w.ages.size):
                    slope[w.curves[f, k]] += back.curves[f, a] * tape.curve_slopes[f, k, a]
    cohorts, areas = state.strength.shape
    for i in range(areas):
        total, count = 0.0, 0
        for c in range(cohorts):
            pull = back.strength[c, i] * state.strength[c, i]
            if not math.isnan(w.covariate[c]):
                slope[FIRST_R0 + 2 * areas + i] += pull * (w.covariate[c] - tape.covariate_mean[i])
            if w.deviations[c, i] != ABSENT:
                slope[w.deviations[c, i]] += pull
                total += pull
                count += 1
        for c in range(cohorts):
            if w.zero_sum and w.deviations[c, i] != ABSENT:
                slope[w.deviations[c, i]] -= total / count
        slope[PLUS_SCALE] += back.strength[0, i] * state.strength[0, i] / v[PLUS_SCALE]
