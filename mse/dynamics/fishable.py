"""The one definition of fishable biomass, which biomass models estimate."""

import numpy as np

from mse.core.arrays import Bools, Floats, ratio
from mse.dynamics.mortality import mean_f


def fishable_biomass(biomass: Floats, f: Floats, covered: Bools) -> Floats:
    """By year, from biomass and F [year, age]. An age counts by its F over the mean F, up to 1.

    It is missing in a year with no fishing.
    """
    level = mean_f(np.where(covered, f, 0), covered)
    total: Floats = (biomass * np.minimum(ratio(f, level[:, None]), 1)).sum(axis=1)
    return total
