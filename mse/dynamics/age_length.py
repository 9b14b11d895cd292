"""The one definition of an age-length key, for real samples and simulated ones."""

import numpy as np

from mse.core.arrays import Floats, ratio


def ages_from_lengths(measured: Floats, aged: Floats) -> Floats:
    """Fish [length, age] from those `measured` [length] and a key `aged` [length, age].

    The key holds counts or shares. A length that it does not cover is missing at every age.
    """
    shares = ratio(aged, aged.sum(axis=1, keepdims=True))
    return np.where(measured[:, None] == 0, 0, measured[:, None] * shares)
