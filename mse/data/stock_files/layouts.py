"""Find the header of a table, long or wide, and label each of its cells."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.data.cells import MISSING, Row, Sheet, sheets
from mse.data.stock_files.free_format import is_value
from mse.data.stock_files.headings import key_of, meaning_of, words_of
from mse.data.stock_files.holdings import OLDEST_AGE
from mse.data.tables import TITLE_LINES

_YEAR = re.compile(r"(?i)(?:x|y|yr|year)?[ _.]?([12]\d{3})(?:[.,]0+)?")
_AGE = re.compile(
    r"(?i)(?:x|a|ages?)?[ _.-]?(\+|>=|\u2265)? ?(\d{1,9})(?:[.,]0+)?[ _.]?(\+|plus|gp|p|\.)?"
)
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


@dataclass(frozen=True)
class Layout:
    """A sheet, with what its header says of each column."""

    sheet: Sheet
    at: int
    header: list[str]
    keys: dict[str, int]
    """The columns that label rows, by role."""
    across: str
    """Whether headings are years or ages; else empty."""
    heads: dict[int, tuple[int, bool]]
    """By column, that year or age, and whether it is a plus group."""

    @property
    def source(self) -> str:
        """The table's name in messages."""
        return self.sheet.name

    @property
    def title(self) -> str:
        """The text above the header."""
        return " ".join(cell for row in self.sheet.rows[: self.at] for cell in row.cells)

    def heading(self, role: str) -> str:
        """Of a key column; empty if there is none."""
        return self.header[self.keys[role]] if role in self.keys else ""

    def value_columns(self) -> list[int]:
        """Those with a heading that is neither a key, a year nor an age."""
        taken = {*self.keys.values(), *self.heads}
        return [n for n, heading in enumerate(self.header) if heading and n not in taken]


def layouts_of(file: InputFile) -> list[Layout]:
    """One for each sheet of a workbook that has a header, or at most one for text."""
    found = []
    for sheet in sheets(file):
        if sheet.tab:
            sheet = Sheet(f"{file.name}, sheet {sheet.tab}", sheet.rows, "", sheet.tab)
        layouts = (_layout(sheet, at) for at in range(min(len(sheet.rows) - 1, TITLE_LINES)))
        if layout := next(filter(None, layouts), None):
            found.append(layout)
            if sheet.delimiter:
                break
    return found


def _layout(sheet: Sheet, at: int) -> Layout | None:
    header, below = list(sheet.rows[at].cells), sheet.rows[at + 1 : at + 1 + TITLE_LINES]
    if not any(len(row.cells) > 1 and any(map(is_value, row.cells)) for row in below[:3]):
        return None
    if {"year", "age"} & set(map(key_of, below[0].cells)) and not _heads(header)[0]:
        return None  # A title that names the year or age, above the header itself.
    if header[-1] and all(len(row.cells) == len(header) + 1 and row.cells[-1] for row in below):
        header.insert(0, "")  # R writes no heading above its row names.
    keys: dict[str, int] = {}
    for n, heading in enumerate(header):
        role = key_of(heading)
        if words_of(heading) in (["survey"], ["index"]) and _is_text(below, n):
            role = "name"
        if role:
            keys.setdefault(role, n)
    across, heads = _heads(header)
    is_data = 0 in heads and not keys and len(below) > 1
    if is_data or (not across and is_value(header[0] or "blank")):
        return None
    if across:
        # The corner of a wide table may be headed with either axis, or with neither.
        other = "age" if across == "year" else "year"
        corner = keys.pop(across, keys.pop("corner", None))
        spare = [n for n in range(min(heads)) if n not in keys.values()]
        if not keys.keys() & {other, "length"} and spare:
            keys[other] = spare[-1] if corner is None else corner
    layout = Layout(sheet, at, header, keys, across, heads)
    labelled = keys.keys() & {"year", "age", "length"}
    filled = layout.value_columns() or ("length" in keys and len(keys) > 1)
    return layout if across or (labelled and filled) else None


def _is_text(rows: list[Row], column: int) -> bool:
    cells = [cell for row in rows for cell in row.cells[column : column + 1] if cell]
    return sum(not is_value(cell.replace(" ", "")) for cell in cells) > len(cells) / 2


def _heads(header: list[str]) -> tuple[str, dict[int, tuple[int, bool]]]:
    """A row of data can look like years or ages, but seldom runs in steps of one."""
    years = {n: (int(m[1]), False) for n, cell in enumerate(header) if (m := _YEAR.fullmatch(cell))}
    ages = {n: age for n, cell in enumerate(header) if (age := _age_in(cell))}
    keyed = any(map(key_of, header))
    for across, heads in (("year", years), ("age", ages)):
        labels = [label for label, _ in heads.values()]
        stray = any(
            is_value(c) and c.lower() not in MISSING and n not in heads
            for n, c in enumerate(header)
        )
        steps = len(labels) > 1 and abs(labels[-1] - labels[0]) == len(labels) - 1
        if len(labels) > 1 and not stray and (keyed or steps):
            return across, heads
    return "", {}


def _age_in(cell: str) -> tuple[int, bool] | None:
    match = _AGE.fullmatch(cell)
    return (int(match[2]), bool(match[1] or match[3])) if match else None


def strands_of(layout: Layout) -> list[Strand]:
    """Every cell of the table, by heading and name."""
    strands: dict[tuple[str, str, bool], Strand] = {}
    header, columns = list(layout.header), layout.value_columns()
    if layout.across:
        columns = [n for n in columns if layout.across == "age" and not _SUMS.fullmatch(header[n])]
    for row in _data_rows(layout, header):
        label, name = _text(layout, row, "label"), _text(layout, row, "name")
        year, (age, plus) = None, _age_in(_text(layout, row, "age")) or (None, False)
        own = _text(layout, row, "age" if layout.across == "year" else "year")
        if layout.across and age is None and own[:1].isalpha() and not _YEAR.fullmatch(own):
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
            key = (heading.casefold(), name.casefold(), cell.age is None)
            if key not in strands:
                strands[key] = Strand(heading, name)
            strands[key].cells.append(cell)
    return list(strands.values())


def _data_rows(layout: Layout, header: list[str]) -> Iterator[Row]:
    """Without sums, footnotes and repeated headers. A row of units is added to `header`."""
    rows = layout.sheet.rows
    labels = [n for role, n in layout.keys.items() if role != "label"]
    for place, row in enumerate(rows[layout.at + 1 :]):
        filled = [cell for cell in row.cells if cell]
        if row.cells == rows[layout.at].cells:
            continue
        if not any(is_value(cell) or cell[0].isdigit() for cell in filled):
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
    if match := _YEAR.fullmatch(text):
        return int(match[1])
    year = layout.sheet.number(row, layout.keys["year"], "the year")
    if not year.is_integer():
        raise InputError(f"{layout.source}, line {row.line}: the year is '{text}'. Fill it in.")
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
