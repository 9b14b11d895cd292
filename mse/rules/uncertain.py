"""Advice that is lower when the assessment is less sure: fractile rules, and the P* buffer."""

from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.arrays import ratio
from mse.core.errors import InputError
from mse.core.estimate import Advice, Estimate, Step, with_limit
from mse.core.parameters import NonNegative, Parameters
from mse.core.plugins import rule, wrapper
from mse.rules.constant import TargetF, named, target_f

_Fractile = Annotated[float, Field(gt=0, le=0.5)]


def _lowered(estimate: Estimate, name: str, fractile: float, sd: float | None = None) -> Any:
    """A fractile of a lognormal quantity over its median."""
    if fractile == 0.5:
        return 1.0
    if sd is None and (sd := estimate.standard_errors.get(name)) is None:
        raise InputError(
            f"the assessment gives no standard error of '{name}'. Choose an age-structured one, "
            "or state the error (sigma of p-star), or use a fractile of 0.5."
        )
    return np.exp(sd * NormalDist().inv_cdf(fractile))


@rule("fractile", needs=lambda rule: named(rule.on, rule.f), vectorized=True)
class Fractile(Parameters):
    """A hockey stick in B/BMSY, on cautious fractiles of that ratio, of F/FMSY and of the catch
    (Mildenberger et al. 2022). With close_below = 0.3, the defaults are ICES's rule for SPiCT."""

    f: TargetF = "f_msy"
    on: Literal["ssb", "biomass"] = "ssb"
    """B is SSB, or the biomass of a production model."""
    trigger: NonNegative = 0.5
    """The B/BMSY from which the whole of f applies."""
    limit: NonNegative = 0
    """The B/BMSY at which the line reaches 0."""
    close_below: NonNegative = 0
    """No fishing while the estimate of B/BMSY is below this."""
    catch_fractile: _Fractile = 0.35
    """Of the forecast catch."""
    b_fractile: _Fractile = 0.5
    """Of B/BMSY."""
    f_fractile: _Fractile = 0.5
    """Of FMSY/F."""

    @model_validator(mode="after")
    def _limit_is_below_trigger(self) -> Self:
        if self.limit > self.trigger:
            raise ValueError(f"limit ({self.limit:g}) must not exceed trigger ({self.trigger:g})")
        return self

    def __call__(self, estimate: Estimate) -> Advice:
        f = target_f(estimate, self.f) * _lowered(estimate, "f_over_fmsy", self.f_fractile)
        if self.trigger or self.close_below:
            status = getattr(estimate, self.on) / getattr(estimate, f"{self.on}_msy")
            low = status * _lowered(estimate, "b_over_bmsy", self.b_fractile)
            share = np.clip(ratio(low - self.limit, self.trigger - self.limit, otherwise=0), 0, 1)
            f = f * np.where(low >= self.trigger, 1, share) * (status >= self.close_below)
        estimate.show(f=f)
        if self.catch_fractile == 0.5:
            return Advice(f=f)
        catch = estimate.forecast.catch_at(f)
        return Advice(catch=catch * _lowered(estimate, "catch", self.catch_fractile))


@wrapper("p-star", vectorized=True)
class PStar(Parameters):
    """Take the rule's catch as the median of a lognormal limit, and advise the catch that exceeds
    that limit with probability p."""

    p: _Fractile
    """P*, the accepted probability of overfishing."""
    sigma: Annotated[float, Field(ge=0, le=5)] | None = None
    """Of the log of the limit. By default, the assessment's standard error of the catch."""

    def __call__(self, step: Step) -> Advice:
        advice = step.advise()
        buffer = _lowered(step.estimate, "catch", self.p, self.sigma)
        return with_limit(advice, "catch", step.express(advice, "catch") * buffer)
