"""Conditional constant catch (Berger 2011, chapter 4)."""

from typing import Self

import numpy as np
from pydantic import model_validator

from mse.core.estimate import Advice, Estimate
from mse.core.parameters import NonNegative, Parameters
from mse.core.plugins import rule
from mse.rules.feedback import Status


@rule("conditional-catch", needs=lambda rule: [rule.on], vectorized=True)
class ConditionalCatch(Parameters):
    """A constant quota, unless the stock's status is below a trigger."""

    catch: NonNegative
    """The quota at or above the trigger."""
    on: Status
    """The part of the assessment's estimate that is the stock's status."""
    trigger: NonNegative
    """The status below which the fallback applies."""
    fallback_f: NonNegative | None = None
    """The F below the trigger."""
    fallback_slope: NonNegative | None = None
    """Or else, the quota per unit of status below the trigger."""

    @model_validator(mode="after")
    def _has_one_fallback(self) -> Self:
        if (self.fallback_f is None) == (self.fallback_slope is None):
            raise ValueError("give either fallback_f or fallback_slope, and not both")
        return self

    def __call__(self, estimate: Estimate) -> Advice:
        status = getattr(estimate, self.on)
        is_high = status >= self.trigger
        if self.fallback_slope is not None:
            return Advice(catch=np.where(is_high, self.catch, self.fallback_slope * status))
        if np.all(is_high):
            return Advice(catch=self.catch)
        return Advice(
            catch=np.where(is_high, self.catch, np.nan),
            f=np.where(is_high, np.nan, self.fallback_f or 0.0),
        )
