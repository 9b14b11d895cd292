"""Likelihood profiles, of parameters and of the quantities that follow from them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse.assessments.integrated.design import Design
from mse.assessments.integrated.objective import Objective
from mse.assessments.integrated.optimiser import Optimum, minimise
from mse.assessments.integrated.problem import ABSENT, AGES, FIRST_R0, Indices
from mse.assessments.integrated.search import scales
from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.data.areas import TOTAL
from mse.inference.profiles import LIMIT, Point, Profile

_BEYOND = 3.0
_MOST_POINTS = 18
_STRIDE = 0.45
"""Steps aim to add this much to the root of twice the rise, which is a distance in SDs."""
_FIRST_STEP = 0.005
_GRIP = 5.0
"""A derived quantity is held to its target with an SD of a step over this."""

_Hold = Callable[[Floats, float, float], tuple[Optimum, float]]
"""From a start, a target and the step: the fit, and the quantity that it reached."""


class _Quantity(NamedTuple):
    """On its working scale."""

    hold: _Hold
    best: float
    logged: bool
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class _Bounded(Profile):
    """A profile of a quantity that may be 0 or less, and whose bound may end its interval."""

    bounds: tuple[float, float]

    def _limit(self, side: Sequence[Point]) -> float:
        points = [self.estimate, *side]
        roots = [math.sqrt(max(p.objective - self.estimate.objective, 0)) for p in points]
        for k in range(1, len(points)):
            if roots[k] >= math.sqrt(LIMIT):
                values = [points[k - 1].value, points[k].value]
                return float(np.interp(math.sqrt(LIMIT), roots[k - 1 : k + 1], values))
        bound = self.bounds[side is self.above]
        return bound if math.isclose(points[-1].value, bound, abs_tol=1e-9) else math.nan


def trace_profile(design: Design, x: Floats, name: str) -> Profile:
    """Refit at values ever further from the estimate, on either side."""
    objective, quantity = design.objective, _quantity(design, x, name)

    natural: Callable[[float], float] = math.exp if quantity.logged else float

    def point(at: Floats, value: float) -> Point:
        total = objective.value_at(objective.table.values_at(at))
        terms = zip(objective.terms[AGES:], objective.tape.terms[AGES:].tolist(), strict=True)
        parts = {(term, ""): part for term, part in terms if part}
        return Point(natural(value), total, parts)

    with np.errstate(all="ignore"):
        below, above = (_walk(quantity, x, side, point) for side in (-1, 1))
    return _Bounded(
        name, point(x, quantity.best), below, above, (natural(quantity.low), natural(quantity.high))
    )


def _walk(
    quantity: _Quantity, x: Floats, side: int, point: Callable[[Floats, float], Point]
) -> list[Point]:
    points = [point(x, quantity.best)]
    value, distance, step = quantity.best, 0.0, _FIRST_STEP
    for _ in range(_MOST_POINTS):
        if abs(value - (quantity.low if side < 0 else quantity.high)) < 1e-10:
            break
        target = min(max(value + side * step, quantity.low), quantity.high)
        found, reached = quantity.hold(x, target, step)
        if not found.converged:
            step /= 3
            continue
        x, value = found.x, reached
        points.append(point(x, value))
        if (rise := points[-1].objective - points[0].objective) > _BEYOND:
            break
        earlier, distance = distance, math.sqrt(2 * max(rise, 0))
        step *= min(_STRIDE / max(distance - earlier, 1e-9), 3)
    return points[1:]


def _quantity(design: Design, x: Floats, name: str) -> _Quantity:
    objective, areas = design.objective, design.data.areas
    table, scale = objective.table, scales(objective)
    depletions = {f"b_over_b0_{area}": [i] for i, area in enumerate(areas)}
    depletions[f"b_over_b0_{TOTAL}"] = list(range(len(areas)))
    if name in table.names:
        k = table.names.index(name)

        def hold(start: Floats, target: float, _: float) -> tuple[Optimum, float]:
            low, high = table.low.copy(), table.high.copy()
            low[k] = high[k] = target
            return minimise(objective, start, low, high, scale), target

        return _Quantity(hold, x[k], k in table.logged, table.low[k], table.high[k])
    if name == f"r0_{TOTAL}":
        return _total_r0(objective, x, len(areas))
    if name in depletions:
        return _depletion(design, x, depletions[name])
    known = [n for n in table.names if not n.startswith("deviation_")] + [
        f"r0_{TOTAL}",
        *depletions,
    ]
    raise InputError(f"profile: '{name}' is not estimated here. {suggest(name, known)}")


def _total_r0(objective: Objective, x: Floats, areas: int) -> _Quantity:
    table, r0 = objective.table, slice(FIRST_R0, FIRST_R0 + areas)
    among = (table.free >= r0.start) & (table.free < r0.stop)

    def level(at: Floats) -> float:
        return math.log(table.values_at(at)[r0].sum())

    def hold(start: Floats, target: float, step: float) -> tuple[Optimum, float]:
        def held(at: Floats, gradient: Floats) -> float:
            value, gap = objective(at, gradient), (level(at) - target) * _GRIP / step
            gradient[among] += gap * _GRIP / step * np.exp(at[among] - level(at))
            return value + gap**2 / 2

        found = minimise(held, start, table.low, table.high, scales(objective))
        return found, level(found.x)

    return _Quantity(hold, level(x), True)


def _depletion(design: Design, x: Floats, areas: list[int]) -> _Quantity:
    """Held by one more observation: the final biomass over its unfished level."""
    data, own, table = design.data, design.objective.indices, design.objective.table
    per_fish = np.zeros((1, *data.counted.shape[1:]))
    per_fish[0, areas] = (data.weight[-1, 0] * data.counted[-1])[areas]
    unfished = (data.weight[0, 0] * data.counted[0])[areas]
    if not np.allclose(per_fish[0, areas], unfished):
        raise InputError(
            "A profile of b_over_b0 needs the same weights in the first and last year."
        )
    where = [[len(data.catch), len(design.objective.terms), ABSENT, 1]]
    more = (np.array(where), per_fish, np.zeros((1, 3)), np.zeros(1))
    indices = Indices._make(np.concatenate(pair) for pair in zip(own, more, strict=True))
    held = replace(design.objective, indices=indices, terms=(*design.objective.terms, "held"))

    def level(at: Floats) -> float:
        held.value_at(table.values_at(at))
        return math.log(indices.fitted[-1])

    def hold(start: Floats, target: float, step: float) -> tuple[Optimum, float]:
        indices.values[-1, :2] = target, (_GRIP / step) ** 2
        found = minimise(held, start, table.low, table.high, scales(held))
        return found, level(found.x)

    return _Quantity(hold, level(x), True)
