"""The negative log posterior and its gradient, by one pass forward and one back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.assessments.integrated.likelihood import fit_ages, fit_indices, fit_tags
from mse.assessments.integrated.parameters import ParameterTable
from mse.assessments.integrated.population import (
    equilibria_adjoint,
    project,
    project_adjoint,
    set_equilibria,
)
from mse.assessments.integrated.problem import (
    PRIORS,
    Ages,
    Indices,
    Stock,
    Tags,
    Wiring,
    new_state,
    new_tape,
)
from mse.assessments.integrated.rates import (
    movement_adjoint,
    set_curves,
    set_movement,
    set_strength,
    shapes_adjoint,
)
from mse.core.arrays import Floats, bound


@dataclass
class Objective:
    """A model and its data. The state, tape and fitted values are those of the last call."""

    table: ParameterTable
    stock: Stock
    wiring: Wiring
    ages: Ages
    indices: Indices
    tags: Tags
    terms: tuple[str, ...]

    def __post_init__(self) -> None:
        stock, wiring = self.stock, self.wiring
        self.state = state = new_state(stock)[0]
        back, self._back = new_state(stock)
        self.tape = tape = new_tape(stock, len(wiring.routes), len(self.terms))
        self._values, self._slope = v, slope = np.zeros((2, wiring.prior_mean.size))
        _, areas, ages = stock.amount.shape
        start = np.zeros((ages, areas, areas))

        # One kernel over these would be compiled with a second copy of each, for little gain.
        forward: list[tuple[Any, ...]] = [
            (set_movement, v, wiring, state.movement, tape),
            (set_curves, v, wiring, state.curves, tape.curve_slopes),
            (set_strength, v, wiring, state.strength, tape.covariate_mean),
            (set_equilibria, v, stock, state.movement, state.equilibria, tape),
            (project, v, stock, state, tape),
        ]
        if len(self.ages.where):
            forward.append((fit_ages, stock, self.ages, state, back, tape.terms))
        if len(self.indices.where):
            forward.append((fit_indices, v, self.indices, state, back, tape.terms, slope))
        if len(self.tags.where):
            forward.append((fit_tags, v, stock, self.tags, state, tape, back, slope))
        backward = [
            (project_adjoint, v, stock, state, tape, back, start, slope),
            (
                equilibria_adjoint,
                stock,
                state.movement,
                tape,
                back.equilibria,
                start,
                back.movement,
                slope,
            ),
            (shapes_adjoint, v, wiring, state, tape, back, slope),
            (movement_adjoint, wiring, state.movement, tape, back.movement, slope),
        ]
        steps = bound([*forward, *backward])
        self._forward, self._backward = steps[: len(forward)], steps[len(forward) :]

    def __call__(self, x: Floats, gradient: Floats) -> float:
        """At the estimated parameters `x`, on their working scales."""
        values = self.table.values_at(x)
        value, slope = self.at_values(values)
        gradient[:] = slope[self.table.free]
        gradient[self.table.logged] *= values[self.table.logged_positions]
        return value

    def at_values(self, v: Floats) -> tuple[float, Floats]:
        """At every parameter's natural value, with the slope in each."""
        value = self.value_at(v)
        for step in self._backward:
            step()
        return value, self._slope.copy()

    def value_at(self, v: Floats) -> float:
        """The same without the slopes."""
        self._values[:] = v
        self._back.fill(0)
        self.tape.terms.fill(0)
        gaps = v - self.wiring.prior_mean
        np.multiply(gaps, self.wiring.prior_precision, out=self._slope)
        self.tape.terms[PRIORS] = self._slope @ gaps / 2
        for step in self._forward:
            step()
        return float(self.tape.terms.sum())
