"""Split a CSV, text or spreadsheet file into rows of cells, and read numbers from cells."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

from mse.core.arrays import LARGEST_INPUT, SMALLEST_INPUT
from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.io.naming import NOTHING, given_name, how_to_say_ungrouped, is_naming, thousands_mark
from mse.io.text import decode

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-"})
TITLE_LINES = 50
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A spreadsheet's error values also start with #, and must not pass for comments.
COMMENT = r"#(?!N/A|[A-Z/0]+[!?]|##+[,;\t])"
_DELIMITERS = (",", ";", "\t", "|", " ")
_FULL_WIDTH = {0xFEE0 + code: code for code in range(ord("!"), ord("9") + 1)}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group} '\u2019])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?")
    for mark, group in ((".", ","), (",", "."))
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number that is a thousand times as large under the other decimal mark."""
_WHOLE = re.compile(r"[1-9]\d*")


@dataclass(frozen=True)
class Row:
    """The trimmed cells of a line, and its number from 1."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """Rows that are neither blank nor `#` comments.

    A workbook's delimiter is empty, and that of a file in free format has each that is in use.
    """

    name: str
    rows: list[Row]
    delimiter: str
    tab: str = ""
    """Its name within a workbook."""
    typed: frozenset[str] = frozenset()
    """A workbook's cells that are stored as text. Its true numbers have no marks to judge."""
    given: frozenset[str] = frozenset()
    """The headings that are the user's, and not the file's."""

    def where(self, row: Row) -> str:
        """The file and line, to open a message."""
        return f"{self.name}, line {row.line}"

    def named_in_full(self) -> "Sheet":
        """The same, with a worksheet's own name after its workbook's in messages."""
        return replace(self, name=f"{self.name}, sheet {self.tab}") if self.tab else self

    def number(self, row: Row, column: int, what: str) -> float:
        """The number in a cell, or NaN where the cell is empty or marked as missing."""
        cell = row.cells[column] if column < len(row.cells) else ""
        if cell.lower() in MISSING:
            return math.nan
        text = cell.replace("\u2212", "-")
        marks = (self._shown_mark or self._usual_marks) if self._is_written(cell) else "."
        readings = {_read(text, mark) for mark in marks} - {None}
        where = f"{self.where(row)}: {what} is '{cell}'"
        if len(readings) > 1:
            raise self._undecided(where)
        value = readings.pop() if readings else None
        if value is None or not math.isfinite(value):
            raise InputError(f"{where}, which is not a number as the rest of the file writes them.")
        if abs(value) >= LARGEST_INPUT:
            raise InputError(f"{where}, which is too large to be data. Write NA if it is missing.")
        return value if abs(value) >= SMALLEST_INPUT else 0.0

    def require_plain_marks(self, places: Iterable[tuple[Row, int]], what: str) -> None:
        """Refuse one quantity's cells if some are like 6.221 and others like 950, and no cell of
        the file shows the mark to be decimal."""
        if self._shown_mark:
            return
        cells = [(row, cell) for row, n in places for cell in row.cells[n : n + 1]]
        marked = [(r, c) for r, c in cells if _EITHER.fullmatch(c) and self._is_written(c)]
        whole = max((float(cell) for _, cell in cells if _WHOLE.fullmatch(cell)), default=0)
        for row, cell in marked:
            jumps = whole >= 10 * abs(_read(cell, ".") or 0)
            # Where commas part the cells, points seldom group thousands, so it takes more.
            if (
                (jumps and whole >= 100)
                if "," in self.delimiter
                else (jumps or 100 <= whole < 1000)
            ):
                raise self._undecided(f"{self.where(row)}: {what} is '{cell}', among whole numbers")

    def _undecided(self, where: str) -> InputError:
        fix = (
            "Save the file with decimal points and no grouping. If the mark is decimal, add a 0 "
            "to the end of this number."
            if self.delimiter
            else "The cell is stored as text; convert such cells to numbers."
        )
        return InputError(
            f"{where}, and nothing in the file shows whether that mark is decimal or groups "
            f"thousands. {fix}{how_to_say_ungrouped()}"
        )

    def _is_written(self, cell: str) -> bool:
        return bool(self.delimiter) or cell in self.typed

    @cached_property
    def _shown_mark(self) -> str:
        """The decimal mark of most cells that can be read one way only, or else the one that the
        user implies; else empty."""
        stated = thousands_mark(self.name.partition(", sheet ")[0])
        # Split at spaces, a title such as "Table 2.1" would pass for data.
        rows = [row for row in self.rows if " " not in self.delimiter or not _is_prose(row)]
        lead = sum(
            (_read(cell, ".") is not None) - (_read(cell, ",") is not None)
            for cell in filter(self._is_written, _marked(rows))
        )
        if lead or not stated:
            return "." if lead > 0 else "," if lead else ""
        if stated == NOTHING:
            return "," if any("," in c and _EITHER.fullmatch(c) for c in _marked(rows)) else "."
        return "," if stated == "point" else "."

    @cached_property
    def _usual_marks(self) -> str:
        """Those that may be decimal where the cells do not show it."""
        commas = [c for c in _marked(self.rows) if "," in c and _read(c, ",") is not None]
        if "," in self.delimiter:
            commas = [cell for cell in commas if _read(cell, ".") is None]
        return ".," if commas or not self.delimiter or ";" in self.delimiter else "."


