"""ADAPT in plain NumPy and SciPy, written from the equations: its specification and its peer.

It covers what a NOAA file asks for: Baranov's equation, Heincke's rule, a plus group with the F of
the oldest true age, and surveys by age at one time or as the year's mean.
"""

import numpy as np
from scipy.optimize import leastsq


def _f_behind(later, catch, m):
    f = np.log1p(catch * np.exp(-m / 2) / later)
    for _ in range(50):
        z = f + m
        grown = np.expm1(z)
        step = (later * grown * f / z - catch) / (later * (grown * m / z**2 + (grown + 1) * f / z))
        f = f - step
        if np.abs(step).max() < 1e-10:
            return f
    raise ArithmeticError("no F fits the catch")


def plain_stock(survivors, catch, m, pattern, rule_ages):
    """Numbers and F [year, age], from the survivors at the second to the oldest true age."""
    numbers, f = np.empty((2, *catch.shape))
    later = survivors
    for y in reversed(range(len(catch))):
        f[y, :-2] = _f_behind(later, catch[y, :-2], m[y, :-2])
        numbers[y, :-2] = later * np.exp(f[y, :-2] + m[y, :-2])
        if y == len(catch) - 1:
            f[y, -2:] = f[y, :-2][pattern[:-2] == 1].mean() * pattern[-2]
        else:
            alive = numbers[y, rule_ages] @ np.exp(-m[y, rule_ages])
            f[y, -2:] = np.log(alive / later[rule_ages].sum())
        z = f[y, -2:] + m[y, -2:]
        numbers[y, -2:] = catch[y, -2:] * z / (f[y, -2:] * -np.expm1(-z))
        later = numbers[y, 1:-1]
    return numbers, f


def plain_adapt(data, pattern, rule_ages, first_guess):
    """The survivors, and the sum of squares."""
    catch, m, pattern = data.catch_at_age(), data.natural_mortality[:-1], np.array(pattern)
    index = data.at_age()[:, len(data.fleets) :]
    used = index > 0
    logs, count = np.log(np.where(used, index, 1)), np.maximum(used.sum(axis=0), 1)
    timing = np.array([s.timing for s in data.surveys])[:, None]
    is_mean = np.array([s.duration == 1 for s in data.surveys])[:, None]

    def residuals(x):
        numbers, f = plain_stock(np.exp(x), catch, m, pattern, rule_ages)
        z = (f + m)[:, None]
        alive = np.where(is_mean, -np.expm1(-z) / z, np.exp(-z * timing))
        gaps = used * (logs - np.log(numbers[:, None] * alive))
        return (gaps - gaps.sum(axis=0) / count)[used]

    x = leastsq(residuals, np.log(first_guess), ftol=1e-11, xtol=1e-11)[0]
    return np.exp(x), residuals(x) @ residuals(x)
