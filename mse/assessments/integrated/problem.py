"""The arrays that the kernels read and write. A step is one season of one year.

A cohort's position is its year of recruitment less the first year, plus the number of ages less 1:
position 0 is the oldest age of the first year.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints

MORTALITY, STEEPNESS, PLUS_SCALE, FIRST_R0 = range(4)
"""Positions among the parameters. R0, the initial F and the covariate's slope follow by area."""
PRIORS, PENALTY, AGES, FIRST_SERIES = range(4)
"""Positions among the terms of the objective."""
ABSENT = -1


class Stock(NamedTuple):
    """What is known of the stock and its catch."""

    seasons: int
    timing: float
    """The share of a season gone by when its catch is taken."""
    plus_group: bool
    lag: int
    spawning_season: int
    mortality: Floats
    """Per season, as a multiple of the parameter [year + 1, age]."""
    spawn: Floats
    """Of one fish [year + 1, area, age]."""
    initial_pattern: Floats
    """Per season, as a multiple of the initial F [area, age]."""
    fleet_area: Ints
    catch: Floats
    """[step, fleet]"""
    amount: Floats
    """What one fish adds to a catch [step, area, age]."""
    landed: Floats
    """Multiplies a fleet's curve [year, fleet, age]."""
    killed: Floats


class Wiring(NamedTuple):
    """Which parameters shape which rates. Entries are positions among them, or `ABSENT`."""

    ages: Floats
    first_moving_age: float
    known_movement: Floats
    """[season, from, to, age]"""
    routes: Ints
    """[route, 8]: from and to, then the total, mean season, its SD, age at 50% and span; and 1 if
    the age at 95% stands in the span's place."""
    curves: Ints
    """[fleet, 3]: the age of full selection, and the variances to its left and right."""
    deviations: Ints
    """[cohort, area]"""
    offset: float
    """Added to each estimated log deviation."""
    zero_sum: bool
    covariate: Floats
    """Less its mean; NaN where it does not act [cohort]."""
    reference: Floats
    """The values over which its effect averages 1, less the same mean."""
    prior_mean: Floats
    prior_precision: Floats


class Ages(NamedTuple):
    """Age samples."""

    where: Ints
    """[sample, 4]: step, fleet, and the first and last age."""
    lognormal: Bools
    weights: Floats
    """Fish in a multinomial sample; precisions in a lognormal one [sample, age]."""
    logs: Floats
    """Of the observed proportions [sample, age]."""
    fitted: Floats
    """Written [sample, age]."""


class Indices(NamedTuple):
    """Indices and estimates of abundance."""

    where: Ints
    """[index, 4]: step, term, catchability, and 1 if it is relative to the unfished level."""
    per_fish: Floats
    """[index, area, age]"""
    values: Floats
    """[index, 3]: the log, its precision, and the weight of the season's end against its start."""
    fitted: Floats
    """Written [index]."""


class Tags(NamedTuple):
    """Release groups. Each has one row for every step in which it is followed."""

    where: Ints
    """[group, 8]: step, area, first row, steps, 1 if it misses its first movement, term, and the
    parameters of loss and reporting."""
    weights: Floats
    """[group]"""
    released: Floats
    """[group, age]"""
    seen: Floats
    """The share of its tags in the catch that is reported, over the parameter [row, fleet]."""
    recaptured: Floats
    """[row, fleet, age]"""
    fitted: Floats
    """Written [row, fleet, age]."""


class State(NamedTuple):
    """What follows from the parameters. A second one holds the objective's slope in each."""

    movement: Floats
    """[season, from, to, age]"""
    curves: Floats
    """[fleet, age]"""
    strength: Floats
    """Multiplies the recruits of the stock-recruit curve [cohort, area]."""
    equilibria: Floats
    """Per recruit after movement [unfished or initial, age, season, origin, area]."""
    vulnerable: Floats
    """The share of a season's fish that a rate of 1 would land [year, fleet, age]."""
    numbers: Floats
    """After movement [step + 1, area, age]."""
    survival: Floats
    """[step + 1, area, age]"""
    rate: Floats
    """Exploitation [step, fleet]."""


class Tape(NamedTuple):
    """What the way back needs besides the state."""

    route_slopes: Floats
    """[route, parameter, season, age]"""
    leaving: Floats
    """[season, from, age]"""
    curve_slopes: Floats
    """[fleet, parameter, age]"""
    covariate_mean: Floats
    """Weighted by its effect [area]."""
    per_recruit: Floats
    """Before movement [unfished or initial, age, season + 1, origin, area]."""
    lasting: Floats
    """Survival over a season [unfished or initial, area, age]."""
    plus_sum: Floats
    """The sum of all powers of the plus group's yearly matrix [unfished or initial, from, to]."""
    natural: Floats
    """Survival of natural deaths [to the catch or the season's end, year, age]."""
    before: Floats
    """Numbers before movement [step + 1, area, age]."""
    spawn: Floats
    """[year + 1, area]; the last row is the unfished level."""
    exposed: Floats
    """Vulnerable biomass [step, fleet]."""
    taken: Floats
    """The share that the catch would kill, before any cap [step, area, age]."""
    tagged: Floats
    """One group [before or after movement, step, area, age]."""
    terms: Floats


def new_state(stock: Stock) -> tuple[State, Floats]:
    """An empty state, and the one vector of which its arrays are views."""
    (steps, areas, ages), (years, fleets, _) = stock.amount.shape, stock.landed.shape
    shapes = (
        (stock.seasons, areas, areas, ages),
        (fleets, ages),
        (years + ages, areas),
        (2, ages, stock.seasons, areas, areas),
        (years, fleets, ages),
        (steps + 1, areas, ages),
        (steps + 1, areas, ages),
        (steps, fleets),
    )
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    whole = np.zeros(ends[-1])
    return State(*map(np.reshape, np.split(whole, ends[:-1]), shapes)), whole


def new_tape(stock: Stock, routes: int, terms: int) -> Tape:
    """An empty tape."""
    (steps, areas, ages), (years, fleets, _) = stock.amount.shape, stock.landed.shape
    shapes = (
        (routes, 5, stock.seasons, ages),
        (stock.seasons, areas, ages),
        (fleets, 3, ages),
        areas,
        (2, ages, stock.seasons + 1, areas, areas),
        (2, areas, ages),
        (2, areas, areas),
        (2, years, ages),
        (steps + 1, areas, ages),
        (years + 1, areas),
        (steps, fleets),
        (steps, areas, ages),
        (2, steps + 1, areas, ages),
        terms,
    )
    return Tape(*map(np.zeros, shapes))
