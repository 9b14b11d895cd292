"""The catch at age that a cohort method works on, and the options that such methods share."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from mse.assessments.vpa import backward
from mse.assessments.vpa.backward import Cohorts, trace
from mse.assessments.zeros import Zeros
from mse.core.arrays import Bools, Floats
from mse.core.errors import FitError, InputError, listing
from mse.core.parameters import (
    NonNegative,
    Several,
    format_years,
    require_within,
)
from mse.core.schedule import Schedule
from mse.data.fit import StockFit
from mse.data.stock import StockData
from mse.management.history import natural_mortality_of, whole_stock_fit
from mse.management.options import ReferenceOptions

Equation = Literal["baranov", "pope"]
PartialRecruitment = Annotated[Several[NonNegative], Field(min_length=1)]
_FEWEST_YEARS = 3
_POPES_LIMITS = 0.3, 1.2


class CohortOptions(ReferenceOptions):
    """The options of every cohort method."""

    natural_mortality: Schedule | None = None
    """In place of the data's."""
    plus_ratio: Schedule = Schedule(1.0)
    """The plus group's F over that of the oldest true age."""
    plus_method: Literal["backward", "forward"] = "backward"
    """The plus group is sized from its catch and F, or carried on from the first year."""
    zeros: Zeros = "omit"


class Traced(NamedTuple):
    """The cohorts that some F in the last year implies. NaN is unknown."""

    years: range
    numbers: Floats
    """[year + 1, age]; the last row holds the survivors."""
    f: Floats
    """[year, age]"""


@dataclass(frozen=True)
class Catches:
    """The years that have catch at age, ready to be traced."""

    data: StockData
    years: range
    natural_mortality: Floats
    """On the data's years [year + 1, age]."""
    cohorts: Cohorts
    notes: list[str]
    warnings: list[str]

    @property
    def ages(self) -> tuple[int, ...]:
        """The plus group included."""
        return self.data.conventions.ages

    @property
    def rows(self) -> slice:
        """Where the years lie in the data."""
        return self.data.rows_of(self.years)

    def warn_untuned(self, years: int) -> None:
        """Say that the last year's F is only assumed."""
        self.warnings.append(
            f"F in {self.years[-1]} is assumed to be the mean of the {years} years before. No data "
            "tune it, so the latest years are only as good as that guess."
        )

    def changed(self, **rules: Any) -> "Catches":
        """The same catches, with other fields of `Cohorts`."""
        return replace(self, cohorts=self.cohorts._replace(**rules))

    def covering(self, key: str, ages: tuple[int, ...]) -> Bools:
        """The ages of an option, as a mask."""
        require_within(key, ages, self.ages, "the ages")
        return np.array([age in ages for age in self.ages])

    def by_age(self, key: str, values: tuple[float, ...]) -> Floats:
        """An option's list for every age. It may leave out the plus group."""
        if len(values) not in (self.cohorts.top + 1, len(self.ages)):
            raise InputError(
                f"{key} has {len(values)} values. Give one for each age from {self.ages[0]} to "
                f"{self.ages[self.cohorts.top]}."
            )
        return np.array((*values, values[-1])[: len(self.ages)], dtype=np.float64)

    def partial_recruitment(self, values: tuple[float, ...]) -> Floats:
        """That option for every age. A 0 cannot size a cohort from its catch, so it is NaN."""
        pattern = self.by_age("partial_recruitment", values)
        if not (pattern[self.cohorts.top] > 0 and pattern[self.cohorts.oldest_ages].any()):
            raise InputError(
                f"partial_recruitment is 0 at age {listing(np.array(self.ages)[pattern == 0])}. "
                f"Give a value above 0 at age {self.ages[self.cohorts.top]}, and at the ages that "
                "its F follows."
            )
        return np.where(pattern > 0, pattern, np.nan)

    def warn_if_unsized(self, unsized: Bools) -> None:
        """`unsized` marks the ages whose last F is left to a partial recruitment of 0."""
        top = self.cohorts.top
        if ages := list(compress(self.ages[:top], unsized & (self.cohorts.catch[-1] > 0))):
            self.warnings.append(
                f"partial_recruitment is 0 at age {listing(ages)}, which has a catch in "
                f"{self.years[-1]}. Such a cohort is missing in every year, and so are the totals "
                "that hold it. Give a value above 0."
            )

    def traced(self, last_f: Floats, survivors: Floats | None = None) -> Traced:
        """The stock, from last year's F by age or, where they are given, the survivors."""
        shape = self.cohorts.catch.shape
        numbers, f = np.empty((shape[0] + 1, shape[1])), np.empty(shape)
        known = np.full(shape[1], np.nan) if survivors is None else survivors
        trace(self.cohorts, last_f, known, numbers, f)
        return Traced(self.years, numbers, f)

    def stock_fit(self, *draws: Traced) -> StockFit:
        """The first is the best fit."""
        numbers, f = np.array([d.numbers for d in draws]), np.array([d.f[:, None] for d in draws])
        return whole_stock_fit(self.data, self.years, numbers, f, self.natural_mortality)

    def reviewed(self, history: Traced, estimated: Bools | None = None) -> Traced:
        """The stock as it is reported, with notes on what its catches could not tell.

        `estimated` marks the ages whose last year rests on an index, and so needs no catch.
        """
        catch, top = self.cohorts.catch, self.cohorts.top
        unknown = (catch[-1] == 0) & (True if estimated is None else ~estimated)
        if unknown.any():
            history.numbers[-2, unknown] = history.f[-1, unknown] = np.nan
            ages = listing(np.array(self.ages)[unknown])
            full = self.ages[self.cohorts.first_full]
            self.notes.append(
                f"The catch in {self.years[-1]} is zero at age {ages}, so those numbers are "
                f"missing, and so are that year's totals. From age {full}, such a cohort's past is "
                "sized from its last catch; a younger one's is missing too. A younger plus group "
                "(--plus-age), or adapt, may avoid that."
            )
        if closed := int((catch[:-1, top] == 0).sum()):
            self.notes.append(
                f"Cohorts with no catch at age {self.ages[top]}: {closed}. Each is sized from its "
                "last catch, at that year's oldest-age F."
            )
        if never := int((history.numbers[0] == 0).sum()):
            self.notes.append(
                f"Cohorts of {self.years[0]} that are never caught count as 0: {never}."
            )
        m, f = self.cohorts.natural_mortality.max(), np.fmax.reduce(history.f, axis=None)
        if self.cohorts.equation == backward.POPE and (
            m > _POPES_LIMITS[0] or f > _POPES_LIMITS[1]
        ):
            self.notes.append(
                f"Pope's equation is meant for M under {_POPES_LIMITS[0]} and F under "
                f"{_POPES_LIMITS[1]}. Here they reach {m:.2f} and {f:.2f}."
            )
        return history


