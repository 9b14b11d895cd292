"""What a stock's files hold, each table on its own years and ages, and the limits on them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.data.stock import Unit

MOST_SERIES = 500
MOST_CELLS = 5_000_000
"""Of years times ages times series."""
LARGEST_BYTES = 32 * 2**20
MISSING_CODES = (-1, -9, -99, -999, -9999)


@dataclass(frozen=True)
class YearAgeTable:
    """Values [year, age]. An axis with no labels has one place, which holds all along it."""

    source: str
    values: Floats
    years: range | None = None
    ages: range | None = None
    plus: bool = False
    """Whether the oldest age is marked as holding the older ones."""
    unit: str = ""
    """A key of `units.KILOGRAMS` or `units.FISH`, where the file states it."""

    def over(self, years: range) -> Floats:
        """The values [year, own age] in other years; missing where it has none."""
        if self.years is None:
            return np.repeat(self.values, len(years), axis=0)
        rows = np.array(years) - self.years.start
        inside = (rows >= 0) & (rows < len(self.years))
        values = np.full((len(years), self.values.shape[1]), np.nan)
        values[inside] = self.values[rows[inside]]
        return values

    def known_years(self) -> list[int]:
        """The years that have any value."""
        rows = np.flatnonzero(~np.isnan(self.values).all(axis=1))
        return [self.years[row] for row in rows] if self.years else []


@dataclass(frozen=True, kw_only=True)
class RawSeries:
    """A fleet or a survey. What the files do not say is None."""

    name: str
    at_age: YearAgeTable | None = None
    """Numbers, or with `shares`, anything in proportion to them."""
    shares: bool = False
    total: YearAgeTable | None = None
    unit: Unit | None = None
    """Of `total`."""
    effort: YearAgeTable | None = None
    sd: YearAgeTable | None = None
    sample_size: YearAgeTable | None = None
    timing: float | None = None
    duration: float = 0
    ages: range | None = None
    """That a total covers, where there is nothing by age."""
    spawning: bool = False
    """Whether a total is of the spawners alone."""
    selectivity_blocks: tuple[int, ...] = ()
    landed_share: YearAgeTable | None = None
    """Of the numbers that a fleet catches. The rest are discards."""
    part_weights: tuple[YearAgeTable, YearAgeTable] | None = None
    """Of a landed and of a discarded fish, if it has its own."""

    def grids(self) -> list[YearAgeTable]:
        """Those that hold its observations."""
        return [grid for grid in (self.at_age, self.total, self.effort) if grid]


@dataclass(kw_only=True)
class RawStock:
    """All that was read, before the options apply. Other fields are as in `StockData`."""

    fleets: list[RawSeries] = field(default_factory=list)
    surveys: list[RawSeries] = field(default_factory=list)
    biology: dict[str, YearAgeTable] = field(default_factory=dict)
    """By the name of the field of `StockData`."""
    part_weights: tuple[YearAgeTable | None, YearAgeTable | None] = (None, None)
    """Of a landed and of a discarded fish."""
    plus_group: bool | None = None
    mean_f_ages: range | None = None
    usual_units: bool = False
    """Whether the format's custom is thousands of fish and kilograms."""
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    unsupported: dict[str, dict[str, str]] = field(default_factory=dict)
    warnings: dict[str, list[str]] = field(default_factory=dict)


def read_file(path: Path) -> InputFile:
    """A file within the limit of size, under its name without the folder."""
    if path.is_file() and path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"{path} is over the limit of {LARGEST_BYTES >> 20} MiB for stock data.")
    return InputFile.read(path, path.name)


def require_size(years: int, ages: int, series: int, where: str) -> None:
    """Refuse more series, or more cells in all, than the limits."""
    if series > MOST_SERIES or years * max(ages, 1) * series > MOST_CELLS:
        raise InputError(
            f"{where}: {series} series of {years} years and {ages} ages are over the limits of "
            f"{MOST_SERIES} series and {MOST_CELLS:,} cells."
        )


def observed(value: float, where: str, what: str) -> float:
    """A number that cannot be negative, or NaN for one of the codes for missing."""
    if value in MISSING_CODES:
        return np.nan
    if value < 0:
        raise InputError(
            f"{where}: {what} is {value:.10g}. It must be 0 or more; write NA or -1 for missing."
        )
    return value
