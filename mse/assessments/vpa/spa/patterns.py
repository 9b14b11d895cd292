"""The last year's partial recruitment: from past F, or from a survey (sections 3.4.2 to 3.4.4)."""

from collections.abc import Mapping

import numpy as np

from mse.assessments.vpa import backward
from mse.assessments.vpa.catches import Catches, Traced
from mse.assessments.vpa.spa.options import Options
from mse.assessments.vpa.spa.tuning import Line, survey_of
from mse.core.arrays import Bools, Floats, known_mean, ratio
from mse.core.errors import FitError, InputError, listing, suggest
from mse.io.tables import read_strict_table

_LENGTH_CLASSES = 60
_REACH_IN_SDS = 3


def cohort_pattern(catches: Catches, options: Options, history: Traced, years: Bools) -> Floats:
    """The mean pattern [age] of the cohorts that were at the youngest age in some years.

    A cohort gives the ages that it reached before the last year.
    """
    lengths, fish = _samples(catches, options)
    patterns = []
    for first in np.flatnonzero(years).tolist():
        ages = np.arange(min(catches.cohorts.top + 1, len(catches.years) - 1 - first))
        numbers, sample = history.numbers[first + ages, ages], fish[first + ages, ages]
        mean_length = ratio(sample @ lengths, sample.sum(axis=1))
        known = (mean_length > 0) & (numbers > 0)
        if known.sum() < 2:
            continue
        order = np.argsort(mean_length[known])
        log_alive = np.interp(lengths, mean_length[known][order], np.log(numbers[known])[order])
        adjusted = sample.sum(axis=0) / np.exp(log_alive)
        pattern = np.full(len(catches.ages), np.nan)
        pattern[ages[known]] = np.interp(mean_length[known], lengths, adjusted / adjusted.max())
        patterns.append(pattern)
    if not patterns:
        raise FitError("no cohort of the pattern_years has lengths at two ages")
    return known_mean(np.array(patterns), axis=0)


def _samples(catches: Catches, options: Options) -> tuple[Floats, Floats]:
    """The lengths, and the catch at each of them [year, age, length]."""
    catch = catches.cohorts.catch
    if options.length_samples:
        table = read_strict_table(options.length_samples, ["year", "age", "length", "fish"], [])
        lengths, place = np.unique(table.numbers("length"), return_inverse=True)
        year = np.array(table.integers("year")) - catches.years[0]
        age = np.array(table.integers("age")) - catches.ages[0]
        inside = (year >= 0) & (year < len(catch)) & (age >= 0) & (age < catch.shape[1])
        shares = np.zeros((*catch.shape, lengths.size))
        np.add.at(shares, (year[inside], age[inside], place[inside]), table.numbers("fish")[inside])
    elif options.mean_length:
        mean = catches.by_age("mean_length", options.mean_length)[:, None]
        sd = options.length_cv * mean
        reach = _REACH_IN_SDS * sd
        lengths = np.linspace((mean - reach).min(), (mean + reach).max(), _LENGTH_CLASSES)
        shares = np.exp(-(((lengths - mean) / sd) ** 2) / 2)[None]
    else:
        raise InputError("partial_recruitment = cohort needs length_samples or mean_length.")
    return lengths, catch[..., None] * ratio(shares, shares.sum(axis=2, keepdims=True), 0)


def yearly_patterns(history: Traced, years: Bools, trusted: int) -> Floats:
    """F over its peak among the youngest `trusted` ages, in some years [year, age]."""
    f = history.f[years]
    return ratio(f, np.fmax.reduce(f[:, :trusted], axis=1)[:, None])


def cumulative_f(f: Floats) -> Floats:
    """The F that each cohort meets from a year and age to its last catch [year, age]."""
    total = f.copy()
    for y in range(len(f) - 2, -1, -1):
        total[y, :-1] += total[y + 1, 1:]
    return total


def running_median(values: Floats) -> Floats:
    """Of three, along the first axis. A value that lacks a neighbour stays as it is."""
    smooth = values.copy()
    middle = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
    smooth[1:-1] = np.where(np.isnan(middle), values[1:-1], middle)
    return smooth


