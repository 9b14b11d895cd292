"""Partial recruitment by the cohort method, from the lengths of the catch (section 3.4.1)."""

import numpy as np

from mse.assessments.vpa.catches import Catches
from mse.assessments.vpa.spa.options import Options
from mse.core.arrays import Bools, Floats, known_mean, ratio
from mse.core.errors import FitError, InputError
from mse.io.tables import read_strict_table
from mse.management.history import StockHistory

_LENGTH_CLASSES = 60
_REACH_IN_SDS = 3


def cohort_pattern(
    catches: Catches, options: Options, history: StockHistory, years: Bools
) -> Floats:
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
