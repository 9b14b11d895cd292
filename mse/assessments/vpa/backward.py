"""Trace cohorts back through their catches. Equation numbers are those of O'Boyle (1981)."""

from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, inner_kernel, kernel
from mse.dynamics.mortality import mean_alive

BARANOV, POPE, COMPLETE = range(3)
EQUATIONS = {"baranov": BARANOV, "pope": POPE, "complete": COMPLETE}
GIVEN, MEAN, WEIGHTED, HEINCKE, PLUS_GROUP = range(5)
RULES = {"mean": MEAN, "weighted": WEIGHTED, "heincke": HEINCKE, "plus-group": PLUS_GROUP}

HIGHEST_F = 20.0
_LOWEST_F = 1e-9
_MOST_STEPS = 60


class Cohorts(NamedTuple):
    """The catches, and the rules that close each cohort."""

    catch: Floats
    """[year, age]"""
    natural_mortality: Floats
    """[year, age]"""
    top: int
    """The position of the oldest true age. Any age above it is a plus group."""
    first_full: int
    """That of the first age that is taken to be fully selected."""
    equation: int
    """Steps a cohort back."""
    start: int
    """Sizes a cohort from its last catch and F."""
    oldest_rule: int
    oldest_ages: Bools
    """Those whose F the rule takes [age]."""
    oldest_ratio: float
    rule_to_the_end: bool
    """Whether the rule holds in the last year too."""
    oldest_f: Floats
    """Where the rule is GIVEN [year]."""
    plus_ratio: Floats
    """The plus group's F over that of the oldest true age [year]."""
    forward_plus: bool


@kernel
def step_back(later: float, catch: float, m: float, equation: int) -> tuple[float, float]:
    """A cohort's numbers and F in one year, from its survivors and its catch."""
    half = np.exp(m / 2)
    numbers = (later * half + catch) * half  # eq. 7
    f = np.log1p(catch / (later * half))
    if equation == BARANOV and catch > 0:
        quotient = catch / later
        for _ in range(_MOST_STEPS):  # Halley's method on eq. 3: F (e^Z - 1) = Z C / N
            growth = np.exp(f + m)
            miss = f * (growth - 1) - quotient * (f + m)
            slope = growth * (1 + f) - 1 - quotient
            change = miss / (slope - miss * growth * (2 + f) / (2 * slope))
            f -= change
            numbers = later * growth * (1 - change + change**2 / 2)
            if not abs(change) > 1e-5 * min(f, 1.0):  # what is left is about its cube
                break
    return numbers, f


@kernel
def size_from(catch: float, f: float, m: float, equation: int) -> float:
    """The numbers that give a catch at some F."""
    if equation == POPE:
        return float(-catch * np.exp(m / 2) / np.expm1(-f))
    if equation == COMPLETE:
        return catch * (f + m) / f  # eq. 9
    return catch / (f * mean_alive(f + m, np.exp(-f - m)))  # eq. 8


@kernel
def f_from(catch: float, numbers: float, m: float, equation: int) -> float:
    """The F that takes a catch from some numbers, up to a ceiling."""
    low, high = _LOWEST_F, HIGHEST_F
    for _ in range(_MOST_STEPS):
        f = np.sqrt(low * high)
        low, high = (f, high) if size_from(catch, f, m, equation) > numbers else (low, f)
    return low if catch > 0 else 0.0


