"""The negative log posterior and its gradient, by one sweep forward and one back.

Equation numbers are those of Berger (2011). Weights are inverse variances, as that text has them.
"""

import numpy as np

from mse.assessments.sca.curves import AT_AGE, log_stated
from mse.assessments.sca.penalties import penalise
from mse.assessments.sca.problem import MEAN_RECRUITS, YEAR_ROUND, Problem, State, split
from mse.core.arrays import Floats, inner_kernel, kernel
from mse.dynamics.mortality import age_one_year, mean_alive
from mse.dynamics.selectivity import log_selectivity


@kernel
def objective(x: Floats, p: Problem, state: State, gradient: Floats) -> float:
    """The objective at `x`. Fills `state` and `gradient`."""
    project(x, p, state)
    value = _composition_term(p, state) + _lognormal_term(x, p, state) + _at_age_term(p, state)
    _sweep_adjoint(x, p, state, gradient)
    if p.penalties.size:
        value += penalise(x, p, state, gradient)
    return value + _priors(x, p, gradient)


@kernel
def project(x: Floats, p: Problem, state: State) -> None:
    """Fill in the stock and the data that it predicts."""
    years, series, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    yearly, first, shared = split(x, years, fleets, ages)
    numbers, f, survival, predicted = state.numbers, state.f, state.survival, state.predicted
    selectivity, z_slope, curve = state.selectivity, state.z_slope, p.curve
    for c in range(p.curve_form.size):
        own = shared[p.curve_start[c] : p.curve_start[c + 1]]
        logs = state.log_selectivity[c]
        if p.curve_form[c] < AT_AGE:
            log_selectivity(p.curve_form[c], own, p.ages, p.reference, logs, state.slopes[c])
        else:
            log_stated(p.curve_form[c], p.curve_table[c], own, p.ages, logs, state.slopes[c])
        for a in range(ages):
            selectivity[c, a] = np.exp(logs[a])
    for a in range(1, ages):
        numbers[0, a] = np.exp(first[a - 1])

    z, surveyed = np.empty(ages), np.empty(ages)
    for y in range(years):
        numbers[y, 0] = np.exp(yearly[y, fleets])  # eq. 4.2.1
        for a in range(ages):
            z[a] = p.natural_mortality[y, a]
        for s in range(fleets):
            level = np.exp(yearly[y, s]) if p.fishing[y, s] else 0.0
            for a in range(ages):
                f[y, s, a] = level * selectivity[curve[y, s], a]  # eq. 4.2.6
                z[a] += f[y, s, a]  # eq. 4.2.5
        for a in range(ages):
            survival[y, a] = np.exp(-z[a])
            alive = mean_alive(z[a], survival[y, a])
            slope = (survival[y, a] / alive - 1) / z[a]
            for s in range(fleets):
                predicted[y, s, a] = f[y, s, a] * alive * numbers[y, a]  # eq. 4.2.15
                z_slope[y, s, a] = slope
        for s in range(fleets, series):
            round_year = p.timing[s] == YEAR_ROUND
            if round_year:
                for a in range(ages):
                    surveyed[a] = numbers[y, a] * mean_alive(z[a], survival[y, a])
            elif s == fleets or p.timing[s] != p.timing[s - 1]:
                for a in range(ages):
                    surveyed[a] = numbers[y, a] * np.exp(-p.timing[s] * z[a])
            q = np.exp(shared[p.catchability[y, s]])
            for a in range(ages):
                predicted[y, s, a] = q * selectivity[curve[y, s], a] * surveyed[a]  # eq. 4.2.17
                z_slope[y, s, a] = z_slope[y, 0, a] if round_year else -p.timing[s]
        age_one_year(numbers[y], survival[y], p.plus_group, numbers[y + 1])


@inner_kernel
def _composition_term(p: Problem, state: State) -> float:
    """Eqs. 4.4.4 and 4.4.5.

    Series that see the same fish differ only in selectivity, so they share one log per age.
    """
    years, series, ages = p.counts.shape
    fleets, counts, predicted = p.fishing.shape[1], p.counts, state.predicted
    log_seen = np.empty(ages)
    value = p.saturated
    for y in range(years):
        leader = -1
        for s in range(series):
            size = total = 0.0
            for a in range(ages):
                size += counts[y, s, a]
                total += predicted[y, s, a] * p.counted[y, s, a]
            if size == 0:
                continue
            c = p.curve[y, s]
            level = predicted[y, s, p.reference] / state.selectivity[c, p.reference]
            if leader < 0 or (s >= fleets and (leader < fleets or p.timing[s] != p.timing[leader])):
                leader = s
                for a in range(ages):
                    log_seen[a] = np.log(predicted[y, s, a] / level) - state.log_selectivity[c, a]
            value += size * np.log(total / level)
            for a in range(ages):
                value -= counts[y, s, a] * (log_seen[a] + state.log_selectivity[c, a])
    return value


@inner_kernel
def _at_age_term(p: Problem, state: State) -> float:
    """Numbers at age with independent lognormal errors."""
    years, series, ages = p.counts.shape
    value = 0.0
    for y in range(years):
        for s in range(series):
            for a in range(ages):
                if p.at_age_weight[y, s, a] > 0:
                    gap = p.log_at_age[y, s, a] - np.log(state.predicted[y, s, a])
                    value += p.at_age_weight[y, s, a] * gap**2 / 2
    return value


