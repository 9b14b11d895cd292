"""Trace a likelihood profile outward from the optimum, and read its interval."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from mse.core.arrays import Floats
from mse.core.estimate import Estimate

if TYPE_CHECKING:
    import pandas as pd

LIMIT = 1.9207294
"""The rise in the objective that ends a 95% interval: half the chi-squared of one degree."""
_HIGHEST = 4.0
_GROWTH = 1.15
_MOST_POINTS = 25
_FARTHEST = math.log(100)
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Point:
    """The best fit at one value of a positive quantity."""

    value: float
    objective: float
    parts: Mapping[tuple[str, str], float]
    """The negative log likelihood by kind of data and series."""


@dataclass(frozen=True)
class Profile:
    """Each side runs outward from the estimate."""

    quantity: str
    estimate: Point
    below: Sequence[Point]
    above: Sequence[Point]

    def interval(self) -> tuple[float, float]:
        """The 95% limits. One that the profile does not reach is missing."""
        return self._limit(self.below), self._limit(self.above)

    def warnings(self) -> list[str]:
        """Of a better optimum than the fit's, and of limits that were not found."""
        found = []
        best = min([self.estimate, *self.below, *self.above], key=lambda point: point.objective)
        if best.objective < self.estimate.objective - _ROUNDING:
            found.append(
                f"The objective is lower by {self.estimate.objective - best.objective:.3g} where "
                f"{self.quantity} is {best.value:.4g}, so the fit is not the best one."
            )
        for name, side in (("lower", self.below), ("upper", self.above)):
            if math.isnan(self._limit(side)):
                last = (side or [self.estimate])[-1].value
                found.append(
                    f"The profile of {self.quantity} gives no {name} limit as far as {last:.4g}."
                )
        return found

    def _limit(self, side: Sequence[Point]) -> float:
        """The root of the rise is nearly straight in the log of the value."""
        for inner, outer in pairwise([self.estimate, *side]):
            rises = [max(point.objective - self.estimate.objective, 0) for point in (inner, outer)]
            if rises[1] >= LIMIT:
                logs = np.log([inner.value, outer.value])
                return math.exp(np.interp(LIMIT**0.5, np.sqrt(rises), logs))
        return math.nan


def trace(
    quantity: str, estimate: Point, step: float, walk: Callable[[Floats], Iterator[Point]]
) -> Profile:
    """`walk` gives the point at each of some distances in log value, and stops if a fit fails."""
    distances = np.cumsum(min(step, 0.3) * _GROWTH ** np.arange(_MOST_POINTS))
    below: list[Point] = []
    above: list[Point] = []
    for side, sign in ((below, -1), (above, 1)):
        for point in walk(sign * distances[distances <= _FARTHEST]):
            side.append(point)
            if point.objective > estimate.objective + _HIGHEST:
                break
    return Profile(quantity, estimate, below, above)


def report_profiles(profiles: Sequence[Profile], estimate: Estimate) -> None:
    """Add their tables and warnings."""
    estimate.tables |= _tables(profiles)
    estimate.warnings += [warning for profile in profiles for warning in profile.warnings()]


def _tables(profiles: Sequence[Profile]) -> dict[str, "pd.DataFrame"]:
    """Each `delta` is measured from the estimate."""
    import pandas as pd

    rows = []
    for profile in profiles:
        centre = profile.estimate
        for point in [*reversed(profile.below), centre, *profile.above]:
            total = point.objective - centre.objective
            parts = {key: part - centre.parts[key] for key, part in point.parts.items()}
            rest = {("priors", ""): total - sum(parts.values())}
            for (component, series), delta in ({("total", ""): total} | parts | rest).items():
                rows.append((profile.quantity, point.value, component, series, delta))
    limits = [(p.quantity, p.estimate.value, *p.interval()) for p in profiles]
    return {
        "profile-intervals": pd.DataFrame(
            limits, columns=["quantity", "estimate", "lower", "upper"]
        ),
        "profile": pd.DataFrame(
            rows, columns=["quantity", "value", "component", "series", "delta"]
        ),
    }
