"""ADAPT (Gavaris 1988): a cohort analysis whose survivors are fitted to indices of abundance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.assessments.vpa.catches import Catches, Equation, PartialRecruitment, catches_of
from mse.assessments.vpa.indices import Indices, indices_of, log_residuals
from mse.assessments.vpa.oldest import OldestAgeOptions
from mse.assessments.vpa.outcome import estimate_of
from mse.assessments.vpa.pattern import flat_topped
from mse.assessments.vpa.resampling import CatchErrors, IndexErrors, catch_errors, index_errors
from mse.assessments.vpa.survivors import Survivors, last_year, search
from mse.core.arrays import Bools, Floats
from mse.core.errors import FitError, InputError, listing
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled, stack_draws
from mse.core.parameters import ByName, Names, Positives, Years, format_years
from mse.core.plugins import register
from mse.core.schedule import Schedule
from mse.data.stock import StockData
from mse.inference.least_squares import Minimum, normal_deviance
from mse.management.history import StockHistory

_GUESSED_F = 0.3
_RECENT_YEARS = 3
_NEARLY_FULL = 0.8
_MANY_FAILURES = 0.1
"""Of the refits. They are the extreme ones, and this many are both tails of a 90% interval."""
_REACH = np.log(1e4)
"""By default, survivors stay within this log factor of a cohort analysis at the guessed F."""


@register("assessment", "adapt", follows={"first_guess": "estimated_ages"})
class Adapt(OldestAgeOptions):
    """ADAPT: a cohort analysis whose survivors are fitted to the logs of the indices."""

    equation: Equation = "baranov"
    """Baranov's catch equation, or Pope's, which takes each year's catch at mid-year."""
    estimated_ages: Years | None = None
    """The ages, at the start of the year after the last catch, whose numbers are fitted. By
    default, those whose cohorts an index saw lately."""
    partial_recruitment: PartialRecruitment | None = None
    """By age. It gives last year's F to the cohorts that are not fitted, from those at its peak.
    By default, that of recent years, with a flat top."""
    last_oldest_f: Literal["partial", "rule"] = "partial"
    """In the last year, the oldest true age's F follows the partial recruitment, or its rule."""
    recruit_years: Years | None = None
    """Unless they are fitted, the next year's recruits are the geometric mean of these years'."""
    indices: Names = ()
    """Surveys, and fleets whose catch per effort to use. By default the surveys, or else those."""
    data_weights: ByName[Schedule] = Field(default_factory=dict)
    """By series, what multiplies its squared residuals: a number, a list by age, or a table of
    either by year."""
    trend: ByName[Years] = Field(default_factory=dict)
    """By series, the ages whose log catchability changes in a straight line over the years."""
    first_guess: Positives | None = None
    """Of the survivors, by estimated age."""
    bounds: Annotated[Positives, Field(min_length=2, max_length=2)] | None = None
    """The lowest and highest survivors."""
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 500
    """Refits with errors in the indices and the catch, for intervals and for conditioning."""
    catch_at_age_sd: Annotated[float, Field(ge=0, le=2)] | None = None
    """Of each log catch at age, in those refits. By default, as the catches themselves show."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The same seed gives the same resamples."""

    def __call__(self, data: StockData) -> Estimate:
        tuning = self.set_up(data)
        best = tuning.fitted_from(tuning.start)
        if best.undetermined.any() and (unseen := tuning.unseen(best)).any():
            tuning = self.set_up(data, unseen)
            best = tuning.fitted_from(tuning.start)
        catches, indices = tuning.catches, tuning.indices
        if why := tuning.fault(best):
            return Estimate(fit={"objective": best.squares}, converged=False, notes=[why])
        estimated = np.append(tuning.survivors.estimated[1:], False)
        reported = catches.reviewed(tuning.history(best.x), estimated)
        if self.recruit_years and np.isnan(reported.numbers[-1, 0]):
            recruits = reported.numbers[:-1, 0][np.isin(catches.years, self.recruit_years)]
            if not (recruits > 0).any():
                raise InputError("recruit_years holds no year whose recruits are estimated.")
            reported.numbers[-1, 0] = np.exp(np.log(recruits[recruits > 0]).mean())
        estimate = estimate_of(
            catches,
            reported,
            self,
            {"objective": best.squares},
            fitted=lambda: indices.fitted(catches, tuning.history(best.x)),
            details=lambda: reported.details() | _parameters(tuning, best),
        )
        estimate.draws = lambda: stack_draws(self._resampled(tuning, best, estimate))
        return estimate

    def set_up(self, data: StockData, unseen: Bools | None = None) -> "Tuning":
        """The problem, and where its search starts. `unseen` marks ages not to fit."""
        catches = self.close(catches_of(data, self, self.equation), self.partial_recruitment)
        catches = catches.changed(rule_to_the_end=self.last_oldest_f == "rule")
        top, ages = catches.cohorts.top, np.array(catches.ages)
        if self.partial_recruitment:
            pattern = catches.partial_recruitment(self.partial_recruitment)
        else:
            pattern = flat_topped(catches)
            pattern[top:] *= self.oldest_f_ratio or 1
        pattern /= np.fmax.reduce(pattern[: top + 1])
        estimated = self._estimated(catches, pattern)
        guess = catches.traced(_GUESSED_F * pattern).numbers
        typical = np.nanmean(guess[:-1], axis=0) + catches.cohorts.catch.mean() * 1e-3
        start = np.log(np.where(guess[-1] > 0, guess[-1], typical)[estimated])
        low, high = start - _REACH, start + _REACH
        if self.bounds:
            low[:], high[:] = np.log(sorted(self.bounds))
        if self.first_guess:
            if len(self.first_guess) != start.size:
                raise InputError(
                    f"first_guess has {len(self.first_guess)} values. Give one for each fitted "
                    f"age: {format_years(ages[estimated].tolist())}."
                )
            start = np.log(self.first_guess)
        if unseen is not None:
            start, low, high = (values[~unseen[estimated]] for values in (start, low, high))
            estimated &= ~unseen
            _tell_of_unseen(catches, unseen)

        fitted_cohorts = np.append(estimated[1:], False)
        peak = np.fmax.reduce(pattern[fitted_cohorts])
        if np.isnan(peak):
            raise InputError(
                "partial_recruitment is 0 for every fitted cohort, so none can give its F to the "
                "others. Add an older age to estimated_ages."
            )
        peak *= 1 if self.partial_recruitment else _NEARLY_FULL
        catches.warn_if_unsized(np.isnan(pattern) & ~fitted_cohorts)
        survivors = Survivors(estimated, fitted_cohorts & (pattern >= peak), pattern, low, high)
        start = np.clip(start, low, high)
        known = catches.traced(*last_year(start, catches.cohorts, survivors)).numbers > 0
        indices = indices_of(
            catches, known, self.zeros, self.indices, self.trend, self.data_weights
        )
        catches.notes.extend(indices.notes)
        catches.notes.append(
            f"Fitted: the numbers at age {format_years(ages[estimated].tolist())} at the start of "
            f"{catches.years[-1] + 1}. The other cohorts' last F follows the partial recruitment "
            f"{listing((f'{value:.2g}' for value in np.nan_to_num(pattern[: top + 1])), 30)}."
        )
        return Tuning(catches, indices, survivors, start)

    def _estimated(self, catches: Catches, pattern: Floats) -> Bools:
        """The ages of the survivors that are parameters."""
        top = catches.cohorts.top
        every = np.ones((len(catches.years) + 1, len(catches.ages)), dtype=np.bool_)
        if self.estimated_ages:
            estimated = catches.covering("estimated_ages", self.estimated_ages)
            if estimated[top + 1 :].any() or not estimated[1:].any():
                raise InputError(
                    f"estimated_ages needs an age from {catches.ages[1]} to {catches.ages[top]}, "
                    "and cannot hold the plus group."
                )
            return estimated
        indices = indices_of(catches, every, "omit", self.indices)
        o = indices.observations
        if not o.year.size:
            raise FitError("it needs a survey, or a fleet's effort. Without one, use vpa")
        age_next = o.first_age + len(catches.years) - o.year
        lately = indices.by_age & (o.year >= len(catches.years) - _RECENT_YEARS)
        estimated = np.isin(np.arange(len(catches.ages)), age_next[lately & (age_next <= top)])
        if not estimated[1:].any():  # totals alone can tell only the level of F
            caught = catches.cohorts.catch[-1, :top] > 0
            estimated[1 + np.argmax(np.nan_to_num(pattern[:top]) * caught)] = True
        return estimated

    def _resampled(
        self, tuning: "Tuning", best: Minimum, estimate: Estimate
    ) -> Iterator[dict[str, Labelled]]:
        """Refits to the fitted indices and the catch at age, each with fresh errors."""
        o, catches = tuning.indices.observations, tuning.catches
        residuals, rng = best.residuals / o.root_weight, np.random.default_rng(self.seed)
        on_indices, failed = index_errors(tuning.indices, residuals, best.x.size), 0
        on_catch = catch_errors(catches, tuning.history(best.x).f, self.catch_at_age_sd)
        for _ in range(self.bootstrap):
            values = o.log_value - residuals + on_indices.draw(rng)
            drawn = replace(
                tuning,
                indices=replace(tuning.indices, observations=o._replace(log_value=values)),
                catches=catches.changed(catch=catches.cohorts.catch * on_catch.draw(rng)),
            )
            if drawn.fault(refit := drawn.fitted_from(best.x)):
                failed += 1
            else:
                history = drawn.history(refit.x)
                yield history.series() | history.details()
        if self.bootstrap:
            estimate.notes.append(_what_intervals_hold(on_indices, on_catch))
        if failed:
            many = failed > _MANY_FAILURES * self.bootstrap
            (estimate.warnings if many else estimate.notes).append(
                f"Bootstrap fits that failed, and are not in the intervals: {failed} of "
                f"{self.bootstrap}."
            )


