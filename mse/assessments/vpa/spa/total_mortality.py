"""Total mortality from the catches alone, which gives the first guesses of F (section 3.2)."""

import numpy as np

from mse.core.arrays import Bools, Floats, known_mean, ratio


def paloheimo_z(catch: Floats, effort: Floats) -> Floats:
    """From each age and year to the next [year, age]; missing in the last of each."""
    rate = ratio(catch, effort[:, None])
    log_rate = np.log(np.where(rate > 0, rate, np.nan))
    z = np.full(catch.shape, np.nan)
    z[:-1, :-1] = log_rate[:-1, :-1] - log_rate[1:, 1:]
    return z


def catch_curve_z(catch: Floats, ages: Bools) -> Floats:
    """Each year's fall of log catch with age, over some ages [year]."""
    used = ages & (catch > 0)
    age = np.where(used, np.arange(ages.size), np.nan)
    age -= known_mean(age, axis=1)[:, None]
    log_catch = np.log(np.where(used, catch, np.nan))
    return -ratio(np.nansum(age * log_catch, axis=1), np.nansum(age**2, axis=1))
