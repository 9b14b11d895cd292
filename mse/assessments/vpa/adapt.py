"""ADAPT (Gavaris 1988): a cohort analysis whose survivors are fitted to indices of abundance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from mse.assessments.vpa.backward import Cohorts, step_back, trace
from mse.assessments.vpa.catches import Catches, Equation, PartialRecruitment, Traced, catches_of
from mse.assessments.vpa.indices import Indices, Observations, indices_of, log_residuals
from mse.assessments.vpa.oldest import OldestAgeOptions
from mse.assessments.vpa.outcome import estimate_of
from mse.assessments.vpa.pattern import flat_topped
from mse.assessments.vpa.resampling import CatchErrors, IndexErrors, catch_errors, index_errors
from mse.core.arrays import Bools, Floats, inner_kernel, kernel
from mse.core.errors import FitError, InputError, listing
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import ByName, Names, Positives, Years, format_years
from mse.core.plugins import register
from mse.core.schedule import Schedule
from mse.core.vectors import add_scaled, dot
from mse.data.fit import StockFit
from mse.data.stock import StockData
from mse.inference.least_squares import Minimum, normal_deviance

_DIFFERENCE = 1e-6
_LONGEST_MOVE = 4.0
_SETTLED = 2e-5
"""A move this short, in log numbers, ends the search."""
_FLAT = 1e-4
"""A change in the residuals this small, for a unit change in a parameter, is none."""
_MOST_STEPS = 200


class Survivors(NamedTuple):
    """Which cohorts are parameters, and how the others follow them."""

    estimated: Bools
    """By age at the start of the year after the last catch."""
    full: Bools
    """The ages whose F in the last year sets that of the cohorts that are not estimated."""
    partial_recruitment: Floats
    """[age]"""
    low: Floats
    """Bounds [parameter]."""
    high: Floats


@kernel
def last_year(x: Floats, c: Cohorts, s: Survivors) -> tuple[Floats, Floats]:
    """The last year's F and the survivors by age, as `trace` takes them."""
    survivors, k = np.full(s.estimated.size, np.nan), 0
    for a in range(survivors.size):
        if s.estimated[a]:
            survivors[a], k = np.exp(x[k]), k + 1
    total = count = 0.0
    for a in range(c.top):
        if s.full[a] and c.catch[-1, a] > 0:
            f = step_back(survivors[a + 1], c.catch[-1, a], c.natural_mortality[-1, a], c.equation)[
                1
            ]
            total, count = total + f / s.partial_recruitment[a], count + 1
    last_f = np.empty(survivors.size)
    for a in range(last_f.size):
        last_f[a] = s.partial_recruitment[a] * total / count if count else np.nan
    return last_f, survivors


@kernel
def residuals_at(x: Floats, c: Cohorts, s: Survivors, o: Observations) -> Floats:
    """[observation]"""
    years, ages = c.catch.shape
    numbers, f = np.empty((years + 1, ages)), np.empty((years, ages))
    last_f, survivors = last_year(x, c, s)
    trace(c, last_f, survivors, numbers, f)
    residuals = np.empty(o.year.size)
    log_residuals(o, numbers, f, residuals, np.empty((o.groups.size - 1, 2)))
    return residuals


@kernel
def search(
    start: Floats, c: Cohorts, s: Survivors, o: Observations
) -> tuple[Floats, Floats, bool, Bools]:
    """The least sum of squares within the bounds, by Gauss-Newton steps.

    Returns the parameters, the residuals, whether they settled, and the parameters that lie on a
    bound or that the residuals do not depend on.
    """
    x, slopes = start.copy(), np.empty((start.size, o.year.size))
    trial, loose = start.copy(), np.zeros(start.size, dtype=np.bool_)
    here = residuals_at(x, c, s, o)
    for _ in range(_MOST_STEPS):
        for k in range(x.size):
            step = _DIFFERENCE if x[k] + _DIFFERENCE < s.high[k] else -_DIFFERENCE
            kept, x[k] = x[k], x[k] + step
            there, x[k] = residuals_at(x, c, s, o), kept
            for i in range(here.size):
                slopes[k, i] = (there[i] - here[i]) / step
            downhill = -dot(slopes[k], here, 0)
            loose[k] = x[k] <= s.low[k] if downhill < 0 else x[k] >= s.high[k]
        move, squares = _gauss_newton(slopes, here, loose), dot(here, here, 0)
        distance = min(np.sqrt(dot(move, move, 0)), 1e300)
        length = _LONGEST_MOVE / max(distance, _LONGEST_MOVE)
        while length * distance >= _SETTLED:
            for k in range(x.size):
                trial[k] = min(max(x[k] + length * move[k], s.low[k]), s.high[k])
            there = residuals_at(trial, c, s, o)
            if dot(there, there, 0) < squares:
                x, trial, here = trial, x, there
                break
            length /= 2
        if not length * distance >= _SETTLED:
            return x, here, np.isfinite(squares + distance), loose
    return x, here, False, loose


