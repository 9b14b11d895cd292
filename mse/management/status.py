"""From numbers at age to the status that rules read, and from an advised F to a TAC.

Arrays are [age], or [iteration, age] for a batch.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats, Ints, ratio, spread, strided_kernel, total
from mse.core.estimate import Estimate
from mse.data.census import Census
from mse.data.stock import StockData, StockSpec
from mse.dynamics.equilibrium import Equilibrium
from mse.dynamics.mortality import catch_of, mean_alive, mean_f, solve_catches
from mse.dynamics.projection import Biology, Fleets
from mse.dynamics.recruitment import StockRecruit

_HIGHEST_F = 10.0
_MOST_MIXINGS = 200
_SETTLED = 1e-12
_ONE_AREA = np.zeros(1, np.int64)


class Life(NamedTuple):
    """The biology of the advice year."""

    natural_mortality: Floats
    weight: Floats
    catch_weight: Floats
    spawning_weight: Floats
    maturity: Floats
    f_before_spawning: Floats | None = None
    """By default, the spawning time."""
    m_before_spawning: Floats | None = None
    quota_weight: Floats | None = None
    """What a fish that is killed counts against a TAC on landings."""

    def counted(self, conventions: StockSpec) -> Floats:
        """What a fish that is killed counts against the TAC."""
        if self.quota_weight is not None:
            return self.quota_weight
        by_weight = conventions.quota_unit == "weight"
        return self.catch_weight if by_weight else np.ones(self.catch_weight.shape)

    def spawning(self, conventions: StockSpec) -> tuple[Any, Floats]:
        """The share of the year's F before spawning, and the SSB of a fish alive at that time."""
        shares = self.f_before_spawning, self.m_before_spawning
        of_f, of_m = (conventions.spawning_time if share is None else share for share in shares)
        rest = np.exp((of_f - of_m) * self.natural_mortality)
        return of_f, self.spawning_weight * self.maturity * rest


@dataclass(frozen=True, slots=True)
class CatchForecast:
    """The coming year's catch at any Fbar (Berger 2011, eq. 4.2.27)."""

    stock: Floats
    """Fish or their weight, in the unit of the TAC."""
    selectivity: Floats
    natural_mortality: Floats

    def catch_at(self, f: Any) -> Any:
        """The catch at an Fbar."""
        return self._solved(f, False)

    def f_for(self, catch: Any) -> Any:
        """The Fbar that takes a catch, up to 10 a year."""
        return self._solved(catch, True)

    def row(self, row: int) -> "CatchForecast":
        """That of one iteration of a batch."""
        arrays = np.broadcast_arrays(self.stock, self.selectivity, self.natural_mortality)
        return CatchForecast(*(values[row] for values in arrays))

    def _solved(self, given: Any, for_f: bool) -> Any:
        exploitable = np.atleast_2d(self.stock * self.selectivity)
        shape = max(len(exploitable), np.size(given)), exploitable.shape[1]
        z, found = spread(self.natural_mortality, *shape).copy(), np.zeros(shape[0])
        arrays = (
            spread(given, shape[0]),
            spread(self.selectivity, *shape),
            spread(exploitable, *shape),
        )
        _solve(for_f, *arrays, _ONE_AREA, z, np.full(1, _HIGHEST_F), found)
        return found if self.stock.ndim > 1 or np.ndim(given) else float(found[0])


@strided_kernel
def _solve(
    for_f: bool,
    given: Floats,
    killed: Floats,
    exploitable: Floats,
    area: Ints,
    z: Floats,
    ceiling: Floats,
    found: Floats,
) -> None:
    for i in range(found.size):
        one = slice(i, i + 1)
        if for_f:
            solve_catches(
                given[one], killed[one], exploitable[one], area, z[one], ceiling, found[one]
            )
        else:
            found[i] = catch_of(given[i], killed[i], z[i], exploitable[i])[0]