def _marked(rows: Iterable[Row]) -> set[str]:
    return {cell for row in rows for cell in row.cells if "," in cell or "." in cell}


def _is_prose(row: Row) -> bool:
    words = sum(cell[:1].isalpha() and cell.lower() not in MISSING for cell in row.cells)
    return 2 * words >= len(row.cells)


@lru_cache(maxsize=4096)  # a table repeats its years, ages and rates
def _read(cell: str, decimal_mark: str) -> float | None:
    text = re.sub(r"\s", " ", cell.translate(_FULL_WIDTH))
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    other_mark = "," if decimal_mark == "." else "."
    if _GROUPED[decimal_mark].fullmatch(text):
        text = re.sub(f"[{other_mark} '\u2019]", "", text)
    elif other_mark in text:
        return None
    text = text.replace(",", ".")
    return float(text) / (100 if percent else 1) if _PLAIN.fullmatch(text) else None


def is_workbook(content: bytes) -> bool:
    """Whether a file starts as a spreadsheet's own formats do."""
    return content.startswith(_WORKBOOK_MARKS)


def sheets(file: InputFile) -> Iterator[Sheet]:
    """Each way to read a file as a table: a workbook's sheets, or text under each delimiter."""
    found = _workbook_sheets(file) if is_workbook(file.content) else _text_sheets(file)
    for sheet in found:
        if not is_naming():
            yield sheet
        elif given_name(sheet.tab, Path(file.name).name) != NOTHING:
            yield _under_given_names(sheet)


def _under_given_names(sheet: Sheet) -> Sheet:
    """The first row with a heading that the user has named is the header, as are its repeats."""
    file = Path(sheet.name).name
    for top in sheet.rows[:TITLE_LINES]:
        cells = top.cells if sum(map(bool, top.cells)) > 1 else []
        if sheet.delimiter == " " and any(re.search("[,;|\t]", cell) for cell in cells):
            continue
        names = ["" if _PLAIN.fullmatch(c) else given_name(c, file, sheet.tab) for c in cells]
        if any(names):
            header = [
                f"note {cell}" if name == NOTHING else name or cell
                for name, cell in zip(names, cells, strict=True)
            ]
            rows = [Row(row.line, header) if row.cells == cells else row for row in sheet.rows]
            return replace(sheet, rows=rows, given=frozenset(names) - {"", NOTHING})
    return sheet


def without_comments(text: str) -> str:
    """Blank the lines that are comments, for a stray quote in one would swallow those below it."""
    return re.sub(rf'(?m)^[ \t]*"?{COMMENT}.*$', "", text) if "#" in text else text


def _text_sheets(file: InputFile) -> Iterator[Sheet]:
    text = without_comments(decode(file))
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{file.name}, line {reader.line_num}: {error}.") from None
        yield Sheet(file.name, [row for row in rows if any(row.cells)], delimiter)


def _workbook_sheets(file: InputFile) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        grids = {n: book.get_sheet_by_name(n).to_python(False) for n in book.sheet_names}
    except CalamineError as error:
        raise InputError(f"{file.name} cannot be opened as a workbook: {error}.") from None
    for tab, grid in grids.items():
        rows = [Row(n, [_cell_text(cell) for cell in cells]) for n, cells in enumerate(grid, 1)]
        kept = [row for row in rows if any(row.cells) and not re.match(COMMENT, row.cells[0])]
        typed = frozenset(c.strip() for cells in grid for c in cells if isinstance(c, str))
        yield Sheet(file.name, kept, "", tab, typed)


def _cell_text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()
