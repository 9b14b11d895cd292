"""Parse single files of the Lowestoft format (Darby and Flatman 1994)."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years
from mse.data.spans import age_span, year_span
from mse.io.cells import Row
from mse.io.text import decode
from mse.readers.stock.free_format import (
    Words,
    is_value,
    refuse_split_numbers,
    unwrapped,
    values_in,
)
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable, read_file
from mse.readers.stock.units import bracketed_unit

Kind = Literal["index", "table", "tuning"]
_TITLE_LINES = 6
_FLEET_COUNT_BASE = 100
_MATRIX, _BY_AGE, _SCALAR, _BY_YEAR = 1, 2, 3, 5


@dataclass(frozen=True)
class Opening:
    """What kind of Lowestoft file this is, and the row after its title."""

    kind: Kind
    start: int
    code: int = 0
    """A table's code for the quantity that it holds."""


def opening_of(words: Words) -> Opening | None:
    """Recognise a Lowestoft file by its first lines."""
    rows = words.rows[: _TITLE_LINES + 5]
    shape = [_whole_numbers(row) for row in rows] + [[]] * 5
    for at in range(min(_TITLE_LINES, len(rows))):
        first, second, third, fourth = shape[at : at + 4]
        if len(first) == len(second) == len(third) == 2 and len(fourth) == 1 and first[0] < 10:
            return Opening("table", at, first[1])
        is_timed = at + 3 < len(rows) and values_in(rows[at + 3]) == 4
        if len(first) == 1 and len(third) == 2 and is_timed:
            return Opening("tuning", at)
        if first in ([1], [2]) and len(rows) > at + 2 and not (second or third):
            named = any(re.search(r"[^\W\d].*\.\w+$", words.text(row)) for row in rows[at + 1 :])
            return Opening("index", at) if named else None
        if first and at:
            break
    return None


def _whole_numbers(row: Row) -> list[int]:
    cells = row.cells[: values_in(row)]
    whole = [re.fullmatch(r"(-?\d{1,18})([.,]0*)?", cell) for cell in cells]
    return [int(match[1]) for match in whole if match] if all(whole) else []


def open_file(path: Path) -> tuple[Words, Opening]:
    """A file that must be in the format."""
    words = Words.of(path.name, decode(read_file(path)))
    if not words.rows:
        raise InputError(f"{path.name} is empty. Save it again, or remove it.")
    if not (opening := opening_of(words)):
        raise InputError(
            f"{path.name} does not start as a Lowestoft file does: a title, then lines of the sex "
            "and type codes, the first and last year, the first and last age, and the format code."
        )
    return words, opening


def read_index(path: Path) -> list[tuple[int, str]]:
    """The files that an index lists, each with its place from 1. Placeholders only take a place."""
    words, opening = open_file(path)
    if _whole_numbers(words.rows[opening.start]) != [1]:
        raise InputError(f"{path.name} is for two sexes. Combine them, and set its sex code to 1.")
    names = [words.text(row).strip("'") for row in words.rows[opening.start + 1 :]]
    listed = enumerate(names, 1)
    return [(n, name) for n, name in listed if re.search(r"[^\W_]", name) and not is_value(name)]


def read_grid(path: Path, notes: list[str], exact: bool = False) -> YearAgeTable:
    """A table by year and age. If it must be `exact`, spare rows are an error."""
    words, opening = open_file(path)
    _, year_row, age_row, code_row, *rows = words.rows[opening.start :]
    first, last = words.integers(year_row, 2, "the years")
    years = year_span(first, last, words.where(year_row))
    first, last = words.integers(age_row, 2, "the ages")
    ages = age_span(first, last, words.where(age_row))
    code = words.integers(code_row, 1, "the format code")[0]
    if code not in (_MATRIX, _BY_AGE, _SCALAR, _BY_YEAR):
        raise InputError(
            f"{words.where(code_row)}: the format code is {code}. Use 1 (a row per year), 2 (one "
            "row for all years), 3 (one value) or 5 (a value per year)."
        )
    by_year, by_age = code in (_MATRIX, _BY_YEAR), code in (_MATRIX, _BY_AGE)
    height, width = len(years) if by_year else 1, len(ages) if by_age else 1
    while rows and not any(map(is_value, rows[-1].cells[:2])):
        rows.pop()
    if code == _BY_YEAR and len(rows) < height == sum(len(row.cells) for row in rows):
        rows = [Row(row.line, [cell]) for row in rows for cell in row.cells]
    rows = list(unwrapped(rows, width))
    if len(rows) < height or (exact and len(rows) > height):
        raise InputError(
            f"{path.name} has {len(rows)} rows of data, but its years ({format_years(years)}) and "
            f"format code ({code}) call for {height}. Correct the years or the rows."
        )
    values = _body(words, rows, years if by_year else range(0), width, notes)
    if not by_year and not all(np.array_equal(row, values[0], equal_nan=True) for row in values):
        raise InputError(
            f"{words.where(code_row)}: the format code {code} means one row for all years, but "
            f"{len(rows)} rows follow and they differ. Correct the code, or keep one row."
        )
    if by_year and len(rows) > height:
        notes.append(
            f"{path.name} has {len(rows)} rows for the {height} years {format_years(years)}. "
            f"The first {height} are used."
        )
    title = " ".join(words.text(row) for row in words.rows[: opening.start])
    unit = bracketed_unit(title)
    return YearAgeTable(
        path.name, values[:height], years if by_year else None, ages if by_age else None, unit=unit
    )


