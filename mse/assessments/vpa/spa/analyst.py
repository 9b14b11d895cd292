"""The steps of the worked example (section 4), each on the result of the one before."""

import numpy as np

from mse.assessments.vpa import backward
from mse.assessments.vpa.catches import Catches, Traced
from mse.assessments.vpa.spa.options import Options
from mse.assessments.vpa.spa.patterns import (
    cohort_pattern,
    cumulative_f,
    gear_change,
    recruit_f,
    running_median,
    survey_ratio,
    yearly_patterns,
)
from mse.assessments.vpa.spa.tuning import effort_of, full_f
from mse.core.arrays import Bools, Floats, known_mean, ratio
from mse.core.errors import FitError, InputError
from mse.core.parameters import format_years, require_within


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


_FULL_AGES = 3
_ECHOING_AGES = 2
_YOUNGEST_GUESS = 0.001
_LEAST_GUESSED_F = 0.05
_MOST_ITERATIONS = 200


class Analyst:
    """Holds the inputs that the steps revise: the oldest age's F by year, and the pattern."""

    def __init__(self, catches: Catches, options: Options) -> None:
        self.catches, self._options = catches, options
        self._top = catches.cohorts.top
        self.full = self._full_ages()
        self._trusted = self._trusted_ages()
        count = None if options.pattern_cumulative_f else (len(catches.years) + 1) // 2
        chosen = options.pattern_years or catches.years[:count]
        require_within("pattern_years", chosen, catches.years, "the years of catch at age")
        self._years = np.isin(catches.years, chosen)

        catch = catches.cohorts.catch.copy()
        catch[:, self._top + 1 :] = np.nan  # a plus group is no cohort
        fleet = effort_of(catches, options.fleet)
        z_ages = catches.covering("z_ages", options.z_ages) if options.z_ages else self.full
        self.paloheimo_z = paloheimo_z(catch, fleet[1] if fleet else np.full(len(catch), np.nan))
        self.catch_curve_z = catch_curve_z(catch, np.logical_or.accumulate(z_ages))
        self.oldest_f = self._first_guess(z_ages)
        self.iterations = [self.oldest_f]
        """Every value that the oldest age's F has had."""
        first_full = int(self.full.argmax())
        self.pattern = np.clip(np.arange(self.full.size) / max(first_full, 1), _YOUNGEST_GUESS, 1)
        self.pattern[first_full:] = 1

    def run(self, terminal_f: float) -> Traced:
        """One analysis with the present inputs."""
        given = self.catches.changed(oldest_rule=backward.GIVEN, oldest_f=self.oldest_f)
        return given.traced(terminal_f * self.pattern)

    def settled_run(self, terminal_f: float) -> Traced:
        """The analysis on which `iterate` would end, found in one pass."""
        rule = backward.WEIGHTED if self._options.weighted else backward.MEAN
        ratio = float(self.pattern[self._top])
        closed = self.catches.changed(oldest_rule=rule, oldest_ages=self.full, oldest_ratio=ratio)
        return closed.traced(terminal_f * self.pattern)

    def iterate(self, history: Traced, terminal_f: float) -> Traced:
        """Set the oldest age's F from the fully recruited F until it stays (section 4.3.2)."""
        for done in range(_MOST_ITERATIONS):
            found = self.pattern[self._top] * full_f(history, self.full, self._options.weighted)
            earlier, self.oldest_f = self.oldest_f, np.where(found > 0, found, self.oldest_f)
            self.oldest_f[-1] = self.pattern[self._top] * terminal_f
            self.iterations.append(self.oldest_f)
            history = self.run(terminal_f)
            if done and np.abs(self.oldest_f - earlier).max() < self._options.tolerance:
                return history
        raise FitError("the F of the oldest age does not settle")

    def revise_pattern(self, history: Traced, terminal_f: float, final: bool) -> None:
        """Take the pattern from an analysis. The final one trusts it up to the oldest true age."""
        options, catches, method = self._options, self.catches, self._options.partial_recruitment
        if not isinstance(method, str):
            self.pattern = catches.by_age("partial_recruitment", method)
            return
        years = self._pattern_years(history, final)
        mean = known_mean(yearly_patterns(history, years, self._trusted), axis=0)
        pattern = self._scaled(self._smoothed(mean) * gear_change(catches, options))
        if method == "cohort":
            found = self._smoothed(cohort_pattern(catches, options, history, years))
            pattern = np.where(found > 0, self._scaled(found), pattern)
        elif method == "survey-ratio":
            found = self._smoothed(survey_ratio(catches, options))
            pattern = np.where(found > 0, self._scaled(found), pattern)
        elif method != "historical" and final:
            found = recruit_f(catches, options, history, years, int(self.full.argmax()))
            # Section 3.4.4.1 allows no more change than the past has shown.
            past = yearly_patterns(history, np.arange(years.size) < years.size - 1, self._trusted)
            found = np.clip(found / terminal_f, np.fmin.reduce(past), np.fmax.reduce(past))
            pattern = np.where(found > 0, found, pattern)
        known = pattern[: self._trusted] > 0
        if not known.any():
            raise FitError("the pattern_years have no catch")
        positions = np.arange(self._trusted)
        pattern[: self._trusted] = np.interp(positions, positions[known], pattern[positions[known]])
        if final:
            pattern[self._top :] = self.pattern[self._top]
            pattern = np.where(pattern > 0, pattern, self.pattern)
        else:
            pattern[self._trusted :] = pattern[self._trusted - 1]
            if options.oldest_pattern:
                pattern[self._trusted : self._top + 1] = options.oldest_pattern
        self.pattern = pattern

    def _pattern_years(self, history: Traced, final: bool) -> Bools:
        """Those in which the analysis has corrected itself, if that is asked (section 3.4.2)."""
        if not (least := self._options.pattern_cumulative_f):
            return self._years
        reach = int(np.flatnonzero(self.full)[-1]) + 1
        lowest = cumulative_f(history.f[:, : self._top + 1])[:, :reach].min(axis=1)
        years: Bools = self._years & (lowest > least)
        if not years.any():
            best = np.fmax.reduce(lowest[self._years], initial=0)
            raise FitError(
                f"no year's cohorts all have a cumulative F above {least:g}; the best year reaches "
                f"{best:.2f}. Lower pattern_cumulative_f, or give pattern_years in its place"
            )
        if final:
            chosen = format_years(np.array(self.catches.years)[years].tolist())
            self.catches.notes.append(f"By their cumulative F, the pattern's years are {chosen}.")
        return years

    def _smoothed(self, pattern: Floats) -> Floats:
        if not self._options.smooth_pattern:
            return pattern
        return np.append(running_median(pattern[: self._trusted]), pattern[self._trusted :])

    def _scaled(self, pattern: Floats) -> Floats:
        peak = np.fmax.reduce(pattern[: self._trusted])
        return pattern / (peak if peak > 0 else np.nan)

    def _full_ages(self) -> Bools:
        if self._options.full_ages:
            full = self.catches.covering("full_ages", self._options.full_ages)
            if full[self._top :].any():
                raise InputError(f"full_ages must be below {self.catches.ages[self._top]}.")
            return full
        first, position = self.catches.cohorts.first_full, np.arange(len(self.catches.ages))
        return (position >= first) & (position < min(first + _FULL_AGES, self._top))

    def _trusted_ages(self) -> int:
        """How many ages, from the youngest, have an F that is more than an echo of the input."""
        reach = int(np.flatnonzero(self.full)[-1]) + 1
        if not self._options.oldest_pattern:
            return max(self._top + 1 - _ECHOING_AGES, reach)
        if (trusted := self._top + 1 - len(self._options.oldest_pattern)) < reach:
            raise InputError("oldest_pattern reaches into the full_ages. Give fewer values.")
        return trusted

    def _first_guess(self, z_ages: Bools) -> Floats:
        """F by year: Paloheimo's Z where there is effort, or else the catch curve's, less M."""
        z = known_mean(self.paloheimo_z[:, z_ages], axis=1)
        z[-1] = z[-2]
        z = np.where(np.isnan(z), self.catch_curve_z, z)
        f = z - self.catches.cohorts.natural_mortality[:, z_ages].mean(axis=1)
        return np.where(f > _LEAST_GUESSED_F, f, _LEAST_GUESSED_F)
