"""Take many draws of a stock through its past at once, each to its own depletion."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.conditioning.life_history.fishery import FLEET
from mse.conditioning.life_history.ranges import PLACES, Ranges
from mse.core.arrays import Floats, Ints, total
from mse.core.parameters import validate
from mse.dynamics.equilibrium import Equilibrium
from mse.dynamics.projection import Control, Deviations, Projection, Stock
from mse.operating.age_structured import process_error
from mse.operating.age_structured.gear import gear_of
from mse.operating.age_structured.layout import build_layout
from mse.operating.age_structured.lengths import Grid, Lengths
from mse.operating.age_structured.settings import Settings

KEPT = "kept"
TOO_HIGH = "recruitment too poor for so high a depletion"
TOO_LOW = "no fishing gives so low a depletion"
CEILING = "needs an F above f_ceiling"
FATES = KEPT, CEILING, TOO_HIGH, TOO_LOW
_SETTLED = 1e-7
_MOST_ROUNDS = 50
_USUAL_SSB = 1000.0
_GEAR, _SURVEY = f"fleets.{FLEET}", "surveys.index"


class Stocks:
    """The draws that some standard normal `scores` stand for: a column for each free range, and
    then one for each year's recruits. Arrays lead with the draws.

    Each is projected with one unfished recruit, and a `level` that multiplies the catches or the
    effort. So with catches the level is one over its unfished recruits.
    """

    def __init__(
        self, ranges: Ranges, scores: Floats, guess: Floats | None = None, near: float = _SETTLED
    ) -> None:
        self.fishery = fishery = ranges.fishery
        self.scores, self.drawn = scores, ranges.at(scores[:, : len(ranges.free)])
        self._ceiling, drawn = float(ranges.keys.f_ceiling), self.drawn
        self._set_biology(ranges)
        self.deviations = self._deviations(scores[:, len(ranges.free) :])
        every = np.arange(len(scores))
        self._first, can_start = self._start(drawn["first_depletion"])

        usual = total(self._unfished * self.selectivity * self._fleets.quota_weight[:, 0, 0, 0, 0])
        first = 0.1 * (usual if fishery.has_catch else np.ones(every.size)) / fishery.pattern.max()
        if guess is not None:
            first = np.where((guess > 0) & (guess < 100 * first), guess, first)
        self.level, gap = _solve(self._depletion_at, drawn["depletion"], first, near)
        stock = self._project(every, self.level)
        self.numbers, self.f = stock.numbers[:, :, 0, 0], stock.f[:, :-1]
        self.depletion = stock.ssb[..., 0] / self._ssb_unfished[:, None]
        """Of SSB [draw, year + 1]."""
        too_hard = stock.shortfall.any(axis=1) | (self.f.max(axis=(1, 2)) > self._ceiling)
        reasons = [gap < -near, too_hard, (gap > near) | ~can_start]
        self.fate = np.select(reasons, [TOO_HIGH, CEILING, TOO_LOW], KEPT)
        self.recruits = (ranges.keys.ssb_unfished or _USUAL_SSB) / self._ssb_unfished
        """Unfished. It is the scale of all numbers."""
        if fishery.has_catch:
            self.recruits = 1 / np.where(self.level > 0, self.level, np.nan)

    @property
    def ssb(self) -> Floats:
        """[draw, year]"""
        return self.depletion[:, :-1] * (self._ssb_unfished * self.recruits)[:, None]

    def index(self, unit: str) -> Floats:
        """The exploitable fish in the middle of each year, for one unfished recruit."""
        each = self._values[f"{_SURVEY}.selectivity"][:, 0, 0]
        each = each * (self._values[f"{_SURVEY}.weight"][:, 0, 0] if unit == "weight" else 1)
        return total(self.numbers[:, :-1] * np.exp(-self._z() / 2) * each[:, None])

    def length_moments(self) -> tuple[Floats, Floats]:
        """The mean and the SD of length in each year's catch."""
        z, by_age = self._z(), self._lengths.kept(_GEAR)[1][0, :, 0]
        caught = self.numbers[:, :-1] * self.selectivity[:, None] * -np.expm1(-z) / z
        mean, square = (
            total(caught * (by_age @ self._lengths.middles**power)[:, None]) / total(caught)
            for power in (1, 2)
        )
        return mean, np.sqrt(square - mean**2)

    def _z(self) -> Floats:
        return self.f + self.mortality[:, None]

    def _set_biology(self, ranges: Ranges) -> None:
        """By the operating model's own code, so that the scenario has the very same."""
        drawn, count = self.drawn, len(self.scores)
        first = {name: float(values[0]) for name, values in drawn.items()}
        s = validate(Settings, ranges.operating(first, 1, ["index"] * bool(self.fishery.indices)))
        assert s.growth
        layout, ones = build_layout(s, s.ages), np.ones((count, 1))
        values = {
            key: drawn[name].reshape(count, 1, *[1] * (not key.startswith("recruitment")))
            for name, key in PLACES.items()
            if name in drawn
        }
        values |= {"growth.weight_a": ranges.keys.weight_a * ones[..., None]}
        values |= {key.replace(_GEAR, _SURVEY): v for key, v in values.items()}
        values |= {"recruitment.unfished": ones}
        if "natural_mortality" in values:
            values["natural_mortality"] = values["natural_mortality"][..., None].repeat(
                len(s.ages), 3
            )
        self.grid = Grid.up_to(
            drawn["linf"].max() * (1 + 3 * drawn["cv"].max()), s.growth.class_width
        )
        self._lengths = Lengths(s, values, self.grid)
        self._values = values = values | self._lengths.by_age()
        values["natural_mortality"] = np.minimum(values["natural_mortality"], 20)
        self._biology = process_error.biology_of(s, layout, values)
        self._fleets = process_error.fleets_of(s, layout, values, gear_of(s, values))
        self.selectivity = self._fleets.selectivity[:, 0, 0, 0, 0]
        self.mortality = values["natural_mortality"][:, 0, 0]
        self._mature = self._biology.mature_weight[:, 0, 0, 0]
        self._depleted = self._mature
        if self.fishery.assessed:
            self._depleted = self.selectivity * values["weight"][:, 0, 0]
        self._ages = np.ones(len(s.ages), np.bool_)
        blank = process_error.blank_curve(s, layout, None, np.zeros(1, np.int64))
        one = Equilibrium(self._biology, blank, self._fleets, self._ages).at()
        self._curve = process_error.curve_of(s, values, blank, one.per_recruit)
        self._unfished = one.numbers[:, 0, 0, 0]
        self._ssb_unfished = total(self._unfished * self._mature)

    def _deviations(self, shocks: Floats) -> Floats:
        """Of log recruits from the curve [draw, year + 1]. The first year is an equilibrium."""
        sd, rho = self.drawn["recruitment_sd"], self.drawn["recruitment_autocorrelation"]
        series = shocks.T.copy()
        for y in range(1, len(series)):
            series[y] = rho * series[y - 1] + np.sqrt(1 - rho**2) * series[y]
        return np.insert((sd * series - sd**2 / 2).T, 0, 0, axis=1)

    def _start(self, depletion: Floats) -> tuple[Floats, Any]:
        """The numbers at an equilibrium with that depletion, and whether there is one."""
        if (depletion == 1).all():
            return self._unfished, np.True_

        def numbers(rows: Ints, rate: Floats) -> Floats:
            biology, curve, fleets = self._inputs(rows)
            found = Equilibrium(biology, curve, fleets, self._ages).at(rate[:, None, None])
            return found.numbers[:, 0, 0, 0] * found.recruits

        first = np.full(depletion.size, 0.1)
        rate, gap = _solve(lambda r, f: self._share(r, numbers(r, f)), depletion, first, _SETTLED)
        is_found = (abs(gap) <= _SETTLED) & (rate * self.selectivity.max(axis=1) <= self._ceiling)
        return numbers(np.arange(rate.size), rate * is_found), is_found

    def _share(self, rows: Ints, numbers: Floats) -> Floats:
        return total(numbers * self._depleted[rows]) / total(
            self._unfished[rows] * self._depleted[rows]
        )

    def _depletion_at(self, rows: Ints, level: Floats) -> Floats:
        year = -2 if self.fishery.assessed else -1
        return self._share(rows, self._project(rows, level).numbers[:, year, 0, 0])

    def _inputs(self, rows: Ints) -> tuple[Any, Any, Any]:
        def of(table: Any, *names: str) -> Any:
            return table._replace(**{name: getattr(table, name)[rows] for name in names})

        gear = [n for n in ("quota_weight", "yield_weight") if len(getattr(self._fleets, n)) > 1]
        return (
            of(self._biology, "natural_mortality", "spawning_output", "mature_weight"),
            of(self._curve, "a", "b"),
            of(self._fleets, "selectivity", *gear),
        )

    def _project(self, rows: Ints, level: Floats) -> Stock:
        years, wanted = len(self.fishery.years), np.append(self.fishery.pattern, 0)
        wanted = np.outer(level, wanted)[..., None]
        control = Control(tac=wanted) if self.fishery.has_catch else Control(f=wanted)
        projection = Projection(
            rows.size,
            years,
            *self._inputs(rows),
            control._replace(f_ceiling=self._ceiling),
            Deviations(recruitment=np.exp(self.deviations[rows, :, None])),
        )
        projection.stock.numbers[:, 0, 0, 0] = self._first[rows]
        projection.run(0, years)
        return projection.stock


def _solve(
    falling: Callable[[Ints, Floats], Floats], target: Floats, first: Floats, near: float
) -> tuple[Floats, Floats]:
    """Each row's level of 0 or more at which a falling function meets its target, and the gap that
    is left, as a share of that target. A secant step that leaves the bracket halves it."""
    rows, low, high = np.arange(target.size), np.zeros(target.size), np.full(target.size, np.inf)
    level, gap = low.copy(), falling(rows, low) / target - 1
    rows = rows[gap > near]
    tried = first[rows]
    for _ in range(_MOST_ROUNDS):
        if not rows.size:
            break
        left = falling(rows, tried) / target[rows] - 1
        low[rows[left > 0]], high[rows[left <= 0]] = tried[left > 0], tried[left <= 0]
        with np.errstate(all="ignore"):
            secant = tried - left * (tried - level[rows]) / (left - gap[rows])
        level[rows], gap[rows] = tried, left
        most = high[rows]
        safe = np.where(np.isinf(most), 3 * tried, (low[rows] + most) / 2)
        is_inside = (secant > low[rows]) & (secant < np.where(np.isinf(most), safe, most))
        is_open = abs(left) > near
        rows, tried = rows[is_open], np.where(is_inside, secant, safe)[is_open]
    return level, gap
