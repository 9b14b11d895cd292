"""Every parameter of the stock as an array by year, and one draw of them for each iteration."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from mse.core.arrays import Floats, Ints, ratio, total
from mse.core.errors import InputError, suggest
from mse.core.schedule import Schedule, UnitSchedule
from mse.core.streams import BatchStreams
from mse.dynamics.recruitment import CURVES
from mse.io.tables import column_name, read_strict_table
from mse.operating.age_structured.gear import Values
from mse.operating.age_structured.history import drawn_rows, read_history
from mse.operating.age_structured.lengths import Grid, Lengths
from mse.operating.age_structured.settings import Draw, Fleet, Growth, Settings, Survey

_ABOVE_ZERO = 1e-300
_LEAST_MORTALITY = 1e-12
"""With less, survival rounds to 1 and the plus group is endless."""
_MOST_TRIES = 1000
_NEARLY_ONE = 1 - 1e-9
_REACH_IN_SDS = 3
_RESAMPLED = {
    "biology": (
        *("natural_mortality", "maturity", "fecundity"),
        *("weight", "catch_weight", "spawning_weight", "discard_weight"),
    ),
    "selectivity": ("selectivity", "retention"),
}


@dataclass(frozen=True)
class _Entry:
    key: str
    schedule: Schedule | None
    axes: Literal["", "u", "a", "ua", "sua"] = ""
    """After the year: season, unit and age. A value by age alone has one unit."""
    low: float = 0
    high: float = math.inf

    def check(self, values: Floats, origin: str) -> None:
        for worst in (values.min(), values.max()):
            if not self.low <= worst <= self.high:
                low = "above 0" if self.low == _ABOVE_ZERO else f"at least {self.low:g}"
                high = "" if self.high == math.inf else f" and at most {self.high:g}"
                raise InputError(f"{origin} has {worst:g}; it must be {low}{high}.")


class Drawn(NamedTuple):
    """A batch's parameters, on a first axis that has one row where they are shared."""

    values: Values
    expected: Values
    """The same, before any year is resampled."""
    row: Ints
    """Of the history and the table of draws."""
    lengths: Lengths | None


