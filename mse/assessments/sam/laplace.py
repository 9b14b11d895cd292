"""The Laplace approximation: the likelihood of the parameters, with the states integrated out."""

import math
from typing import NamedTuple

import numpy as np

from mse.assessments.sam import banded, gradient, likelihood
from mse.assessments.sam.design import Design
from mse.core.arrays import Floats

_MOST_STEPS = 200
_LONGEST_STEP = 3.0
_LARGEST_STATE = 150.0
_ROUNDING = 1e-12


class Value(NamedTuple):
    """The negative log-likelihood at some parameters. It is infinite if there is no mode."""

    objective: float
    gradient: Floats
    states: Floats
    """Their mode [year x state]."""


class Laplace:
    """Its arrays hold the work of the latest call. `theta` ends in a spare 0."""

    def __init__(self, design: Design) -> None:
        self.design, layout = design, design.layout
        years, reach = len(design.years), layout.reach
        size = years * layout.width
        self.slopes = np.ones((len(layout.parts) + 1, years))
        self.part_years = np.zeros((len(layout.parts), years), likelihood.PART_YEAR)
        self.band = np.empty((size, reach + 1 + banded.PADDING))
        """The factor of the Hessian by the states."""
        self._inverse = np.zeros((size + reach, 2 * reach + 1 + banded.PADDING))
        self._j1, self._tilt, self._by_level = np.zeros((3, len(layout.rows), years))
        self._room = np.empty(max(years, reach))
        self._of_parts = layout.parts, layout.rows, self.slopes, self.part_years
        self._of_rows = (
            layout.rows,
            layout.pairs,
            layout.weights,
            design.row_years,
            design.pair_years,
        )
        self._of_couples = (
            *(layout.parts, layout.rows, layout.couples, layout.entries, self.slopes),
            *(self.part_years, design.pair_years),
        )
        self._by_couple = np.zeros((len(layout.couples), years))
        self._has_mode = False
        terms = np.count_nonzero(design.row_years["seen"] & design.row_years["has_sd"])
        self._constant = (terms - size) * math.log(2 * math.pi) / 2

    def __call__(self, theta: Floats, states: Floats, tolerance: float) -> Value:
        """Newton's method finds the mode from `states`, until J can fall by under `tolerance`.

        Its first step makes do with the Hessian of the call before. The step that is left over at
        the end corrects the objective and gradient to first order.
        """
        value, missing = self.joint(theta, states)
        reuse, self._has_mode = self._has_mode, False
        for _ in range(_MOST_STEPS if value < math.inf else 0):
            slope = self.slope()
            log_determinant = math.nan if reuse else self._factor(self._j1, 0.0)
            if math.isnan(log_determinant) and not (reuse or self._factor_safely()):
                break
            step, reused, reuse = self.solve(slope), reuse, False
            fall = float(slope @ step) / 2
            if fall < tolerance and not reused:
                if math.isnan(log_determinant):
                    break
                self._has_mode = True
                by_theta, by_states = self._gradient(theta)
                value += log_determinant / 2 - missing + self._constant
                return Value(value + fall - float(by_states @ step), by_theta, states - step)
            length = 1.0 if fall < 1 else min(_LONGEST_STEP / np.abs(step).max(), 1.0)
            while length > _ROUNDING:
                trial = states - length * step
                lower, missing = self.joint(theta, trial)
                if lower <= value - 1e-4 * length * fall + _ROUNDING * (abs(value) + 1e3):
                    break
                length /= 3
            else:
                break
            states, value = trial, lower
        return Value(math.inf, np.full(theta.size, np.nan), states)

    def joint(self, theta: Floats, states: Floats | None = None) -> tuple[float, float]:
        """As `likelihood.joint`; by default, at the latest states."""
        if states is not None:
            f = np.exp(np.minimum(states, _LARGEST_STATE))
            likelihood.predict(
                states, f, self.design.tables, *self._of_parts, self.design.row_years
            )
        return likelihood.joint(theta, *self._of_rows, self._j1)

    def slope(self) -> Floats:
        """The gradient of the latest J by the states."""
        slope = np.empty(len(self.band))
        likelihood.to_states(*self._of_parts, self._j1, False, slope)
        return slope

    def solve(self, vector: Floats) -> Floats:
        """The inverse of the latest Hessian, times a vector."""
        solved = vector.copy()
        banded.solve(self.band, solved)
        return solved

    def _factor(self, j1: Floats, ridge: float) -> float:
        self.band.fill(0)
        likelihood.hessian(*self._of_couples, j1, self._by_couple, self.band)
        if ridge:
            self.band[:, 0] += ridge
        return banded.factor(self.band, self.band.ravel(), self._room)

    def _factor_safely(self) -> bool:
        """Far from the mode, Gauss and Newton's Hessian with a ridge still points downhill."""
        flat = np.zeros_like(self._j1)
        return any(not math.isnan(self._factor(flat, 10.0**power)) for power in range(-4, 9, 2))

    def _gradient(self, theta: Floats) -> tuple[Floats, Floats]:
        """By the parameters, with the mode following them; and by the states."""
        size, reach = len(self.band), self.design.layout.reach
        by_theta, by_states = np.empty(theta.size), np.empty(size)
        banded.invert(self.band, self._inverse.ravel(), self._room)
        work = self._j1, self._by_couple, self._inverse[:size, reach:], self._tilt, self._room
        gradient.spread(*self._of_couples, *work)
        gradient.backward(theta, *self._of_rows, self._tilt, self._by_level, by_theta)
        likelihood.to_states(*self._of_parts, self._by_level, True, by_states)
        gradient.lean(*self._of_parts, self.solve(by_states), self._tilt)
        gradient.backward(theta, *self._of_rows, self._tilt, self._by_level, by_theta)
        return by_theta, by_states
