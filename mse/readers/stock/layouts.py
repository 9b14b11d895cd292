"""Find the header of a table, long or wide."""

import re
from dataclasses import dataclass
from pathlib import Path

from mse.core.files import InputFile
from mse.io.cells import MISSING, TITLE_LINES, Row, Sheet, sheets
from mse.readers.stock.free_format import is_value
from mse.readers.stock.headings import key_of, words_of

YEAR = re.compile(r"(?i)(?:x|y|yr|year)?[ _.]?([12]\d{3})(?:[.,]0+)?")
_AGE = re.compile(
    r"(?i)(?:x|a|ages?)?[ _.-]?(\+|>=|\u2265)? ?(\d{1,9})(?:[.,]0+)?"
    r"[ _.]?(\+|plus|\+ ?gp|gp|p|\.|and (?:older|over))?"
)


@dataclass(frozen=True)
class Layout:
    """A sheet, with what its header says of each column."""

    sheet: Sheet
    label: str
    """The name that may say what it holds: the sheet's, or else the file's."""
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
    for sheet in map(Sheet.named_in_full, sheets(file)):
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
    layout = Layout(sheet, sheet.tab or Path(sheet.name).stem, at, header, keys, across, heads)
    labelled = keys.keys() & {"year", "age", "length"}
    filled = layout.value_columns() or ("length" in keys and len(keys) > 1)
    return layout if across or (labelled and filled) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number, and no mark for a missing one."""
    return is_value(cell) and cell.lower() not in MISSING


def _is_text(rows: list[Row], column: int) -> bool:
    cells = [cell for row in rows for cell in row.cells[column : column + 1] if cell]
    return sum(not is_value(cell.replace(" ", "")) for cell in cells) > len(cells) / 2


def _heads(header: list[str]) -> tuple[str, dict[int, tuple[int, bool]]]:
    """A row of data can look like years or ages, but seldom runs in steps of one."""
    years = {n: (int(m[1]), False) for n, cell in enumerate(header) if (m := YEAR.fullmatch(cell))}
    ages = {n: age for n, cell in enumerate(header) if (age := age_in(cell))}
    keyed = any(map(key_of, header))
    for across, heads in (("year", years), ("age", ages)):
        labels = [label for label, _ in heads.values()]
        stray = any(is_number(c) and n not in heads for n, c in enumerate(header))
        steps = len(labels) > 1 and abs(labels[-1] - labels[0]) == len(labels) - 1
        lone_age = across == "age" and len(labels) == 1 and "year" in map(key_of, header)
        if not stray and (lone_age or (len(labels) > 1 and (keyed or steps))):
            return across, heads
    return "", {}


def age_in(cell: str) -> tuple[int, bool] | None:
    """The age in a cell, and whether it is marked as a plus group."""
    match = _AGE.fullmatch(cell)
    return (int(match[2]), bool(match[1] or match[3])) if match else None
