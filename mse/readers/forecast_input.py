"""Read a working group's input table for a short-term forecast, in the layout of ICES's MFDP."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years
from mse.data.spans import OLDEST_AGE, age_span
from mse.io.cells import TITLE_LINES, Row, Sheet, sheets
from mse.io.tables import (
    REMARKS,
    Table,
    column_name,
    refuse_twin_columns,
    refuse_unknown_columns,
    table_of,
)
from mse.readers.stock.raw import read_file

_HEADINGS = ("Age", "N", "M", "Mat", "PF", "PM", "SWt", "Sel", "CWt")
_NAMES = tuple(map(column_name, _HEADINGS))
_HIGHEST = {"m": 20, "mat": 1, "pf": 1, "pm": 1, "swt": 1e9, "sel": 20, "cwt": 1e9}
_YEARS = 3


@dataclass(frozen=True)
class ForecastInput:
    """The intermediate year, the advice year and the year after."""

    years: range
    ages: range
    columns: Mapping[str, Floats]
    """By heading, in lower case [year, age]."""
    warnings: list[str]


def read_forecast_input(path: Path) -> ForecastInput:
    """A block for each year under a line with that year, or one table with a column `Year`."""
    sheet, at = _header(path)
    where, names = sheet.where(sheet.rows[at]), list(map(column_name, sheet.rows[at].cells))
    refuse_twin_columns(where, names)
    refuse_unknown_columns(where, names, [*_NAMES, "year"], REMARKS)
    blocks = _blocks(sheet, at, {name: n for n, name in enumerate(names) if name})
    listed = sorted(blocks)
    if listed != list(years := range(listed[0], listed[0] + _YEARS)):
        raise InputError(
            f"{path.name} has the years {format_years(listed)}. It needs three in a row: the "
            "intermediate year, the advice year and the year after."
        )
    aged = blocks[years[0]].integers("age", 0, OLDEST_AGE)
    if len(ages := age_span(min(aged), max(aged), path.name)) < 2:
        raise InputError(f"{path.name} has only age {ages[0]} in {years[0]}. Give every age a row.")
    found: dict[str, list[Floats]] = {name: [] for name in _NAMES[1:]}
    for year in years:
        table = blocks[year]
        if absent := set(ages) - set(table.integers("age", 0, OLDEST_AGE)):
            raise InputError(f"{path.name} has no row for age {min(absent)} in {year}. Add one.")
        for name, own in found.items():
            if name == "n":
                values = table.numbers(name, blank=np.nan if year > years[0] else None)
            else:
                values = table.numbers(name, 0, _HIGHEST[name])
            own.append(table.grid(values, {"age": ages}))
        if np.isnan(found["n"][-1][0]):
            raise InputError(f"{path.name} has no recruits in {year}. Fill in N at age {ages[0]}.")
    given = {name: np.array(own) for name, own in found.items()}
    unused = (
        f"{path.name} gives N beyond the first age after {years[0]}. Those numbers are not used, "
        "as they follow from the catch."
    )
    return ForecastInput(years, ages, given, [unused] * bool((given["n"][1:, 1:] > 0).any()))


def _header(path: Path) -> tuple[Sheet, int]:
    nearest: set[str] = set()
    for sheet in sheets(read_file(path)):
        for at, row in enumerate(sheet.rows[:TITLE_LINES]):
            if len(names := set(_NAMES) & set(map(column_name, row.cells))) == len(_NAMES):
                return sheet, at
            nearest = max(nearest, names, key=len)
    absent = [heading for heading in _HEADINGS if column_name(heading) not in nearest]
    raise InputError(
        f"{path.name} is no forecast's input: it has no header with {listing(absent, 9)}. "
        f"Give a table with the columns {listing(_HEADINGS, 9)}, or the --out folder of "
        "`mse assess` or `mse import`."
    )


def _blocks(sheet: Sheet, at: int, columns: Mapping[str, int]) -> dict[int, Table]:
    """Lines of words alone, such as titles and units, are passed over."""
    by_year: dict[int, list[Row]] = {}
    year, remarks = None, {k for name, k in columns.items() if name.startswith(REMARKS)}
    for n, row in enumerate(sheet.rows):
        filled = [cell for k, cell in enumerate(row.cells) if cell and k not in remarks]
        names = list(map(column_name, row.cells))
        if stated := re.fullmatch(r"(?i)(?:year\W*)?(\d{4})(?:[.,]0+)?", " ".join(filled)):
            year = int(stated[1])
        elif set(_NAMES) <= set(names) and any(names.index(k) != columns[k] for k in _NAMES):
            raise InputError(f"{sheet.where(row)}: give every block the columns of the first.")
        elif (
            n > at
            and "age" not in names
            and any(re.fullmatch(r"[-+.,\d\seE]*\d[-+.,\d\seE]*", cell) for cell in filled)
        ):
            cells = [
                c.removesuffix("+") if k == columns["age"] else c for k, c in enumerate(row.cells)
            ]
            own = Row(row.line, cells)
            if "year" in columns:
                year = Table(sheet, columns, [own]).integers("year")[0]
            if year is None:
                raise InputError(
                    f"{sheet.where(row)} has no year. Put each block's year alone on a line above "
                    "it, or add a column Year."
                )
            by_year.setdefault(year, []).append(own)
    if not by_year:
        raise InputError(f"{sheet.name} has no rows of data.")
    return {year: table_of(sheet, columns, rows) for year, rows in by_year.items()}