class ParameterSet:
    """The values that the scenario gives, by dotted key: [year], [year, unit], [year, unit, age],
    or for a fleet [year, season, unit, age]. There is one season unless they differ."""

    def __init__(self, settings: Settings) -> None:
        s = self._s = settings
        self._years, self._units = range(s.history_from, s.years[-1] + 2), tuple(s.units or ())
        self._entries = {entry.key: entry for entry in _entries(s) if entry.schedule}
        self._stated = {key: self._laid_out(entry) for key, entry in self._entries.items()}
        self._derived = ["natural_mortality"] * (not s.natural_mortality)
        for key in s.draws.keys() - self._stated:
            raise InputError(f"operating.draws: no parameter '{key}'. {suggest(key, self._stated)}")
        self.curves: Floats | None = None
        """In a mixture, each row's stock-recruit curve."""
        self._table, self._rows = self._read_table()
        self._scales = self._read_scales()
        self._check_replacements()
        self.grid = self._grid(s.growth) if s.growth else None
        values = {key: stated[None] for key, stated in self._stated.items()}
        if self.grid:
            values |= Lengths(s, values, self.grid).by_age()
            values |= {key: self._bounded(key, values[key]) for key in self._derived}
        self._check_selectivity(values)
        self.history = read_history(s, {k: v[0] for k, v in values.items() if v.ndim > 3})
        if self.history:
            self._check_history()
            self._rows = max(self._rows, self.history.draws)
            self.history.apply(s, np.zeros(1, np.int64), values)
        self.given = {key: v[0] for key, v in values.items()}
        """As stated, with the first draw of a given past."""

    @property
    def varied(self) -> list[str]:
        """The keys that differ among iterations."""
        return list(dict.fromkeys([*self._s.draws, *self._table]))

    @property
    def overridden(self) -> list[str]:
        """The keys whose stated value has no effect, though it may seem to."""
        replaced = [*self._table] if self._s.draw_table else []
        return replaced + [
            key
            for key, draw in self._s.draws.items()
            if draw.sd is None
            and key not in self._derived
            and not (draw.low or 0) <= self._stated[key].mean() <= (draw.high or 0)
        ]

    def draw(self, streams: BatchStreams) -> Drawn:
        """A row of the table comes first, and then the distributions, the scales, the given past
        and the resampling of years."""
        s, row, lengths = self._s, np.zeros(1, np.int64), None
        if self._rows > 1:
            each = streams.generators("parameter table")
            row = np.array([rng.integers(self._rows) for rng in each])
        values = {key: stated[None] for key, stated in self._stated.items()}
        for key in {*self._table, *s.draws, *self._scales}.difference(self._derived):
            values[key] = self._vary(key, values[key], row, streams)
        if self.grid:
            values |= (lengths := Lengths(s, dict(values), self.grid)).by_age()
        for key in self._derived:
            values[key] = self._bounded(key, self._vary(key, values[key], row, streams))
        for key in (key for key in values if key.endswith(".creep")):
            rises = 1 + values[key] * (np.arange(len(self._years)) >= s.past)
            name = key.removesuffix("creep") + "catchability"
            values[name] = values[name] * rises.cumprod(axis=1)
        if self.history:
            self.history.apply(s, row, values)
        resampled = values | dict(self._resampled(values, streams)) if s.resample else values
        for held in (values, resampled):
            for key in ("catch_weight", "spawning_weight"):
                held.setdefault(key, held["weight"])
        return Drawn(resampled, values, row, lengths)

    def _vary(self, key: str, values: Floats, row: Ints, streams: BatchStreams) -> Floats:
        if key in self._table:
            cells = drawn_rows(self._table[key], row)
            if self._s.draw_table:
                values = np.where(np.isnan(cells), values, cells)
            else:
                values = self._bounded(key, values * np.nan_to_num(cells, nan=1))
        if draw := self._s.draws.get(key):
            values = _drawn(
                values, draw, self._entries[key], streams.generators(f"parameter {key}")
            )
        return self._bounded(key, values * self._scales[key]) if key in self._scales else values

    def _bounded(self, key: str, values: Floats) -> Floats:
        return values.clip(self._entries[key].low, self._entries[key].high)

    def _resampled(self, values: Values, streams: BatchStreams) -> Iterator[tuple[str, Floats]]:
        s, given = self._s, self.history.values if self.history else {}
        for kind, names in _RESAMPLED.items():
            if not (chosen := getattr(s.resample, kind)):
                continue
            each, pool = (
                streams.generators(f"resampled {kind}"),
                np.subtract(chosen, s.history_from),
            )
            picks = np.array([rng.random(len(self._years)) for rng in each]) * pool.size
            for key, usual in values.items():
                is_survey = kind == "selectivity" and key.startswith("surveys.")
                if is_survey or key.rpartition(".")[2] not in names:
                    continue
                if (varies := np.ptp(usual[:, pool], axis=1, keepdims=True) > 0).any():
                    departures = ratio(usual[:, pool], mean_over_years(usual, pool) * varies, 1)
                    rows = np.arange(len(each))[:, None] % len(usual)
                    factors = departures[rows, picks.astype(np.int64)]
                    factors[:, : given[key].shape[1] if key in given else s.past] = 1
                    most = 1 if key.endswith(("maturity", "retention")) else math.inf
                    yield key, np.minimum(usual * factors, most)

    def _laid_out(self, entry: _Entry) -> Floats:
        s, key, schedule = self._s, f"operating.{entry.key}", entry.schedule
        assert schedule
        ages = len(s.ages) if "a" in entry.axes else None
        if isinstance(schedule, UnitSchedule):
            axes = [s.seasons] * ("s" in entry.axes) + [self._units * ("u" in entry.axes)]
            values = schedule.by_name(self._years, ages, key, *axes)
            if "u" in entry.axes and values.shape[len(axes)] < len(self._units):
                values = values.repeat(len(self._units), axis=len(axes))
        else:
            values = schedule.by_year(self._years, ages, key)
        entry.check(values, key)
        return values

    def _grid(self, growth: Growth) -> Grid:
        """It reaches the longest fish of nearly any draw."""
        for key, values in (*self._stated.items(), *self._scales.items()):
            if key.startswith("growth.") and np.ptp(values, axis=0).any():
                raise InputError(f"operating.{key} changes over time, which growth cannot.")

        def most(key: str) -> float:
            value, draw = self._stated[key].max(), self._s.draws.get(key)
            if key in self._table:
                value = np.nanmax(self._table[key]) * (1 if self._s.draw_table else value)
            if draw and draw.sd is None:
                value = draw.high
            elif draw:
                reach = 2 * (draw.sd or 0)
                value = value + reach if draw.distribution == "normal" else value * math.exp(reach)
            return float(value * np.max(self._scales.get(key, 1.0)))

        mean = most("growth.length" if growth.length else "growth.linf")
        sd = most("growth.length_sd") if growth.length_sd else mean * most("growth.cv")
        longest = mean + _REACH_IN_SDS * sd
        for key, values in self._stated.items():
            if key.endswith(".l50") and key != "growth.l50" and values.max() > longest:
                raise InputError(
                    f"operating.{key} is {values.max():g}, and no fish is longer than "
                    f"{longest:.3g}. Give it in the unit of operating.growth."
                )
        return Grid.up_to(longest, growth.class_width)

    def _check_selectivity(self, values: Values) -> None:
        s = self._s
        for key in (key for key in values if key.endswith(".selectivity")):
            if not values[key].reshape(len(self._years), -1).any(axis=1).all():
                raise InputError(f"operating.{key} is 0 at every age.")
        fished = sum(values[f"fleets.{f.name}.selectivity"][0].sum(axis=(1, 2)) for f in s.fleets)
        if not np.all(fished @ np.isin(s.ages, s.mean_f_ages or s.ages)):
            raise InputError("operating.mean_f_ages holds no age that a fleet selects.")

    def _check_replacements(self) -> None:
        """A uniform draw or a table replaces a value in every year, so it must have only one."""
        uniform = {key: draw for key, draw in self._s.draws.items() if draw.sd is None}
        for key, draw in uniform.items():
            self._entries[key].check(np.array([draw.low, draw.high]), f"operating.draws.{key}")
        for key in [*uniform, *(self._table if self._s.draw_table else ())]:
            values, axes = self._stated[key], self._entries[key].axes
            if np.ptp(values, axis=0).any():
                raise InputError(
                    f"operating.{key} changes over time, and a uniform draw or a table of draws "
                    "would erase that. Use a lognormal or normal draw."
                )
            if key in uniform and "u" in axes and np.ptp(values, axis=axes.index("u") + 1).any():
                raise InputError(
                    f"operating.{key} differs among units, and a uniform draw would erase that. "
                    "Use a lognormal or normal draw."
                )

    def _check_history(self) -> None:
        history, s = self.history, self._s
        assert history and s.history
        if len(counts := {self._rows, history.draws} - {1}) > 1:
            table = "draw_table" if s.draw_table else "draw_factors"
            raise InputError(
                f"operating.history and operating.{table} hold {min(counts)} and {max(counts)} "
                "draws. They are taken in pairs, so give both the same number."
            )
        for key, past in history.values.items():
            if key not in self._stated or key in self._derived or key.startswith("growth."):
                raise InputError(f"{s.history.name} holds '{key}', which follows from growth.")
            if (known := past[~np.isnan(past)]).size:
                self._entries[key].check(known, f"{s.history.name}: {key}")
            if past.shape[-2] > self._stated[key].shape[-2]:
                raise InputError(f"{s.history.name}: '{key}' cannot differ among units.")
            if known.size == past.size and np.ptp(self._stated[key][: s.past], axis=0).any():
                raise InputError(
                    f"operating.{key} changes before {s.years[0]}, but {s.history.name} gives its "
                    "past. State only its future."
                )

    def _places(self, extra: Sequence[_Entry]) -> dict[str, tuple[_Entry, Any]]:
        """By its name as a column, each value that can be varied, and where in it that lies."""
        places: dict[str, tuple[_Entry, Any]] = {}
        for entry in (*self._entries.values(), *extra):
            parts: dict[str, Any] = {"": ()}
            if "u" in entry.axes:
                parts |= {f".{unit}": (u,) for u, unit in enumerate(self._units)}
            if "a" in entry.axes:
                parts = {name: at or (slice(None),) for name, at in parts.items()}
                parts = {name: (*at, slice(None)) for name, at in parts.items()} | {
                    f"{name}.{age}": (*at, a)
                    for name, at in parts.items()
                    for a, age in enumerate(self._s.ages)
                }
            places |= {column_name(entry.key + n): (entry, (..., *at)) for n, at in parts.items()}
        return places

    def _shape(self, entry: _Entry) -> tuple[int, ...]:
        """That of one year's values, with one season. A multiplier joins the stated values."""
        if entry.key not in self._stated:
            self._entries[entry.key], self._stated[entry.key] = entry, self._laid_out(entry)
        shape = self._stated[entry.key].shape[1:]
        return (1, *shape[1:]) if "s" in entry.axes else shape

    def _read_scales(self) -> dict[str, Floats]:
        """[year, ...] by key."""
        scales: dict[str, Floats] = {}
        places = self._places([_Entry("recruitment", Schedule(1.0))]) if self._s.scale else {}
        for name, schedule in (self._s.scale or {}).items():
            if column_name(name) not in places:
                known = [*self._stated, "recruitment"]
                raise InputError(f"operating.scale: no parameter '{name}'. {suggest(name, known)}")
            (entry, at), where = places[column_name(name)], f"operating.scale.{name}"
            _Entry(name, None).check(factor := schedule.by_year(self._years, None, where), where)
            whole = scales.setdefault(entry.key, np.ones((len(factor), *self._shape(entry))))
            whole[at].T[:] *= factor
        if "weight" in scales:  # as it does where the other weights are left to follow it
            for key in (key for key in self._stated if key.endswith(("_weight", ".weight"))):
                lighter = scales["weight"].reshape(-1, *self._shape(self._entries[key]))
                scales[key] = scales.get(key, 1.0) * lighter
        return scales

    def _read_table(self) -> tuple[dict[str, Floats], int]:
        """By key, its rows [row, 1, ...], which are NaN where it has no column; and their count."""
        s, model = self._s, column_name("recruitment.model")
        file, is_mixture = s.draw_table or s.draw_factors, s.recruitment.model == "mixture"
        if s.draw_table and s.draw_factors:
            raise InputError("Give operating.draw_table or operating.draw_factors, and not both.")
        places = self._places([*_errors(s)] if s.draw_factors else []) if file else {}
        table = file and read_strict_table(file, [], [*places, model, "draw", "iteration"])
        if is_mixture != bool(table and model in table.columns):
            raise InputError(
                'operating.recruitment.model = "mixture" and a column recruitment.model in the '
                "table of draws need each other."
            )
        if not table:
            return {}, 1
        if is_mixture:
            self.curves = np.array([*CURVES.values()], float)[table.positions(model, [*CURVES])]
        found: dict[str, Floats] = {}
        for name in filter(places.__contains__, table.columns):
            (entry, at), values = places[name], table.numbers(name, low=-math.inf)
            bounds = (
                entry if s.draw_table else _Entry(name, None, low=-math.inf if entry.low < 0 else 0)
            )
            bounds.check(values, f"{table.sheet.name}: {name}")
            shape = len(values), 1, *self._shape(entry)
            found.setdefault(entry.key, np.full(shape, np.nan))[at].T[:] = values
        return found, len(table.rows)


