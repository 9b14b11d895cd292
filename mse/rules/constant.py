"""Rules that hold fishing mortality or catch constant."""

from typing import Annotated, Any, Literal

from pydantic import Field

from mse.core.estimate import Advice, Estimate
from mse.core.parameters import NonNegative
from mse.core.plugins import rule

TargetF = Annotated[
    NonNegative | Literal["f_msy", "f_01", "f_spr"],
    Field(description="A mean F, or a reference point that the assessment gives."),
]
_Quota = Annotated[NonNegative, Field(description="In the unit of the quota.")]


def target_f(estimate: Estimate, f: float | str) -> Any:
    """The value of a `TargetF`."""
    return getattr(estimate, f) if isinstance(f, str) else f


def named(*parameters: object) -> list[str]:
    """Those of a rule's parameters that name a part of the estimate."""
    return [name for name in parameters if isinstance(name, str)]


@rule("constant-f", needs=lambda rule: named(rule.f), vectorized=True)
def constant_f(estimate: Estimate, *, f: TargetF) -> Advice:
    """The same fishing mortality every year."""
    return Advice(f=target_f(estimate, f))


@rule("constant-catch", vectorized=True)
def constant_catch(estimate: Estimate, *, catch: _Quota) -> Advice:
    """The same quota every year."""
    return Advice(catch=catch)