@inner_kernel
def _lognormal_term(x: Floats, p: Problem, state: State) -> float:
    """Eqs. 4.4.1 to 4.4.3, with the one variance that they share solved in closed form."""
    years, series, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    yearly, _, shared = split(x, years, fleets, ages)
    squares, count = 0.0, 0
    for y in range(years):
        for s in range(series):
            if p.total_weight[y, s] > 0:
                total = 0.0
                for a in range(ages):
                    total += state.predicted[y, s, a] * p.per_fish[y, s, a]
                state.residual[y, s] = p.log_total[y, s] - np.log(total)
                squares += p.total_weight[y, s] * state.residual[y, s] ** 2
                count += 1
            if s < fleets and p.effort_weight[y, s] > 0:
                deviation = yearly[y, s] - shared[p.catchability[y, s]] - p.log_effort[y, s]
                squares += p.effort_weight[y, s] * deviation**2
                count += 1
    if p.fixed_variance > 0:
        state.variance[0] = p.fixed_variance
        return squares / (2 * p.fixed_variance)
    state.variance[0] = squares / count + p.variance_floor
    return float(count / 2 * np.log(state.variance[0]))


@inner_kernel
def _sweep_adjoint(x: Floats, p: Problem, state: State, gradient: Floats) -> None:
    """The likelihood's gradient. `by_*` are its slopes in log numbers, Z and log selectivity."""
    years, series, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    yearly, _, shared = split(x, years, fleets, ages)
    for i in range(gradient.size):
        gradient[i] = 0.0
    d_yearly, d_first, d_shared = split(gradient, years, fleets, ages)
    d_selectivity = np.zeros(state.selectivity.shape)
    d_numbers, d_later, d_z = np.zeros(ages), np.zeros(ages), np.zeros(ages)
    numbers, predicted, counts, precision = (
        state.numbers,
        state.predicted,
        p.counts,
        1 / state.variance[0],
    )

    for y in range(years - 1, -1, -1):
        for a in range(ages):
            older = min(a + 1, ages - 1)
            share = numbers[y, a] * state.survival[y, a] / numbers[y + 1, older]
            d_numbers[a] = d_later[older] * share if p.plus_group or a < older else 0.0
            d_z[a] = -d_numbers[a]
        for s in range(series):
            size = total = measured = 0.0
            for a in range(ages):
                size += counts[y, s, a]
                total += predicted[y, s, a] * p.counted[y, s, a]
                measured += predicted[y, s, a] * p.per_fish[y, s, a]
            if measured == 0:
                continue
            d_level = -precision * p.total_weight[y, s] * state.residual[y, s]
            per_measured, per_fish, c = d_level / measured, size / total, p.curve[y, s]
            for a in range(ages):
                pull = per_measured * p.per_fish[y, s, a] + per_fish * p.counted[y, s, a]
                slope = predicted[y, s, a] * pull - counts[y, s, a]
                if p.at_age_weight[y, s, a] > 0:
                    pull = p.at_age_weight[y, s, a] * (
                        np.log(predicted[y, s, a]) - p.log_at_age[y, s, a]
                    )
                    slope, d_level = slope + pull, d_level + pull
                d_numbers[a] += slope
                d_z[a] += slope * state.z_slope[y, s, a]
                d_selectivity[c, a] += slope
            if s < fleets:
                d_yearly[y, s] += d_level
            else:
                d_shared[p.catchability[y, s]] += d_level
        for s in range(fleets):
            q, c = p.catchability[y, s], p.curve[y, s]
            pull = (
                precision * p.effort_weight[y, s] * (yearly[y, s] - shared[q] - p.log_effort[y, s])
            )
            d_shared[q] -= pull
            for a in range(ages):
                pull += d_z[a] * state.f[y, s, a]
                d_selectivity[c, a] += d_z[a] * state.f[y, s, a]
            d_yearly[y, s] += pull
        d_yearly[y, fleets] = d_numbers[0]
        d_numbers, d_later = d_later, d_numbers

    for a in range(ages):
        if a:
            d_first[a - 1] = d_later[a]
        for c in range(p.curve_form.size):
            for k in range(p.curve_start[c + 1] - p.curve_start[c]):
                d_shared[p.curve_start[c] + k] += d_selectivity[c, a] * state.slopes[c, a, k]


@inner_kernel
def _priors(x: Floats, p: Problem, gradient: Floats) -> float:
    """Normal priors: recruits and first numbers about mean recruitment, and the shared ones."""
    years, _, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    yearly, first, shared = split(x, years, fleets, ages)
    d_yearly, d_first, d_shared = split(gradient, years, fleets, ages)
    value = 0.0
    for y in range(years):
        gap = yearly[y, fleets] - shared[MEAN_RECRUITS]
        value += p.recruit_precision * gap**2 / 2
        d_yearly[y, fleets] += p.recruit_precision * gap
        d_shared[MEAN_RECRUITS] -= p.recruit_precision * gap
    for a in range(ages - 1):
        if p.first_shape.size:
            gap = first[a] - p.first_shape[a] - yearly[0, fleets]
            d_yearly[0, fleets] -= p.first_precision * gap
        else:
            gap = first[a] - shared[MEAN_RECRUITS]
            d_shared[MEAN_RECRUITS] -= p.first_precision * gap
        value += p.first_precision * gap**2 / 2
        d_first[a] += p.first_precision * gap
    for k in range(shared.size):
        gap = shared[k] - p.prior_mean[k]
        value += p.prior_precision[k] * gap**2 / 2
        d_shared[k] += p.prior_precision[k] * gap
    return value
