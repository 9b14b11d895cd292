"""Every parameter of the stock as an array by year, and one draw of them for each iteration."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.core.schedule import Schedule
from mse.core.streams import BatchStreams
from mse.io.tables import column_name, read_strict_table
from mse.operating.age_structured.history import read_history
from mse.operating.age_structured.settings import Draw, Fleet, Settings, Survey

_ABOVE_ZERO = 1e-300
_LEAST_MORTALITY = 1e-12
"""With less, survival rounds to 1 and the plus group is endless."""
_MOST_TRIES = 1000
_NEARLY_ONE = 1 - 1e-9


@dataclass(frozen=True)
class _Entry:
    key: str
    schedule: Schedule | None
    by_age: bool = False
    low: float = 0
    high: float = math.inf

    def check(self, values: Floats, origin: str) -> None:
        for worst in (values.min(), values.max()):
            if not self.low <= worst <= self.high:
                low = "above 0" if self.low == _ABOVE_ZERO else f"at least {self.low:g}"
                high = "" if self.high == math.inf else f" and at most {self.high:g}"
                raise InputError(f"{origin} has {worst:g}; it must be {low}{high}.")


class ParameterSet:
    """The values that the scenario gives, by dotted key, as [year] or [year, unit, age]."""

    def __init__(self, settings: Settings, years: range, ages: tuple[int, ...]) -> None:
        self._draws = settings.draws
        self._entries = {entry.key: entry for entry in _entries(settings) if entry.schedule}
        self.given: dict[str, Floats] = {}
        for key, entry in self._entries.items():
            assert entry.schedule
            count = len(ages) if entry.by_age else None
            values = entry.schedule.by_year(years, count, f"operating.{key}")
            self.given[key] = values[:, None] if entry.by_age else values
            entry.check(self.given[key], f"operating.{key}")
        for key in self._draws.keys() - self.given:
            raise InputError(f"operating.draws: no parameter '{key}'. {suggest(key, self.given)}")
        self._table = self._read_table(settings, ages)
        self._check_replacements()
        self._history = read_history(settings, ages)
        counts = {len(self._table[0][2])} if self._table else set()
        counts |= {len(self._history.f)} if self._history else set()
        self._rows = max(counts, default=1)
        if len(counts - {1}) > 1:
            raise InputError(
                f"operating.history and operating.draw_table hold {min(counts)} and {max(counts)} "
                "draws. They are taken in pairs, so give both the same number."
            )

    def draw(self, streams: BatchStreams) -> dict[str, Floats]:
        """Each iteration's values, on a first axis that has one row where they are shared. A row
        of the table comes first, and then the distributions."""
        values, row = {key: given[None] for key, given in self.given.items()}, np.zeros(1, np.int64)
        if self._rows > 1:
            row = np.array(
                [rng.integers(self._rows) for rng in streams.generators("parameter table")]
            )
        for key in {key for key, _, _ in self._table}:
            values[key] = values[key].repeat(len(row), axis=0)
        for key, age, column in self._table:
            (values[key] if age is None else values[key][..., age]).T[:] = column[row % len(column)]
        for key, draw in self._draws.items():
            each = streams.generators(f"parameter {key}")
            values[key] = _drawn(values[key], draw, self._entries[key], each)
        for key in ("catch_weight", "spawning_weight"):
            values.setdefault(key, values["weight"])
        if self._history:
            self._history.apply(row % len(self._history.f), values)
        return values

    def _check_replacements(self) -> None:
        """A uniform draw or a table replaces a value in every year, so it must have only one."""
        uniform = {key: draw for key, draw in self._draws.items() if draw.sd is None}
        for key, draw in uniform.items():
            self._entries[key].check(np.array([draw.low, draw.high]), f"operating.draws.{key}")
        for key in [*uniform, *(key for key, _, _ in self._table)]:
            if np.ptp(self.given[key], axis=0).any():
                raise InputError(
                    f"operating.{key} changes over time, and a uniform draw or a table of draws "
                    "would erase that. Use a lognormal or normal draw."
                )

    def _read_table(
        self, settings: Settings, ages: tuple[int, ...]
    ) -> list[tuple[str, int | None, Floats]]:
        """For each column, its key, the position of its age if it has one, and its values."""
        if settings.draw_table is None:
            return []
        places: dict[str, tuple[str, int | None]] = {}
        for key, entry in self._entries.items():
            places[column_name(key)] = (key, None)
            if entry.by_age:
                places |= {column_name(f"{key}.{age}"): (key, a) for a, age in enumerate(ages)}
        table = read_strict_table(settings.draw_table, [], [*places, "draw", "iteration"])
        columns = []
        for name in filter(places.__contains__, table.columns):
            key, age = places[name]
            values = table.numbers(name, low=-math.inf)
            self._entries[key].check(values, f"{table.sheet.name}: {name}")
            columns.append((key, age, values))
        return columns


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


def _entries(s: Settings) -> Iterator[_Entry]:
    yield _Entry("natural_mortality", s.natural_mortality, True, _LEAST_MORTALITY, 20)
    yield _Entry("weight", s.weight, True)
    yield _Entry("catch_weight", s.catch_weight, True)
    yield _Entry("spawning_weight", s.spawning_weight, True)
    yield _Entry("maturity", s.maturity, True, high=1)
    yield _Entry("fecundity", s.fecundity, True)
    yield _Entry("f_before_spawning", s.f_before_spawning, True, high=1)
    yield _Entry("m_before_spawning", s.m_before_spawning, True, high=1)
    yield _Entry("first_numbers", s.first_numbers, True)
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
    groups: dict[str, Sequence[Fleet | Survey]] = {"fleets": s.fleets, "surveys": s.surveys}
    for group, gears in groups.items():
        for gear in gears:
            yield _Entry(f"{group}.{gear.name}.selectivity", gear.selectivity, True)
            yield _Entry(f"{group}.{gear.name}.catchability", gear.catchability, low=_ABOVE_ZERO)
    for fleet in s.fleets:
        key = f"fleets.{fleet.name}"
        yield _Entry(f"{key}.past_f", fleet.past_f, high=20)
        yield _Entry(f"{key}.quota_use", fleet.quota_use)
        if fleet.effort:
            yield _Entry(f"{key}.effort.base", fleet.effort.base, low=-math.inf)
            yield _Entry(f"{key}.effort.per_fish", fleet.effort.per_fish, low=-math.inf)
            yield _Entry(f"{key}.effort.sd", fleet.effort.sd)
