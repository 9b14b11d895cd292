"""The catch ceilings of the Pacific Salmon Treaty (Chinook Technical Committee 2009, 6.2)."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.errors import InputError, listing
from mse.core.estimate import Advice, Estimate
from mse.core.parameters import NonNegative, Parameters, Several
from mse.core.plugins import rule
from mse.salmon.dynamics import catch_ceiling, require_steps, stepped

_Steps = Several[NonNegative]


@rule("catch-ceiling")
class CatchCeiling(Parameters):
    """Each fishery's quota is the catch that meets a target harvest rate index at the forecast."""

    targets: Annotated[tuple[_Steps, ...], Field(min_length=1)]
    """For each fishery, the harvest rate index to aim at, or a list of steps."""
    triggers: tuple[_Steps, ...] | None = None
    """For each fishery, the abundance indices from which its second and later steps apply."""
    scale: NonNegative = 1
    """Multiplies every target."""
    opening: tuple[NonNegative, ...] | None = None
    """For each fishery, the quota over the expected catch until the base period's data are in.
    By default 1."""

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if any(len(given) != len(self.targets) for given in (self.triggers, self.opening) if given):
            raise ValueError("targets, triggers and opening need one entry for each fishery")
        for triggers, targets in self._steps():
            require_steps(triggers, targets)
        return self

    def _steps(self) -> list[tuple[tuple[float, ...], tuple[float, ...]]]:
        return list(zip(self.triggers or [()] * len(self.targets), self.targets, strict=True))

    def __call__(self, estimate: Estimate) -> Advice:
        abundance = estimate.abundance_index
        if len(abundance) != len(self.targets):
            raise InputError(
                f"there are targets for {len(self.targets)} fisheries, and the model has "
                f"{len(abundance)} ({listing(estimate.fisheries)})."
            )
        if np.isnan(estimate.constant).all():
            return Advice(catch=estimate.expected_catch * np.array(self.opening or 1.0))
        target = [stepped(*steps, at) for steps, at in zip(self._steps(), abundance, strict=True)]
        return Advice(
            catch=catch_ceiling(estimate.constant, self.scale * np.array(target), abundance)
        )
