"""The short-term forecast: a few years of the one projection, each fished to meet a target.

Axes are those of `mse.dynamics.projection`, whose iterations are here draws of the stock's state.
With several draws, one multiplier of F serves them all, and it is their median that meets the
target (Nielsen and Berg's SAM).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, ratio, total
from mse.data.stock import StockSpec
from mse.dynamics.equilibrium import HIGHEST_F
from mse.dynamics.mortality import mean_f
from mse.dynamics.projection import Biology, Control, Deviations, Fleets, Projection
from mse.dynamics.recruitment import StockRecruit
from mse.management.status import Life

_MET = 1e-9
_NO_CURVE = np.zeros(())


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """Biology and fishing by year. Any axis but age may have length 1."""

    natural_mortality: Floats
    """[y, u, a]"""
    spawning_time: Floats
    """The share of F that comes before spawning [y, a]."""
    mature_weight: Floats
    """What a fish that is alive then adds to SSB [y, u, a]."""
    f: Floats
    """At a multiplier of 1 [y, s, n, u, a]."""
    landed: Floats
    """The landings that come of each fish killed [y, s, n, u, a]."""
    discarded: Floats | None = None
    """The dead discards, likewise. The catch is the two together."""
    covered: Bools
    """The ages of Fbar."""
    plus_group: bool
    fleet_areas: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    movement: Floats | None = None
    """[s, a, from, to]"""
    recruit_shares: Floats = field(default_factory=lambda: np.ones((1, 1)))
    """[u, r]"""

    @classmethod
    def of_one_stock(cls, spec: StockSpec, life: Life, f: Floats) -> "Conditions":
        """One sex, area and fleet, from arrays [age] or [year, age]. Catch is in the TAC's unit."""
        ages, (time, mature) = len(spec.ages), life.spawning(spec)
        weight = np.ones(ages) if spec.quota_unit == "numbers" else life.catch_weight
        return cls(
            natural_mortality=life.natural_mortality.reshape(-1, 1, ages),
            spawning_time=np.array(time, float, ndmin=2),
            mature_weight=mature.reshape(-1, 1, ages),
            f=f.reshape(-1, 1, 1, 1, ages),
            landed=weight.reshape(-1, 1, 1, 1, ages),
            covered=spec.mean_f_ages,
            plus_group=spec.plus_group,
        )

    @property
    def caught(self) -> Floats:
        """The catch that comes of each fish killed."""
        return self.landed if self.discarded is None else self.landed + self.discarded

    def inputs(
        self, biology: Callable[[Floats], Floats], fishing: Callable[[Floats], Floats]
    ) -> tuple[Biology, Fleets]:
        """Those of a projection. The two functions turn an axis of years into [i, y]."""
        mature, areas = biology(self.mature_weight)[:, :, :, None], self.recruit_shares.shape[1]
        movement = self.movement
        if movement is None:
            movement = np.tile(np.eye(areas), (self.f.shape[1], self.covered.size, 1, 1))
        natural, time = biology(self.natural_mortality), biology(self.spawning_time)
        life = Biology(natural, time, mature, mature, movement, self.plus_group)
        return life, Fleets(self.fleet_areas, fishing(self.f), np.ones(()), np.ones(()))


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """All that a forecast assumes. An axis of draws may have length 1."""

    conditions: Conditions
    """Their years are one, or all those of `recruits`."""
    numbers: Floats
    """At the start of the first year, before any movement [i, u, r, a]."""
    recruits: Floats
    """Of each later year [i, y]."""
    level: Floats = field(default_factory=lambda: np.ones(1))
    """Each draw's F at status quo, as a multiple of that of the conditions [i]."""
    survival: Floats | None = None
    """Multiplies the survivors that enter each later year [i, y, a]."""

    @property
    def draws(self) -> int:
        """How many there are."""
        return max(len(self.numbers), len(self.recruits), len(self.level))

    def pick(self, draws: Ints) -> "Outlook":
        """With only some draws."""
        arrays = ((k, v) for k, v in vars(self).items() if isinstance(v, np.ndarray))
        return replace(self, **{k: v[draws] for k, v in arrays if len(v) > 1})  # type: ignore[arg-type]


class Target(NamedTuple):
    """What a year's fishing is to give. By default, it is at status quo."""

    kind: Literal["multiplier", "f", "catch", "ssb", "next_ssb"] = "multiplier"
    value: float = 1.0


