"""Maximise the likelihood by BFGS, from last year's optimum and curvature where there are any.

An SD often has its optimum at 0, and a correlation at 1. On SAM's scales that is an endless plain,
which the next year's fit could not leave. So the search works on x, where an SD is 0.05 sinh(x):
like its log for a usual SD, but with a plain minimum at 0.
"""

import math
from dataclasses import dataclass

import numpy as np

from mse.assessments.sam.design import Design, build_design
from mse.assessments.sam.laplace import Laplace, Value
from mse.assessments.sam.layout import SURVIVAL, Layout
from mse.assessments.sam.likelihood import NONE
from mse.assessments.sam.options import Options
from mse.core.arrays import Floats
from mse.data.stock import StockData
from mse.management.history import PLAUSIBLE_F

EXACT = 1e-13
"""The tolerance of a mode that is as exact as rounding allows."""
_KNEE, _SMALLEST_SD = 0.05, 1e-3
_LIFT = 0.3
"""No search starts with x nearer 0, where the gradient vanishes whatever the data say."""
_COLD = {
    "log_f_sd": -0.7,
    "log_n_sd": -0.35,
    "log_observation_sd": -0.35,
    "atanh_f_correlation": 0.5,
    "log_distance": 0.05,
}
"""SAM's own starting values."""
_SMALL_LOG_SD = -1.5
"""From SAM's large SDs a search can end at a poor optimum, or at none. A second starts here."""
_SAME_OBJECTIVE = 0.01
_COLD_F = 0.3
_COLD_CLOSENESS = 1e-3
_INNER = 10.0
"""The tolerance of the mode, over that of the parameters."""
_ROUGH_SHARE, _ROUGHEST = 0.01, 0.1
"""Far from the optimum it is this share of the expected fall, up to a limit."""
_ROUNDS, _STEPS_PER_ROUND, _TRUSTED_STEPS = 12, 25, 8
_LONGEST_STEP, _SHORTEST_STEP = 1.0, 1e-4
_LEAST_CURVATURE = 1e-3
_NO_OPTIMUM = (
    "the search finds no optimum. A simpler model may have one: try a lower --plus-age, or let "
    "more ages share their F (--f-states)"
)
_NO_MODE = "the numbers and F have no single best value, so the data do not determine them all"


class Scale:
    """From the x of the search to the parameters on SAM's scales, and back."""

    def __init__(self, layout: Layout) -> None:
        self.places = np.array(list(layout.signs), np.int64)
        self._signs = np.array(list(layout.signs.values()), np.float64)

    def theta(self, x: Floats) -> Floats:
        """[..., parameter + 1], with the spare 0."""
        theta = np.zeros((*x.shape[:-1], x.shape[-1] + 1))
        theta[..., :-1] = x
        sd = np.hypot(_KNEE * np.sinh(x[..., self.places]), _SMALLEST_SD)
        theta[..., self.places] = self._signs * np.log(sd)
        return theta

    def slopes(self, x: Floats) -> Floats:
        """Of each parameter by its x."""
        slopes, own = np.ones(x.size), x[self.places]
        sinh = np.sinh(own)
        slopes[self.places] = (
            self._signs * sinh * np.cosh(own) / (sinh**2 + (_SMALLEST_SD / _KNEE) ** 2)
        )
        return slopes

    def x(self, theta: Floats) -> Floats:
        """The x of some parameters."""
        x = theta[:-1].copy()
        variance = np.exp(2 * np.minimum(x[self.places] / self._signs, 20)) - _SMALLEST_SD**2
        x[self.places] = np.arcsinh(np.sqrt(np.maximum(variance, 0)) / _KNEE)
        return x


