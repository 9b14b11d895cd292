"""Virtual population analysis and Pope's cohort analysis, with last year's F assumed."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mse.assessments.vpa import backward
from mse.assessments.vpa.catches import Equation, PartialRecruitment, catches_of
from mse.assessments.vpa.oldest import OldestAgeOptions
from mse.assessments.vpa.outcome import estimate_of
from mse.assessments.vpa.pattern import recent_f
from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.parameters import Positive
from mse.core.plugins import assessment
from mse.data.stock import StockData


@assessment("vpa")
class VirtualPopulation(OldestAgeOptions):
    """Virtual population analysis: traces each cohort back through Baranov's equation, from an
    assumed F in the last year."""

    equation: ClassVar[Equation] = "baranov"
    terminal_f: Positive | None = None
    """Last year's F: that of `partial_recruitment` 1, or else the mean F. By default, F at each
    age is the mean of the `recent_years` before."""
    partial_recruitment: PartialRecruitment | None = None
    """Last year's F by age, over `terminal_f`. By default, the pattern of the `recent_years`."""
    recent_years: Annotated[int, Field(ge=1)] = 3
    """How many years before the last give its F, or its pattern."""
    last_recruits: Positive | None = None
    """Known numbers at the youngest age in the last year, in place of their F."""
    last_catch_equation: Literal["baranov", "pope", "complete"] | None = None
    """The equation that sizes a cohort from its last catch; "complete" where the catch at the
    oldest age holds all that the cohort ever gave. By default, Baranov's."""

    def __call__(self, data: StockData) -> Estimate:
        catches = self.close(catches_of(data, self, self.equation), self.partial_recruitment)
        if self.last_catch_equation:
            catches = catches.changed(start=backward.EQUATIONS[self.last_catch_equation])
        if self.partial_recruitment:
            if not self.terminal_f:
                raise InputError("partial_recruitment needs a terminal_f to multiply.")
            last_f = self.terminal_f * catches.partial_recruitment(self.partial_recruitment)
        else:
            last_f = recent_f(catches, self.recent_years, self.terminal_f or 0)
        if not self.terminal_f:
            catches.warn_untuned(self.recent_years)
        if self.last_recruits:
            c = catches.cohorts
            if self.last_recruits <= c.catch[-1, 0]:
                raise InputError(f"last_recruits must exceed their catch, {c.catch[-1, 0]:g}.")
            equation = backward.POPE if c.start == backward.POPE else backward.BARANOV
            m = c.natural_mortality[-1, 0]
            last_f[0] = backward.f_from(c.catch[-1, 0], self.last_recruits, m, equation)
        catches.warn_if_unsized(np.isnan(last_f))
        history = catches.reviewed(catches.traced(last_f))
        return estimate_of(catches, history, self, {})


@assessment("pope")
class CohortAnalysis(VirtualPopulation):
    """Pope's cohort analysis: as vpa, with each year's catch taken at mid-year."""

    equation: ClassVar[Equation] = "pope"
