"""The years, seasons, areas, fleets and ages that all the tables share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mse.core.errors import InputError, suggest
from mse.core.labelled import Label
from mse.data.areas import AreaFleet, step_in_words
from mse.io.tables import Table

ALL = "all"
"""The name of the one area, gear, season or programme of tables that have no such column."""


def labels_of(table: Table, column: str) -> tuple[str, ...]:
    """A column's names in order of appearance, or in rising order if all are numbers."""
    names = tuple(dict.fromkeys(table.names(column))) if column in table.columns else (ALL,)
    return tuple(sorted(names, key=int)) if all(map(str.isdecimal, names)) else names


def positions(table: Table, column: str, labels: Sequence[Label]) -> list[int]:
    """Each row's place among some labels. The column may be absent only if there is one label."""
    if column not in table.columns:
        if len(labels) > 1:
            raise InputError(
                f"{table.sheet.name} needs the column '{column}'. {suggest('', labels)}"
            )
        return [0] * len(table.rows)
    return table.positions(column, labels)


def refuse_repeats(table: Table, keys: Iterable[object]) -> None:
    """Two rows with one key."""
    lines: dict[object, int] = {}
    for row, key in zip(table.rows, keys, strict=True):
        if lines.setdefault(key, row.line) != row.line:
            raise InputError(f"{table.where(row)} repeats line {lines[key]}. Keep one of them.")


@dataclass(frozen=True, kw_only=True)
class Frame:
    """The catch table sets all but the ages, which the weights set."""

    years: range
    seasons: tuple[str, ...]
    areas: tuple[str, ...]
    gears: tuple[str, ...]
    fleets: tuple[AreaFleet, ...]
    ages: tuple[int, ...]

    @property
    def biology_years(self) -> range:
        """With the year after the last catch."""
        return range(self.years[0], self.years[-1] + 2)

    def steps(self, table: Table, prefix: str = "") -> list[int]:
        """Of each row."""
        years = positions(table, f"{prefix}year", self.years)
        seasons = positions(table, f"{prefix}season", self.seasons)
        return [y * len(self.seasons) + s for y, s in zip(years, seasons, strict=True)]

    def fleets_of(self, table: Table, area: str = "area") -> list[int]:
        """Of each row."""
        pairs = zip(
            positions(table, "gear", self.gears), positions(table, area, self.areas), strict=True
        )
        known, found = {fleet: f for f, fleet in enumerate(self.fleets)}, []
        for row, (g, i) in zip(table.rows, pairs, strict=True):
            if (fleet := AreaFleet(self.gears[g], i)) not in known:
                raise InputError(
                    f"{table.where(row)}: the catch table has no {self.describe(fleet)}."
                )
            found.append(known[fleet])
        return found

    def describe(self, fleet: AreaFleet) -> str:
        """A fleet in words."""
        return f"{'fishing' if fleet.gear == ALL else fleet.gear} in {self.areas[fleet.area]}"

    def when(self, step: int) -> str:
        """A step in words."""
        return step_in_words(step, self.years, self.seasons)
