"""Say what each column of a table holds, and lay it out by year and age."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.data.spans import OLDEST_AGE, age_span, year_span
from mse.io.cells import MISSING, Row
from mse.io.naming import how_to_name
from mse.io.text import name_key
from mse.readers.stock.headings import Meaning, is_spread, meaning_of, words_of
from mse.readers.stock.layouts import YEAR, Layout, age_in, is_number
from mse.readers.stock.raw import MOST_CELLS, YearAgeTable, observed, require_size
from mse.readers.stock.units import KILOGRAMS, bracketed_unit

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
class RawColumn:
    """The cells of one heading and, where a column names them, one fleet, survey or grade."""

    heading: str
    name: str
    cells: list[Cell] = field(default_factory=list)


def _raw_columns(layout: Layout) -> list[RawColumn]:
    """Every cell of the table, by heading and name."""
    raws: dict[tuple[str, str, bool], RawColumn] = {}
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
            if key not in raws:
                require_size(1, 1, len(raws) // _COLUMNS_PER_SERIES, layout.source)
                raws[key] = RawColumn(heading, name)
            raws[key].cells.append(cell)
    return list(raws.values())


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


CATCHES = ("catch", "landings", "discards")
_SERIES = (*CATCHES, "index", "effort")
ERRORS = ("sd", "cv", "sample_size", "timing")


@dataclass(frozen=True)
class Column:
    """A column with its meaning settled."""

    layout: Layout
    raw: RawColumn
    meaning: Meaning
    is_part: bool
    """Whether its name is that of a part of one fleet's catch, such as a market grade."""

    @property
    def by_age(self) -> bool:
        """Whether its cells have ages."""
        return self.raw.cells[0].age is not None

    @property
    def source(self) -> str:
        """Its name in messages."""
        words = " ".join(filter(None, (self.raw.name, self.raw.heading)))
        return f"{self.layout.source} ({words})" if words else self.layout.source

    @property
    def handle(self) -> str:
        """Its name in the option `holds`."""
        table = self.layout.sheet.tab or self.layout.source
        is_alone = self.layout.across or not self.raw.heading
        return table if is_alone else f"{table}:{self.raw.heading}"

    @property
    def series(self) -> str:
        """The name of its fleet or survey in lower case; empty if it has none."""
        return "" if self.is_part else self.meaning.name.casefold()

    def value(self, cell: Cell) -> float:
        """The number in a cell; NaN if it is missing."""
        if cell.column is None:
            return 1.0
        what = self.raw.heading or "a value"
        where = f"{self.layout.source}, line {cell.row.line}"
        return observed(self.layout.sheet.number(cell.row, cell.column, what), where, what)

    def grid(self, by_age: bool = True, repeats: bool = False) -> YearAgeTable:
        """With `repeats`, one value may stand on several rows, as effort beside each age."""
        cells, source = self.raw.cells, self.source
        labels = {cell.year for cell in cells if cell.year is not None}
        years = year_span(min(labels), max(labels), source) if labels else None
        ages = self._ages() if by_age and self.by_age else None
        require_size(len(years or ()), len(ages or ()), 1, source)
        places = ((cell.row, cell.column) for cell in cells if cell.column is not None)
        self.layout.sheet.require_plain_marks(places, self.raw.heading or "a value")
        values = np.full((len(years or [0]), len(ages or [0])), np.nan)
        lines = np.zeros(values.shape, dtype=np.int64)
        for cell in cells:
            y = cell.year - years.start if years and cell.year is not None else 0
            a = cell.age - ages.start if ages and cell.age is not None else 0
            value = self.value(cell)
            if repeats and (np.isnan(value) or value == values[y, a]):
                continue
            if lines[y, a]:
                place = [f"year {cell.year}"] * bool(years) + [f"age {cell.age}"] * bool(ages)
                raise InputError(
                    f"{self.layout.source}, line {cell.row.line} gives "
                    f"{self.raw.heading or 'a value'} for {', '.join(place)} again, after line "
                    f"{lines[y, a]}. Keep one, or add a column named fleet or survey. "
                    f"{how_to_name('COLUMN:fleet')}".rstrip()
                )
            values[y, a], lines[y, a] = value, cell.row.line
        plus = bool(ages) and any(cell.plus for cell in cells)
        return YearAgeTable(source, values, years, ages, plus, self.meaning.unit)

    def _ages(self) -> range:
        labels = {cell.age for cell in self.raw.cells if cell.age is not None}
        ages = age_span(min(labels), max(labels), self.source)
        for cell in self.raw.cells:
            if cell.plus and cell.age != ages[-1]:
                raise InputError(
                    f"{self.source} has the plus group {cell.age}+, and also age {ages[-1]}. "
                    "Use one plus group for all years."
                )
        if (gaps := set(ages) - labels) and self.meaning.quantity != "index":
            raise InputError(f"{self.source} has no age {format_years(gaps)}. Add it.")
        return ages


