"""The lengths of a batch's fish, and the values by age that follow from curves of length."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, ratio, total
from mse.core.errors import InputError
from mse.dynamics import growth
from mse.operating.age_structured.gear import Values
from mse.operating.age_structured.settings import Fleet, Settings, Survey

_FEWEST_CELLS = 120
_MOST_CLASSES = 1000
_USUAL_CLASSES = 60
_QUARTERS = (0.125, 0.375, 0.625, 0.875)
_TINY = 1e-150
"""Keeps a distribution of lengths at an age of which a gear takes none."""


@dataclass(frozen=True)
class Grid:
    """The classes of length samples, each split into `parts` cells for the stock's own sums."""

    classes: Floats
    """Their edges."""
    parts: int

    @classmethod
    def up_to(cls, longest: float, width: float | None) -> "Grid":
        """From 0. The last class also holds any longer fish."""
        if width is None:
            least = longest / _USUAL_CLASSES
            decade = 10.0 ** math.floor(math.log10(least))
            width = next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)
        if not 2 < (count := math.ceil(longest / width)) <= _MOST_CLASSES:
            raise InputError(
                f"operating.growth.class_width = {width:g} gives {count:,} classes of fish up to "
                f"{longest:.3g} long. Give it in the unit of length, for 3 to {_MOST_CLASSES}."
            )
        return cls(width * np.arange(count + 1.0), math.ceil(_FEWEST_CELLS / count))

    @property
    def edges(self) -> Floats:
        """Of the cells."""
        return np.linspace(0, self.classes[-1], (self.classes.size - 1) * self.parts + 1)


