"""The general hockey stick, which covers the 40-10 rule."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mse.core.arrays import ratio
from mse.core.estimate import Advice, Estimate
from mse.core.parameters import NonNegative, Parameters
from mse.core.plugins import rule
from mse.rules.constant import TargetF, named, target_f
from mse.rules.feedback import Status


@rule("hockey-stick", needs=lambda rule: named(rule.on, rule.f, rule.relative_to), vectorized=True)
class HockeyStick(Parameters):
    """Fish at f above the trigger, and less on a straight line that reaches 0 at the limit."""

    f: TargetF
    trigger: NonNegative
    """The status from which the whole of f applies."""
    limit: NonNegative = 0
    """The status at which the line reaches 0."""
    on: Status = "ssb"
    """The part of the assessment's estimate that is the stock's status."""
    relative_to: Literal["ssb_unfished", "ssb_msy"] | None = None
    """Read the trigger, limit and close_below as shares of this reference point."""
    ramp: Literal["f", "catch"] = "f"
    """Which is the straight line. The ICES rule ramps F; the 40-10 rule ramps the catch."""
    lowest_f: NonNegative = 0
    """A floor on F below the trigger, down to `close_below`."""
    close_below: NonNegative = 0
    """No fishing below this, whatever the line gives."""

    @model_validator(mode="after")
    def _limit_is_below_trigger(self) -> Self:
        if self.limit > self.trigger:
            raise ValueError(
                f"the limit ({self.limit:g}) must not exceed the trigger ({self.trigger:g})"
            )
        if self.relative_to and self.on != "ssb":
            raise ValueError('relative_to needs on = "ssb"')
        return self

    def __call__(self, estimate: Estimate) -> Advice:
        status, f = getattr(estimate, self.on), target_f(estimate, self.f)
        if self.relative_to:
            status = ratio(status, getattr(estimate, self.relative_to), otherwise=0)
        share = ratio(status - self.limit, self.trigger - self.limit, otherwise=0)
        is_open, is_low = status >= self.close_below, status < self.trigger
        advised = is_open * np.where(is_low, np.maximum(f * share, self.lowest_f), f)
        on_ramp = is_open & is_low & (status > self.limit)
        if self.ramp == "f" or not np.any(on_ramp):
            return Advice(f=advised)
        catch_at = estimate.forecast.catch_at
        catch = np.maximum(
            catch_at(f) * ratio(share * self.trigger, status), catch_at(self.lowest_f)
        )
        return Advice(catch=np.where(on_ramp, catch, np.nan), f=np.where(on_ramp, np.nan, advised))