def subject_of(layout: Layout, by_age: bool = True) -> Meaning:
    """What a table's name says."""
    return meaning_of(layout.label, by_age, is_title=True)


def is_survey(subject: Meaning) -> bool:
    """Whether a table is of indices other than a fleet's catch rates."""
    return subject.quantity == "index" and not subject.name.startswith("cpue")


def columns_of(layout: Layout) -> list[Column]:
    """Every raw. One that names no quantity takes the table's, unless another has named it."""
    raws = _raw_columns(layout)
    own = [meaning_of(s.heading, s.cells[0].age is not None) for s in raws]
    columns = []
    for raw, meaning in zip(raws, own, strict=True):
        by_age = raw.cells[0].age is not None
        subject = _subject(layout, by_age)
        rivals = {
            other.quantity
            for s, other in zip(raws, own, strict=True)
            if (s.cells[0].age is not None) == by_age
        }
        quantity = meaning.quantity
        is_se = quantity == "remark" and "se" in words_of(raw.heading)
        if subject.quantity in ERRORS and subject.of and (is_se or quantity in ("", subject.of)):
            # A table of errors has the headings of the table that it describes.
            meaning = replace(meaning, quantity=subject.quantity, of=subject.of)
            columns.append(Column(layout, raw, meaning, False))
            continue
        if is_survey(subject) and quantity in CATCHES and "index" not in rivals:
            quantity = "index"
        elif subject.quantity.endswith("_weight") and quantity == "weight":
            quantity = subject.quantity
        elif not quantity and not meaning.name:
            quantity = subject.quantity or ("catch" if by_age and not any(rivals) else "")
            quantity = "" if quantity in rivals else quantity
        elif not quantity and subject.quantity in _SERIES and not rivals & set(_SERIES):
            quantity = "" if layout.across == "age" else subject.quantity
        is_beside = raw is not raws[0] or sum(is_spread(m.name) for m in own) > 1
        if quantity == "index" and is_spread(meaning.name) and is_beside:
            quantity = "remark"
        is_odd = is_number(raw.heading) and not raw.heading.isdecimal()
        if is_odd and quantity in _SERIES and not layout.keys.keys() & {"label", "length"}:
            raise InputError(
                f"{layout.sheet.where(layout.sheet.rows[layout.at])}: a column is headed "
                f"'{raw.heading}', which is no year or age. Write years as "
                "2001, and ages as 4 or 10+."
            )
        if "length" in layout.keys and quantity != "remark":
            quantity = "sample" if not meaning.name and meaning.measure != "weight" else ""
        meaning = replace(meaning, quantity=quantity, name=raw.name or meaning.name)
        is_catch = subject.quantity in CATCHES and bool({quantity, meaning.of} & {*CATCHES})
        if is_catch:
            meaning = replace(meaning, name=meaning.name or subject.name)
        if subject.quantity and subject.quantity in (quantity, meaning.of):
            meaning = replace(
                meaning,
                name=meaning.name or subject.name,
                unit=meaning.unit or subject.unit,
                measure=meaning.measure or subject.measure,
            )
        takes_unit = quantity in _SERIES or quantity.endswith("weight")
        if not meaning.unit and takes_unit and len({m.quantity for m in own}) == 1:
            meaning = replace(meaning, unit=bracketed_unit(layout.title))
        if quantity.endswith("weight") and meaning.unit not in KILOGRAMS:
            meaning = replace(meaning, unit="")
        columns.append(Column(layout, raw, meaning, "grade" in words_of(layout.heading("name"))))
    return columns


def _subject(layout: Layout, by_age: bool) -> Meaning:
    """From a column of survey names, the table's name, or its title."""
    subject = subject_of(layout, by_age)
    if {"survey", "index"} & set(words_of(layout.heading("name"))):
        return replace(subject, quantity="index")
    if subject.quantity in ("", "remark"):
        title = meaning_of(layout.title, by_age, is_title=True)
        quantity = "" if title.quantity in ("remark", "sample") else title.quantity
        return Meaning(quantity, "", "", "")
    return subject
