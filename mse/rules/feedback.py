"""A feedback rule of straight segments (Berger 2011, eqs. 4.2.31 and 4.2.32)."""

from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from mse.core.arrays import Floats
from mse.core.estimate import Advice, Estimate
from mse.core.parameters import Parameters
from mse.core.plugins import rule

Status = Literal["ssb", "biomass", "abundance", "index"]
_Segments = tuple[tuple[float, float, float], ...]


@lru_cache(maxsize=64)
def _columns(segments: _Segments) -> tuple[Floats, ...]:
    return tuple(np.array(segments).T.copy())


@rule("feedback", needs=lambda rule: [rule.on], vectorized=True)
class Feedback(Parameters):
    """F or the quota is a straight line in the stock's status, with a line for each range."""

    on: Status
    """The part of the assessment's estimate that is the stock's status."""
    gives: Literal["f", "catch"]
    """Whether the lines give an F or a quota."""
    segments: Annotated[_Segments, Field(min_length=1)]
    """Each is [from, slope, intercept], and holds until the next. Advice stops at 0."""

    @field_validator("segments")
    @classmethod
    def _rise_from_zero(cls, segments: _Segments) -> _Segments:
        starts = [segment[0] for segment in segments]
        if starts[0] != 0 or starts != sorted(set(starts)):
            raise ValueError("the first must start from 0, and each later one from a higher value")
        return segments

    def __call__(self, estimate: Estimate) -> Advice:
        status = getattr(estimate, self.on)
        starts, slopes, intercepts = _columns(self.segments)
        at = starts.searchsorted(status, "right") - 1
        return Advice(**{self.gives: np.maximum(slopes[at] * status + intercepts[at], 0.0)})
