"""Wrappers that fit any rule: limits on change, transfers between years, and an interval."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.core.estimate import Advice, Step, with_limit
from mse.core.parameters import NonNegative, Proportion
from mse.core.plugins import register, wrapper

_On = Annotated[Literal["catch", "f"], Field(description="Work on the quota, or on F.")]
_Lapse = Annotated[
    NonNegative | str | None,
    Field(
        description="It does not apply while the advice year's SSB is estimated to be below this: "
        'a number, or a key of the rule, such as "btrigger".'
    ),
]


def _applies(step: Step, lapses_below: float | str | None) -> Any:
    return lapses_below is None or step.estimate.ssb >= step.level(lapses_below)


@wrapper("limit-change", vectorized=True)
@dataclass(kw_only=True)
class LimitChange:
    """Keep advice within a share of the last. After advice of 0, the next is free."""

    most: Annotated[NonNegative, Field(description="0.2 allows 20% up or down.")]
    most_down: Annotated[NonNegative | None, Field(description="If cuts have their own.")] = None
    on: _On = "catch"
    start: Annotated[NonNegative, Field(description="The advice before the first, if any.")] = 0
    lapses_below: _Lapse = None

    def __post_init__(self) -> None:
        self._last: Any = None

    def __call__(self, step: Step) -> Advice:
        advice, last = step.advise(), self._last
        if last is None:
            last = getattr(step.previous, self.on, None)
            last = self.start if last is None else last
        wanted = step.express(advice, self.on)
        lowest = last * (1 - (self.most if self.most_down is None else self.most_down))
        holds = (last > 0) & _applies(step, self.lapses_below)
        self._last = np.where(holds, np.clip(wanted, lowest, last * (1 + self.most)), wanted)[()]
        return with_limit(advice, self.on, self._last)


@register("wrapper", "bank-and-borrow", vectorized=True, comes_last=True)
@dataclass(kw_only=True)
class BankAndBorrow:
    """Bank a share of the TAC and borrow one in alternate years, and settle each the next year.

    It is the widest swing that the scheme allows. It must be the last wrapper.
    """

    share: Annotated[Proportion, Field(description="Of the year's TAC.")] = 0.1
    first: Annotated[Literal["bank", "borrow"], Field(description="In the first year.")] = "bank"
    lapses_below: _Lapse = None

    def __post_init__(self) -> None:
        self._owed: Any = 0.0
        self._first_year: int | None = None

    def __call__(self, step: Step) -> Advice:
        self._first_year = step.year if self._first_year is None else self._first_year
        banks = (step.year - self._first_year) % 2 == (self.first == "borrow")
        advice = step.advise()
        tac = step.express(advice, "catch")
        borrowed = tac * self.share * (-1 if banks else 1) * _applies(step, self.lapses_below)
        left = tac + borrowed - self._owed
        self._owed = borrowed - np.minimum(left, 0)  # a debt beyond the TAC waits another year
        return with_limit(advice, "catch", np.maximum(left, 0))


@wrapper("moving-average", vectorized=True)
@dataclass(kw_only=True)
class MovingAverage:
    """The mean of what the rule advised in its latest years, or in as many as there have been."""

    recent_years: Annotated[int, Field(ge=1, description="How many years of advice it averages.")]
    on: _On = "catch"

    def __post_init__(self) -> None:
        self._recent: list[Any] = []

    def __call__(self, step: Step) -> Advice:
        advice = step.advise()
        self._recent = [*self._recent, step.express(advice, self.on)][-self.recent_years :]
        return with_limit(advice, self.on, sum(self._recent) / len(self._recent))


@wrapper("interval", vectorized=True)
@dataclass(kw_only=True)
class Interval:
    """Assess and advise every few years, and hold the quota or F between. A failed assessment
    is tried again the next year."""

    every: Annotated[int, Field(ge=1, description="Years from one assessment to the next.")]
    hold: Annotated[
        Literal["catch", "f"],
        Field(
            description="A held F needs an estimate each year to become a quota: that of the "
            "procedure's interim_assessment, or else of its own assessment, run every year."
        ),
    ] = "catch"

    def __post_init__(self) -> None:
        self._held: Advice | None = None
        self._first_year: int | None = None

    def __call__(self, step: Step) -> Advice:
        self._first_year = step.year if self._first_year is None else self._first_year
        if self._held is None or (step.year - self._first_year) % self.every == 0:
            self._held = None  # so that a failure below is tried again next year
            advice = step.advise()
            if advice.catch is not None or advice.f is not None:
                advice = with_limit(advice, self.hold, step.express(advice, self.hold))
            self._held = advice
        return self._held