def gear_change(catches: Catches, options: Options) -> Floats:
    """The present gears' selection over the past gears' [age]."""
    if not (options.gear_selectivity or options.past_gears or options.present_gears):
        return np.ones(len(catches.ages))

    def combined(key: str, shares: Mapping[str, float]) -> Floats:
        if not shares:
            raise InputError(
                f"gear_selectivity, past_gears and present_gears go together. Add {key}."
            )
        for gear in shares.keys() - options.gear_selectivity:
            hint = suggest(gear, options.gear_selectivity)
            raise InputError(f"{key}: gear_selectivity has no '{gear}'. {hint}")
        curves = [
            catches.by_age("gear_selectivity", options.gear_selectivity[gear]) for gear in shares
        ]
        total: Floats = np.array(list(shares.values())) @ np.array(curves)
        return total

    past = combined("past_gears", options.past_gears)
    return ratio(combined("present_gears", options.present_gears), past)


def survey_ratio(catches: Catches, options: Options) -> Floats:
    """Last year's catch over the survey [age] (eq. 23), at the scale of 1 at its peak."""
    survey = _survey_at_age(catches, options)[-1]
    pattern = ratio(catches.cohorts.catch[-1], survey)
    if not (pattern > 0).any():
        raise FitError("the survey has no numbers at age in the last year")
    return np.where(pattern > 0, pattern / np.nanmax(pattern), np.nan)


def recruit_f(
    catches: Catches, options: Options, history: Traced, years: Bools, young: int
) -> Floats:
    """Last year's F at the youngest `young` ages that puts each year class on the line between
    the survey and the older year classes [age]; missing where the survey has not seen it."""
    survey, last = _survey_at_age(catches, options), len(catches.years) - 1
    chosen = np.flatnonzero((survey > 0).any(axis=0))[:2]
    if options.recruit_ages:
        chosen = np.flatnonzero(catches.covering("recruit_ages", options.recruit_ages))
    if options.smooth_survey:
        survey = running_median(survey)
    numbers = _by_year_class(history.numbers[:-1])
    # The analysis's measure of a year class is a weighted sum of its numbers at age.
    weights = np.zeros(numbers.shape)
    if options.partial_recruitment == "normalised-recruit-index":  # section 3.4.4.2
        both = years[:, None] & ~np.isnan(survey + history.numbers[:-1])
        survey_mean, mean = (
            known_mean(np.where(both, values, np.nan), axis=0)
            for values in (survey, history.numbers[:-1])
        )
        seen = _by_year_class(ratio(survey, survey_mean))[:, chosen]
        strength, known = known_mean(seen, axis=1), ~np.isnan(seen)
        weights[:, chosen] = ratio(known, known.sum(axis=1)[:, None] * mean[chosen], 0)
    else:
        strength, weights[:, 0] = _by_year_class(survey)[:, chosen].sum(axis=1), 1
    measure = np.where(weights > 0, weights * numbers, 0).sum(axis=1)
    older = slice(max(last + 1 - young, 0))
    line = Line.through(strength[older], measure[older], options.through_origin)
    if not line.slope > 0:
        raise FitError("the survey's year classes do not rise with those of the analysis")

    c, f = catches.cohorts, np.full(len(catches.ages), np.nan)
    for age in range(min(young, last + 1)):
        born = last - age
        if np.isnan(strength[born]):
            continue
        # By eq. 7, its numbers at each age are `alive` times its recruits, less `taken`.
        alive, taken = np.ones(age + 1), np.zeros(age + 1)
        for a in range(age):
            half = np.exp(-c.natural_mortality[born + a, a] / 2)
            alive[a + 1] = alive[a] * half**2
            taken[a + 1] = (taken[a] * half + c.catch[born + a, a]) * half
        own, wanted = weights[born, : age + 1], line.intercept + line.slope * strength[born]
        left = alive[age] * (wanted + own @ taken) / (own @ alive) - taken[age]
        m = c.natural_mortality[last, age]
        f[age] = backward.f_from(c.catch[last, age], left, m, backward.BARANOV)
    if unseen := np.array(catches.ages)[:young][np.isnan(f[:young])].tolist():
        catches.notes.append(
            f"The survey gives no index of the year class at age {listing(unseen)} in "
            f"{catches.years[-1]}, which keeps the historical pattern."
        )
    return f


def _by_year_class(values: Floats) -> Floats:
    """From [year, age] to [year at the youngest age, age]; missing after the last year."""
    years, ages = values.shape
    padded = np.vstack([values, np.full((ages, ages), np.nan)])
    return np.column_stack([padded[a : a + years, a] for a in range(ages)])


def _survey_at_age(catches: Catches, options: Options) -> Floats:
    at_age: Floats = catches.data.at_age()[catches.rows, survey_of(catches, options.survey)]
    if not (at_age > 0).any():
        raise InputError(
            f"partial_recruitment = {options.partial_recruitment} needs a survey by age."
        )
    return at_age
