"""Length at age, and the curves and natural mortality that go by length."""

import math

import numpy as np

from mse.core.arrays import Floats

_LOG_19 = math.log(19)
_LEAST_SD = 1e-9


def von_bertalanffy(age: Floats, linf: Floats, k: Floats, t0: Floats) -> Floats:
    """Mean length, which is 0 until the age `t0`."""
    return linf * -np.expm1(-k * np.maximum(age - t0, 0))


def length_given_age(mean: Floats, sd: Floats, edges: Floats) -> Floats:
    """The chance of each length class [..., class], where lengths are normal. The first and last
    classes also hold the tails."""
    from scipy.special import ndtr

    below = ndtr((edges[1:-1] - mean[..., None]) / np.maximum(sd, _LEAST_SD)[..., None])
    chances: Floats = np.diff(below, prepend=0.0, append=1.0)
    return chances


def logistic(length: Floats, l50: Floats, l95: Floats) -> Floats:
    """0.5 at `l50` and 0.95 at `l95`, so it falls if that is the shorter."""
    return np.exp(-np.logaddexp(0, -_LOG_19 * (length - l50) / (l95 - l50)))


def natural_mortality(relation: str, length: Floats, linf: Floats, k: Floats) -> Floats:
    """Per year, with lengths in cm: by Gislason et al. (2010), Then et al. (2015) from growth, or
    Jensen (1996)."""
    if relation == "gislason":
        return np.asarray(math.exp(0.55) * length**-1.61 * linf**1.44 * k)
    level = 4.118 * k**0.73 * linf**-0.33 if relation == "then" else 1.5 * k
    return np.asarray(level + 0 * length)