def mean_over_years(values: Floats, years: Ints) -> Floats:
    """[iteration, 1, ...]"""
    return total(np.moveaxis(values[:, years], 1, -1))[:, None] / years.size


def _drawn(given: Floats, draw: Draw, entry: _Entry, each: list[np.random.Generator]) -> Floats:
    """Each iteration's draw from the distribution, cut off at the parameter's bounds."""
    axes = tuple(range(1, given.ndim))
    if draw.sd is None:
        level = [rng.uniform(draw.low or 0, draw.high or 0) for rng in each]
        return np.asarray(np.expand_dims(level, axes) + 0 * given)
    values = given
    outside: Any = None
    for _ in range(_MOST_TRIES):
        shock = draw.sd * np.expand_dims([rng.standard_normal() for rng in each], axes)
        tried = given + shock if draw.distribution == "normal" else given * np.exp(shock)
        values = tried if outside is None else np.where(outside, tried, values)
        if entry.low <= values.min() and values.max() <= entry.high:
            return values
        outside = ~((entry.low <= values) & (values <= entry.high)).all(axes, keepdims=True)
    raise InputError(f"operating.draws.{entry.key}: almost every draw is out of bounds.")


def _errors(s: Settings) -> Iterator[_Entry]:
    """What multiplies the SDs under [observation]."""
    gears: list[Fleet | Survey] = [*s.fleets, *s.surveys]
    for gear in gears:
        yield _Entry(f"observation.series.{gear.name}.sd", Schedule(1.0))
        yield _Entry(f"observation.series.{gear.name}.age_sd", UnitSchedule(1.0), "a")