@inner_kernel
def _gauss_newton(slopes: Floats, residuals: Floats, held: Bools) -> Floats:
    """The move that best cancels the residuals. A parameter that adds nothing joins the `held`."""
    count = len(slopes)
    normal, move = np.empty((count, count)), np.empty(count)
    for k in range(count):
        move[k] = -dot(slopes[k], residuals, 0)
        for j in range(k, count):
            normal[k, j] = dot(slopes[k], slopes[j], 0)
    for k in range(count):
        held[k] |= not normal[k, k] > _FLAT**2
        for j in range(count if held[k] else k + 1, count):
            share = normal[k, j] / normal[k, k]
            add_scaled(normal[j], normal[k], -share, j)
            move[j] -= share * move[k]
    for k in range(count - 1, -1, -1):
        move[k] = 0 if held[k] else (move[k] - dot(normal[k], move, k + 1)) / normal[k, k]
    return move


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
            details=lambda: _parameters(tuning, best),
            alternatives=lambda deviates: tuning.around(best, deviates(best.x.size)),
        )

        @cache
        def stock_fit() -> StockFit:
            drawn = catches.stock_fit(reported, *self._resampled(tuning, best, estimate))
            return with_keys(drawn, self.model_dump(mode="json", exclude_none=True))

        estimate.stock_fit = stock_fit
        estimate.draws = lambda: stock_fit().estimate_series(drawn=True)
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

    def _resampled(self, tuning: "Tuning", best: Minimum, estimate: Estimate) -> Iterator[Traced]:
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
                yield drawn.history(refit.x)
        if self.bootstrap:
            estimate.notes.append(_what_intervals_hold(on_indices, on_catch))
        if failed:
            many = failed > _MANY_FAILURES * self.bootstrap
            (estimate.warnings if many else estimate.notes).append(
                f"Bootstrap fits that failed, and are not in the intervals: {failed} of "
                f"{self.bootstrap}."
            )


def with_keys(fit: StockFit, options: Mapping[str, Any]) -> StockFit:
    """Adds the keys that repeat, inside the loop, a fit with these options."""
    usual = Adapt().model_dump(mode="json")
    idle = "first_guess", "bounds", "bootstrap", "catch_at_age_sd", "seed", "natural_mortality"
    changed = {k: v for k, v in options.items() if k not in idle and v != usual.get(k, v)}
    return replace(fit, assessment={"name": "adapt", **changed})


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

    def history(self, x: Floats) -> Traced:
        """The stock at some parameters."""
        return self.catches.traced(*last_year(x, self.catches.cohorts, self.survivors))

    def around(self, found: Minimum, deviates: Floats) -> list[Traced]:
        """Stocks from the normal approximation of the log survivors, with the catch as exact."""
        x, s, o = found.x, self.survivors, self.indices.observations
        moved = x + _DIFFERENCE * np.eye(x.size)
        there = np.array([residuals_at(one, self.catches.cohorts, s, o) for one in moved])
        slopes = (there - found.residuals) / _DIFFERENCE
        variance = found.squares / max(o.year.size - x.size - (o.groups.size - 1), 1)
        sizes, axes = np.linalg.eigh(slopes @ slopes.T)
        drawn = x + deviates @ (axes * np.sqrt(variance / sizes.clip(1e-12)) @ axes.T)
        return [self.history(one) for one in np.clip(drawn, s.low, s.high)]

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
