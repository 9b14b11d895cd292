"""Read a few columns of a table that may have millions of rows.

Each column is kept as its distinct cells and a code for each row, so that a cell is parsed once.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError, listing
from mse.core.files import InputFile
from mse.data.cells import Row, Sheet, sheets
from mse.data.tables import TITLE_LINES, column_name, head_of_table
from mse.data.text import decode

_CHUNK_ROWS = 50_000


@dataclass(frozen=True)
class Column:
    """Row n holds `cells[codes[n]]`."""

    cells: NDArray[Any]
    codes: Ints

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Column":
        """Code a column of text."""
        import pandas as pd

        codes, cells = pd.factorize(values)
        return cls(np.array([cell.strip() for cell in cells], dtype=object), codes)

    def each(self, read: Callable[[str], Any]) -> NDArray[Any]:
        """A function of the cell in every row."""
        found: NDArray[Any] = np.array([read(cell) for cell in self.cells])[self.codes]
        return found

    def text(self) -> NDArray[Any]:
        """The cell in every row."""
        return self.cells[self.codes]


@dataclass(frozen=True)
class Columns:
    """The rows of one file."""

    name: str
    delimiter: str
    lines: Ints
    columns: Mapping[str, Column]

    def __getitem__(self, name: str) -> Column:
        """An absent column is blank."""
        blank = Column(np.array([""], dtype=object), np.zeros(len(self.lines), dtype=np.int64))
        return self.columns.get(name, blank)

    def refuse(self, rows: Bools, column: str, problem: str) -> None:
        """Stop at the first of these rows, if there is one."""
        for n in np.flatnonzero(rows)[:1]:
            cell = self[column].cells[self[column].codes[n]]
            raise InputError(f"{self.name}, line {self.lines[n]}: {column} is '{cell}'{problem}")

    def numbers(self, name: str) -> Floats:
        """A column of numbers, missing where it is blank."""
        column = self[name]
        first = np.zeros(len(column.cells), dtype=np.int64)
        first[column.codes[::-1]] = self.lines[::-1]
        rows = [Row(int(n), [c if n else ""]) for n, c in zip(first, column.cells, strict=True)]
        sheet = Sheet(self.name, rows, self.delimiter)
        return np.array([sheet.number(row, 0, name) for row in rows])[column.codes]

    def integers(self, name: str, low: int, high: int) -> Ints:
        """A column of whole numbers, none of them missing."""
        values = self.numbers(name)
        fine = (values >= low) & (values <= high) & (values == np.round(values))
        self.refuse(~fine, name, f"; it must be a whole number from {low} to {high}.")
        return values.astype(np.int64)


@dataclass(frozen=True)
class Header:
    """Where a file's table starts."""

    path: Path
    sheet: Sheet
    row: Row

    @property
    def names(self) -> list[str]:
        """The headings, evened out."""
        return [column_name(cell) for cell in self.row.cells]

    def read_named(self, required: Sequence[str], optional: Sequence[str] = ()) -> Columns:
        """The columns of these names."""
        names, where = self.names, f"{self.path}, line {self.row.line}"
        if lacking := [name for name in required if name not in names]:
            raise InputError(f"{where} has no column {listing(lacking)}. Add it.")
        wanted = [name for name in (*required, *optional) if name in names]
        for name in (name for name in wanted if names.count(name) > 1):
            raise InputError(f"{where}: two columns are named '{name}'. Keep one.")
        return self.read({name: names.index(name) for name in wanted})

    def read(self, places: Mapping[str, int]) -> Columns:
        """The columns at these positions, without blank rows, comments and repeated headers."""
        wanted = sorted({0, *places.values()})
        lines, cells = self._from_text(wanted) if self.sheet.delimiter else self._from_book(wanted)
        found = {at: Column.of(cells.pop(at)) for at in wanted}
        if not len(lines):
            raise InputError(f"{self.path} has no rows of data.")
        idle = found[0].each(lambda cell: cell.startswith("#"))
        for like in ([""] * len(self.row.cells), self.row.cells):
            same = [np.equal(c.cells, like[at])[c.codes] for at, c in found.items()]
            idle |= np.logical_and.reduce(same)
        if idle.all():
            raise InputError(f"{self.path} has no rows of data.")
        kept = {n: Column(found[at].cells, found[at].codes[~idle]) for n, at in places.items()}
        return Columns(str(self.path), self.sheet.delimiter, lines[~idle], kept)

    def _from_book(self, wanted: Sequence[int]) -> tuple[Ints, dict[int, NDArray[Any]]]:
        rows = [row for row in self.sheet.rows if row.line > self.row.line]
        cells = {at: np.array([row.cells[at] for row in rows], dtype=object) for at in wanted}
        return np.array([row.line for row in rows], dtype=np.int64), cells

    def _from_text(self, wanted: Sequence[int]) -> tuple[Ints, dict[int, NDArray[Any]]]:
        import pandas as pd

        with self.path.open("rb") as opened:
            start = opened.read(2**16)
        unusual = b"\0" in start or re.search(rb"\r(?!\n|$)", start)
        source = io.StringIO(decode(InputFile.read(self.path))) if unusual else self.path
        width, parts = len(self.row.cells), []
        try:
            # Unwanted columns are parsed too, for `usecols` lets a row with a stray delimiter by.
            with (
                warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning),
                pd.read_csv(
                    source,
                    sep=self.sheet.delimiter,
                    header=None,
                    names=range(width + 1),
                    skiprows=self.row.line - 1,
                    dtype=dict.fromkeys([*wanted, width], object),
                    na_filter=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    encoding_errors="replace",
                    chunksize=_CHUNK_ROWS,
                ) as chunks,
            ):
                parts = [[chunk[at].to_numpy() for at in (*wanted, width)] for chunk in chunks]
        except pd.errors.ParserError as error:
            problem = str(error).strip().rpartition("error: ")[2]
            raise InputError(
                f"{self.path}: {problem}. Look for a stray delimiter or quote."
            ) from None
        *cells, spare = (np.concatenate(column)[1:] for column in zip(*parts, strict=True))
        lines = self.row.line + 1 + np.arange(len(spare))
        for line in lines[spare != ""][:1]:
            raise InputError(
                f"{self.path}, line {line} has more cells than the {width} columns. "
                "Look for a stray delimiter, or a comma inside a number."
            )
        return lines, dict(zip(wanted, cells, strict=True))


def find_header(path: Path, fits: Callable[[list[str]], bool]) -> Header | None:
    """The first row near the top of a file whose evened-out cells fit, under any delimiter."""
    try:
        for sheet in sheets(file) if (file := head_of_table(path)) else ():
            for row in sheet.rows[:TITLE_LINES]:
                if fits([column_name(cell) for cell in row.cells]):
                    return Header(path, sheet, row)
    except InputError:
        return None
    return None


def group_rows(columns: Iterable[Ints]) -> tuple[Ints, Ints]:
    """Number the distinct rows of some columns of codes. Returns each row's group, and the first
    row of each group."""
    import pandas as pd

    group: Any = 0
    for codes in columns:
        group = pd.factorize(group * (int(codes.max()) + 1) + codes)[0]
    first = np.empty(group.max() + 1, dtype=np.int64)
    first[group[::-1]] = np.arange(len(group))[::-1]
    return group, first
