"""Virtual population analysis and Pope's cohort analysis, with last year's F assumed."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mse.assessment.cohorts import backward
from mse.assessment.cohorts.catches import Catches, Equation, catches_of
from mse.assessment.cohorts.oldest import OldestAgeOptions
from mse.assessment.cohorts.outcome import estimate_of
from mse.core.arrays import Floats, kernel
from mse.core.errors import FitError, InputError
from mse.core.estimate import Estimate
from mse.core.parameters import Positive, Positives
from mse.core.plugins import assessment
from mse.data.stock import StockData

_MOST_PASSES = 5000
_SETTLED = 1e-11
_FIRST_F = 0.3
_PLAUSIBLE_F = 1e-3, 10.0


@assessment("vpa")
class VirtualPopulation(OldestAgeOptions):
    """Virtual population analysis: traces each cohort back through Baranov's equation, from an
    assumed F in the last year."""

    equation: ClassVar[Equation] = "baranov"
    terminal_f: Positive | None = None
    """Last year's F: that of `partial_recruitment` 1, or else the mean F. By default, F at each
    age is the mean of the `recent_years` before."""
    partial_recruitment: Positives | None = None
    """Last year's F by age, over `terminal_f`. By default, the pattern of the `recent_years`."""
    recent_years: Annotated[int, Field(ge=1)] = 3
    last_recruits: Positive | None = None
    """Known numbers at the youngest age in the last year, in place of their F."""
    start: Literal["baranov", "pope", "complete"] | None = None
    """The equation that sizes a cohort from its last catch; "complete" where the catch at the
    oldest age holds all that the cohort ever gave. By default, Baranov's."""

    def __call__(self, data: StockData) -> Estimate:
        catches = self.close(catches_of(data, self, self.equation), self.partial_recruitment)
        if self.start:
            catches = catches.changed(start=backward.EQUATIONS[self.start])
        warnings = []
        if self.partial_recruitment:
            if not self.terminal_f:
                raise InputError("partial_recruitment needs a terminal_f to multiply.")
            last_f = self.terminal_f * catches.by_age(
                "partial_recruitment", self.partial_recruitment
            )
        else:
            last_f = recent_f(catches, self.recent_years, self.terminal_f or 0)
        if not self.terminal_f:
            warnings.append(
                f"F in {catches.years[-1]} is assumed to be the mean of the {self.recent_years} "
                "years before. No data tune it, so the latest years are only as good as that guess."
            )
        if self.last_recruits:
            c = catches.cohorts
            if self.last_recruits <= c.catch[-1, 0]:
                raise InputError(f"last_recruits must exceed their catch, {c.catch[-1, 0]:g}.")
            equation = backward.POPE if c.start == backward.POPE else backward.BARANOV
            m = c.natural_mortality[-1, 0]
            last_f[0] = backward.f_from(c.catch[-1, 0], self.last_recruits, m, equation)
        history = catches.reviewed(catches.traced(last_f))
        return estimate_of(catches, history, self, {}, warnings=warnings)


@assessment("pope")
class CohortAnalysis(VirtualPopulation):
    """Pope's cohort analysis: as vpa, with each year's catch taken at mid-year."""

    equation: ClassVar[Equation] = "pope"


def recent_f(catches: Catches, years: int, level: float) -> Floats:
    """The last year's F [age] that equals the mean of the years before it.

    With a `level` above 0, only its pattern does, and that is its mean F.
    """
    if years >= len(catches.years):
        raise FitError(f"recent_years = {years} needs more than that many years of catch at age")
    covered = catches.data.conventions.mean_f_ages
    last_f = np.full(len(catches.ages), level or _FIRST_F)
    settled = _settle(catches.cohorts, years, level, covered / covered.sum(), last_f)
    if not (settled and _PLAUSIBLE_F[0] < last_f[covered].mean() < _PLAUSIBLE_F[1]):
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