@dataclass(frozen=True, slots=True)
class SharedForecast:
    """The same for fleets that each take a share of the TAC, so that their mix of F varies."""

    stock: Floats
    selectivity: Floats
    """At any scale [..., fleet, age]."""
    natural_mortality: Floats
    conventions: StockSpec
    relative: Floats
    """What a fish counts in each fleet, over what it does in `stock` [..., fleet, age]."""

    def catch_at(self, f: Any) -> Any:
        """The catch at an Fbar."""
        return self._solved(f, False)

    def f_for(self, catch: Any) -> Any:
        """The Fbar that takes a catch."""
        return self._solved(catch, True)

    def row(self, row: int) -> "SharedForecast":
        """That of one iteration of a batch."""
        stock, m = np.broadcast_arrays(self.stock, self.natural_mortality)
        shape = len(stock), *self.selectivity.shape[-2:]
        pattern, relative = (spread(v, *shape)[row] for v in (self.selectivity, self.relative))
        return SharedForecast(stock[row], pattern, m[row], self.conventions, relative)

    def _solved(self, given: Any, for_f: bool) -> Any:
        rows = max(len(np.atleast_2d(self.stock)), np.size(given))
        fleets, ages = self.selectivity.shape[-2:]
        killed = ratio(self.selectivity, self.selectivity.max(axis=-1, keepdims=True), 0)
        killed, found = spread(killed, rows, fleets, ages), np.zeros(rows)
        shares: Floats = np.where(killed.any(axis=2), self.conventions.quota_shares, 0.0)
        _solve_shared(
            *(
                for_f,
                spread(given, rows),
                killed,
                killed * self.relative * self.stock[..., None, :],
            ),
            *(shares / total(shares)[:, None], mean_f(killed, self.conventions.mean_f_ages)),
            *(spread(self.natural_mortality, rows, ages), np.zeros(fleets, np.int64)),
            *(np.zeros((1, ages)), np.zeros((3, fleets)), found),
        )
        return found if self.stock.ndim > 1 or np.ndim(given) else float(found[0])


@strided_kernel
def _solve_shared(
    for_f: bool,
    given: Floats,
    killed: Floats,
    exploitable: Floats,
    shares: Floats,
    fbar: Floats,
    natural: Floats,
    area: Ints,
    z: Floats,
    work: Floats,
    found: Floats,
) -> None:
    """For a catch, each rate is set to the fleet's share over what a unit takes, until settled."""
    rates, targets, ceilings = work[0], work[1], work[2]
    for i in range(found.size):
        for n in range(rates.size):
            rates[n], targets[n], ceilings[n] = 0.0, shares[i, n] * given[i], _HIGHEST_F
        for _ in range(_MOST_MIXINGS):
            for a in range(z.shape[1]):
                z[0, a] = natural[i, a]
                for n in range(rates.size):
                    z[0, a] += rates[n] * killed[i, n, a]
            if for_f:
                solve_catches(targets, killed[i], exploitable[i], area, z, ceilings, rates)
                for n in range(rates.size):
                    found[i] += rates[n] * fbar[i, n]
                break
            level = 0.0
            for n in range(rates.size):
                taken = 0.0
                for a in range(z.shape[1]):
                    taken += exploitable[i, n, a] * mean_alive(z[0, a], math.exp(-z[0, a]))
                rates[n] = shares[i, n] / taken if taken else 0.0
                level += rates[n] * fbar[i, n]
            before, found[i] = found[i], given[i] / level if level else 0.0
            for n in range(rates.size):
                rates[n] *= found[i]
            if not abs(found[i] - before) > _SETTLED * found[i]:
                break


@dataclass(frozen=True, slots=True)
class MedianForecast:
    """Of draws that share one multiplier of F, the median catch at each median Fbar."""

    draws: CatchForecast | SharedForecast
    level: Floats
    """Each draw's Fbar over the median."""

    def catch_at(self, f: Any) -> Any:
        """The catch at an Fbar."""
        return _medians(lambda one: self.draws.catch_at(one * self.level), f)

    def f_for(self, catch: Any) -> Any:
        """The Fbar that takes a catch."""
        return _medians(lambda one: self.draws.f_for(one) / self.level, catch)