@dataclass(frozen=True)
class Tuning:
    """One problem: its parameters are the logs of some survivors."""

    catches: Catches
    indices: Indices
    survivors: Survivors
    start: Floats

    def fitted_from(self, start: Floats) -> Minimum:
        """The least sum of squares."""
        if (count := self.indices.observations.year.size) <= start.size + 1:
            raise FitError(f"{count} index values cannot give {start.size} survivors")
        return Minimum(
            *search(start, self.catches.cohorts, self.survivors, self.indices.observations)
        )

    def history(self, x: Floats) -> StockHistory:
        """The stock at some parameters."""
        return self.catches.traced(*last_year(x, self.catches.cohorts, self.survivors))

    def unseen(self, found: Minimum) -> Bools:
        """The fitted ages whose cohorts are in no index, so long as some other is left."""
        estimated = self.survivors.estimated
        unseen = estimated & ~self.indices.sees(len(self.catches.years))
        unseen[estimated] &= found.undetermined
        return unseen & (estimated & ~unseen)[1:].any()

    def fault(self, found: Minimum) -> str:
        """Why a minimum is no estimate, if it is not."""
        if not found.converged:
            return "it did not converge"
        if found.undetermined.any():
            s = self.survivors
            ages = listing(np.array(self.catches.ages)[s.estimated][found.undetermined])
            bounded = ((found.x <= s.low) | (found.x >= s.high)).any()
            return f"the indices do not tell the survivors at age {ages}" + (
                ": the search ends on a bound" if bounded else ""
            )
        return ""