def _entries(s: Settings) -> Iterator[_Entry]:
    mortality = s.natural_mortality or UnitSchedule(1.0)  # else growth gives it, to be drawn about
    yield _Entry("natural_mortality", mortality, "ua", _LEAST_MORTALITY, 20)
    for name in ("weight", "catch_weight", "spawning_weight", "fecundity", "first_numbers"):
        yield _Entry(name, getattr(s, name), "ua")
    yield _Entry("maturity", s.maturity, "ua", high=1)
    # A history may give the past of these shares, and leave their future to spawning_time.
    time = UnitSchedule(float(s.spawning_time)) if s.history else None
    yield _Entry("f_before_spawning", s.f_before_spawning or time, "a", high=1)
    yield _Entry("m_before_spawning", s.m_before_spawning or time, "ua", high=1)
    yield _Entry("survival_sd", s.survival_sd, "ua", high=5)
    r = s.recruitment
    for name in ("alpha", "beta", "unfished"):
        yield _Entry(f"recruitment.{name}", getattr(r, name), low=_ABOVE_ZERO)
    steepest = 1 if r.model == "beverton-holt" else math.inf
    yield _Entry("recruitment.steepness", r.steepness, low=0.201, high=steepest)
    yield _Entry("recruitment.breakpoint", r.breakpoint)
    yield _Entry("recruitment.sd", r.sd, high=5)
    yield _Entry(
        "recruitment.autocorrelation", r.autocorrelation, low=-_NEARLY_ONE, high=_NEARLY_ONE
    )
    if g := s.growth:
        for name in ("linf", "k", "weight_a", "l50", "l95"):
            yield _Entry(f"growth.{name}", getattr(g, name), "u", _ABOVE_ZERO)
        yield _Entry("growth.t0", g.t0, "u", -math.inf)
        yield _Entry("growth.cv", g.cv, "u", 0.01, 1)
        yield _Entry("growth.weight_b", g.weight_b, "u", high=5)
        for name in ("length", "mid_length", "length_sd", "mid_length_sd"):
            yield _Entry(f"growth.{name}", getattr(g, name), "ua")
    for fleet in s.fleets:
        yield from _of_gear(key := f"fleets.{fleet.name}", fleet)
        for name in ("selectivity", "catch_weight", "discard_weight"):
            yield _Entry(f"{key}.{name}", getattr(fleet, name), "sua")
        for name in ("retention", "discard_mortality"):
            yield _Entry(f"{key}.{name}", getattr(fleet, name), "sua", high=1)
        yield _Entry(f"{key}.past_f", fleet.past_f, high=20)
        yield _Entry(f"{key}.quota_use", fleet.quota_use)
        yield _Entry(f"{key}.effort_use", fleet.effort_use)
        if fleet.effort:
            yield _Entry(f"{key}.effort.base", fleet.effort.base, low=-math.inf)
            yield _Entry(f"{key}.effort.per_fish", fleet.effort.per_fish, low=-math.inf)
            yield _Entry(f"{key}.effort.sd", fleet.effort.sd)
    for survey in s.surveys:
        yield from _of_gear(key := f"surveys.{survey.name}", survey)
        yield _Entry(f"{key}.selectivity", survey.selectivity, "ua")
        yield _Entry(f"{key}.weight", survey.weight, "ua")
        yield _Entry(f"{key}.power", survey.power, "a", high=5)
        yield _Entry(f"{key}.hyperstability", survey.hyperstability, high=5)


def _of_gear(key: str, gear: Fleet | Survey) -> Iterator[_Entry]:
    yield _Entry(f"{key}.catchability", gear.catchability, low=_ABOVE_ZERO)
    yield _Entry(f"{key}.creep", gear.creep, low=-0.5, high=0.5)
    for curve in ("selectivity_at_length", "retention_at_length"):
        for name, schedule in getattr(gear, curve, None) or ():
            yield _Entry(f"{key}.{curve}.{name}", schedule, "u")
