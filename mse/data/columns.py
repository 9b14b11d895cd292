"""Read a few columns of a table that may have millions of rows.

Each column is kept as its distinct cells and a code for each row, so that a cell is parsed once.
"""

import io
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError, listing
from mse.core.files import InputFile
from mse.data.cells import Row, Sheet, sheets
from mse.data.tables import TITLE_LINES, column_name, head_of_table
from mse.data.text import decode

_CHUNK_ROWS = 100_000


@dataclass(frozen=True)
class Column:
    """Row n holds `cells[codes[n]]`."""

    cells: NDArray[Any]
    codes: Ints

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Column":
        """Code a column of text, and trim its cells."""
        import pandas as pd

        codes, distinct = pd.factorize(np.array([cell.strip() for cell in cells], dtype=object))
        return cls(distinct, codes)

    @classmethod
    def joined(cls, parts: Sequence["Column"]) -> "Column":
        """One column below another."""
        merged = cls.of([cell for part in parts for cell in part.cells])
        recoded = np.split(merged.codes, np.cumsum([len(part.cells) for part in parts])[:-1])
        codes = [new[part.codes] for new, part in zip(recoded, parts, strict=True)]
        return cls(merged.cells, np.concatenate(codes))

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
        if name in self.columns:
            return self.columns[name]
        return Column(np.array([""], dtype=object), np.zeros(len(self.lines), dtype=np.int64))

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

    def read_named(
        self, required: Sequence[str], optional: Sequence[str] = (), ids: Collection[str] = ()
    ) -> Columns:
        """The columns of these names. The cells of `ids` seldom repeat, and are left uncoded."""
        names, where = self.names, f"{self.path}, line {self.row.line}"
        if lacking := [name for name in required if name not in names]:
            raise InputError(f"{where} has no column {listing(lacking)}. Add it.")
        wanted = [name for name in (*required, *optional, *ids) if name in names]
        for name in (name for name in wanted if names.count(name) > 1):
            raise InputError(f"{where}: two columns are named '{name}'. Keep one.")
        return self.read({name: names.index(name) for name in wanted}, ids)

    def read(self, places: Mapping[str, int], ids: Collection[str] = ()) -> Columns:
        """The columns at these positions, without blank rows, comments and repeated headers."""
        wanted, uncoded = sorted({0, *places.values()}), {places[n] for n in ids if n in places}
        if self.sheet.delimiter:
            lines, found = self._from_text(wanted, uncoded - {0})
        else:
            rows = [row for row in self.sheet.rows if row.line > self.row.line]
            lines = np.array([row.line for row in rows], dtype=np.int64)
            found = {at: Column.of([row.cells[at] for row in rows]) for at in wanted}
        idle = found[0].each(lambda cell: cell.startswith("#")).astype(np.bool_)
        for like in ([""] * len(self.row.cells), self.row.cells):
            same = [
                np.equal(found[at].cells, like[at])[found[at].codes] for at in {*wanted} - uncoded
            ]
            idle |= np.logical_and.reduce(same)
        if idle.all():
            raise InputError(f"{self.path} has no rows of data.")
        kept = {n: Column(found[at].cells, found[at].codes[~idle]) for n, at in places.items()}
        return Columns(str(self.path), self.sheet.delimiter, lines[~idle], kept)

    def _from_text(
        self, wanted: Sequence[int], uncoded: set[int]
    ) -> tuple[Ints, dict[int, Column]]:
        import pandas as pd

        # One column more than the header has shows the rows with a stray delimiter.
        width, delimiter = len(self.row.cells), self.sheet.delimiter
        heading = delimiter.join(map(str, range(width + 1))) + "\n"
        names = {at: str(at) for at in (*wanted, width)}
        parts: dict[int, list[Column]] = {at: [] for at in names}
        try:
            with self._body() as body:
                chunks = pd.read_csv(
                    io.BufferedReader(_Prefixed(heading.encode(), body)),
                    sep=delimiter,
                    usecols=list(names.values()),
                    dtype=object,
                    index_col=False,
                    na_filter=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    encoding_errors="replace",
                    low_memory=False,
                    chunksize=_CHUNK_ROWS,
                )
                for chunk in chunks:
                    for at, name in names.items():
                        cells = chunk[name].to_numpy()
                        codes, cells = (
                            (np.arange(0), cells) if at in uncoded else pd.factorize(cells)
                        )
                        parts[at].append(Column(cells, codes))
        except pd.errors.ParserError as error:
            problem = str(error).strip().rpartition("error: ")[2]
            raise InputError(f"{self.path}: {problem}. Look for a stray quote.") from None
        found = {at: Column.joined(parts[at]) for at in names if at not in uncoded}
        lines = self.row.line + 1 + np.arange(len(found[0].codes))
        for at in uncoded:
            found[at] = Column(np.concatenate([p.cells for p in parts[at]]), np.arange(len(lines)))
        for line in lines[found.pop(width).each(bool).astype(np.bool_)][:1]:
            raise InputError(
                f"{self.path}, line {line} has more cells than the {width} columns. "
                "Look for a stray delimiter, or a comma inside a number."
            )
        return lines, found

    def _body(self) -> BinaryIO:
        """The bytes below the header."""
        with self.path.open("rb") as opened:
            start = opened.read(2**16)
        unusual = b"\0" in start or re.search(rb"\r(?!\n|$)", start)
        text = decode(InputFile.read(self.path)) if unusual else None
        body: BinaryIO = self.path.open("rb") if text is None else io.BytesIO(text.encode())
        for _ in range(self.row.line):
            body.readline()
        return body


class _Prefixed(io.RawIOBase):
    """Some bytes, and then a file's."""

    def __init__(self, start: bytes, rest: BinaryIO) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        content = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(content)] = content
        return len(content)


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
