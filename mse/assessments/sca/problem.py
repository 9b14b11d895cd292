"""What the compiled objective works on: the data, where each parameter is, and scratch space.

The parameter vector has three parts, all on the log scale except selectivity curves:

- for each year, each fleet's F at its reference age, then the recruits;
- the first year's numbers at the older ages;
- the shared parameters: mean recruitment, selectivities and catchabilities.
"""

from typing import NamedTuple

import numpy as np

from mse.assessments.sca.curves import slots
from mse.core.arrays import Bools, Floats, Ints, kernel

DIFFUSE_PRECISION = 0.01
"""A normal prior of SD 10, which keeps a parameter finite where the data say nothing of it."""
KNOWN_PRECISION = 1e6
"""A normal prior of SD 0.001, which stands for a known value."""
MEAN_RECRUITS = 0
"""The position of mean log recruitment among the shared parameters."""
YEAR_ROUND = -1.0
"""The timing of a survey that follows the year's mean numbers."""


def precision_of(sd: float) -> float:
    """Of a prior whose SD is 0 for a known value."""
    return min(sd**-2, KNOWN_PRECISION) if sd else KNOWN_PRECISION


class Problem(NamedTuple):
    """Series are the fleets and then the surveys. A weight of 0 leaves an observation out."""

    ages: Floats
    plus_group: bool
    natural_mortality: Floats
    """[year, age]"""
    counted: Floats
    """1 at the ages that a series covers, and else 0 [year, series, age]."""
    per_fish: Floats
    """What one fish adds to a total: its weight, 1 or nothing [year, series, age]."""
    timing: Floats
    """[series]"""
    fishing: Bools
    """False where a fleet is known not to have fished [year, fleet]."""
    log_total: Floats
    """[year, series]"""
    total_weight: Floats
    """Inverse variances, before the common scale [year, series]."""
    log_effort: Floats
    """[year, fleet]"""
    effort_weight: Floats
    """[year, fleet]"""
    counts: Floats
    """Proportions times effective sample size [year, series, age]."""
    saturated: float
    """The multinomial term of a perfect fit, which the objective is measured from."""
    log_at_age: Floats
    """Log numbers, where they are fitted in place of a composition [year, series, age]."""
    at_age_weight: Floats
    """Their inverse variances [year, series, age]."""
    curve: Ints
    """Which selectivity curve applies [year, series]."""
    curve_form: Ints
    """[curve]"""
    curve_start: Ints
    """Its first shared parameter; one more entry ends the last [curve + 1]."""
    curve_table: Floats
    """The values, bounds and priors of those that are stated [curve, slot, column]."""
    reference: int
    """The position of the age at which any other curve is 1."""
    catchability: Ints
    """The shared parameter that applies [year, series]."""
    prior_mean: Floats
    """[shared]"""
    prior_precision: Floats
    """[shared]"""
    recruit_precision: float
    first_precision: float
    """Of the prior on the first year's log numbers."""
    first_shape: Floats
    """Their prior means above the first year's log recruits [age - 1]; or empty, to put them all
    at mean recruitment."""
    variance_floor: float
    """Added to the estimated common variance, so that error-free data have an optimum."""
    fixed_variance: float
    """The common variance, or 0 to estimate it."""
    penalties: Floats
    """As `penalties` describes them [row, parameter]; with no parameters if there are none."""


class State(NamedTuple):
    """What the objective last computed."""

    log_selectivity: Floats
    """[curve, age]"""
    selectivity: Floats
    slopes: Floats
    """Of log selectivity [curve, age, parameter of the curve]."""
    numbers: Floats
    """[year + 1, age]; the last year has no recruits."""
    f: Floats
    """[year, fleet, age]"""
    survival: Floats
    """[year, age]"""
    predicted: Floats
    """Catch or index in numbers [year, series, age]."""
    z_slope: Floats
    """Of log `predicted` in total mortality [year, series, age]."""
    residual: Floats
    """Log observed minus log predicted total [year, series]."""
    variance: Floats
    """The common variance [1]."""
    added: Floats
    """What penalties and bounds add to the diagonal of the curvature [parameter], or empty."""


def new_state(problem: Problem) -> State:
    """Empty scratch space."""
    years, series, ages = problem.counts.shape
    curves, fleets = problem.curve_form.size, problem.fishing.shape[1]
    return State(
        log_selectivity=np.empty((curves, ages)),
        selectivity=np.empty((curves, ages)),
        slopes=np.empty((curves, ages, slots(ages))),
        numbers=np.zeros((years + 1, ages)),
        f=np.empty((years, fleets, ages)),
        survival=np.empty((years, ages)),
        predicted=np.zeros((years, series, ages)),
        z_slope=np.zeros((years, series, ages)),
        residual=np.zeros((years, series)),
        variance=np.ones(1),
        added=np.zeros(problem.penalties.shape[1]),
    )


@kernel
def split(vector: Floats, years: int, fleets: int, ages: int) -> tuple[Floats, Floats, Floats]:
    """Views of the three parts: [year, fleet + 1], [age - 1] and [shared]."""
    yearly = years * (fleets + 1)
    first = yearly + ages - 1
    return vector[:yearly].reshape(years, fleets + 1), vector[yearly:first], vector[first:]
