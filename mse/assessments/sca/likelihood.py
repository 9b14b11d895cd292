"""The likelihood at a state, by kind of data and by series, without the priors."""

import math

import numpy as np

from mse.assessments.sca.problem import Problem, State, split
from mse.core.arrays import Bools, Floats, ratio


def effort_deviations(x: Floats, p: Problem) -> Floats:
    """Log F less what effort implies [year, fleet]."""
    years, fleets = p.fishing.shape
    yearly, _, shared = split(x, years, fleets, p.ages.size)
    return yearly[:, :fleets] - shared[p.catchability[:, :fleets]] - p.log_effort


def informs_catchability(p: Problem) -> Bools:
    """Where a fleet has effort, or a survey has data [year, series]."""
    fleets = p.fishing.shape[1]
    surveyed = (p.total_weight[:, fleets:] > 0) | p.at_age_weight[:, fleets:].any(axis=2)
    return np.hstack([p.effort_weight > 0, surveyed])


def age_shares(p: Problem, state: State) -> Floats:
    """The predicted compositions [year, series, age]."""
    seen = state.predicted * p.counted
    return ratio(seen, seen.sum(axis=2, keepdims=True))


class Deviance:
    """Twice the negative log likelihood. That of compositions is measured from a perfect fit."""

    def __init__(self, p: Problem) -> None:
        self._p = p
        self._aged = np.nonzero(p.counts)
        self._counts = p.counts[self._aged]
        self._shares = self._counts / p.counts.sum(axis=2)[self._aged[:2]]
        self._by_age = np.nonzero(p.at_age_weight)
        self._constants = [
            np.log(ratio(2 * math.pi, weight, 1)).sum(axis=0)
            for weight in (p.total_weight, p.effort_weight)
        ]
        self.counts = [(w > 0).sum(axis=0) for w in (p.total_weight, p.effort_weight)]
        """Of totals [series], and of efforts [fleet]."""

    def by_series(self, x: Floats, state: State) -> tuple[Floats, Floats, Floats]:
        """Of totals [series], effort [fleet] and ages [series], once `objective` has run at `x`."""
        p, variance = self._p, state.variance[0]
        squares = p.total_weight * state.residual**2, p.effort_weight * effort_deviations(x, p) ** 2
        totals, effort = (
            square.sum(axis=0) / variance + count * math.log(variance) + constant
            for square, count, constant in zip(squares, self.counts, self._constants, strict=True)
        )
        sums = np.einsum("ysa,ysa->ys", state.predicted, p.counted)[self._aged[:2]]
        terms = 2 * self._counts * np.log(self._shares * sums / state.predicted[self._aged])
        ages = np.bincount(self._aged[1], terms, totals.size).astype(np.float64)
        if (weight := p.at_age_weight[self._by_age]).size:
            residuals = p.log_at_age[self._by_age] - np.log(state.predicted[self._by_age])
            terms = weight * residuals**2 + np.log(2 * math.pi / weight)
            ages += np.bincount(self._by_age[1], terms, totals.size)
        return totals, effort, ages
