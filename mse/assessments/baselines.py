"""Stand-ins for an assessment: none, perfect information, and the truth with noise."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.core.estimate import Estimate
from mse.core.parameters import NonNegative, Positive
from mse.core.plugins import assessment, register
from mse.data.census import Census
from mse.management.status import Life, stock_status


def _scaled(data: Census, factor: Any) -> Estimate:
    life = Life(*(getattr(data, name) for name in Life._fields))
    numbers = data.numbers * np.asarray(factor)[..., None]
    status = stock_status(data.conventions, numbers, data.last_f, life, data.selectivity)
    return Estimate(**status, **data.reference_points)  # type: ignore[arg-type]


@assessment("none", gives=(), vectorized=True)
def no_assessment(data: object) -> Estimate:
    """No assessment, for a rule that reads the data themselves."""
    return Estimate()


@assessment("perfect", vectorized=True)
def perfect(data: Census) -> Estimate:
    """The true stock and its true reference points."""
    return _scaled(data, 1.0)


@register("assessment", "shortcut", error="sd", vectorized=True)
@dataclass(kw_only=True)
class Shortcut:
    """The true numbers times an autocorrelated lognormal error whose median is `bias`."""

    sd: Annotated[NonNegative, Field(le=5, description="Of the log error in any one year.")]
    autocorrelation: Annotated[
        float, Field(gt=-1, lt=1, description="From one year to the next.")
    ] = 0
    bias: Annotated[Positive, Field(description="The median of estimated over true.")] = 1

    def __post_init__(self) -> None:
        self._error, self._year = 0.0, -math.inf

    def __call__(self, data: Census) -> Estimate:
        kept = self.autocorrelation ** (data.year - self._year)  # 0 at first
        self._error = kept * self._error + math.sqrt(1 - kept**2) * self.sd * data.shock
        self._year = data.year
        return _scaled(data, self.bias * np.exp(self._error))