def _medians(by_draw: Callable[[float], Floats], given: Any) -> Any:
    medians = [float(np.median(by_draw(one))) for one in np.ravel(given)]
    return np.reshape(medians, np.shape(given)) if np.ndim(given) else medians[0]


def stock_status(
    conventions: StockSpec,
    numbers: Floats,
    last_f: Floats,
    life: Life,
    selectivity: Floats,
    by_fleet: Floats | None = None,
) -> dict[str, Any]:
    """Keywords of an `Estimate`, from the start of the advice year and last year's F, by age.

    SSB is at spawning time, supposing that last year's F goes on until then. `selectivity` is the
    fishery's latest pattern, at any scale, and [..., fleet, age] if fleets share a TAC. `by_fleet`
    is then their `relative_weights`.
    """
    time, mature = life.spawning(conventions)
    return {
        "forecast": _forecast(conventions, numbers, life, selectivity, by_fleet),
        "ssb": total(numbers * np.exp(-time * (life.natural_mortality + last_f)) * mature),
        "biomass": total(numbers * life.weight),
        "abundance": total(numbers),
        "recruits": numbers[..., 0].copy()[()],
        "last_f": mean_f(last_f, conventions.mean_f_ages),
        "numbers": numbers,
    }


def _forecast(
    spec: StockSpec,
    numbers: Floats,
    life: Life,
    selectivity: Floats,
    by_fleet: Floats | None = None,
) -> CatchForecast | SharedForecast:
    stock = numbers * life.counted(spec)
    if by_fleet is not None:
        return SharedForecast(stock, selectivity, life.natural_mortality, spec, by_fleet)
    level = np.asarray(mean_f(selectivity, spec.mean_f_ages))[..., None]
    pattern = np.ones(numbers.shape) if spec.flat_quota else selectivity / level
    return CatchForecast(stock, pattern, life.natural_mortality)


def relative_weights(weights: Floats | None, f: Floats) -> Floats:
    """What a fish counts against the TAC in each fleet, over the mean at F [..., fleet, age]."""
    if weights is None:
        return np.ones(())
    counted, killed = (total(v.swapaxes(-1, -2))[..., None, :] for v in (weights * f, f))
    return ratio(weights * killed, counted, 1)


def life_of(data: Census | StockData) -> Life:
    """The biology of the advice year."""
    if isinstance(data, Census):
        return Life._make(getattr(data, name) for name in Life._fields)
    return Life._make(None if v is None else v[..., -1, :] for v in yearly_life(data))


def yearly_life(data: StockData) -> Life:
    """[..., year + 1, age]"""
    return Life(
        *(data.natural_mortality, data.weight, data.weight_in_catch, data.weight_at_spawning),
        *(data.maturity, data.f_before_spawning, data.m_before_spawning, data.quota_weight),
    )


def add_forecast(estimate: Estimate, data: object) -> None:
    """Give a forecast to an estimate that has only numbers at age, if the fishery's pattern is
    known: from its `selectivity`, its series `f`, or the latest catch at age."""
    status = estimate._status
    if "forecast" in status or "numbers" not in status or not isinstance(data, StockData | Census):
        return
    try:
        spec, numbers = data.conventions, np.asarray(status["numbers"], np.float64)
        spread(status.get("selectivity", 1.0), *numbers.shape)
    except (TypeError, ValueError):  # an assessment may mean something else by these words
        return
    if numbers.shape[-1:] != (len(spec.ages),):
        return
    pattern = status.get("selectivity", getattr(data, "selectivity", None))
    if pattern is None and isinstance(data, StockData) and numbers.ndim == 1:
        pattern = _latest_f(estimate, data, numbers)
    if pattern is not None or spec.flat_quota:
        given = spread(1.0 if pattern is None else pattern, *numbers.shape)
        status["forecast"] = _forecast(spec, numbers, life_of(data), given)


