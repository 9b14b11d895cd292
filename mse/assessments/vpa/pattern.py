"""The last year's F by age, where only the years before it can tell."""

import numpy as np

from mse.assessments.vpa import backward
from mse.assessments.vpa.catches import Catches
from mse.core.arrays import Floats, kernel, known_mean, ratio
from mse.core.errors import FitError
from mse.management.history import PLAUSIBLE_F

_MOST_PASSES = 5000
_SETTLED = 1e-11
_FIRST_F = 0.3
_PLAUSIBLE_SHARE = 0.1, 5.0
"""Of the mean F, at the ages that it covers and above. The iteration can collapse beyond them."""
_PATTERN_YEARS = slice(-8, -2)
"""Recent, but clear of the guess that the last two years echo."""
_LEAST_SELECTED = 1e-4


def flat_topped(catches: Catches) -> Floats:
    """The recent pattern [age], rising to 1 at its peak among the ages of mean F, and then flat."""
    f = catches.traced(np.full(len(catches.ages), _FIRST_F)).f
    f = f[_PATTERN_YEARS] if len(f) > 4 else f
    covered = catches.data.conventions.mean_f_ages
    pattern = known_mean(ratio(f, known_mean(f[:, covered], axis=1)[:, None]), axis=0)
    rising = np.fmax.accumulate(pattern) / np.fmax.reduce(pattern[covered])
    return np.asarray(np.clip(np.nan_to_num(rising, nan=1), _LEAST_SELECTED, 1))


def recent_f(catches: Catches, years: int, level: float) -> Floats:
    """The last year's F [age] that equals the mean of the years before it.

    With a `level` above 0, only its pattern does, and that is its mean F.
    """
    if years >= len(catches.years):
        raise FitError(f"recent_years = {years} needs more than that many years of catch at age")
    covered = catches.data.conventions.mean_f_ages
    last_f = np.full(len(catches.ages), level or _FIRST_F)
    settled = _settle(catches.cohorts, years, float(level), covered / covered.sum(), last_f)
    found = last_f[covered].mean()
    shares = last_f[covered.argmax() : catches.cohorts.top + 1] / found
    sound = settled and _PLAUSIBLE_SHARE[0] < shares.min() and shares.max() < _PLAUSIBLE_SHARE[1]
    if level and not sound:
        catches.notes.append(
            "The recent years give no steady pattern by age, so it is flat-topped."
        )
        pattern = flat_topped(catches)
        return np.asarray(level * pattern / pattern[covered].mean())
    if not (sound and PLAUSIBLE_F[0] < found < PLAUSIBLE_F[1]):
        raise FitError("no F in the last year equals the mean of those before. Give --terminal-f")
    return last_f


@kernel
def _settle(c: backward.Cohorts, years: int, level: float, shares: Floats, last_f: Floats) -> bool:
    count, ages = c.catch.shape
    numbers, f = np.empty((count + 1, ages)), np.empty((count, ages))
    unknown, mean = np.full(ages, np.nan), np.empty(ages)
    for _ in range(_MOST_PASSES):
        backward.trace(c, last_f, unknown, numbers, f)
        found = change = 0.0
        for a in range(ages):
            total = known = 0.0
            for y in range(count - 1 - years, count - 1):
                if not np.isnan(f[y, a]):
                    total, known = total + f[y, a], known + 1
            mean[a] = total / known if total > 0 else np.nan
        for a in range(ages - 2, -1, -1):  # an age with no recent catch takes the next one's F
            mean[a] = mean[a + 1] if np.isnan(mean[a]) else mean[a]
        for a in range(ages):
            mean[a] = mean[a - 1] if np.isnan(mean[a]) else mean[a]
            found += mean[a] * shares[a]
        if np.isnan(found):
            return False
        for a in range(ages):
            new = np.sqrt(last_f[a] * mean[a] * (level / found if level else 1.0))
            change, last_f[a] = max(change, abs(new / last_f[a] - 1)), new
        if change < _SETTLED:
            return True
    return False
