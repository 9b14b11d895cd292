"""Rules that set the quota from a survey index alone."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, ratio, total
from mse.core.estimate import Advice, Estimate
from mse.core.parameters import NonNegative, Parameters, Positive
from mse.core.plugins import rule


def latest_known(series: Floats, count: int) -> tuple[Floats, Floats]:
    """The last values [..., year] that are not missing, and their positions; NaN if too few."""
    places = np.broadcast_to(np.arange(series.shape[-1]), series.shape)[..., -count:]
    if np.isnan(series[..., -count:]).any():
        places = np.argsort(~np.isnan(series), kind="stable")[..., -count:]
    values = np.take_along_axis(series, places, -1)
    return values, places + 0 * values


@rule("index-target", needs=["index"], vectorized=True)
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


@rule("index-slope", needs=["indices"], vectorized=True)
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
        recent, years = latest_known(estimate.indices, self.recent_years)
        count = total(~np.isnan(recent))
        time = np.nan_to_num(years - (total(np.nan_to_num(years)) / count)[..., None])
        recent = np.nan_to_num(recent)
        # A line through the values themselves, as a zero has no log.
        slope = ratio(total(time * recent) * count, total(time**2) * total(recent), otherwise=0)
        if estimate.previous:
            last: Any = estimate.previous.catch
        else:
            last = estimate.last_quota if self.start is None else self.start
        return Advice(catch=np.maximum(last * (1 + self.gain * slope), self.lowest_catch))