@dataclass
class Fit:
    """A search, and where it stands."""

    laplace: Laplace
    scale: Scale
    x: Floats
    value: Value
    """Its gradient is by x."""
    inverse: Floats
    """Of the Hessian by x, as far as the search knows it."""
    steps: int = 0
    failure: str = ""
    restarted: bool = False
    """Whether a start from the last fit had failed."""
    rival: float = 0
    """How much higher the objective is at another optimum, if one was found."""
    roughness: float = _ROUGHEST
    """The tolerance to which the mode was last found."""

    @property
    def design(self) -> Design:
        return self.laplace.design

    @property
    def theta(self) -> Floats:
        return self.scale.theta(self.x)

    @property
    def states(self) -> Floats:
        """[year, state]"""
        return self.value.states.reshape(-1, self.design.layout.width)

    def at(self, x: Floats, tolerance: float) -> Value:
        """The objective at any x, from the present mode."""
        # A small SD makes the Hessian by the states sensitive to their last digits.
        nearest = np.abs(x[self.scale.places]).min()
        tolerance = max(tolerance * min(nearest**2 + (_SMALLEST_SD / _KNEE) ** 2, 1), EXACT)
        objective, by_theta, states = self.laplace(
            self.scale.theta(x), self.value.states, tolerance
        )
        return Value(objective, by_theta[:-1] * self.scale.slopes(x), states)

    def hessian(self, central: bool) -> Floats:
        """By differences of the gradient. One-sided ones are good enough to steer by."""
        size, tolerance = 1e-3, EXACT if central else 1e-9
        here = None if central else self.at(self.x, tolerance).gradient
        rows = []
        for step in size * np.eye(self.x.size):
            behind = self.at(self.x - step, tolerance).gradient if here is None else here
            rows.append(
                (self.at(self.x + step, tolerance).gradient - behind) / size / (1 + central)
            )
        return (np.array(rows) + np.array(rows).T) / 2

    def descend(self, tolerance: float) -> bool:
        """One round of steps. Says whether the objective can fall by no more than `tolerance`."""
        for _ in range(_STEPS_PER_ROUND):
            step = -self.inverse @ self.value.gradient
            fall = -float(step @ self.value.gradient) / 2
            if fall < tolerance and self.roughness <= _INNER * tolerance:
                return True
            noise = self.roughness / _INNER
            self.roughness = max(_INNER * tolerance, min(_ROUGH_SHARE * fall, _ROUGHEST))
            length = min(_LONGEST_STEP / np.abs(step).max(), 1.0)
            shortest = length * _SHORTEST_STEP
            while True:
                new = self.at(self.x + length * step, self.roughness)
                if new.objective <= self.value.objective - 1e-3 * length * fall + noise:
                    break
                if not (length := length / 4) > shortest:
                    return False
            step, change = length * step, new.gradient - self.value.gradient
            if (bend := float(step @ change)) > 0 and fall > noise:
                turned = self.inverse @ change / bend
                half = np.outer(step, step * ((1 + change @ turned) / bend / 2) - turned)
                self.inverse = self.inverse + half + half.T
            self.x, self.value = self.x + step, new
            self.steps += 1
        return False


def fit_model(data: StockData, options: Options, last: Fit | None = None) -> Fit:
    """SAM's model; or if that fails for gaps in the first year's catch, one with anchors."""
    layout = last.design.layout if last else None
    anchored = bool(layout and layout.shape.anchors)
    fit = _fit(build_design(data, options, layout, anchored), options, last)
    if fit.failure and not anchored and np.isnan(fit.design.observed[0, :, 0]).any():
        return _fit(build_design(data, options, anchored=True), options, last)
    return fit


def _fit(design: Design, options: Options, last: Fit | None) -> Fit:
    """From the last fit or the options' `start`; and if that fails, from two cold starts."""
    laplace, layout = Laplace(design), design.layout
    fit = None
    if last and _continues(last.design, design):
        # Each year of data adds to the curvature.
        inverse = last.inverse * len(last.design.years) / len(design.years)
        states = extended(last.states, design)
        fit = _search(laplace, last.scale, last.x, states, inverse, options.tolerance)
    if fit and fit.failure:
        fit = _fit(design, options.model_copy(update={"start": {}}), None)
        fit.restarted = True
    if fit:
        return fit
    scale, (theta, states) = Scale(layout), _cold_start(laplace)
    if options.start:
        given = theta.copy()
        for (family, group), place in layout.labels.items():
            if group < len(values := options.start.get(family, ())):  # type: ignore[call-overload]
                given[place] = values[group]
        fit = _search(laplace, scale, scale.x(given), states, None, options.tolerance)
        if not fit.failure:
            return fit
    tolerance = options.tolerance * _COLD_CLOSENESS
    first = _search(laplace, scale, scale.x(theta), states, None, tolerance)
    theta[[place for place, sign in layout.signs.items() if sign == 1]] = _SMALL_LOG_SD
    second = _search(laplace, scale, scale.x(theta), states, None, tolerance)
    if first.failure:
        return second
    gap = 0 if second.failure else first.value.objective - second.value.objective
    fit = second if gap > _SAME_OBJECTIVE else first
    fit.rival = abs(gap) if abs(gap) > _SAME_OBJECTIVE else 0
    fit.at(fit.x, tolerance)  # the two searches share their arrays
    return fit


