"""Stand-ins for an assessment: perfect information, and the truth with autocorrelated noise."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from mse.core.estimate import Estimate
from mse.core.parameters import NonNegative, Positive
from mse.core.plugins import assessment, register
from mse.data.census import Census
from mse.management.status import Life, stock_status


def _scaled(data: Census, factor: float) -> Estimate:
    weights = data.weight, data.catch_weight, data.spawning_weight
    life = Life(data.natural_mortality, *weights, data.maturity)
    status = stock_status(
        data.conventions, data.numbers * factor, data.last_f, life, data.selectivity
    )
    return Estimate(**status, **data.reference_points)  # type: ignore[arg-type]


@assessment("perfect")
def perfect(data: Census) -> Estimate:
    """The true stock and its true reference points."""
    return _scaled(data, 1.0)


@register("assessment", "shortcut", error="sd")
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
        return _scaled(data, self.bias * math.exp(self._error))
