"""Split a CSV, text or spreadsheet file into rows of cells, and read numbers from cells."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from mse.core.arrays import LARGEST_INPUT, SMALLEST_INPUT
from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.data.text import decode

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-"})
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A spreadsheet's error values also start with #, and must not pass for comments.
COMMENT = r"#(?!N/A|[A-Z/0]+[!?]|##+[,;\t])"
_DELIMITERS = (",", ";", "\t", "|", " ")
_FULL_WIDTH = {0xFEE0 + code: code for code in range(ord("!"), ord("9") + 1)}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+(\{mark}\d*)?")
    for mark, group in ((".", ","), (",", "."))
}


@dataclass(frozen=True)
class Row:
    """The trimmed cells of a line, and its number from 1."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """Rows that are neither blank nor `#` comments. A workbook's delimiter is empty."""

    name: str
    rows: list[Row]
    delimiter: str
    tab: str = ""
    """Its name within a workbook."""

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
        readings = {_read(text, mark) for mark in self._decimal_marks} - {None}
        where = f"{self.where(row)}: {what} is '{cell}'"
        if len(readings) > 1:
            raise InputError(
                f"{where}, and nothing in the file shows whether that mark is decimal or groups "
                "thousands. Save the file with decimal points and no grouping."
            )
        value = readings.pop() if readings else None
        if value is None or not math.isfinite(value):
            raise InputError(f"{where}, which is not a number as the rest of the file writes them.")
        if abs(value) >= LARGEST_INPUT:
            raise InputError(f"{where}, which is too large to be data. Write NA if it is missing.")
        return value if abs(value) >= SMALLEST_INPUT else 0.0

    @cached_property
    def _decimal_marks(self) -> str:
        """The marks that may be decimal here, judged by the cells that can be read one way only."""
        if not self.delimiter:
            return "."
        marked = {c for row in self.rows for c in row.cells if "," in c or "." in c}
        fits = [(_read(c, ".") is not None, _read(c, ",") is not None) for c in marked]
        if (True, False) in fits:
            return "."
        if (False, True) in fits:
            return ","
        has_commas = any("," in c and _read(c, ",") is not None for c in marked)
        return ".," if self.delimiter == ";" or (has_commas and self.delimiter != ",") else "."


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
    if is_workbook(file.content):
        yield from _workbook_sheets(file)
        return
    # Comments go first, for a stray quote in one would swallow the lines below it.
    text = re.sub(rf'(?m)^[ \t]*"?{COMMENT}.*$', "", decode(file))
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
        yield Sheet(file.name, kept, "", tab)


def _cell_text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()
