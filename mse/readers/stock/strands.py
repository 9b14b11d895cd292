"""Label each cell of a table with its year, age, length, heading and name."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mse.core.errors import InputError
from mse.data.spans import OLDEST_AGE, year_span
from mse.io.cells import MISSING, Row
from mse.io.text import name_key
from mse.readers.stock.headings import meaning_of
from mse.readers.stock.layouts import YEAR, Layout, age_in, is_number
from mse.readers.stock.raw import MOST_CELLS, require_size

_COLUMNS_PER_SERIES = 4
_SUMS = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|all)( \w+)?")


class Cell(NamedTuple):
    """A value's labels and place. A column of None counts the row as one fish."""

    year: int | None
    age: int | None
    plus: bool
    length: tuple[float, float] | None
    """The ends of its class; the upper one may be missing."""
    row: Row
    column: int | None


@dataclass
class Strand:
    """The cells of one heading and, where a column names them, one fleet, survey or grade."""

    heading: str
    name: str
    cells: list[Cell] = field(default_factory=list)


def strands_of(layout: Layout) -> list[Strand]:
    """Every cell of the table, by heading and name."""
    strands: dict[tuple[str, str, bool], Strand] = {}
    header, columns = list(layout.header), layout.value_columns()
    _check_size(layout)
    if layout.across:
        _check_edges(layout)
        columns = [n for n in columns if layout.across == "age" and not _SUMS.fullmatch(header[n])]
    spellings: dict[str, str] = {}
    for row in _data_rows(layout, header):
        label, name = _text(layout, row, "label"), _text(layout, row, "name")
        if name not in spellings:
            plain = " ".join(unicodedata.normalize("NFKC", name).split()).rstrip(".")
            spellings[name] = spellings.setdefault(name_key(name), plain)
        name = spellings[name]
        year, (age, plus) = None, age_in(_text(layout, row, "age")) or (None, False)
        own = _text(layout, row, "age" if layout.across == "year" else "year")
        if layout.across and age is None and own[:1].isalpha() and not YEAR.fullmatch(own):
            label = f"{label} {own}".strip()  # Rows are named for what they hold.
        else:
            year = _year(layout, row)
            _check_age(layout, row, age)
        length = _length(layout, row)
        cells = [
            (f"{label} {header[n]}".strip(), Cell(year, age, plus, length, row, n)) for n in columns
        ]
        for n, (head, is_plus) in layout.heads.items():
            if layout.across == "year":
                cells.append((label, Cell(head, age, plus, length, row, n)))
            else:
                cells.append((label, Cell(year, head, is_plus, length, row, n)))
        if length and not layout.across:
            cells.append(("", Cell(year, age, plus, length, row, None)))
        for heading, cell in cells:
            key = (heading.casefold(), name, cell.age is None)
            if key not in strands:
                require_size(1, 1, len(strands) // _COLUMNS_PER_SERIES, layout.source)
                strands[key] = Strand(heading, name)
            strands[key].cells.append(cell)
    return list(strands.values())


def _check_size(layout: Layout) -> None:
    rows = layout.sheet.rows[layout.at + 1 :]
    if len(rows) * len(layout.header) > MOST_CELLS:
        raise InputError(f"{layout.source} is over the limit of {MOST_CELLS:,} cells.")
    labels = {_text(layout, row, "year") for row in rows}
    if years := [int(label) for label in labels if re.fullmatch("[0-9]{1,4}", label)]:
        year_span(min(years), max(years), layout.source)


def _check_edges(layout: Layout) -> None:
    """A first or last year or age with an odd heading must not pass for a column of remarks."""
    for n in (min(layout.heads) - 1, max(layout.heads) + 1):
        heading = "".join(layout.header[n : n + 1])
        if n < 0 or n in layout.keys.values() or _SUMS.match(heading):
            continue
        below = [row.cells[n] for row in layout.sheet.rows[layout.at + 1 :] if n < len(row.cells)]
        is_odd = re.search(r"(?i)\d|plus|old|\+", heading) or (n and not heading)
        if is_odd and not meaning_of(heading, False).quantity and any(map(is_number, below)):
            raise InputError(
                f"{layout.source}: column {n + 1} is headed '{heading}', which is no "
                f"{layout.across}. Write years as 2001, and ages as 4 or 10+."
            )


def _data_rows(layout: Layout, header: list[str]) -> Iterator[Row]:
    """Without sums, footnotes and repeated headers. A row of units is added to `header`."""
    rows = layout.sheet.rows
    labels = [n for role, n in layout.keys.items() if role != "label"]
    for place, row in enumerate(rows[layout.at + 1 :]):
        filled = [cell for cell in row.cells if cell]
        if row.cells == rows[layout.at].cells:
            continue
        if not any(cell[0].isdigit() or is_number(cell) for cell in filled if cell != "000"):
            for n, cell in enumerate(row.cells[: len(header)] if place == 0 else ()):
                header[n] += f" {meaning_of(cell, False).unit}".rstrip()
            continue
        if any(_SUMS.fullmatch(cell) for n in labels for cell in row.cells[n : n + 1]):
            continue
        if stray := [n for n, cell in enumerate(row.cells) if cell and n >= len(header)]:
            raise InputError(
                f"{layout.source}, line {row.line} has {stray[-1] + 1} cells, more than the "
                f"{len(header)} columns. Look for a stray delimiter, or a comma inside a number."
            )
        if layout.sheet.delimiter == " " and len(filled) < sum(map(bool, header)):
            raise InputError(
                f"{layout.source}, line {row.line} has fewer values than columns. Write NA for a "
                "missing one."
            )
        yield row


def _text(layout: Layout, row: Row, role: str) -> str:
    column = layout.keys.get(role, len(row.cells))
    return row.cells[column] if column < len(row.cells) else ""


def _year(layout: Layout, row: Row) -> int | None:
    if "year" not in layout.keys:
        return None
    text = _text(layout, row, "year")
    if match := YEAR.fullmatch(text):
        return int(match[1])
    year = layout.sheet.number(row, layout.keys["year"], "the year")
    if not (year.is_integer() and 0 <= year <= 9999):
        raise InputError(f"{layout.source}, line {row.line}: the year is '{text}'. Write one.")
    return int(year)


def _check_age(layout: Layout, row: Row, age: int | None) -> None:
    text = _text(layout, row, "age")
    if (age is None and text.lower() not in MISSING) or (age or 0) > OLDEST_AGE:
        raise InputError(
            f"{layout.source}, line {row.line}: the age is '{text}'. Write a whole number up to "
            f"the limit of {OLDEST_AGE}, with + after a plus group."
        )


def _length(layout: Layout, row: Row) -> tuple[float, float] | None:
    if "length" not in layout.keys:
        return None
    low = layout.sheet.number(row, layout.keys["length"], "the length")
    if not low >= 0:
        raise InputError(f"{layout.source}, line {row.line}: the length is missing. Fill it in.")
    upper = layout.keys.get("upper length")
    return low, math.nan if upper is None else layout.sheet.number(row, upper, "the length")
