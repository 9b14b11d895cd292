"""From numbers at age to the status that rules read, and from an advised F to a TAC.

Arrays are [age], or [iteration, age] for a batch.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats, Ints, ratio, spread, strided_kernel, total
from mse.core.estimate import Estimate
from mse.data.census import Census
from mse.data.stock import StockData, StockSpec
from mse.dynamics.equilibrium import Equilibrium
from mse.dynamics.mortality import catch_of, mean_f, solve_catches
from mse.dynamics.projection import Biology, Fleets
from mse.dynamics.recruitment import StockRecruit

_HIGHEST_F = 10.0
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


def stock_status(
    conventions: StockSpec, numbers: Floats, last_f: Floats, life: Life, selectivity: Floats
) -> dict[str, Any]:
    """Keywords of an `Estimate`, from the start of the advice year and last year's F, by age.

    SSB is at spawning time, supposing that last year's F goes on until then. `selectivity` is the
    fishery's latest pattern, at any scale.
    """
    time, mature = life.spawning(conventions)
    return {
        "forecast": _forecast(conventions, numbers, life, selectivity),
        "ssb": total(numbers * np.exp(-time * (life.natural_mortality + last_f)) * mature),
        "biomass": total(numbers * life.weight),
        "abundance": total(numbers),
        "recruits": numbers[..., 0][()],
        "last_f": mean_f(last_f, conventions.mean_f_ages),
        "numbers": numbers,
    }


def _forecast(spec: StockSpec, numbers: Floats, life: Any, selectivity: Floats) -> CatchForecast:
    level = np.asarray(mean_f(selectivity, spec.mean_f_ages))[..., None]
    return CatchForecast(
        numbers if spec.quota_unit == "numbers" else numbers * life.catch_weight,
        np.ones(numbers.shape) if spec.flat_quota else selectivity / level,
        life.natural_mortality,
    )


def add_forecast(estimate: Estimate, data: object) -> None:
    """Give a forecast to an estimate that has only numbers at age, if the fishery's pattern is
    known: from its `selectivity`, its series `f`, or the latest catch at age."""
    status = estimate.status
    if "forecast" in status or "numbers" not in status or not isinstance(data, StockData | Census):
        return
    spec, numbers = data.conventions, np.asarray(status["numbers"], np.float64)
    if numbers.shape[-1:] != (len(spec.ages),):
        return
    life: Any = data
    if isinstance(data, StockData):
        biology = (
            data.natural_mortality,
            data.weight,
            data.weight_in_catch,
            data.weight,
            data.maturity,
        )
        life = Life(*(values[..., -1, :] for values in biology))
    pattern = status.get("selectivity", getattr(data, "selectivity", None))
    if pattern is None and isinstance(data, StockData) and numbers.ndim == 1:
        pattern = _latest_f(estimate, data, numbers)
    if pattern is not None or spec.flat_quota:
        given = spread(1.0 if pattern is None else pattern, *numbers.shape)
        status["forecast"] = _forecast(spec, numbers, life, given)


def _latest_f(estimate: Estimate, data: StockData, numbers: Floats) -> Floats | None:
    """By age, in the last year of fishing. From catches it is Pope's (1972) approximation."""
    covered = data.conventions.mean_f_ages
    if "f" in estimate.series and list(estimate.series["f"].axes) == ["year", "age"]:
        every = np.nan_to_num(estimate.series["f"].values)
        return next((f for f in every[::-1] if f[covered].any()), None)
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


def per_recruit_points(
    conventions: StockSpec, life: Life, selectivity: Floats, mean_recruits: float, spr: float
) -> dict[str, float]:
    """The reference points that need no stock-recruit curve; NaN where one does not exist."""
    time, mature = life.spawning(conventions)
    ages, mature = len(mature), mature.reshape(1, 1, 1, 1, -1)
    biology = Biology(
        natural_mortality=life.natural_mortality.reshape(1, 1, 1, -1),
        spawning_time=np.reshape(time, (1, 1, -1)),
        spawning_output=mature,
        mature_weight=mature,
        movement=np.ones((1, ages, 1, 1)),
        plus_group=conventions.plus_group,
    )
    gear, weight = (v.reshape(1, 1, 1, 1, 1, -1) for v in (selectivity, life.catch_weight))
    no_curve = StockRecruit(np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1)))
    fleet = Fleets(_ONE_AREA, gear, weight, weight)
    found = Equilibrium(biology, no_curve, fleet, conventions.mean_f_ages).per_recruit_points(
        np.ones((1, 1, 1)), spr
    )
    points = {name: float(values[0]) for name, values in found.items()}
    points["ssb_unfished"] = mean_recruits * points.pop("spawn_per_recruit")
    return points
