"""The years, seasons, areas, units and fleets of a model, and tables placed on those axes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.core.arrays import LARGEST_INPUT, Floats, Ints
from mse.core.errors import InputError
from mse.readers.fits.files import require_room
from mse.readers.fits.ss3.report import COPY_AGAIN, Report, Table

FORECAST, BENCHMARK = -2, -1
"""Arrays by year end with the first forecast year, and the averages behind the reference points."""
_MOST_STEPS = 12
_PREDATOR = 4


@dataclass(frozen=True)
class Fleet:
    """A fishery or a survey."""

    number: int
    name: str
    kind: int
    """1 for a fishery, 2 for one that takes only bycatch, and more for a survey."""
    area: int
    catch_in_weight: bool
    index_unit: int
    index_error: int


class Layout:
    """A unit is one of the model's morphs: a sex, growth pattern, settlement and platoon."""

    def __init__(self, report: Report) -> None:
        self.report = report
        lines = report.lines_at("DEFINITIONS", 1000)
        if not lines:
            raise report.lacks("table DEFINITIONS")
        self._lines = lines[: next((n for n, x in enumerate(lines) if "LIKELIHOOD" in x), None)]
        try:
            self.durations = np.array(self.defined("season_durations"), float)
            self.all_fleets = self._fleets()
            timing = self.defined("spawn_timing_in_season") or self.defined("spawntiming")
            self.time_in_spawning_season = float(timing[-1]) if timing else 0.0
            sound = (self.durations > 0).all() and (self.durations < 100).all()
            if not (sound and len(self.durations) and 0 <= self.time_in_spawning_season <= 1):
                raise ValueError
        except (ValueError, KeyError, IndexError):
            raise InputError(
                f"{report.name}: the seasons or fleets in DEFINITIONS cannot be read. {COPY_AGAIN}"
            ) from None
        if abs(self.durations.sum() - 1) > 0.01:
            raise report.refuse(f"seasons as years (its year lasts {self.durations.sum():g})")
        # The first versions of 3.30 gave that type to a fleet that is ignored.
        is_early = re.search(rb"V3\.30\.(0\d|1[0-6])", report.content[:100])
        for fleet in self.all_fleets:
            if fleet.kind == _PREDATOR and not is_early:
                raise report.refuse(f"a predator as a fleet ({fleet.name})")
        self.fleets = [fleet for fleet in self.all_fleets if fleet.kind <= 2]
        self.starts = np.cumsum(self.durations) - self.durations
        self._read_years()
        self._read_units()

    def defined(self, key: str) -> list[str]:
        """The words after a key of DEFINITIONS."""
        for words in map(str.split, self._lines):
            if words and re.split(r"[:(]", words[0].lower())[0] == key:
                return words[1:]
        return []

    def _fleets(self) -> list[Fleet]:
        names = self.defined("fleet_names")
        header = next((x for x in self._lines if "fleet_type" in x and "timing" in x), None)
        if header is None:  # 3.24 has the fleets across the line, with the fisheries first
            keys = ("fleet_area", "catch_units", "catch_error", "survey_units", "survey_error")
            area, catch, error, unit, kind = (list(map(float, self.defined(key))) for key in keys)
            types = [2 if e < 0 else 1 for e in error] + [3] * (len(names) - len(error))
            catch += [2] * (len(names) - len(catch))
            rows: list[Any] = list(zip(names, types, area, catch, unit, kind, strict=True))
        else:
            columns = header.lower().rpartition(":")[2].replace(",", " ").split()
            columns = ["catch_units" if column == "units" else column for column in columns]
            rows = []
            for line in self._lines[self._lines.index(header) + 1 :]:
                if not line.strip()[:1].isdigit():
                    break
                row = dict(zip(columns, line.split(), strict=False))
                keys = ("fleet_type", "area", "catch_units", "survey_units", "survey_error")
                name = row.get("fleet_name") or names[len(rows)]
                rows.append((name, *(float(row[key]) for key in keys)))
        if not all(abs(value) < 1e6 for row in rows for value in row[1:]):
            raise ValueError
        fleets: list[Fleet] = []
        for n, (name, sort, place, weighed, units, errors) in enumerate(rows, 1):
            name = re.sub(r"[\x00-\x1f]", "", name)[:100]
            if not name or name in (fleet.name for fleet in fleets):
                name = f"{name} {n}".strip()
            fleets.append(
                Fleet(n, name, int(sort), int(place) - 1, weighed == 1, int(units), int(errors))
            )
        if not any(fleet.kind <= 2 for fleet in fleets):
            raise ValueError
        return fleets

    def _read_years(self) -> None:
        table = self.report.table("TIME_SERIES", column="era")
        years = np.unique(table.whole("yr")[np.array(table.words("era")) == "TIME"])
        if len(years) < 2 or years[-1] - years[0] + 1 != len(years):
            raise table.error("does not have two or more years of era TIME in a run")
        self.years = range(years[0], years[-1] + 1)
        self.series = table.only(np.isin(table.whole("yr"), [*years, years[-1] + 1]))
        self.areas = len(np.unique(table.whole("area")))
        for fleet in self.all_fleets:
            if not 0 <= fleet.area < self.areas:
                raise table.error(f"lacks area {fleet.area + 1}, which is that of {fleet.name}")

    def _read_units(self) -> None:
        self.numbers = self.report.table("NUMBERS_AT_AGE", column="morph")
        self.ages = len(self.numbers.classes)
        if self.ages < 3 or self.numbers.classes != list(map(str, range(self.ages))):
            raise self.numbers.error("does not have a column for each age from 0")
        first = self.numbers.only([b" VIRG" in x or b"\tVIRG" in x for x in self.numbers.lines])
        self.morphs, rows = np.unique(first.whole("morph"), return_index=True)
        if not len(rows):
            raise self.numbers.error("has no rows of era VIRG")
        self.sex, self.pattern = first.whole("sex")[rows], first.whole("gp")[rows]
        settled = "settlement" if "settlement" in first.columns else "birthseas"
        self.settlement = first.whole(settled)[rows]
        lengths = (len(self.years) + 2, len(self.durations), len(rows), self.ages)
        require_room(self.report.name, *lengths, max(len(self.all_fleets), self.areas))

    @property
    def unit_names(self) -> tuple[str, ...]:
        """By whatever tells the units apart."""
        parts = [["female" if sex == 1 else "male" for sex in self.sex]]
        parts += [
            [f"pattern {n}" for n in self.pattern],
            [f"settlement {n}" for n in self.settlement],
        ]
        parts = [part for part in parts if len(set(part)) > 1]
        names = [" ".join(part[u] for part in parts) for u in range(len(self.morphs))]
        if len(set(names)) < len(names):
            names = [f"{x} platoon {names[: u + 1].count(x)}".strip() for u, x in enumerate(names)]
        return tuple(name or "all" for name in names)

    @property
    def steps(self) -> Ints:
        """The model's season in each of our equal seasons. A long one is cut into several."""
        for count in range(len(self.durations), _MOST_STEPS + 1):
            parts = self.durations * count
            if np.allclose(parts, parts.round(), atol=0.02) and parts.round().all():
                return np.repeat(np.arange(len(parts)), parts.round().astype(int))
        return np.arange(len(self.durations))

    def _labels(self, axis: str) -> Any:
        return {
            "yr": [*self.years, self.years.stop, self.years.start - 3],
            "seas": range(1, len(self.durations) + 1),
            "fleet": range(1, len(self.all_fleets) + 1),
            "morph": self.morphs,
            "area": range(1, self.areas + 1),
            "sex": (1, 2),
            "int_age": range(self.ages),
        }[axis]

    def _placed(self, table: Table, keys: Mapping[str, Ints], values: Floats, what: str) -> Floats:
        positions, inside = [], np.ones(len(values), bool)
        for axis, found in keys.items():
            labels = np.array(self._labels(axis))
            order = labels.argsort()
            at = order[np.searchsorted(labels, found, sorter=order).clip(max=len(labels) - 1)]
            positions.append(at)
            inside &= labels[at] == found
        is_sound = values.size and values.min() >= 0 and values.max() <= LARGEST_INPUT
        if what and not is_sound:  # a failed forecast or search for MSY leaves the history sound
            historical = keys["yr"] < self.years.stop if "yr" in keys else True
            past = keys["yr"] >= self.years.start if "yr" in keys else True
            table.checked(values, what, inside & historical & past)
            values = np.where((values >= 0) & (values <= LARGEST_INPUT), values, np.nan)
        grid = np.full([*(len(self._labels(axis)) for axis in keys), *values.shape[1:]], np.nan)
        grid[tuple(at[inside] for at in positions)] = values[inside]
        return grid

    def at_age(self, table: Table, *axes: str) -> Floats:
        """A table with a column for each age [*axes, age]. NaN where it has no row."""
        if len(table.classes) != self.ages:
            raise table.error(f"has {len(table.classes)} ages, and the stock has {self.ages}")
        return self.at_class(table, *axes)

    def at_class(self, table: Table, *axes: str) -> Floats:
        """Likewise for any classes, such as lengths."""
        keys, values = table.by_class(*axes)
        return self._placed(table, keys, values, "an age or length")

    def columns(self, table: Table, names: list[str], *axes: str, signed: bool = False) -> Floats:
        """Some columns of a table [name, *axes]. If `signed`, they may be negative or blank."""
        keys = {axis: table.whole(axis) for axis in axes}
        values = np.stack([table.numbers(name) for name in names], axis=1)
        what = "" if signed else " or ".join(f"'{name}'" for name in names[:3])
        return np.moveaxis(self._placed(table, keys, values, what), -1, 0)

    def whole(self, table: Table, values: Floats, what: str = "rows") -> Floats:
        """Values by year, which must be known throughout the history."""
        missing = np.isnan(values[:FORECAST]).reshape(len(self.years), -1).any(axis=1)
        if missing.any():
            raise table.error(f"lacks {what} for {self.years[int(missing.argmax())]}")
        return values


def carried_forward(values: Floats) -> Floats:
    """Fill gaps from the year before, as some tables list only the years in which they change."""
    for y in np.flatnonzero(np.isnan(values[1:]).reshape(len(values) - 1, -1).any(axis=1)) + 1:
        values[y] = np.where(np.isnan(values[y]), values[y - 1], values[y])
    return values


def unless_empty(values: Floats) -> Floats:
    """A row of zeros at every age stands for one that was never filled."""
    return np.where(values.any(axis=-1, keepdims=True), values, np.nan)
