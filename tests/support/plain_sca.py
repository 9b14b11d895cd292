"""The catch-at-age objective in plain NumPy, written from the equations: its specification."""

import numpy as np
from scipy.special import expit


def plain_objective(x, p):
    years, series, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    yearly = x[: years * (fleets + 1)].reshape(years, -1)
    first, shared = np.split(x[yearly.size :], [ages - 1])

    curves = []
    for form, start, stop in zip(p.curve_form, p.curve_start, p.curve_start[1:], strict=False):
        own, age = shared[start:stop], p.ages + (p.ages[0] == 0)
        if form == 0:
            curve = np.exp(np.insert(own, min(p.reference, own.size), 0))
            curve = np.pad(curve, (0, ages - curve.size), "edge")
        elif form == 1:
            curve = expit(np.exp(own[1]) * (p.ages - own[0]))
        else:
            curve = age ** own[0] * np.exp(-own[1] * age)
        curves.append(curve / curve[p.reference])
    selectivity, log_q = np.array(curves)[p.curve], shared[p.catchability]

    f = (np.exp(yearly[:, :fleets]) * p.fishing)[..., None] * selectivity[:, :fleets]
    z = p.natural_mortality + f.sum(axis=1)
    numbers = np.empty((years, ages))
    numbers[:, 0], numbers[0, 1:] = np.exp(yearly[:, -1]), np.exp(first)
    for y in range(years - 1):
        left = numbers[y] * np.exp(-z[y])
        numbers[y + 1, 1:] = left[:-1]
        numbers[y + 1, -1] += left[-1] * p.plus_group
    catch = f * (numbers * (1 - np.exp(-z)) / z)[:, None]
    seen = numbers[:, None] * np.exp(-p.timing[:, None] * z[:, None])
    predicted = np.hstack([catch, (np.exp(log_q)[..., None] * selectivity * seen)[:, fleets:]])

    totals = (predicted * p.per_fish).sum(axis=2)
    used = p.total_weight > 0
    squares = p.total_weight[used] @ (p.log_total[used] - np.log(totals[used])) ** 2
    squares += np.sum(
        p.effort_weight * (yearly[:, :fleets] - log_q[:, :fleets] - p.log_effort) ** 2
    )
    count = used.sum() + np.count_nonzero(p.effort_weight)
    value = count / 2 * np.log(squares / max(count, 1) + p.variance_floor)
    if p.fixed_variance:
        value = squares / (2 * p.fixed_variance)

    for y, s in np.ndindex(years, series):
        aged = p.counts[y, s] > 0
        expected = predicted[y, s, aged] * p.counts[y, s].sum()
        value += p.counts[y, s, aged] @ np.log(
            p.counts[y, s, aged] * (predicted[y, s] @ p.counted[y, s]) / expected
        )
    by_age = p.at_age_weight > 0
    value += p.at_age_weight[by_age] @ (p.log_at_age[by_age] - np.log(predicted[by_age])) ** 2 / 2
    value += p.recruit_precision * np.sum((yearly[:, -1] - shared[0]) ** 2) / 2
    centre = yearly[0, -1] + p.first_shape if p.first_shape.size else shared[0]
    value += p.first_precision * np.sum((first - centre) ** 2) / 2
    return value + p.prior_precision @ (shared - p.prior_mean) ** 2 / 2
