"""The ICES advice rule, with the variants of the North Sea evaluations (WKNSMSE, ICES 2019)."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mse.core.arrays import ratio
from mse.core.estimate import Advice, Estimate
from mse.core.parameters import NonNegative, Parameters
from mse.core.plugins import rule
from mse.rules.constant import TargetF, named, target_f

_SHARE_BELOW_BLIM = 0.25


@rule("ices", needs=lambda rule: named("ssb", rule.ftarget), vectorized=True)
class IcesRule(Parameters):
    """Fish at ftarget, less in proportion as the advice year's SSB falls below btrigger."""

    ftarget: TargetF
    btrigger: NonNegative
    """The SSB from which the whole of ftarget applies."""
    blim: NonNegative | None = None
    """The SSB below which the variants differ."""
    variant: Literal["A", "B", "C"] = "A"
    """Below blim, A keeps to the line, B takes a quarter of ftarget, and C the higher of those."""

    @model_validator(mode="after")
    def _blim_suits(self) -> Self:
        if self.blim is None and self.variant != "A":
            raise ValueError(f"variant {self.variant} needs blim")
        if self.variant != "A" and (self.blim or 0) > self.btrigger:
            raise ValueError(f"blim ({self.blim:g}) must not exceed btrigger ({self.btrigger:g})")
        return self

    def __call__(self, estimate: Estimate) -> Advice:
        ssb = estimate.ssb
        share = np.minimum(ratio(ssb, self.btrigger, otherwise=1), 1)
        if self.variant != "A":
            low = np.maximum(share * (self.variant == "C"), _SHARE_BELOW_BLIM)
            share = np.where(ssb < (self.blim or 0), low, share)
        estimate.show(ssb=ssb, share_of_ftarget=share)
        return Advice(f=share * target_f(estimate, self.ftarget))
