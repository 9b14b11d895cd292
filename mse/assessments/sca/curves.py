"""Stated selectivity curves, with ASAP's forms, scale and bounds.

An estimated value lies a share (1 - cos x) / 2 of the way between its bounds. An optimum at a bound
is then an ordinary minimum in the angle x, so the optimiser and the draws need no special case.
"""

import math

import numpy as np

from mse.assessments.sca.options import Curve
from mse.core.arrays import Floats, inner_kernel
from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.dynamics.selectivity import FORMS

AT_AGE, SINGLE, DOUBLE = range(len(FORMS), len(FORMS) + 3)
STATED_FORMS = {"at-age": AT_AGE, "logistic": SINGLE, "double-logistic": DOUBLE}
COLUMNS = 4
VALUE, LOWER, UPPER, PRECISION = range(COLUMNS)
"""Of a curve's table. The bounds of a fixed value are 0."""
_LOWEST = 1e-8
"""Stands for a lower bound of 0."""
_NARROWEST = 0.1
"""A logistic of this width is a knife edge already, and at 0 the objective has no slope."""
_LEAST_LOG = -100.0
"""Stands for the log of a selectivity of 0."""
_MARGIN = 0.02


def slots(ages: int) -> int:
    """The most parameters that a curve can have."""
    return max(ages, 4)


def table_of(curve: Curve, ages: tuple[int, ...]) -> Floats:
    """[slot, column]"""
    at_age, sd = curve.form == "at-age", curve.sd or (0,) * len(curve.fixed)
    bounds = [(_LOWEST, 1)] * 2 if at_age else [(x, curve.ages[-1]) for x in (_LOWEST, _NARROWEST)]
    rows = [
        (value, 0, 0, 0) if curve.fixed[k] else (value, *bounds[k % 2], sd[k] and sd[k] ** -2)
        for k, value in enumerate(curve.values)
    ]
    if at_age:
        if not set(ages) <= set(curve.ages):
            raise InputError(
                f"stated: {curve.name} has ages {format_years(curve.ages)}. Give it a value at "
                f"each of {format_years(ages)}."
            )
        rows = [rows[curve.ages.index(age)] for age in ages]
    table = np.zeros((slots(len(ages)), COLUMNS))
    table[: len(rows)] = rows
    return table


def starts_of(table: Floats) -> dict[int, float]:
    """By slot, where each estimated parameter starts. On a bound it would have no slope."""
    shares = {k: (v - low) / (up - low) for k, (v, low, up, _) in enumerate(table.tolist()) if up}
    return {k: math.acos(1 - 2 * min(max(s, _MARGIN), 1 - _MARGIN)) for k, s in shares.items()}


@inner_kernel
def bounded(x: float, row: Floats) -> tuple[float, float]:
    """The value of a table's row, and its slope in the angle."""
    span = row[UPPER] - row[LOWER]
    return row[LOWER] + span * math.sin(x / 2) ** 2, span * math.sin(x) / 2


@inner_kernel
def log_stated(
    form: int, table: Floats, parameters: Floats, ages: Floats, out: Floats, slopes: Floats
) -> None:
    """Fill `out` [age] and `slopes` [age, parameter]. A logistic of either kind peaks at 1."""
    values, rates = np.empty(len(table)), np.zeros(len(table))
    place, count = np.zeros(len(table), dtype=np.int64), 0
    for k in range(len(table)):
        values[k] = table[k, VALUE]
        if table[k, UPPER]:
            values[k], rates[k] = bounded(parameters[count], table[k])
            place[k], count = count, count + 1
    peak = 0
    for a in range(ages.size):
        out[a] = 0.0
        for k in range(slopes.shape[1]):
            slopes[a, k] = 0.0
        if form == AT_AGE:
            out[a] = math.log(values[a]) if values[a] > 0 else _LEAST_LOG
            slopes[a, place[a]] = rates[a] / max(values[a], _LOWEST)
            continue
        for k in range(0, 2 if form == SINGLE else 4, 2):
            per_age = (1 - k) / values[k + 1]  # the second limb falls
            excess = (ages[a] - values[k]) * per_age
            limb = -np.logaddexp(0.0, -excess)
            out[a] += limb
            slopes[a, place[k]] += math.expm1(limb) * per_age * rates[k]
            slopes[a, place[k + 1]] += math.expm1(limb) * excess / values[k + 1] * rates[k + 1]
        if out[a] > out[peak]:
            peak = a
    if form == AT_AGE:
        return
    for step in range(1, ages.size + 1):  # the peak itself comes last
        a = (peak + step) % ages.size
        out[a] = max(out[a] - out[peak], _LEAST_LOG)
        for k in range(count):
            slopes[a, k] = slopes[a, k] - slopes[peak, k] if out[a] > _LEAST_LOG else 0.0
