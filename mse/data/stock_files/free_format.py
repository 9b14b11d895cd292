"""Files of numbers parted by spaces, as Fortran and ADMB programs read them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.data.cells import MISSING, Row, Sheet
from mse.data.stock_files.holdings import observed

_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_COMMA_PARTED = re.compile(r'(?m)^[ \t"]*\d{4}"?[ \t]*,[ \t"]*\d{4}\b|\d, +\d+(\.\d*)?, +\d')


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a mark for a missing one."""
    return bool(_NUMERIC.fullmatch(cell)) or cell.lower() in MISSING


def values_in(row: Row) -> int:
    """How many cells a row has before any remark."""
    return next((n for n, cell in enumerate(row.cells) if not is_value(cell)), len(row.cells))


@dataclass(frozen=True)
class Words:
    """A file's lines that are not blank, split into words, and the text of every line."""

    sheet: Sheet
    lines: Sequence[str]

    @classmethod
    def of(cls, name: str, text: str) -> "Words":
        """Split on spaces and semicolons, and on commas where they are not decimal marks."""
        word = re.compile(r'[^\s;,"]+' if _COMMA_PARTED.search(text) else r'[^\s;"]+')
        lines = text.split("\n")
        rows = [
            Row(n, word.findall(re.sub(r"#(?!N/A).*", "", line))) for n, line in enumerate(lines, 1)
        ]
        return cls(Sheet(name, [row for row in rows if row.cells], " "), lines)

    @property
    def rows(self) -> list[Row]:
        """Without blank lines and `#` comments."""
        return self.sheet.rows

    def where(self, row: Row) -> str:
        """The file and line, to open a message."""
        return self.sheet.where(row)

    def text(self, row: Row) -> str:
        """A line as written, less the padding that a spreadsheet adds."""
        return " ".join(self.lines[row.line - 1].strip(' \t,;"').split())

    def numbers(self, row: Row, count: int, what: str, skip: int = 0) -> list[float]:
        """The first `count` numbers of a row, after `skip` cells."""
        if len(row.cells) < skip + count:
            raise InputError(
                f"{self.where(row)} has {len(row.cells) - skip} values, but needs {count} for "
                f"{what}. Write NA or -1 for a missing one."
            )
        return [self.sheet.number(row, skip + n, what) for n in range(count)]

    def integers(self, row: Row, count: int, what: str) -> list[int]:
        """The first `count` numbers of a row, all whole."""
        values = self.numbers(row, count, what)
        if not all(math.isfinite(value) and value.is_integer() for value in values):
            raise InputError(f"{self.where(row)}: {what} must be in whole numbers.")
        return [int(value) for value in values]

    def matrix(self, rows: Sequence[Row], width: int, what: str, skip: int = 0) -> Floats:
        """Observations [row, column], with the codes for missing as NaN."""
        values = [
            [observed(x, self.where(row), what) for x in self.numbers(row, width, what, skip)]
            for row in rows
        ]
        return np.array(values, dtype=np.float64).reshape(len(rows), width)


def unwrapped(rows: Sequence[Row], width: int) -> Sequence[Row]:
    """Join rows that were each broken over the same number of lines; else leave them."""
    lengths = np.cumsum([len(row.cells) for row in rows])
    lines = int(np.searchsorted(lengths, width)) + 1
    if lines == 1 or len(rows) % lines:
        return rows
    groups = [rows[n : n + lines] for n in range(0, len(rows), lines)]
    joined = [Row(group[0].line, [c for row in group for c in row.cells]) for group in groups]
    return joined if all(len(row.cells) == width for row in joined) else rows
