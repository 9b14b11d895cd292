"""Wrappers that fit any rule: a limit on change, a moving average and a management interval."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.core.estimate import Advice, Step, with_limit
from mse.core.parameters import NonNegative
from mse.core.plugins import wrapper

_On = Annotated[Literal["catch", "f"], Field(description="Work on the quota, or on F.")]


@wrapper("limit-change", vectorized=True)
@dataclass(kw_only=True)
class LimitChange:
    """Keep advice within a share of the last. After advice of 0, the next is free."""

    most: Annotated[NonNegative, Field(description="0.2 allows 20% up or down.")]
    most_down: Annotated[NonNegative | None, Field(description="If cuts have their own.")] = None
    on: _On = "catch"
    start: Annotated[NonNegative, Field(description="The advice before the first, if any.")] = 0

    def __post_init__(self) -> None:
        self._last: Any = self.start

    def __call__(self, step: Step) -> Advice:
        advice, last = step.advise(), self._last
        wanted = step.express(advice, self.on)
        lowest = last * (1 - (self.most if self.most_down is None else self.most_down))
        self._last = np.where(last > 0, np.clip(wanted, lowest, last * (1 + self.most)), wanted)[()]
        return with_limit(advice, self.on, self._last)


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