def _what_intervals_hold(on_indices: IndexErrors, on_catch: CatchErrors) -> str:
    def span(sd: Floats) -> str:
        return " to ".join(dict.fromkeys(f"{end:.2f}" for end in (sd.min(), sd.max())))

    total = f"error in each year's total catch (SD {span(on_catch.total)}); and "
    stated = on_catch.total.any()
    return (
        f"The intervals hold the indices' errors, with year effects of SD "
        f"{span(on_indices.year_sd)}; {total if stated else 'and '}error in the catch at age (SD "
        f"{span(on_catch.at_age)}, {on_catch.source}; --catch-at-age-sd). They leave "
        f"out {'' if stated else 'error in the total catch (--catch-sd), '}lasting misreporting, "
        "changes of catchability, and error in natural mortality, weights, maturity, the partial "
        "recruitment and the oldest age's F."
    )


def _tell_of_unseen(catches: Catches, unseen: Bools) -> None:
    """The youngest age has no catch yet, so to leave it out changes no other number."""
    year = catches.years[-1] + 1
    if unseen[0]:
        catches.notes.append(
            f"No index holds age {catches.ages[0]} in {year}, so that number is not fitted."
        )
    if older := np.array(catches.ages[1:])[unseen[1:]].tolist():
        catches.warnings.append(
            f"estimated_ages has {format_years(older)}, but no index holds any such cohort of "
            f"{year}. It is not fitted, and its last F follows the partial recruitment."
        )


def _parameters(tuning: Tuning, best: Minimum) -> dict[str, Labelled]:
    o, catches, history = tuning.indices.observations, tuning.catches, tuning.history(best.x)
    catchability = np.empty((o.groups.size - 1, 2))
    log_residuals(o, history.numbers, history.f, np.empty(o.year.size), catchability)
    ages = np.array(catches.ages)[tuning.survivors.estimated]
    values = {f"survivors at age {a}": n for a, n in zip(ages, np.exp(best.x), strict=True)}
    for label, (level, slope) in zip(tuning.indices.labels(catches), catchability, strict=True):
        values[f"{label}: catchability"] = np.exp(level)
        if slope:
            values[f"{label}: trend of log catchability"] = slope
    count = len(values) + 1
    deviance = normal_deviance(best.residuals) - 2 * np.log(o.root_weight).sum()
    scores = {"observations": o.year.size, "parameters": count, "aic": deviance + 2 * count}
    return {name: Labelled(np.array(value), {}) for name, value in (scores | values).items()}
