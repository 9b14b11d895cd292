"""Choose the last year's F by a straight line between the analysis and other data (section 3.3)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mse.assessments.vpa.catches import Catches, Traced
from mse.assessments.vpa.spa.options import Options
from mse.assessments.zeros import without_zeros
from mse.core.arrays import Bools, Floats, ratio
from mse.core.errors import FitError, InputError, suggest

TRIALS = np.geomspace(0.01, 3, 30)
"""The last year's F is sought among these, and then between the best two."""
_FEWEST_POINTS = 4
_PRECISION = 1e-6


@dataclass(frozen=True)
class Line:
    """A least-squares line, and the correlation of its points."""

    intercept: float
    slope: float
    r: float

    @classmethod
    def through(cls, x: Floats, y: Floats, origin: bool = False) -> "Line":
        """Of y on x, from the points where both are known."""
        known = ~np.isnan(x + y)
        if known.sum() < _FEWEST_POINTS - 1:
            return cls(np.nan, np.nan, np.nan)
        x, y = x[known], y[known]
        dx, dy = x - x.mean(), y - y.mean()
        r = float(ratio(dx @ dy, np.sqrt((dx @ dx) * (dy @ dy))))
        if origin:
            return cls(0.0, float(x @ y / (x @ x)), r)
        slope = float(ratio(dx @ dy, dx @ dx))
        return cls(float(y.mean() - slope * x.mean()), slope, r)


@dataclass(frozen=True)
class Relation:
    """Data by year, and the quantity of the analysis that should rise in a line with them."""

    series: str
    kind: Literal["effort", "index"]
    data: Floats
    quantity: Callable[[Traced], Floats]

    def line(self, history: Traced, options: Options) -> Line:
        """Of the quantity on the data. Only the example's rule keeps the last point."""
        stop = None if options.tuning_rule == "r-squared" else self.last()
        return Line.through(self.data[:stop], self.quantity(history)[:stop], options.through_origin)

    def best_f(self, analyse: Callable[[float], Traced], options: Options) -> float:
        """The last year's F that the rule chooses."""
        from scipy.optimize import brentq, minimize_scalar

        def weakness(f: float) -> float:
            return float(np.nan_to_num(-self.line(analyse(f), options).r, nan=1))

        def miss(f: float) -> float:
            history, last = analyse(f), self.last()
            line = self.line(history, options)
            return float(
                self.quantity(history)[last] - line.intercept - line.slope * self.data[last]
            )

        if options.tuning_rule != "predict":
            best = int(np.argmin([weakness(f) for f in TRIALS]))
            if best in (0, TRIALS.size - 1) or weakness(TRIALS[best]) >= 0:
                raise FitError(f"R² has no peak between an F of {TRIALS[0]:g} and {TRIALS[-1]:g}")
            around = TRIALS[best - 1], TRIALS[best + 1]
            return float(minimize_scalar(weakness, bounds=around, options={"xatol": _PRECISION}).x)
        misses = np.array([miss(f) for f in TRIALS])
        roots = [
            float(brentq(miss, TRIALS[n], TRIALS[n + 1], xtol=_PRECISION))
            for n in np.flatnonzero(misses[:-1] * misses[1:] <= 0)
        ]
        if not roots or weakness(root := min(roots, key=weakness)) >= 0:
            raise FitError("no F puts the last year on a rising line through the other years")
        return root

    def last(self) -> int:
        """The position of the latest year with data."""
        return int(np.flatnonzero(~np.isnan(self.data))[-1])


def full_f(history: Traced, full: Bools, weighted: bool) -> Floats:
    """The fully recruited F of each year."""
    f = history.f[:, full]
    weights = np.where(np.isnan(f), 0, history.numbers[:-1, full] if weighted else 1)
    return ratio(np.nansum(weights * f, axis=1), weights.sum(axis=1))


