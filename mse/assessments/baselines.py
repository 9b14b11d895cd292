"""Stand-ins for an assessment: none, perfect information, and the truth with noise."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from types import MappingProxyType
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.parameters import NonNegative, Positive
from mse.core.plugins import assessment, register
from mse.data.census import Census
from mse.management.advice_year import keywords_of
from mse.management.assessed import Assessed
from mse.management.estimated_points import FROM_A_CURVE, PER_RECRUIT
from mse.management.status import Life, life_of, relative_weights, stock_status

_TRACE = 1e-30
"""Of F in a year with no fishing, so that a pattern is known even if the stock was never fished."""


@lru_cache(maxsize=64)
def _errors(sd: float) -> Mapping[str, float]:
    """Its reference points are exact, and so is its F."""
    uncertain = "ssb", "biomass", "abundance", "recruits", "catch", "b_over_bmsy"
    exact = "last_f", "f_over_fmsy", *PER_RECRUIT, *FROM_A_CURVE
    return MappingProxyType(dict.fromkeys(uncertain, sd) | dict.fromkeys(exact, 0.0))


def _scaled(data: Census, factor: Any, sd: float = 0, lag: int = 1) -> Estimate:
    spec, assessed = data.conventions, partial(_assessed, data, factor, lag)
    if lag > 1:
        status = keywords_of(assessed())
    else:
        numbers, pattern, by_fleet = (
            data.numbers * np.asarray(factor)[..., None],
            data.selectivity,
            None,
        )
        if spec.quota_shares:
            pattern, by_fleet = _past(data, "fleet_f")[..., -1, :, :], _relative(data)
        status = stock_status(spec, numbers, data.last_f, life_of(data), pattern, by_fleet)
        status["assessed"] = assessed
    return Estimate(**status, **data.reference_points, standard_errors=_errors(sd))  # type: ignore[arg-type]


def _past(data: Census, name: str) -> Any:
    assert data.past
    return data.past(name)


def _relative(data: Census) -> Floats:
    return relative_weights(_past(data, "fleet_weight"), _past(data, "fleet_f")[..., -1, :, :])


def _assessed(data: Census, factor: Any, lag: int) -> Assessed:
    """The stock as the last year with a reported catch left it."""
    numbers = _past(data, "numbers")
    first, rows = data.year + 1 - numbers.shape[-2], numbers.shape[-2] - lag
    if rows < 1:
        raise InputError(f"a lag of {lag} years reaches back beyond operating.history_from.")
    if data.conventions.quota_shares:
        f = _past(data, "fleet_f")[..., :rows, :, :]
    else:
        f = _past(data, "f")[..., :rows, None, :]
        if not (fished := f[..., data.conventions.mean_f_ages].any(-1, keepdims=True)).all():
            f = np.where(fished, f, _TRACE * data.selectivity[..., None, None, :])
    return Assessed(
        conventions=data.conventions,
        first=first,
        base=first + rows,
        year=data.year,
        numbers=numbers[..., : rows + 1, :] * np.asarray(factor)[..., None, None],
        f=f,
        relative=_relative(data) if data.conventions.quota_shares else 1.0,
        life=Life._make(_past(data, name) for name in Life._fields),
    )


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
    """The true numbers, as the last year with a reported catch left them, times an autocorrelated
    lognormal error whose median is `bias`."""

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
        return _scaled(data, self.bias * np.exp(self._error), self.sd, data.lag)