def _continues(last: Design, design: Design) -> bool:
    old, new = last.layout, design.layout
    alike = old is new or (old.labels, old.signs, old.f_place) == (
        new.labels,
        new.signs,
        new.f_place,
    )
    return alike and last.years.start == design.years.start


def _search(
    laplace: Laplace,
    scale: Scale,
    x: Floats,
    states: Floats,
    inverse: Floats | None,
    tolerance: float,
) -> Fit:
    x = x.copy()
    x[scale.places] = np.copysign(np.maximum(np.abs(x[scale.places]), _LIFT), x[scale.places])
    fit = Fit(laplace, scale, x, Value(math.inf, x, states.ravel()), np.eye(x.size))
    with np.errstate(all="ignore"):
        fit.value = fit.at(x, _ROUGHEST)
        fit.failure = _NO_OPTIMUM if fit.value.objective < math.inf else _NO_MODE
        for _ in range(_ROUNDS if fit.value.objective < math.inf else 0):
            if inverse is None:
                if not np.isfinite(hessian := fit.hessian(central=False)).all():
                    break
                curvatures, axes = np.linalg.eigh(hessian)
                fit.inverse = axes / np.maximum(np.abs(curvatures), _LEAST_CURVATURE) @ axes.T
            else:
                fit.inverse = inverse
            before = fit.steps
            # After many steps, only a fresh Hessian can say that the search has ended.
            if fit.descend(tolerance) and (
                inverse is not None or fit.steps - before <= _TRUSTED_STEPS
            ):
                fit.failure = ""
                break
            if fit.steps == before and inverse is None:
                break
            inverse = None
    typical_f = math.exp(
        min(fit.states[:, len(fit.design.layout.shape.ages) :].mean(axis=0).max(), 9)
    )
    if not PLAUSIBLE_F[0] < typical_f < PLAUSIBLE_F[1]:
        fit.failure = f"the data do not give the stock's size: F goes to {typical_f:.2g}"
    return fit


def survivors(numbers: Floats, z: Floats, plus_group: bool) -> Floats:
    """A year later [..., age]. The recruits are unknown."""
    alive = numbers * np.exp(-z)
    older = np.empty_like(alive)
    older[..., 0], older[..., 1:] = np.nan, alive[..., :-1]
    if plus_group:
        older[..., -1] += alive[..., -1]
    return older


def f_at_age(states: Floats, layout: Layout) -> Floats:
    """From [..., state] to [..., age]."""
    places = np.array(layout.f_place)
    return np.where(places == NONE, 0, np.exp(states[..., places]))


def extended(states: Floats, design: Design) -> Floats:
    """Last year's mode on this year's years, with F and recruits going on as they were."""
    layout, ages = design.layout, len(design.layout.shape.ages)
    longer = states[np.minimum(np.arange(len(design.years)), len(states) - 1)]
    for y in range(len(states), len(longer)):
        z = f_at_age(longer[y - 1], layout) + design.data.natural_mortality[y - 1]
        older = survivors(np.exp(longer[y - 1, :ages]), z, layout.shape.plus_group)
        longer[y, 1:ages] = np.log(np.maximum(older[1:], 1e-30))
    return longer


def _cold_start(laplace: Laplace) -> tuple[Floats, Floats]:
    """The numbers that give the catch at a moderate F, and catchabilities to match."""
    design = laplace.design
    layout, (ages, years) = design.layout, design.observed.shape[1:]
    z = _COLD_F - design.tables[0, SURVIVAL]
    logs = np.log(design.observed[0] * z / _COLD_F / -np.expm1(-z))
    caught = np.array(layout.shape.sources[0].ages)
    typical = np.interp(np.arange(ages), caught, np.nanmean(logs[caught], axis=1))
    states = np.full((years, layout.width), math.log(_COLD_F))
    states[:, :ages] = np.where(np.isnan(logs), typical[:, None], logs).T

    theta = np.zeros(len(layout.labels) + 1)
    laplace.joint(theta, states.ravel())
    rows = design.row_years
    misses = rows["observed"] - rows["level"]
    if layout.curves:
        theta[layout.labels["recruitment", 1]] = -rows["level"][layout.curves[-1], -1] - 1
        misses[layout.curves] += rows["level"][0] + 1 / 3
    for (family, _), place in layout.labels.items():
        if family in _COLD:
            theta[place] = _COLD[family]
        elif family != "log_multiplier" and (own := rows["seen"] & (rows["shift"] == place)).any():
            theta[place] = (misses * layout.rows["sign"][:, None])[own].mean()
    return theta, states