def effort_of(catches: Catches, name: str | None) -> tuple[int, Floats] | None:
    """The position and the effort of the named fleet, or of the first that has any."""
    effort = catches.data.effort[catches.rows]
    having = {f.name: n for n, f in enumerate(catches.data.fleets) if (effort[:, n] > 0).any()}
    if name is not None and name not in having:
        raise InputError(f"fleet: there is no fleet '{name}' with effort. {suggest(name, having)}")
    fleet = having[name] if name else next(iter(having.values()), None)
    return None if fleet is None else (fleet, effort[:, fleet])


def survey_of(catches: Catches, name: str | None) -> int:
    """The position among all series of the named survey, or of the first."""
    names = [survey.name for survey in catches.data.surveys]
    if not names:
        raise InputError("this choice of tuning or partial recruitment needs a survey.")
    if name is not None and name not in names:
        raise InputError(f"survey: there is no survey '{name}'. {suggest(name, names)}")
    return len(catches.data.fleets) + (names.index(name) if name else 0)


def relation_of(catches: Catches, options: Options, full: Bools) -> Relation | None:
    """The relation that the options ask for, or else one that the data allow, if any."""
    fleet = effort_of(catches, options.fleet)
    if options.survey:
        survey_of(catches, options.survey)
    tuning = options.tuning or ("survey" if catches.data.surveys else "effort" if fleet else None)
    if tuning is None:
        return None
    if tuning == "survey":
        relation = _survey_relation(catches, options, full)
    elif fleet is None:
        raise InputError(f"tuning = {tuning} needs a fleet's effort.")
    elif tuning == "effort":
        name = catches.data.fleets[fleet[0]].name
        relation = Relation(name, "effort", fleet[1], lambda h: full_f(h, full, options.weighted))
    else:
        relation = _catch_rate_relation(catches, *fleet)
    if np.count_nonzero(~np.isnan(relation.data)) < _FEWEST_POINTS:
        raise FitError(f"tuning needs {_FEWEST_POINTS} years of {relation.series}")
    return relation


def _catch_rate_relation(catches: Catches, fleet: int, effort: Floats) -> Relation:
    data, m = catches.data, catches.cohorts.natural_mortality
    weight, caught = data.weight_in_catch[catches.rows], data.landings()[catches.rows, fleet]
    if np.isnan(weight).any():
        catches.notes.append("With no weights, catch rate and the fishable stock are in numbers.")
        weight, caught = np.ones(m.shape), np.nansum(data.at_age()[catches.rows, fleet], axis=1)

    def fishable(h: Traced) -> Floats:
        pattern = ratio(h.f, np.fmax.reduce(h.f, axis=1)[:, None])  # eq. 16
        at_age = h.numbers[:-1] * np.exp(-(h.f + m) / 2) * weight * pattern  # eq. 15
        total: Floats = np.where(catches.cohorts.catch == 0, 0, at_age).sum(axis=1)
        return total

    return Relation(data.fleets[fleet].name, "index", ratio(caught, effort), fishable)


def _survey_relation(catches: Catches, options: Options, full: Bools) -> Relation:
    data, rows, s = catches.data, catches.rows, survey_of(catches, options.survey)
    survey, at_age = data.surveys[s - len(data.fleets)], data.at_age()[rows, s]
    if (at_age > 0).any():
        chosen = full & (at_age > 0).any(axis=0)
        if not chosen.any():
            raise InputError(f"{survey.name} counts none of the full_ages. Choose other ages.")
        index, per_fish = at_age[:, chosen].sum(axis=1), chosen * np.ones(at_age.shape)
    else:
        index = data.totals[rows, s]
        per_fish = np.where(data.counted(), data.series_weights(), 0)[rows, s]
    index, notes = without_zeros(index[:, None], [survey.name], options.zeros)
    catches.notes.extend(notes)
    time = {"all-year": survey.timing, "before-survey": 1, "after-survey": 0}[
        options.fishing_season
    ]

    def surveyed(h: Traced) -> Floats:
        alive = h.numbers[:-1] * np.exp(-time * (h.f + catches.cohorts.natural_mortality))
        total: Floats = np.where(per_fish == 0, 0, alive * per_fish).sum(axis=1)
        return total

    return Relation(survey.name, "index", index[:, 0], surveyed)
