"""The two backward methods of Takade (2010): ADAPT by eqs. 14-15, and ad hoc tuning.

The last age is a plus group with the F of the age before it. That age's F is not printed, and is
taken to be the mean of the three ages below it.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

import mse
from analysis.red_lakes.fitting import Floats, least

F_RANGE = 1e-3, 5.0
"""ADAPT seeks the last year's F within this."""
_GUESSED_F = 0.1, 0.4, 1.5
_NEWTON_STEPS = 6
_MOST_ITERATIONS = 500


def trace(catch: Floats, m: float, last_f: Floats, pope: bool) -> tuple[Floats, Floats]:
    """Numbers and F [..., year, age], from the last year's F at all but the two oldest ages."""
    numbers, f = np.empty((2, *last_f.shape[:-1], *catch.shape))
    f[..., -1, :-2] = last_f
    for y in range(len(catch) - 1, -1, -1):
        ending = slice(None)
        if y < len(catch) - 1:
            later, ending = numbers[..., y + 1, 1:-1], slice(-2, None)
            f[..., y, :-2] = _f_before(catch[y, :-2] / later, m, pope)
            numbers[..., y, :-2] = later * np.exp(f[..., y, :-2] + m)
        f[..., y, -2:] = f[..., y, -5:-2].mean(axis=-1, keepdims=True)
        numbers[..., y, ending] = catch[y, ending] / share_caught(f[..., y, ending], m, pope)
    return numbers, f


def share_caught(f: Floats, m: float, pope: bool = False) -> Floats:
    """By Baranov's equation, or with the catch taken at mid-year."""
    share: Floats = -np.expm1(-f) * np.exp(-m / 2) if pope else -np.expm1(-f - m) * f / (f + m)
    return share


def _f_before(caught_per_survivor: Floats, m: float, pope: bool) -> Floats:
    f: Floats = np.log1p(caught_per_survivor * np.exp(-m / 2))  # eq. 14
    for _ in range(0 if pope else _NEWTON_STEPS):
        growth = np.exp(f + m)
        miss = f * (growth - 1) - caught_per_survivor * (f + m)
        f = f - miss / (growth * (1 + f) - 1 - caught_per_survivor)
    return f


def calibrated(
    index: Floats, numbers: Floats, intercept: NDArray[np.bool_], trend: NDArray[np.bool_]
) -> Floats:
    """Eq. 15 at each age's least-squares coefficients [..., year, age].

    Some ages have an intercept, and some a catchability that is a straight line in time.
    """
    n = np.swapaxes(numbers / numbers.mean(axis=-2, keepdims=True), -1, -2)
    time = np.linspace(-1, 1, len(index))
    terms = np.stack([np.ones_like(n) * intercept[:, None], n, n * time * trend[:, None]], axis=-1)
    predicted: Floats = (terms @ (np.linalg.pinv(terms) @ index.T[..., None]))[..., 0]
    return np.swapaxes(predicted, -1, -2)


def adapt(
    catch: Floats,
    index: Floats,
    m: float,
    intercept: NDArray[np.bool_],
    trend: NDArray[np.bool_],
    survivors: Mapping[int, float],
) -> tuple[Floats, Floats, float]:
    """Numbers, F and the sum of squares of the index, whose errors are additive.

    `survivors` fixes those of some cohorts, by the position of their age in the last year.
    """
    free = [a for a in range(catch.shape[1] - 2) if a not in survivors]

    def traced(x: Floats) -> tuple[Floats, Floats]:
        last_f = np.empty((*x.shape[:-1], catch.shape[1] - 2))
        last_f[..., free] = np.exp(x)
        for a, fish in survivors.items():
            last_f[..., a] = _f_before(catch[-1, a] / fish, m, pope=True)
        return trace(catch, m, last_f, pope=True)

    def residuals(x: Floats) -> Floats:
        misses = index - calibrated(index, traced(x)[0], intercept, trend)
        return misses.reshape(*x.shape[:-1], -1)

    rising = np.minimum(catch.sum(axis=0).cumsum() / catch.sum() * 2, 1)[free]
    starts = (np.log(np.maximum(f * rising, 2 * F_RANGE[0])) for f in _GUESSED_F)
    x, squares = least(residuals, starts, *np.log(F_RANGE))
    return *traced(x), squares


def ad_hoc(catch: Floats, effort: Floats, m: float) -> tuple[Floats, Floats]:
    """Numbers and F by Laurec-Shepherd tuning on one fleet, with no shrinkage or taper.

    The last year's F at each age is its effort times the geometric mean of F over effort in the
    years before, and the VPA is run again until that settles. A zero catch is left out.
    """
    last_f = np.full(catch.shape[1] - 2, _GUESSED_F[1])
    for _ in range(_MOST_ITERATIONS):
        numbers, f = trace(catch, m, last_f, pope=False)
        q = np.where(catch > 0, f / effort[:, None], np.nan)[:-1, :-2]
        earlier, last_f = last_f, effort[-1] * np.exp(np.nanmean(np.log(q), axis=0))
        if np.abs(last_f / earlier - 1).max() < 1e-7:
            return numbers, f
    raise mse.FitError("the last year's F does not settle")
