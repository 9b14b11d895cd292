"""The penalties that `stated`, `stated_stock` and a `recruitment_sd` by year add.

ASAP's recruitment deviations sum to 0, so its mean recruitment is the plain mean of the logs.
"""

import math

import numpy as np

from mse.assessments.sca.curves import PRECISION, UPPER, VALUE, bounded
from mse.assessments.sca.options import Options, StatedStock
from mse.assessments.sca.problem import Problem, State, precision_of, split
from mse.core.arrays import Floats, inner_kernel
from mse.data.stock import StockData

MEAN, HOLD, PULL, CHANGE, DEVIATION, EQUILIBRIUM, EQUILIBRIUM_PULL = range(7)
"""The rows of `Problem.penalties`: a normal prior's mean and precision; a constant slope; the
precision of log F about last year's; that of log recruits above `recruit_precision`; and the
precision and the slope of a first log number's equilibrium."""
NONE = np.empty((7, 0))
_ANGLE_DAMPING = 0.5
"""Keeps steps short in an angle that the data barely tell. It does not move the optimum."""


def penalties_of(
    data: StockData, options: Options, p: Problem, followed: set[str], warnings: list[str]
) -> Floats:
    """[row, parameter]. `followed` names the series whose levels have the stated meaning."""
    years, fleets, ages = len(data.years), len(data.fleets), p.ages.size
    table = np.zeros((len(NONE), years * (fleets + 1) + ages - 1 + p.prior_mean.size))
    yearly = table[:, : years * (fleets + 1)].reshape(len(table), years, fleets + 1)
    sd = options.recruitment_sd.by_year(data.years, None, "recruitment_sd")
    yearly[DEVIATION, :, fleets] = sd**-2 - p.recruit_precision
    for f, fleet in enumerate(data.fleets):
        if not (stated := (options.stated or {}).get(fleet.name)):
            continue
        if stated.f_change_sd:
            yearly[CHANGE, 1:, f] = (p.fishing[1:, f] & p.fishing[:-1, f]) / stated.f_change_sd**2
        if stated.level and fleet.name in followed and min(stated.curves) == data.years[0]:
            yearly[MEAN, 0, f] = math.log(stated.level)
            yearly[HOLD, 0, f] = precision_of(stated.level_sd) * p.fishing[0, f]
        elif stated.level:
            warnings.append(f"The stated F of {fleet.name} in {min(stated.curves)} is not used.")
    if stock := options.stated_stock:
        yearly[PULL, :, fleets] = stock.recruit_pull
        if stock.first_year == data.years[0] and options.first_year == "free":
            first = [fleets, *range(yearly[0].size, yearly[0].size + ages - 1)]
            table[:, first] += _first_year(stock, data)
        elif stock.first_sd is not None:
            warnings.append(f"The stated prior on the numbers of {stock.first_year} is not used.")
    return table


def _first_year(stock: StatedStock, data: StockData) -> Floats:
    """[row, age]"""
    ages = data.conventions.ages
    table = np.zeros((len(NONE), len(ages)))
    if stock.first_sd is None:
        return table
    if not stock.first_numbers:
        table[EQUILIBRIUM], table[EQUILIBRIUM_PULL] = precision_of(stock.first_sd), stock.first_pull
        return table
    numbers = np.zeros(len(ages))
    for age, number in stock.first_numbers.items():
        if age in ages or (age > ages[-1] and data.conventions.plus_group):
            numbers[min(age, ages[-1]) - ages[0]] += number
    table[MEAN] = np.log(np.where(numbers > 0, numbers, 1))
    table[HOLD] = precision_of(stock.first_sd) * (numbers > 0)
    table[HOLD, 0] *= stock.first_sd > 0
    return table