class Forecast:
    """`fish` the years in order; any of them can be fished again, and then those after it must be.

    What it gives is by draw, for a year counted from 0.
    """

    def __init__(self, outlook: Outlook) -> None:
        self.outlook, given = outlook, outlook.conditions
        draws, years = outlook.draws, outlook.recruits.shape[1] + 1
        (units, areas), ages = given.recruit_shares.shape, given.covered.size

        def laid(values: Floats) -> Floats:
            """The kernel looks one year past the last that it fishes."""
            return (values if len(values) == 1 else np.concatenate([values, values[-1:]]))[None]

        known = np.full((len(outlook.recruits), years + 1, units, areas, ages), np.nan)
        known[:, 1:-1, :, :, 0] = outlook.recruits[..., None, None] * given.recruit_shares
        other = Deviations(known=known)
        if outlook.survival is not None:
            noise = np.ones((len(outlook.survival), years + 1, 1, ages))
            noise[:, 1:-1, 0] = outlook.survival
            other = other._replace(survival=noise)
        curve = StockRecruit(_NO_CURVE, _NO_CURVE, _NO_CURVE, np.ones(areas), np.ones(units))
        biology, fleets = given.inputs(laid, laid)
        self._rates, self._caught = np.zeros((draws, years + 1, 1)), given.caught
        self._run = Projection(draws, years, biology, curve, fleets, Control(self._rates), other)
        self._run.stock.numbers[:, 0] = outlook.numbers
        self.multipliers = np.zeros(years)
        """Of status quo F, as last fished."""
        pattern = given.f.sum(axis=(1, 2)).mean(axis=1)
        self._status_quo = mean_f(pattern, given.covered) * middle(outlook.level)
        self._is_plain = units == areas == 1

    def fish(self, year: int, target: Target, then: Target | None = None) -> bool:
        """Meet a target, or else come as near as an Fbar of 0 to 5 can, and say which.

        The next year is fished by `then`, which is by default at the same Fbar, if the target
        is its SSB.
        """
        kind, value = target
        usual = float(self._status_quo[year % len(self._status_quo)])
        if kind == "multiplier" or (kind == "f" and (self._is_plain or not value) and usual):
            self._fish_at(year, value if kind == "multiplier" else value / usual)
            return True

        def gap(multiplier: float) -> float:
            """It rises with the multiplier."""
            self._fish_at(year, multiplier)
            if kind == "next_ssb":
                self.fish(year + 1, then or Target("f", middle(self.f(year))))
                return value - middle(self.ssb(year + 1))
            if kind == "ssb":
                return value - middle(self.ssb(year))
            return middle(self.f(year) if kind == "f" else self.catch(year)) - value

        if (first := gap(0.0)) >= -_MET * value:
            return first <= _MET * value
        if not usual:
            return False
        low, high = 0.0, min(1.5, HIGHEST_F / usual)
        most = max(HIGHEST_F, 10 * value * (kind == "f")) / usual
        while gap(high) < 0:
            if high >= most:
                return False
            low, high = high, min(3 * high, most)
        from scipy.optimize import brentq

        gap(brentq(gap, low, high, xtol=1e-14, rtol=1e-12))
        return True

    def _fish_at(self, year: int, multiplier: float) -> None:
        self.multipliers[year] = multiplier
        self._rates[:, year, 0] = multiplier * self.outlook.level
        self._run.run(year, year + 1)

    def f(self, year: int) -> Floats:
        """Fbar."""
        return mean_f(self.f_at_age(year), self.outlook.conditions.covered)

    def f_at_age(self, year: int) -> Floats:
        """Of the whole stock [i, a]."""
        return self._run.stock.f[:, year]

    def numbers(self, year: int) -> Floats:
        """At the start of a year, which is known once the one before is fished [i, a]."""
        return np.asarray(self._run.stock.numbers[:, year].sum(axis=(1, 2)))

    def ssb(self, year: int) -> Floats:
        """At spawning time, and so known once the year is fished."""
        return total(self._run.stock.ssb[:, year])

    def catch(self, year: int) -> Floats:
        """Landings and dead discards."""
        return total(self.by_fleet(year, self._caught))

    def by_fleet(self, year: int, weight: Floats) -> Floats:
        """The fish killed times one of the conditions' weights [i, n]."""
        fish = self._run.stock.catch[:, year] * weight[year % len(weight)]
        return np.asarray(fish.sum(axis=(1, 3, 4)))


def middle(values: Floats) -> float:
    """The median of the draws."""
    return float(values[0] if values.size == 1 else np.median(values))


def drawn_outlook(
    conditions: Conditions,
    mean: Floats,
    covariance: Floats,
    survival_sd: Floats,
    pool: Sequence[float] | Floats,
    years: int,
    draws: int,
    rng: np.random.Generator,
) -> Outlook:
    """Of one stock, from the normal distribution of its first year's log numbers and then log F at
    each age. Recruits are resampled from `pool`, and the F of the conditions is at status quo."""
    sizes, axes = np.linalg.eigh(covariance)
    root = (axes * np.sqrt(sizes.clip(0))) @ axes.T  # the same in every library, even if singular
    numbers, f = np.split(np.exp(mean + rng.standard_normal((draws, mean.size)) @ root), 2, axis=1)
    usual = mean_f(np.exp(mean[mean.size // 2 :]), conditions.covered)
    return Outlook(
        conditions=conditions,
        numbers=numbers[:, None, None],
        recruits=rng.choice(pool, (draws, years - 1)),
        level=ratio(mean_f(f, conditions.covered), usual, 1),
        survival=np.exp(survival_sd * rng.standard_normal((draws, years - 1, f.shape[1]))),
    )
