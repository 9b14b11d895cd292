"""Selectivity curves, as the log of selectivity at age and its slope in each parameter."""

import numpy as np

from mse.core.arrays import Floats, kernel

FREE, LOGISTIC, GAMMA = 0, 1, 2
FORMS = {"free": FREE, "logistic": LOGISTIC, "gamma": GAMMA}


def parameter_count(form: int, ages: int) -> int:
    """How many parameters a form has, where this many ages may differ."""
    return ages - 1 if form == FREE else 2


@kernel
def log_selectivity(
    form: int, parameters: Floats, ages: Floats, reference: int, out: Floats, slopes: Floats
) -> None:
    """Fill `out` [age] and `slopes` [age, parameter]. Selectivity is 1 at the reference position.

    Free: its log at each other age, with any ages that are left over the same as the last.
    Logistic: the age at 50% and the log of the slope.
    Gamma: alpha and beta of age^alpha exp(-beta age) (Berger 2011, chapter 2), with ages
    counted from 1 where there is an age 0.
    """
    slopes[:] = 0
    for a in range(ages.size):
        if form == FREE:
            out[a] = 0
            own, fixed = min(a, parameters.size), min(reference, parameters.size)
            if own != fixed:
                k = own if own < fixed else own - 1
                out[a], slopes[a, k] = parameters[k], 1
        elif form == LOGISTIC:
            steepness = np.exp(parameters[1])
            excess = steepness * (ages[a] - parameters[0])
            out[a] = -np.logaddexp(0.0, -excess)
            unselected = -np.expm1(out[a])
            slopes[a, 0], slopes[a, 1] = -steepness * unselected, excess * unselected
        else:
            age = ages[a] + (ages[0] == 0)
            slopes[a, 0], slopes[a, 1] = np.log(age), -age
            out[a] = parameters[0] * slopes[a, 0] + parameters[1] * slopes[a, 1]
    if form != FREE:
        level, first, second = out[reference], slopes[reference, 0], slopes[reference, 1]
        for a in range(ages.size):
            out[a] -= level
            slopes[a, 0] -= first
            slopes[a, 1] -= second
