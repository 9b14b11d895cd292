"""How well the data determine each parameter: standard errors, correlations and flat profiles."""

import math

import numpy as np

from mse.assessments.integrated.objective import Objective
from mse.assessments.integrated.optimiser import Optimum, hessian, minimise, on_bounds
from mse.assessments.integrated.search import scales
from mse.core.arrays import Bools, Floats
from mse.core.errors import listing
from mse.core.estimate import Estimate
from mse.inference.profiles import LIMIT

_SINGULAR = 1e-7
"""An eigenvalue of the Hessian, scaled to a unit diagonal, below which the data say nothing."""
_FLAT = 0.1
"""A profile is flat where a stride changes it by less than this."""
_STEEP = 8.0
"""A side is not walked if the slope and curvature at the fit predict this rise in one stride."""
_CARRIED = 3.0
"""A parameter that moves by this many standard errors along another's flat profile is flat too."""
_MOST_STRIDES = 8
_MOST_NAMED = 20


def report_parameters(objective: Objective, found: Optimum, estimate: Estimate) -> None:
    """Add the tables of the estimates, and warn of those that the data do not determine."""
    import pandas as pd

    table = objective.table
    names, values = np.array(table.names, dtype=str), table.values_at(found.x)[table.free]
    bound = np.logical_or(*on_bounds(found.x, table.low, table.high))
    covariance, flat = _covariance(objective, found.x, ~bound)
    errors = np.sqrt(covariance.diagonal())
    with np.errstate(all="ignore"):
        for k in np.flatnonzero(~flat).tolist():
            if (along := _flat_stride(objective, found, k, errors[k])) is not None:
                # A ridge that ends at a bound hides from the Hessian what else moves along it.
                flat |= np.abs(along) > _CARRIED * errors
                flat[k] = True
    errors[flat] = np.nan
    correlation = covariance / np.outer(errors, errors)
    errors[table.logged] *= values[table.logged]

    estimated = [table.parameters[k] for k in table.free]
    estimate.tables["parameters"] = pd.DataFrame(
        {
            "parameter": table.names,
            "estimate": values,
            "se": errors,
            "low": [p.low for p in estimated],
            "high": [p.high for p in estimated],
            "on_bound": bound,
            "identifiable": ~flat,
        }
    ).replace([np.inf, -np.inf], np.nan)
    shown = np.isfinite(errors) & ~np.isin(table.free, objective.wiring.deviations)
    first, second = np.nonzero(np.triu(np.outer(shown, shown), 1))
    if first.size:
        estimate.tables["correlations"] = pd.DataFrame(
            {
                "parameter": names[first],
                "other": names[second],
                "correlation": correlation[first, second],
            }
        ).sort_values("correlation", key=abs, ascending=False, ignore_index=True)
    if bound.any():
        estimate.warnings.append(
            f"On a bound, and so with no standard error: {listing(names[bound], _MOST_NAMED)}."
        )
    if flat.any():
        estimate.warnings.append(_warning(names[flat].tolist(), values[flat][0]))


def _warning(names: list[str], first_value: float) -> str:
    text = (
        f"The data do not determine {listing(names, _MOST_NAMED)}: the likelihood is flat over a "
        "wide range of each. Parameters that are not identifiable can give rival optima and keep "
        "the sampler from converging. Hold each at a value that you can defend, as in "
        f"--fix {names[0]}:{first_value:.4g}, or give it a prior: a value and an sd in the table "
        "of parameters."
    )
    if any(name.startswith("r0_") for name in names):
        text += " The biomass and reference points that rest on R0 may be arbitrary."
    return text


def _covariance(objective: Objective, x: Floats, among: Bools) -> tuple[Floats, Bools]:
    """Of some parameters, NaN for the rest; and which lie along a direction with no curvature."""
    matrix = hessian(objective, x, objective.table.high, among)
    size = np.sqrt(np.maximum(np.abs(matrix.diagonal()), 1e-6))
    curvature, directions = np.linalg.eigh(matrix / np.outer(size, size))
    singular = curvature < _SINGULAR
    flat, covariance = np.zeros(x.size, dtype=np.bool_), np.full((x.size, x.size), np.nan)
    flat[among] = (directions[:, singular] ** 2).sum(axis=1) > 0.01
    root = directions[:, ~singular] / np.sqrt(curvature[~singular]) / size[:, None]
    covariance[np.ix_(among, among)] = root @ root.T
    return covariance, flat


def _flat_stride(objective: Objective, found: Optimum, k: int, error: float) -> Floats | None:
    """If a profile has a flat stride within its 95% interval, how all parameters move along it.

    The Hessian misses a parameter on a bound, and a likelihood that has a peak but then a plateau,
    as when a limb of selectivity is so wide that it might as well be level. A stride doubles or
    halves a parameter that keeps one sign, and takes any other over half of its range.
    """
    table = objective.table
    low, high, logged = table.low[k], table.high[k], k in table.logged
    if math.isfinite(table.parameters[table.free[k]].sd) or math.isinf(high - low):
        return None

    def stride(value: float, side: int) -> float:
        if logged:
            moved = value + side * math.log(2)
        elif low * high > 0:
            moved = value * 2.0 ** (side * np.sign(value))
        else:
            moved = value + side * (high - low) / 2
        return float(min(max(moved, low), high))

    def held(start: Optimum, value: float) -> Optimum:
        lower, upper = table.low.copy(), table.high.copy()
        lower[k] = upper[k] = value
        return minimise(objective, start.x, lower, upper, scales(objective))

    for side, end in ((-1, low), (1, high)):
        step = stride(found.x[k], side) - found.x[k]
        rise = found.gradient[k] * step if math.isnan(error) else (step / error) ** 2 / 2
        if rise > _STEEP or abs(step) < 1e-9:
            continue
        inner = found
        for _ in range(_MOST_STRIDES):
            outer = held(inner, stride(inner.x[k], side))
            if not outer.value - found.value < LIMIT:
                break
            if last := outer.x[k] == end:  # a stride that the bound cuts short would prove nothing
                inner = held(inner, stride(end, -side))
            # Ends on either side of the estimate can be level with a dip between them.
            across = side * (inner.x[k] - found.x[k]) < 0
            if np.ptp([outer.value, inner.value, (found if across else inner).value]) < _FLAT:
                far = held(outer, stride(stride(outer.x[k], side), side))
                return (far if far.value - found.value < LIMIT else outer).x - found.x
            if last:
                break
            inner = outer
    return None
