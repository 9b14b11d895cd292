"""The stepped abundance rule of the Chinook Technical Committee (2009, Appendix 3)."""

from typing import Self

import numpy as np
from pydantic import model_validator

from mse.core.errors import InputError, listing
from mse.core.estimate import Advice, Estimate
from mse.core.parameters import NonNegative, Parameters
from mse.core.plugins import rule
from mse.salmon.dynamics import require_steps, stepped


@rule("stepped-abundance")
class SteppedAbundance(Parameters):
    """Each fishery's quota is its expected catch times a step that rises with that catch."""

    triggers: tuple[tuple[NonNegative, ...], ...]
    """For each fishery, the expected catches from which its second and later steps apply."""
    steps: tuple[tuple[NonNegative, ...], ...]
    """For each fishery, the multipliers: one more than its triggers."""
    scalars: tuple[NonNegative, ...] | None = None
    """For each fishery, a further multiplier."""
    scalars_from: int | None = None
    """The first year of the scalars. By default they always apply."""

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if len({len(self.triggers), len(self.steps), len(self.scalars or self.steps)}) > 1:
            raise ValueError("triggers, steps and scalars need one entry for each fishery")
        if self.scalars_from is not None and not self.scalars:
            raise ValueError("scalars_from needs scalars")
        for triggers, steps in zip(self.triggers, self.steps, strict=True):
            require_steps(triggers, steps)
        return self

    def __call__(self, estimate: Estimate) -> Advice:
        expected = estimate.expected_catch
        if len(expected) != len(self.steps):
            raise InputError(
                f"there are steps for {len(self.steps)} fisheries, and the model has "
                f"{len(expected)} ({listing(estimate.fisheries)})."
            )
        each = zip(self.triggers, self.steps, expected, strict=True)
        step = np.array([stepped(*one) for one in each])
        if self.scalars and (self.scalars_from is None or estimate.year >= self.scalars_from):
            step = step * self.scalars
        return Advice(catch=step * expected)  # eq. A.5-2
