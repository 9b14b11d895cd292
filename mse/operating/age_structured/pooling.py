"""The stock as managers count it: one unit and one fleet, with means over the fish of each age."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from mse.core.arrays import Floats, ratio, spread
from mse.dynamics.mortality import mean_over_year
from mse.operating.age_structured.gear import Gear, Values, dying, gear_of, has_own_weights
from mse.operating.age_structured.implementation import Implementation
from mse.operating.age_structured.settings import Settings

_OF_DISCARDS = ("landed_share", "landed_weight", "discard_weight")
_OF_CATCH = (*_OF_DISCARDS, "catch_weight", "quota_weight", "forecast_weight")
_TRACE = 1e-12
"""The rate at which idle gear is taken to fish, so that its means exist."""
_NEXT_TO_NONE = 1e-100


class WholeStock:
    """Gives values by age [iteration, year, age]. Those of the catch in the year of the advice
    suppose the fishing and size limits of the year before."""

    def __init__(self, s: Settings, values: Values, fishing: Implementation) -> None:
        self._s, self.values, self._fishing = s, values, fishing
        self._projection, self._stock = fishing.projection, fishing.projection.stock
        self._count, self._units = len(self._stock.numbers), self._stock.numbers.shape[2]
        self.is_plain = not (
            self._units > 1 or s.discards or has_own_weights(s, values) or s.quota.shares_of == "f"
        )
        self._kept: dict[str, Floats] = {}

    def get(self, name: str, first: int, last: int) -> Floats | None:
        """From year `first` to the year of the advice, `last`; None if the stock has no such."""
        if name in _OF_CATCH and not self.is_plain:
            if name in _OF_DISCARDS and not self._s.discards:
                return None
            ahead = self._of_catch(name, slice(last, last + 1), slice(last - 1, last))
            if first == last:
                return ahead
            past = self._so_far(name, last, lambda years: self._of_catch(name, years, years))
            return np.concatenate([past[:, first:], ahead], axis=1)
        if name not in self.values:
            return None
        if self._units > 1:
            return self._so_far(name, last + 1, partial(self._of_stock, name))[:, first:]
        if name not in self._kept:
            one = self.values[name][:, :, 0]
            self._kept[name] = spread(one, self._count, *one.shape[1:])
        return self._kept[name][:, first : last + 1]

    def per_fish(self, s: int, stop: int) -> Floats:
        """What a fish adds to the total, by weight, of one fleet or survey, before year `stop`."""
        return self._so_far(f"series {s}", stop, partial(self._of_series, s))

    def fleet_f(self, stop: int) -> Floats:
        """Each fleet's part of the F before year `stop` [iteration, year, fleet, age]."""

        def of(years: slice) -> Floats:
            killed = dying(*self._fishing.gear.during(years)[:2])
            dead = (self._stock.catch[:, years] * killed).sum(axis=(2, 4))
            f = self._stock.f[:, years, None] * ratio(dead, dead.sum(2, keepdims=True), otherwise=0)
            gear = (self._projection.fleets.selectivity[:, years] * killed).mean(axis=(2, 4))
            return np.where(f.any(axis=-1, keepdims=True), f, _TRACE * gear)

        return self._so_far("fleet_f", stop, of)

    def fleet_weight(self, y: int) -> Floats | None:
        """What a fish that each fleet kills in year `y` counts against the TAC [iteration, fleet,
        age]; None if they all count alike."""
        if self.is_plain:
            return None
        quota, (caught, gear) = self._s.quota, self._fished(slice(y, y + 1), slice(y - 1, y))
        each = gear.counted(quota.unit, quota.limits == "landings"), gear.counted("numbers", False)
        counted, dead = ((caught * one).sum(axis=(1, 2, 4)) for one in each)
        return ratio(counted, dead, otherwise=0)

    def over_units(self, values: Floats, years: slice, by: Floats | float = 1.0) -> Floats:
        """The mean of some years' values [iteration, year, unit, age], each fish counted `by`."""
        fish = self._stock.numbers[:, years].sum(axis=3)
        shares = self._projection.recruitment.unit_shares
        fish[..., 0] = shares  # with a lag of 0, this year's recruits are not final
        fish = (fish + _NEXT_TO_NONE * shares[:, None]) * (by + _NEXT_TO_NONE)
        mean: Floats = (fish * values).sum(axis=2) / fish.sum(axis=2)
        return mean

    def mortality(self, values: Floats, years: slice) -> Floats:
        """The natural mortality that would leave the same survivors."""
        least: Floats = values.min(axis=2)
        return least - np.log(self.over_units(np.exp(least[:, :, None] - values), years))

    def _so_far(self, name: str, stop: int, compute: Callable[[slice], Floats]) -> Floats:
        kept = self._kept.get(name)
        if kept is None:
            kept = compute(slice(0, stop))
        elif kept.shape[1] < stop:
            kept = np.concatenate([kept, compute(slice(kept.shape[1], stop))], axis=1)
        self._kept[name] = kept
        return kept[:, :stop]

    def _of_stock(self, name: str, years: slice) -> Floats:
        values = self.values[name][:, years]
        if name == "natural_mortality":
            return self.mortality(values, years)
        of_spawners = name in ("spawning_weight", "fecundity", "m_before_spawning")
        return self.over_units(
            values, years, self.values["maturity"][:, years] if of_spawners else 1.0
        )

    @cached_property
    def _gear(self) -> Gear:
        return gear_of(self._s, self.values)

    def _fished(self, years: slice, like: slice) -> tuple[Floats, Gear]:
        """The fish caught in the years `like`, and the gear of `years` under their size limits."""
        gear, within = self._gear.during(years), self._fishing.within
        shares = self._projection.recruitment.unit_shares[:, None]
        idle = (self._projection.fleets.selectivity[:, like] + _NEXT_TO_NONE) * shares
        caught = self._stock.catch[:, like] + _NEXT_TO_NONE * idle
        return caught, gear if within is None else gear.limited(*within[:, :, like])

    def _of_catch(self, name: str, years: slice, like: slice) -> Floats:
        s, (caught, gear) = self._s, self._fished(years, like)

        def summed(each: Floats) -> Floats:
            found: Floats = (caught * each).sum(axis=(2, 3, 4))
            return found

        dead = summed(gear.counted("numbers", False))
        if name == "landed_share":
            return ratio(summed(gear.retention), dead, otherwise=1)
        if name in ("quota_weight", "forecast_weight"):
            counted = summed(gear.counted(s.quota.unit, s.quota.limits == "landings"))
            if name == "forecast_weight":  # so that Baranov's equation gives the catch of all parts
                f, fish = self._stock.f[:, like], self._stock.numbers[:, like].sum(axis=(2, 3))
                z = f + self.mortality(self.values["natural_mortality"][:, like], like)
                dead = np.where(f * fish > 0, f * mean_over_year(fish, z), dead)
            return ratio(counted, dead, otherwise=0)
        usual = ratio(summed(gear.landed + gear.thrown), summed(np.ones(())))
        weight, fish = summed(gear.counted("weight", False)), dead
        if name == "landed_weight":
            weight, fish = summed(gear.landed), summed(gear.retention)
        elif name == "discard_weight":
            lost = gear.discard_mortality
            weight, fish = summed(lost * gear.thrown), summed(lost * (1 - gear.retention))
        return np.where(fish > 0, ratio(weight, fish), usual)

    def _of_series(self, n: int, years: slice) -> Floats:
        s = self._s
        if n < len(s.fleets):
            caught, gear = self._fished(years, years)
            weight, fish = (
                (caught * gear.counted(unit, False))[:, :, :, n].sum(axis=(2, 3))
                for unit in ("weight", "numbers")
            )
            return ratio(weight, fish, otherwise=0)
        selected = self.values[f"surveys.{s.surveys[n - len(s.fleets)].name}.selectivity"]
        each = survey_weight(s, self.values, n - len(s.fleets))
        return self.over_units(each[:, years], years, selected[:, years])


def survey_weight(s: Settings, values: Values, v: int) -> Floats:
    """What a fish that a survey meets adds to its index [iteration, year, unit, age]."""
    survey = s.surveys[v]
    usual = values["spawning_weight" if survey.spawning else "weight"]
    each = values.get(f"surveys.{survey.name}.weight", usual)
    if survey.unit == "numbers":
        each = np.ones((1, *usual.shape[1:]))
    return each * values["maturity"] if survey.spawning else each
