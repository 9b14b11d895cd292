"""The negative log posterior and its gradient, by one pass forward and one back."""

from dataclasses import dataclass, field

import numpy as np

from mse.assessment.integrated.likelihood import fit_ages, fit_indices, fit_tags
from mse.assessment.integrated.parameters import ParameterTable
from mse.assessment.integrated.population import live, live_back
from mse.assessment.integrated.problem import (
    PRIORS,
    Ages,
    Indices,
    Stock,
    Tags,
    Wiring,
    new_state,
    new_tape,
)
from mse.assessment.integrated.rates import (
    movement_back,
    set_curves,
    set_movement,
    set_strength,
    shapes_back,
)
from mse.assessment.integrated.standing import set_standing, standing_back
from mse.core.arrays import Floats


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
    calls: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self.state, self._back = new_state(self.stock), new_state(self.stock)
        self.tape = new_tape(self.stock, len(self.wiring.routes), len(self.terms))
        _, areas, ages = self.stock.amount.shape
        self._start = np.zeros((ages, areas, areas))

    def __call__(self, x: Floats, gradient: Floats) -> float:
        """At the estimated parameters `x`, on their working scales."""
        values = self.table.values_at(x)
        value, slope = self.at_values(values)
        gradient[:] = slope[self.table.free]
        gradient[self.table.logged] *= values[self.table.logged_positions]
        return value

    def at_values(self, v: Floats) -> tuple[float, Floats]:
        """At every parameter's natural value, with the slope in each."""
        stock, wiring, state, tape, back = (
            self.stock,
            self.wiring,
            self.state,
            self.tape,
            self._back,
        )
        self.calls += 1
        for array in (*back, tape.terms):
            array.fill(0)
        gaps = v - wiring.prior_mean
        slope = gaps * wiring.prior_precision
        tape.terms[PRIORS] = slope @ gaps / 2

        # One kernel over these would be compiled with a second copy of each, for little gain.
        set_movement(v, wiring, state.movement, tape)
        set_curves(v, wiring, state.curves, tape.curve_slopes)
        set_strength(v, wiring, state.strength, tape.covariate_mean)
        set_standing(v, stock, state.movement, state.standing, tape)
        live(v, stock, state, tape)
        if len(self.ages.where):
            fit_ages(stock, self.ages, state, back, tape.terms)
        if len(self.indices.where):
            fit_indices(v, self.indices, state, back, tape.terms, slope)
        if len(self.tags.where):
            fit_tags(v, stock, self.tags, state, tape, back, slope)
        live_back(v, stock, state, tape, back, self._start, slope)
        standing_back(stock, state.movement, tape, back.standing, self._start, back.movement, slope)
        shapes_back(v, wiring, state, tape, back, slope)
        movement_back(wiring, state.movement, tape, back.movement, slope)
        return float(tape.terms.sum()), slope