def _latest_f(estimate: Estimate, data: StockData, numbers: Floats) -> Floats | None:
    """By age, in the last year of fishing."""
    covered = data.conventions.mean_f_ages
    if "f" in estimate.series and list(estimate.series["f"].axes) == ["year", "age"]:
        every = np.nan_to_num(estimate.series["f"].values)
        return next((f for f in every[::-1] if f[covered].any()), None)
    return f_from_catches(data, numbers)


def f_from_catches(data: StockData, numbers: Floats) -> Floats | None:
    """The same from the numbers that follow the data, by Pope's (1972) approximation."""
    covered = data.conventions.mean_f_ages
    for catch, m in zip(
        np.nan_to_num(data.catch_at_age())[::-1], data.natural_mortality[-2::-1], strict=True
    ):
        caught, survivors = catch[:-1] * np.exp(-m[:-1] / 2), numbers[1:]
        caught[-1] += data.conventions.plus_group * catch[-1] * np.exp(-m[-1] / 2)
        f = np.log1p(ratio(caught, survivors, otherwise=0))
        if (f := np.append(f, f[-1]))[covered].any():
            return f
        numbers = np.append(survivors, survivors[-1]) * np.exp(m)
        numbers[-2:] /= 1 + data.conventions.plus_group  # the two ages that the plus group joined
    return None


def one_area(
    spec: StockSpec, life: Life, pattern: Floats, relative: Any = 1.0, by_year: bool = True
) -> tuple[Biology, Fleets]:
    """The inputs of a projection or an equilibrium, from the biology [..., year, age], or [age] if
    it is not `by_year`, and a pattern of F [..., fleet, age]."""
    (fleets, ages), (time, mature) = pattern.shape[-2:], life.spawning(spec)

    def laid(values: Floats, *more: int) -> Floats:
        return values.reshape(-1, values.shape[-2] if by_year else 1, *more, ages)

    mature = laid(mature, 1, 1)
    time = laid(time) if np.ndim(time) else np.full((1, 1, 1), time, float)
    movement = np.ones((1, ages, 1, 1))
    biology = Biology(
        laid(life.natural_mortality, 1), time, mature, mature, movement, spec.plus_group
    )
    counted, weight = (laid(values, 1, 1, 1) for values in (life.counted(spec), life.catch_weight))
    if np.ndim(relative):
        counted = counted * relative.reshape(-1, 1, 1, fleets, 1, ages)
    gear = pattern.reshape(-1, 1, 1, fleets, 1, ages)
    return biology, Fleets(np.zeros(fleets, np.int64), gear, counted, weight)


@dataclass(frozen=True)
class PerRecruit:
    """Gives F0.1 and F_SPR, which need no stock-recruit curve; NaN where one does not exist."""

    conventions: StockSpec
    life: Life
    selectivity: Floats
    spr: float

    def __call__(self) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.together([self]).items()}

    @staticmethod
    def together(many: Sequence["PerRecruit"]) -> dict[str, Floats]:
        """Those of one stock in many years, for little more than the cost of one."""
        spec, by_field = many[0].conventions, zip(*(one.life for one in many), strict=True)
        life: Any = (None if each[0] is None else np.array(each) for each in by_field)
        pattern = np.array([one.selectivity[None] for one in many])
        biology, fleet = one_area(spec, Life(*life), pattern, by_year=False)
        no_curve = StockRecruit(np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1)))
        equilibrium = Equilibrium(biology, no_curve, fleet, spec.mean_f_ages)
        found = equilibrium.per_recruit_points(np.ones((1, 1, 1)), many[0].spr)
        return {name: found[name] for name in ("f_01", "f_spr")}
