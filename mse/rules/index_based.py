"""Rules that set the quota from a survey index alone."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.core.arrays import ratio
from mse.core.blocks import known_years, total
from mse.core.estimate import Advice, Estimate
from mse.core.parameters import NonNegative, Parameters, Positive
from mse.core.plugins import in_blocks, rule


@in_blocks
@rule("index-target")
class IndexTarget(Parameters):
    """The quota is a reference catch, moved in step with the index's distance from its target."""

    target: Positive
    """The index to aim at."""
    catch: NonNegative
    """The quota when the index is on target."""
    gain: NonNegative = 1
    """quota = catch x (1 + gain x (index / target - 1)), and at least 0."""

    def __call__(self, estimate: Estimate) -> Advice:
        change = self.gain * (estimate.index / self.target - 1)
        return Advice(catch=self.catch * np.maximum(1 + change, 0.0))


@in_blocks
@rule("index-slope")
class IndexSlope(Parameters):
    """The quota is the last one, moved in step with the index's recent trend."""

    recent_years: Annotated[int, Field(ge=2)] = 5
    """How many of the latest surveyed years."""
    gain: NonNegative = 1
    """quota = last x (1 + gain x slope), with the slope as a share of the mean index a year."""
    start: NonNegative | None = None
    """The quota before the first. By default, the one that matches the latest reported catch."""
    lowest_catch: NonNegative = 0
    """A floor on the quota. Without one, a quota that reaches 0 stays there."""

    def __call__(self, estimate: Estimate) -> Advice:
        surveyed = known_years(estimate.indices)[-self.recent_years :]
        recent, time = estimate.indices[..., surveyed], surveyed - surveyed.mean()
        # A line through the values themselves, as a zero has no log.
        slope = ratio(total(time * recent) * time.size, (time @ time) * total(recent), otherwise=0)
        if estimate.previous:
            last: Any = estimate.previous.catch
        else:
            last = estimate.last_quota if self.start is None else self.start
        return Advice(catch=np.maximum(last * (1 + self.gain * slope), self.lowest_catch))