def _body(words: Words, rows: list[Row], years: range, width: int, notes: list[str]) -> Floats:
    """The rows' values. Every row may have spare columns, such as its year; a few may not."""
    counts = [values_in(row) for row in rows]
    labelled = bool(years) and all(r.cells[0] == str(y) for r, y in zip(rows, years, strict=False))
    skip = int(labelled and min(counts) > width)
    values = words.matrix(rows, width, "the ages" if width > 1 else "the value", skip)
    refuse_split_numbers(words, rows, width + skip, skip)
    if min(counts) > width + skip:
        notes.append(f"{words.sheet.name} has more columns than ages. The first {width} are used.")
    elif max(counts) > width + skip:
        row = rows[int(np.argmax(counts))]
        raise InputError(
            f"{words.where(row)} has {max(counts)} values, but other rows have {min(counts)}. "
            "Look for a stray value, or a space inside a number."
        )
    return values


def read_tuning(path: Path, held: RawStock) -> list[RawSeries]:
    """Each fleet of a tuning file, as its catch per unit of effort."""
    words, opening = open_file(path)
    rows, at = words.rows, opening.start + 1
    surveys: list[RawSeries] = []
    while at < len(rows):
        if surveys and not any(values_in(row) for row in rows[at:]):
            break
        survey, at = _tuning_fleet(words, at, held)
        surveys.append(survey)
    code = words.integers(rows[opening.start], 1, "the count")[0]
    if code != _FLEET_COUNT_BASE + len(surveys):
        held.notes.append(
            f"{words.where(rows[opening.start])} has {code}, which should be {_FLEET_COUNT_BASE} "
            f"plus the number of surveys. Check that the {len(surveys)} in the file are all: "
            f"{listing((survey.name for survey in surveys), 30)}."
        )
    return surveys


def _check_spare_values(
    words: Words, by_year: dict[int, Row], width: int, name: str, held: RawStock
) -> None:
    """A fleet's rows often have older ages than it declares, or end with their year."""
    rows = [
        Row(row.line, row.cells[:-1]) if row.cells[width:][-1:] == [str(year)] else row
        for year, row in by_year.items()
    ]
    skip = int(len({row.cells[0] for row in rows}) == 1)  # A steady effort starts no number.
    refuse_split_numbers(words, rows, width, skip)
    long = [row for row in rows if values_in(row) > width]
    if 0 < len(long) < len(rows):
        held.warnings.setdefault("all", []).append(
            f"{words.where(long[0])}: only {len(long)} of the {len(rows)} rows of {name} have more "
            "values than its ages, and their last values are not used. Look for a stray value."
        )
    elif long:
        held.notes.append(
            f"{name} has more columns than the ages that it declares; they are not used."
        )


def _tuning_fleet(words: Words, at: int, held: RawStock) -> tuple[RawSeries, int]:
    head = words.rows[at : at + 4]
    if len(head) < 4 or values_in(head[0]) == len(head[0].cells) > 1:
        raise InputError(
            f"{words.where(head[0])} should start a survey, with lines for its name, years, timing "
            "and ages. Check that the survey above has one row for each of its years."
        )
    name = words.text(head[0])
    first, last = words.integers(head[1], 2, f"the years of {name}")
    years = year_span(first, last, words.where(head[1]))
    start, end = words.numbers(head[2], 4, f"the codes and timing of {name}")[2:]
    stated = words.numbers(head[3], 2, f"the ages of {name}")
    first, last = np.nan_to_num(stated, nan=-1)
    ages = None if first < 0 else age_span(int(first), int(last), words.where(head[3]))
    if not (0 <= start <= end <= 1 or np.isnan([start, end]).all()):
        raise InputError(
            f"{words.where(head[2])}: {name} runs from {start:g} to {end:g}. Give its start and "
            "end as shares of the year, from 0 to 1."
        )
    rows = words.rows[at + 4 : at + 4 + len(years)]
    count = next((n for n, row in enumerate(rows) if not values_in(row)), len(rows))
    if count < len(years):
        raise InputError(
            f"{words.where(head[1])}: {name} has {count} rows, but its years "
            f"({format_years(years)}) call for {len(years)}. Correct the years or the rows."
        )
    # One value for a range of ages, or for none, is an index of them all.
    is_total = not ages or (len(ages) > 1 and all(values_in(row) == 2 for row in rows))
    width = 1 + (len(ages) if ages and not is_total else 1)
    what = f"the effort and ages of {name}"
    words.numbers(min(rows, key=lambda row: len(row.cells)), width, what)
    effort, values = words.matrix(rows, 1, what), words.matrix(rows, width - 1, what, skip=1)
    _check_spare_values(words, dict(zip(years, rows, strict=True)), width, name, held)
    index = ratio(values, effort)
    grid = YearAgeTable(f"{words.sheet.name} ({name})", index, years, None if is_total else ages)
    survey = RawSeries(
        name=name,
        at_age=None if is_total else grid,
        total=grid if is_total else None,
        ages=ages if is_total else None,
        spawning=bool(stated[0] < 0),  # as SAM reads it; NA stands for all ages
        timing=None if np.isnan(start) else (start + end) / 2,
        duration=0 if np.isnan(start) else end - start,
    )
    return survey, at + 4 + len(years)