@inner_kernel
def penalise(x: Floats, p: Problem, state: State, gradient: Floats) -> float:
    """Their sum. Adds to the likelihood's `gradient`, and fills `state.added`."""
    years, fleets = p.fishing.shape
    table, added, own = p.penalties, state.added, fleets + 1
    value = mean = 0.0
    for i in range(x.size):
        gap = x[i] - table[MEAN, i]
        value += table[HOLD, i] * gap**2 / 2 + table[PULL, i] * x[i]
        gradient[i] += table[HOLD, i] * gap + table[PULL, i]
        added[i] = table[HOLD, i] + table[EQUILIBRIUM, i] + table[CHANGE, i]
        if table[CHANGE, i]:
            gap = x[i] - x[i - own]
            value += table[CHANGE, i] * gap**2 / 2
            gradient[i] += table[CHANGE, i] * gap
            gradient[i - own] -= table[CHANGE, i] * gap
            added[i - own] += table[CHANGE, i]
    for i in range(fleets, years * own, own):
        mean += x[i] / years
    more, d_mean = _about_equilibrium(x, p, state, mean, gradient)
    for i in range(fleets, years * own, own):
        value += table[DEVIATION, i] * (x[i] - mean) ** 2 / 2
        gradient[i] += table[DEVIATION, i] * (x[i] - mean)
        d_mean -= table[DEVIATION, i] * (x[i] - mean)
    for i in range(fleets, years * own, own):
        gradient[i] += d_mean / years
    return value + more + _on_curves(x, p, state, gradient)


@inner_kernel
def _about_equilibrium(
    x: Floats, p: Problem, state: State, mean: float, gradient: Floats
) -> tuple[float, float]:
    """The penalty on the first year's numbers, and its slope in `mean` log recruits."""
    years, fleets = p.fishing.shape
    ages, survival = p.ages.size, state.survival[0]
    if not p.penalties[EQUILIBRIUM, fleets]:
        return 0.0, 0.0
    d_centre, centre, value = np.empty(ages), mean, 0.0
    for a in range(ages):
        i = years * (fleets + 1) + a - 1 if a else fleets
        precision, pull = p.penalties[EQUILIBRIUM, i], p.penalties[EQUILIBRIUM_PULL, i]
        if p.plus_group and a == ages - 1:
            centre -= math.log1p(-survival[a])
        value += precision * (x[i] - centre) ** 2 / 2 + pull * centre
        gradient[i] += precision * (x[i] - centre)
        d_centre[a] = pull - precision * (x[i] - centre)
        centre += np.log(survival[a])
    d_shared, older = split(gradient, years, fleets, ages)[2], 0.0
    for a in range(ages - 1, -1, -1):
        d_z = -older
        if p.plus_group and a == ages - 1:
            d_z = -d_centre[a] * survival[a] / (1 - survival[a])
        older += d_centre[a]
        for s in range(fleets):
            c, slope = p.curve[0, s], d_z * state.f[0, s, a]
            gradient[s] += slope
            for k in range(p.curve_start[c + 1] - p.curve_start[c]):
                d_shared[p.curve_start[c] + k] += slope * state.slopes[c, a, k]
    return value, older


@inner_kernel
def _on_curves(x: Floats, p: Problem, state: State, gradient: Floats) -> float:
    """Lognormal priors on the values of stated curves."""
    total = 0.0
    for c in range(p.curve_form.size):
        i = x.size - p.prior_mean.size + p.curve_start[c]
        for row in p.curve_table[c]:
            if not row[UPPER]:
                continue
            if row[PRECISION]:
                value, rate = bounded(x[i], row)
                gap = math.log(value / row[VALUE])
                total += row[PRECISION] * gap**2 / 2
                gradient[i] += row[PRECISION] * gap * rate / value
                state.added[i] += row[PRECISION] * (rate / value) ** 2
            # At a bound the Fisher information is 0, and all curvature is that of the cosine.
            state.added[i] += abs(gradient[i] / math.tan(x[i])) if x[i] else 0.0
            state.added[i] += _ANGLE_DAMPING
            i += 1
    return total
