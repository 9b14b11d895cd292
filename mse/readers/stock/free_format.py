"""Files of numbers parted by spaces, as Fortran and ADMB programs read them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.io.cells import MISSING, Row, Sheet
from mse.io.naming import NOTHING, how_to_say_ungrouped, thousands_mark
from mse.readers.stock.raw import observed

_THIN = "\u00a0\u2007\u2009\u202f"
"""The spaces that do not break, with which spreadsheets group thousands."""
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,' \u2019]*([eE][-+]?\d+)?")
_NUMBER = (
    r"[-+\u2212]?(?:[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|[1-9]\d{0,2}(?:[.'\0\u2019]\d{3})+(?:[.,]\d*)?"
    r"|(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[eE][-+]?\d+)?)"
)
_ONE_NUMBER = re.compile(_NUMBER)
_SPACED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d*)?")
_LEADING_VALUES = re.compile(r"""(?i)(?:[-+\u2212\d\s\0.,;"'\u2019*]|(?<=\d)e|#?n/?an?\b)*+""")
_LONGEST_HEADING = 4
"""The most values in a line above the data."""
_YEARS = re.compile(r"(1[89]|2[01])\d\d,(1[89]|2[01])\d\d")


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
        """Split on spaces and semicolons, and on commas, except where they are part of a number."""
        lines = text.split("\n")
        bare = _with_groups_joined([re.sub(r"#(?!N/A).*", "", line) for line in lines])
        word = re.compile(r'[^\s;"]+')
        delimiters = "; " if any(re.match(r'[\d.,\s"]+;[\s"]*\d', line) for line in bare) else " "
        if "," in text and _commas_part(bare):
            word = re.compile(rf'(?<="){_NUMBER}(?=")|[^\s;,"]+')
            delimiters += ","
        rows = [
            Row(n, [cell.replace("\0", " ") for cell in word.findall(line)])
            for n, line in enumerate(bare, 1)
        ]
        return cls(Sheet(name, [row for row in rows if row.cells], delimiters), lines)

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
        self._require(row, count, what, skip)
        return [self.sheet.number(row, skip + n, what) for n in range(count)]

    def _require(self, row: Row, count: int, what: str, skip: int) -> None:
        if len(row.cells) < skip + count:
            raise InputError(
                f"{self.where(row)} has {len(row.cells) - skip} values, but needs {count} for "
                f"{what}. Write NA or -1 for a missing one."
            )

    def integers(self, row: Row, count: int, what: str) -> list[int]:
        """The first `count` numbers of a row, all whole."""
        values = self.numbers(row, count, what)
        if not all(math.isfinite(value) and value.is_integer() for value in values):
            raise InputError(f"{self.where(row)}: {what} must be in whole numbers.")
        return [int(value) for value in values]

    def matrix(self, rows: Sequence[Row], width: int, what: str, skip: int = 0) -> Floats:
        """Observations [row, column], with the codes for missing as NaN."""
        for row in rows:
            self._require(row, width, what, skip)
        places = ((row, skip + n) for row in rows for n in range(width))
        self.sheet.require_plain_marks(places, "a value")
        values = [
            [observed(x, self.where(r), "a value") for x in self.numbers(r, width, "a value", skip)]
            for r in rows
        ]
        return np.array(values, dtype=np.float64).reshape(len(rows), width)


def _values_of(line: str) -> str:
    """A line up to its first word."""
    found = _LEADING_VALUES.match(line)
    return found[0] if found else ""


def _with_groups_joined(lines: list[str]) -> list[str]:
    """Put a null in place of each space that groups thousands.

    No-break spaces do if all those between digits can. Plain ones do if all those can that lie
    between digits in lines whose cells have another delimiter, and no row of data does without.
    """
    if any(space in line for line in lines for space in _THIN):
        run = re.compile(rf"(?<![\d.,])[\d.,]++(?:[{_THIN}][\d.,]+)+")
        thin = dict.fromkeys(map(ord, _THIN), " ")
        found = [m for line in lines for m in run.findall(_values_of(line))]
        parts = [part for m in found for part in _numbers_in(m.translate(thin))]
        if all(_SPACED.fullmatch(part) for part in parts if " " in part):
            nulls = dict.fromkeys(thin, "\0")
            lines = [run.sub(lambda m: m[0].translate(nulls), line) for line in lines]
    delimited = {
        n: [cell.strip(' ",') for cell in cells]
        for n, line in enumerate(lines)
        if re.search(r'[\t;]|,"|",', line)
        and len(cells := re.split(r'[\t;"]', _values_of(line).strip())) > 1
    }
    spaced = [(n, cell) for n, cells in delimited.items() for cell in cells if " " in cell]
    others = (line for n, line in enumerate(lines) if n not in delimited)
    is_grouped = spaced and all(_SPACED.fullmatch(cell) for _, cell in spaced)
    if is_grouped and not any(len(_values_of(line).split()) > _LONGEST_HEADING for line in others):
        lines = list(lines)
        for n, cell in spaced:
            lines[n] = lines[n].replace(cell, cell.replace(" ", "\0"), 1)
    return lines


def _numbers_in(run: str) -> list[str]:
    """A run with one comma is one number. With more, the commas are delimiters."""
    return [run] if _SPACED.fullmatch(run) else run.split(",")


def _commas_part(lines: Sequence[str]) -> bool:
    """Whether some line can only be a list with commas, and none has them inside spaced numbers."""
    listed = spaced = False
    for line in lines:
        # Above two years with a space between, commas are a title's; below, 1963,2015 is a number.
        if not spaced and re.match(r'\W*\d{4}[\s;"]+\d{4}\b', line):
            listed, spaced = False, True
        values = _values_of(line) if "," in line else ""
        if "," not in values or not any(map(str.isdigit, values)):
            continue
        unquoted = re.sub(f'"{_NUMBER}"', "0", values)
        cells = re.findall(r'[^\s;"]+', re.sub(r'[\s"]*,[\s"]+|[\s"]+,', ",,", unquoted))
        if len(cells) > 1 and any("," in cell and _ONE_NUMBER.fullmatch(cell) for cell in cells):
            return False
        listed = listed or any("," in c and not _ONE_NUMBER.fullmatch(c) for c in cells)
        listed = listed or ('"' in values and "," in unquoted)
        listed = listed or (not spaced and any(map(_YEARS.fullmatch, cells)))
    return listed


def refuse_split_numbers(words: Words, rows: Sequence[Row], width: int, skip: int) -> None:
    """Rows may all have spare columns, but not for a reason that would shift their values.

    `width` counts the first `skip` cells, which start no number.
    """
    counts = [values_in(row) for row in rows]
    if max(counts, default=0) <= width:
        return
    fewest = max(min(counts), width)
    usual = fewest if fewest < max(counts) else width
    long = [(row, count) for row, count in zip(rows, counts, strict=True) if count > usual]
    # In rows of one length, a number such as 4021 shows that thousands are not grouped.
    cells = (cell for row in rows for cell in row.cells[skip : counts[0]])
    is_ungrouped = thousands_mark(words.sheet.name) == NOTHING or (
        len(set(counts)) == 1 and any(re.match(r"\d{4}", cell) for cell in cells)
    )
    if not is_ungrouped and all(_groups_in(words, row, skip) >= n - usual for row, n in long):
        row, count = long[0]
        raise InputError(
            f"{words.where(row)} has {count} values, where the ages or other rows call for "
            f"{usual}. Look for a stray value, or a space or comma inside a number. If the last "
            f"values are spare, remove them.{how_to_say_ungrouped()}"
        )
    for row, count in zip(rows, counts, strict=True):
        if count < max(counts) and re.search(r"(?:^|\d)([,;\t])\1+\d", words.lines[row.line - 1]):
            raise InputError(f"{words.where(row)} has a blank cell. Write NA or -1 in it.")


def _groups_in(words: Words, row: Row, skip: int) -> int:
    """How many of a row's values could be the next three digits of the one before."""
    line = words.lines[row.line - 1]
    return sum(
        bool(re.search(f"{before}[ ,{_THIN}]{cell[:3]}", line))
        for before, cell in pairwise(row.cells[skip:])
        if re.fullmatch(r"\d{3}([.,]\d*)?", cell) and re.fullmatch(r"[1-9]\d{0,2}|0\d\d", before)
    )


def unwrapped(rows: Sequence[Row], width: int) -> Sequence[Row]:
    """Join rows that were each broken over the same number of lines; else leave them."""
    lengths = np.cumsum([len(row.cells) for row in rows])
    lines = int(np.searchsorted(lengths, width)) + 1
    if lines == 1 or len(rows) % lines:
        return rows
    groups = [rows[n : n + lines] for n in range(0, len(rows), lines)]
    joined = [Row(group[0].line, [c for row in group for c in row.cells]) for group in groups]
    return joined if all(len(row.cells) == width for row in joined) else rows