def catches_of(data: StockData, options: CohortOptions, equation: Equation) -> Catches:
    """The unbroken run of years with catch at age. The oldest F is the mean of up to three ages."""
    mortality, catch = natural_mortality_of(data, options.natural_mortality), data.catch_at_age()
    all_years, missing = np.array(data.years), np.isnan(catch)
    present = all_years[~missing.all(axis=1)].tolist()
    if len(present) < _FEWEST_YEARS:
        raise FitError(f"it needs at least {_FEWEST_YEARS} years of catch at age")
    fished = all_years[(catch > 0).any(axis=1)].tolist() or present[:1]
    years = range(min(fished[0], present[-_FEWEST_YEARS]), present[-1] + 1)
    rows = data.rows_of(years)
    if gaps := all_years[rows][missing[rows].any(axis=1)].tolist():
        raise FitError(
            f"catch at age is missing in {format_years(gaps)}, and a cohort cannot be traced "
            "through a gap. Choose --years on one side of it, or use sca"
        )
    notes = []
    if rest := set(all_years[~np.isnan(data.catch).all(axis=1)].tolist()) - set(years):
        notes.append(f"Years with no catch at age are left out: {format_years(rest)}.")
    top = catch.shape[1] - 1 - data.conventions.plus_group
    if top < 1:
        raise InputError("it needs two ages besides the plus group.")
    plus_ratio = options.plus_ratio.by_year(years, None, "plus_ratio")
    if plus_ratio.min() <= 0:
        raise InputError(f"plus_ratio has {plus_ratio.min():g}; it must be above 0.")
    position = np.arange(catch.shape[1])
    cohorts = Cohorts(
        catch=np.ascontiguousarray(catch[rows]),
        natural_mortality=np.array(mortality[rows], order="C"),
        top=top,
        first_full=min(int(catch[rows, :top].sum(axis=0).argmax()) + 1, top - 1),
        equation=backward.EQUATIONS[equation],
        start=backward.BARANOV,
        oldest_rule=backward.MEAN,
        oldest_ages=(position < top) & (position >= max(top - 3, top // 2)),
        oldest_ratio=1.0,
        rule_to_the_end=False,
        oldest_f=np.zeros(len(years)),
        plus_ratio=plus_ratio,
        forward_plus=options.plus_method == "forward",
    )
    return Catches(data, years, mortality, cohorts, notes, [])
