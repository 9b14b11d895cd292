"""Likelihood profiles, of parameters and of the quantities that follow from them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mse.assessment.integrated.design import Design
from mse.assessment.integrated.objective import Objective
from mse.assessment.integrated.optimiser import Optimum, minimise
from mse.assessment.integrated.problem import ABSENT, FIRST_R0, Indices
from mse.assessment.integrated.search import scales
from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.data.areas import TOTAL

_LIMIT = 1.92
"""Half the 95% point of chi-squared with one degree of freedom."""
_BEYOND = 3.0
_MOST_POINTS = 14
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


def profile_tables(
    design: Design, best: Optimum, names: Sequence[str]
) -> tuple[dict[str, Any], list[str]]:
    """Each term's rise along each profile, the 95% intervals, and any warnings."""
    import pandas as pd

    objective, rows, intervals, warnings = design.objective, [], [], []

    def terms(x: Floats) -> Floats:
        total = objective.at_values(objective.table.values_at(x))[0]
        return np.append(objective.tape.terms, total)

    base, components = terms(best.x), [*objective.terms, "total"]
    for name in names:
        quantity = _quantity(design, best.x, name)
        natural = math.exp if quantity.logged else float
        points, ends = [(quantity.best, 0 * base)], []
        for side in (-1, 1):
            with np.errstate(all="ignore"):
                walked, on_bound = _walk(quantity, best.x, side, lambda x: terms(x) - base)
            points += walked
            ends.append(natural(_crossing([points[0], *walked], on_bound)))
        intervals.append((name, natural(quantity.best), *ends))
        if (gain := -min(rise[-1] for _, rise in points)) > 0.01:
            warnings.append(
                f"The profile of {name} found a fit better by {gain:.3g}, so this one is only a "
                "local optimum. Raise starts."
            )
        for value, rise in sorted(points, key=lambda point: point[0]):
            rows += [
                (name, natural(value), c, d)
                for c, d in zip(components, rise, strict=True)
                if c != "penalty"
            ]
    return {
        "profile": pd.DataFrame(rows, columns=["quantity", "value", "component", "delta"]),
        "profile-intervals": pd.DataFrame(
            intervals, columns=["quantity", "best", "lower", "upper"]
        ),
    }, warnings


def _walk(
    quantity: _Quantity, x: Floats, side: int, rise: Callable[[Floats], Floats]
) -> tuple[list[tuple[float, Floats]], bool]:
    """Fits ever further to one side, and whether they ended on a bound."""
    points: list[tuple[float, Floats]] = []
    value, distance, step = quantity.best, 0.0, _FIRST_STEP
    for _ in range(_MOST_POINTS):
        if abs(value - (quantity.low if side < 0 else quantity.high)) < 1e-10:
            return points, True
        target = min(max(value + side * step, quantity.low), quantity.high)
        found, reached = quantity.hold(x, target, step)
        if not found.converged:
            step /= 3
            continue
        x, value = found.x, reached
        points.append((value, rise(x)))
        if points[-1][1][-1] > _BEYOND:
            break
        earlier, distance = distance, math.sqrt(2 * max(points[-1][1][-1], 0))
        step *= min(_STRIDE / max(distance - earlier, 1e-9), 3)
    return points, False


def _crossing(points: Sequence[tuple[float, Floats]], on_bound: bool) -> float:
    """Where the total first rises past the limit; else the bound; missing if it reached neither."""
    roots = [math.sqrt(max(rise[-1], 0)) for _, rise in points]
    for k in range(1, len(points)):
        if roots[k] >= math.sqrt(_LIMIT):
            values = [points[k - 1][0], points[k][0]]
            return float(np.interp(math.sqrt(_LIMIT), roots[k - 1 : k + 1], values))
    return points[-1][0] if on_bound else math.nan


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
        held.at_values(table.values_at(at))
        return math.log(indices.fitted[-1])

    def hold(start: Floats, target: float, step: float) -> tuple[Optimum, float]:
        indices.values[-1, :2] = target, (_GRIP / step) ** 2
        found = minimise(held, start, table.low, table.high, scales(held))
        return found, level(found.x)

    return _Quantity(hold, level(x), True)