@kernel
def trace(c: Cohorts, last_f: Floats, survivors: Floats, numbers: Floats, f: Floats) -> None:
    """Fill `numbers` [year + 1, age] and `f` [year, age].

    A cohort ends in its `survivors` [age, a year on] where those are known, and else has `last_f`
    [age] in the last year. One that then has no catch is sized from its last catch if it is
    fully selected, and else is NaN throughout.
    """
    last, m = len(f) - 1, c.natural_mortality
    numbers[last + 1, 0] = survivors[0]
    for a in range(c.top):
        if not np.isnan(survivors[a + 1]):
            numbers[last, a], f[last, a] = step_back(
                survivors[a + 1], c.catch[last, a], m[last, a], c.equation
            )
        elif c.catch[last, a] > 0:
            start = BARANOV if c.start == COMPLETE else c.start
            numbers[last, a] = size_from(c.catch[last, a], last_f[a], m[last, a], start)
            f[last, a] = last_f[a]
        else:
            numbers[last, a] = f[last, a] = 0.0 if a >= c.first_full else np.nan
        numbers[last + 1, a + 1] = numbers[last, a] * np.exp(-f[last, a] - m[last, a])
    oldest = last_f[c.top]
    if c.rule_to_the_end and c.oldest_rule != PLUS_GROUP:
        oldest = _oldest_f(c, last, numbers, f)
    oldest = oldest if oldest > 0 else m[last, c.top]  # in a closed year, F is taken to have been M
    _close_year(c, last, oldest, numbers, f)

    for y in range(last - 1, -1, -1):
        for a in range(c.top):
            numbers[y, a] = f[y, a] = 0
            if numbers[y + 1, a + 1] != 0:
                numbers[y, a], f[y, a] = step_back(
                    numbers[y + 1, a + 1], c.catch[y, a], m[y, a], c.equation
                )
        found = _oldest_f(c, y, numbers, f)
        oldest = found if found > 0 else oldest  # a year with nothing to go by takes the next's
        _close_year(c, y, oldest, numbers, f)
    _carry_forward(c, numbers, f)


@inner_kernel
def _close_year(c: Cohorts, y: int, oldest: float, numbers: Floats, f: Floats) -> None:
    """Size the cohorts whose last catch falls in this year, and the plus group."""
    for a in range(f.shape[1]):
        if a >= c.top or numbers[y, a] == 0:
            own = oldest * (c.plus_ratio[y] if a > c.top else 1.0)
            start = BARANOV if c.start == COMPLETE and a != c.top else c.start
            numbers[y, a] = size_from(c.catch[y, a], own, c.natural_mortality[y, a], start)
            f[y, a] = own if c.catch[y, a] > 0 else 0.0


@inner_kernel
def _oldest_f(c: Cohorts, y: int, numbers: Floats, f: Floats) -> float:
    """F at the oldest true age, from the younger ages of the same year (section 3.2)."""
    if c.oldest_rule == GIVEN:
        return float(c.oldest_f[y])
    if c.oldest_rule == PLUS_GROUP:
        return _shared_with_plus_group(c, y, numbers[y + 1, -1])
    top = bottom = 0.0
    for a in range(c.top):
        if c.oldest_ages[a] and numbers[y, a] > 0:
            if c.oldest_rule == HEINCKE:
                top += numbers[y, a] * np.exp(-c.natural_mortality[y, a])
                bottom += numbers[y + 1, a + 1]
            else:
                weight = numbers[y, a] if c.oldest_rule == WEIGHTED else 1.0
                top, bottom = top + weight * f[y, a], bottom + weight
    level = top / bottom if bottom else np.nan
    level = np.log(level) if c.oldest_rule == HEINCKE else level
    return c.oldest_ratio * level if level > _LOWEST_F else np.nan


@inner_kernel
def _shared_with_plus_group(c: Cohorts, y: int, later: float) -> float:
    """The F at which the two oldest ages leave exactly next year's plus group."""
    if not (later > 0 and c.catch[y, -1] + c.catch[y, -2] > 0):
        return np.nan
    low, high = _LOWEST_F, HIGHEST_F
    for _ in range(_MOST_STEPS):
        f, left = np.sqrt(low * high), 0.0
        for a in range(c.top, c.top + 2):
            own, m = f * (c.plus_ratio[y] if a > c.top else 1.0), c.natural_mortality[y, a]
            left += size_from(c.catch[y, a], own, m, c.equation) * np.exp(-own - m)
        low, high = (f, high) if left > later else (low, f)
    return low


@inner_kernel
def _carry_forward(c: Cohorts, numbers: Floats, f: Floats) -> None:
    """Fill in the survivors: of the last year, and of each cohort after its last catch."""
    years, ages = f.shape
    m = c.natural_mortality
    for y in range(1, years + 1):
        for a in range(1, ages):
            projected = c.forward_plus and a > c.top
            if y == years or numbers[y, a] == 0 or projected:
                numbers[y, a] = numbers[y - 1, a - 1] * np.exp(-f[y - 1, a - 1] - m[y - 1, a - 1])
                if a > c.top:
                    numbers[y, a] += numbers[y - 1, a] * np.exp(-f[y - 1, a] - m[y - 1, a])
                if projected and y < years:
                    f[y, a] = f_from(c.catch[y, a], numbers[y, a], m[y, a], c.equation)