class Lengths:
    """Arrays are [iteration, unit, age, cell], with one row where the iterations share them."""

    def __init__(self, s: Settings, values: Values, grid: Grid) -> None:
        self._s, self._values, self.grid, self.edges = s, values, grid, grid.edges
        self.middles = (self.edges[1:] + self.edges[:-1]) / 2
        self._bulk = self.middles ** self._of("weight_b")[..., None]
        self._at: dict[float, Floats] = {}
        self._gears: dict[str, Fleet | Survey] = {f"fleets.{f.name}": f for f in s.fleets}
        self._gears |= {f"surveys.{survey.name}": survey for survey in s.surveys}
        self._kept: dict[str, tuple[Ints, Floats]] = {}
        self._running: dict[str, Floats] = {}
        _require_possible(values)

    def at(self, time: float) -> Floats:
        """The chance of each length at each age, when a share of the year has gone by."""
        if time not in self._at:
            self._at[time] = growth.length_given_age(*self._moments(time), self.edges)
        return self._at[time]

    @cached_property
    def _fished(self) -> Floats:
        """The same chances where the fleets fish, as a mean over the year."""
        s = self._s
        if s.harvest == "pulse" and len(s.seasons) < 2:
            return self.at(s.pulse_timing)
        return np.asarray(sum(map(self.at, _QUARTERS)) / len(_QUARTERS))

    def _met(self, gear: Fleet | Survey) -> Floats:
        return self._fished if isinstance(gear, Fleet) else self.at(gear.timing)

    def by_age(self) -> dict[str, Floats]:
        """The parameters that the scenario gives by length, and not by age."""
        s, found = self._s, dict[str, Floats]()
        assert s.growth
        if s.growth.mortality:
            length, relation = self._moments(0.5)[0], s.growth.mortality
            m = growth.natural_mortality(relation, length, self._of("linf"), self._of("k"))
            found["natural_mortality"] = m
        spawners = self.at(s.spawning_time)
        if not s.maturity:
            mature = growth.logistic(self.middles, self._of("l50"), self._of("l95"))
            spawners = spawners * (mature[:, :, None] + _TINY)
            found["maturity"] = np.minimum(total(spawners), 1)
            found["maturity"][..., 0] *= s.recruitment_lag > 0
        if not s.weight:
            fish = {"weight": self.at(0), "catch_weight": self._fished, "spawning_weight": spawners}
            found |= {k: self._weight(v) for k, v in fish.items() if not getattr(s, k)}
        years = np.zeros(self._values["recruitment.sd"].shape[1], np.int64)
        found = {key: values[:, None][:, years] for key, values in found.items()}
        for key, gear in self._gears.items():
            found |= {f"{key}.{name}": v for name, v in self._of_gear(key, gear).items()}
        return found

    def kept(self, key: str) -> tuple[Ints, Floats]:
        """Each year's period, and the lengths at each age of the fish that a survey meets, or that
        a fleet would land with no size limit [period, iteration, unit, age, cell]."""
        if key not in self._kept:
            period, _, caught, retained = self._curves(key)
            fish = caught * retained
            self._kept[key] = period, np.ascontiguousarray(fish / total(fish)[..., None])
        return self._kept[key]

    def within(self, key: str, y: int, limits: Floats) -> Floats:
        """The shares of those fish, and of their weight, that lie between `limits` [2, iteration].
        They are [2, iteration, unit, age]."""
        period, fish = self.kept(key)
        if key not in self._running:
            sums = np.stack(np.broadcast_arrays(fish, fish * self._bulk), 1).cumsum(axis=-1)
            self._running[key] = np.insert(sums / sums[..., -1:], 0, 0, axis=-1)
        running = self._running[key][period[y]]
        place = np.minimum(limits / self.edges[1], self.middles.size)
        cell = np.minimum(place.astype(np.int64), self.middles.size - 1)
        rows = np.arange(limits.shape[1]) % running.shape[1]
        low, high = (running[:, rows, ..., cell + step] for step in (0, 1))
        below = low + (place - cell)[..., None, None, None] * (high - low)
        return np.asarray(np.moveaxis(below[1] - below[0], 1, 0).clip(0, 1))

    def _of(self, name: str) -> Floats:
        """A parameter of growth [iteration, unit, 1], or by age."""
        values = self._values[f"growth.{name}"][:, 0]
        return values if values.ndim > 2 else values[..., None]

    def _moments(self, time: float) -> tuple[Floats, Floats]:
        if "growth.length" not in self._values:
            ages = np.add(self._s.ages, time)
            mean = growth.von_bertalanffy(ages, *map(self._of, ("linf", "k", "t0")))
            if time >= 0.5 and not mean.all():
                raise InputError(
                    f"operating.growth.t0 reaches {self._of('t0').max():g}, so fish of "
                    f"operating.youngest_age ({self._s.youngest_age}) have no length."
                )
        else:
            mean = self._tabled("length", time)
        if "growth.length_sd" in self._values:
            return mean, self._tabled("length_sd", time)
        return mean, mean * self._of("cv")

    def _tabled(self, name: str, time: float) -> Floats:
        start = self._of(name)
        end = np.concatenate([start[..., 1:], start[..., -1:]], axis=-1)
        if f"growth.mid_{name}" not in self._values:
            return start + time * (end - start)
        bulge = self._of(f"mid_{name}") - (start + end) / 2
        return start + time * (end - start) + 4 * time * (1 - time) * bulge

    def _weight(self, fish: Floats) -> Floats:
        scale = self._of("weight_a") if "growth.weight_a" in self._values else 1.0
        return scale * total(fish * self._bulk) / total(fish)

    def _curves(self, key: str) -> tuple[Ints, Floats, Floats, Floats]:
        """Each year's period; and by period the gear's selectivity, the fish that it catches, and
        their retention."""
        own = [v for name, v in self._values.items() if name.startswith(_at_length(key))]
        changed = np.zeros(self._values["recruitment.sd"].shape[1], np.bool_)
        for values in own:
            changed[1:] |= np.diff(values, axis=1).any(axis=(0, 2))
        changed[0] = True
        selected, retained = (self._curve(name, changed) for name in _at_length(key))
        fish = self._met(self._gears[key])
        return changed.cumsum() - 1, selected, fish * (selected + _TINY), retained + _TINY

    def _curve(self, prefix: str, years: Bools) -> Floats:
        """[period, iteration, unit, 1, cell]"""
        curve = np.ones((years.sum(), 1, 1, 1, self.middles.size))
        for side in (side for side in ("", "upper_") if f"{prefix}{side}l50" in self._values):
            ends = (self._values[f"{prefix}{side}l{n}"][:, years] for n in (50, 95))
            half, most = (np.moveaxis(v, 1, 0)[..., None, None] for v in ends)
            curve = curve * growth.logistic(self.middles, half, most)
            if side:
                curve = ratio(curve, curve.max(axis=-1, keepdims=True), otherwise=0)
        return curve

    def _of_gear(self, key: str, gear: Fleet | Survey) -> dict[str, Floats]:
        s, is_fleet = self._s, isinstance(gear, Fleet)
        discards = getattr(gear, "retention_at_length", None)
        if not (gear.selectivity_at_length or discards):
            return {}
        period, selected, caught, retained = self._curves(key)
        found, landed = {}, caught * retained
        if gear.selectivity_at_length:
            found["selectivity"] = total(self._met(gear) * selected)
        name = "catch_weight" if is_fleet else "weight"
        stated = self._values.get(f"{key}.{name}")
        if stated is None and (s.weight or (is_fleet and s.catch_weight)):
            stated = self._values["catch_weight" if s.catch_weight else "weight"][:, :, None]
        if stated is None and not getattr(gear, "spawning", False):
            found[name] = self._weight(landed)
        if discards:
            found["retention"] = np.minimum(total(landed) / total(caught), 1)
            if f"{key}.discard_weight" not in self._values:
                thrown = self._weight(caught * (np.maximum(1 - retained, 0) + _TINY))
                found["discard_weight"] = thrown / (1 if stated is None else self._weight(landed))
        found = {n: np.moveaxis(v, 0, 1)[:, period] for n, v in found.items()}
        found = {n: v[:, :, None] if is_fleet else v for n, v in found.items()}
        if stated is not None and "discard_weight" in found:
            found["discard_weight"] = found["discard_weight"] * stated
        return found


def _at_length(key: str) -> tuple[str, str]:
    return f"{key}.selectivity_at_length.", f"{key}.retention_at_length."


def _require_possible(values: Values) -> None:
    orders = [("growth.l50", "growth.l95"), ("growth.l50", "growth.linf")]
    for key in (key for key in values if key.endswith("_at_length.l50")):
        names = [key.removesuffix("l50") + n for n in ("l50", "l95", "upper_l95", "upper_l50")]
        orders += pairwise(names)
    for shorter, longer in orders:
        if shorter in values and longer in values:
            low, high = np.broadcast_arrays(values[shorter], values[longer])
            if (wrong := low >= high).any():
                raise InputError(
                    f"operating.{shorter} is {low[wrong][0]:.4g} where operating.{longer} is "
                    f"{high[wrong][0]:.4g}. It must be the shorter, in every draw."
                )


def share_of_cells(edges: Floats, limits: Floats) -> Floats:
    """The share of each cell that lies between `limits` [2, ...], as [..., cell]."""
    place = np.minimum(limits / edges[1], edges.size)[..., None]
    below = (place - np.arange(edges.size - 1)).clip(0, 1)
    share: Floats = below[1] - below[0]
    return share
