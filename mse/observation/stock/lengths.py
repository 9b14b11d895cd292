"""Age compositions that come from a length sample and an age-length key."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats
from mse.core.parameters import Parameters, Positive
from mse.dynamics.age_length import ages_from_lengths

_BINS = 30
_REACH_IN_SDS = 3


class Lengths(Parameters):
    """Many fish are measured, and a few of each length are aged to make that year's key."""

    mean: Annotated[tuple[Positive, ...], Field(min_length=2)]
    """Length by age."""
    cv: Annotated[float, Field(gt=0, le=1)] = 0.1
    """Of the normal spread of length at any age."""
    measured: Annotated[int, Field(ge=1, le=10**8)] = 2000
    """Fish a year."""
    aged_per_length: Annotated[int, Field(ge=1)] = 10
    """Fish aged in each of 30 length classes."""

    def by_age(self) -> Floats:
        """The chance of each length class at each age [length, age]."""
        from scipy.special import ndtr

        mean = np.array(self.mean)
        sd = self.cv * mean
        reach = _REACH_IN_SDS * sd
        edges = np.linspace((mean - reach).min(), (mean + reach).max(), _BINS + 1)
        edges[[0, -1]] = -np.inf, np.inf
        chances: Floats = np.diff(ndtr((edges[:, None] - mean) / sd), axis=0)
        return chances

    def sample(self, rng: np.random.Generator, by_age: Floats, shares: Floats) -> Floats:
        """The estimate of a composition [age]."""
        fish = rng.multinomial(self.measured, (by_age * shares).ravel()).reshape(by_age.shape)
        aged = [
            rng.multivariate_hypergeometric(row, min(row.sum(), self.aged_per_length))
            for row in fish
        ]
        raised = ages_from_lengths(fish.sum(axis=1).astype(float), np.array(aged, dtype=float))
        estimate: Floats = raised.sum(axis=0) / self.measured
        return estimate
