"""Read a few columns of a table that may have millions of rows.

Each column is kept as its distinct cells and a code for each row, so that a cell is parsed once.
"""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError, listing
from mse.core.files import InputFile
from mse.io.cells import Row, Sheet, without_comments
from mse.io.naming import how_to_name
from mse.io.sniffing import top_rows
from mse.io.tables import column_name, refuse_extra_cells, refuse_twin_columns
from mse.io.text import decode

_BLOCK_CHARACTERS = 2**23
_PLAIN = re.compile(r"(\d{1,20}(\.\d*)?)?")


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
        merged = cls.of(np.concatenate([part.cells for part in parts]).tolist())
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
    typed: frozenset[str] = frozenset()
    """As in `Sheet`."""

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
        is_plain = self.delimiter == "," and all(map(_PLAIN.fullmatch, column.cells))
        marked = [cell for cell in column.cells if "." in cell] if is_plain else []
        if is_plain and not (marked and all(cell[-4:-3] == "." for cell in marked)):
            return column.each(lambda cell: float(cell or "nan"))
        first = np.zeros(len(column.cells), dtype=np.int64)
        first[column.codes[::-1]] = self.lines[::-1]
        rows = [Row(int(n), [c if n else ""]) for n, c in zip(first, column.cells, strict=True)]
        typed = self.typed.intersection(column.cells)
        sheet = Sheet(self.name, rows, self.delimiter, typed=typed)
        sheet.require_plain_marks(((row, 0) for row in rows), name)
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
        """The columns of these names. The cells of `ids` seldom repeat, and alone make no row."""
        names, where = self.names, f"{self.path}, line {self.row.line}"
        if lacking := [name for name in required if name not in names]:
            advice = how_to_name(f"COLUMN:{lacking[0].split()[0]}")
            raise InputError(f"{where} has no column {listing(lacking)}. Add it. {advice}")
        wanted = [name for name in (*required, *optional, *ids) if name in names]
        refuse_twin_columns(where, [name for name in names if name in wanted])
        return self.read({name: names.index(name) for name in wanted}, ids)

    def read(self, places: Mapping[str, int], ids: Collection[str] = ()) -> Columns:
        """The columns at these positions, without blank rows, comments and repeated headers."""
        wanted, unique = sorted({0, *places.values()}), {places[n] for n in ids if n in places}
        if self.sheet.delimiter:
            lines, found = self._read_text(wanted)
        else:
            rows = [row for row in self.sheet.rows if row.line > self.row.line]
            lines = np.array([row.line for row in rows], dtype=np.int64)
            found = {at: Column.of([row.cells[at] for row in rows]) for at in wanted}
        idle = np.zeros(len(lines), dtype=np.bool_)
        for like in ([""] * len(self.row.cells), self.row.cells):
            same = np.arange(len(lines))
            for at in sorted({*wanted} - unique):
                same = same[np.equal(found[at].cells, like[at])[found[at].codes[same]]]
            idle[same] = True
        if idle.all():
            raise InputError(f"{self.path} has no rows of data.")
        busy = ~idle if idle.any() else slice(None)
        kept = {n: Column(found[at].cells, found[at].codes[busy]) for n, at in places.items()}
        return Columns(str(self.path), self.sheet.delimiter, lines[busy], kept, self.sheet.typed)

    def _read_text(self, wanted: list[int]) -> tuple[Ints, dict[int, Column]]:
        """The line of each row, and the wanted columns. Blocks of lines keep the memory small."""
        above, lines = self.row.line, []
        blocks: list[list[Column]] = []
        with _open_text(self.path) as file:
            for _ in range(above):
                file.readline()
            while block := file.readlines(_BLOCK_CHARACTERS) or [""] * (not blocks):
                if (columns := self._by_pandas(block, wanted)) is None:
                    starts, columns = self._row_by_row(block, file, above, wanted)
                else:
                    starts = np.arange(len(block) + 1)
                lines.append(above + 1 + starts[:-1])
                blocks.append(columns)
                above += int(starts[-1])
        joined = map(Column.joined, zip(*blocks, strict=True))
        return np.concatenate(lines), dict(zip(wanted, joined, strict=True))

    def _by_pandas(self, block: list[str], wanted: list[int]) -> list[Column] | None:
        """None unless each line is one row, with nothing beyond the last heading."""
        import pandas as pd

        mark = self.sheet.delimiter
        spare = range(len(self.row.cells), 1 + max(line.count(mark) for line in block))
        headings = mark.join(map(str, range(max(spare.start, spare.stop))))
        text = "".join([headings, "\n", *block])
        # pandas would end a cell at a null byte, and pad every row to the length of a wild one.
        if "\0" in text or len(spare) > len(self.row.cells):
            return None
        try:
            table = pd.read_csv(
                io.BytesIO(without_comments(text).encode()),
                sep=mark,
                usecols=[*wanted, *spare],
                dtype=object,
                index_col=False,
                na_filter=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
            )
        except pd.errors.ParserError:
            return None
        if len(table) != len(block) or table.iloc[:, len(wanted) :].to_numpy().any():
            return None
        coded = (pd.factorize(table[str(at)].to_numpy()) for at in wanted)
        return [Column(cells, codes.astype(np.int32)) for codes, cells in coded]

    def _row_by_row(
        self, block: list[str], rest: TextIO, above: int, wanted: list[int]
    ) -> tuple[Ints, list[Column]]:
        """Slower, but it knows the lines: how many lie before each row, and after the last."""
        width, starts, rows = len(self.row.cells), [0], []
        # Only an open quote reads on into the rest of the file, and past its end.
        source = map(without_comments, chain(block, rest, _past_the_end()))
        reader = csv.reader(source, delimiter=self.sheet.delimiter, skipinitialspace=True)
        while reader.line_num < len(block):
            line = above + 1 + reader.line_num
            try:
                cells = next(reader)
            except csv.Error:
                where = f"{self.path}, line {line}"
                raise InputError(f"{where} opens a quote that is never closed.") from None
            refuse_extra_cells(str(self.path), Row(line, cells), width)
            rows.append([cells[at].rstrip("\0") if at < len(cells) else "" for at in wanted])
            starts.append(reader.line_num)
        return np.array(starts), [Column.of(cells) for cells in zip(*rows, strict=True)]


def _past_the_end() -> Iterator[str]:
    """The csv module would let the end of a file close a quote."""
    yield from ()
    raise csv.Error


def _open_text(path: Path) -> TextIO:
    """UTF-8 is read as it is needed. Wider encodings and odd line ends are decoded whole."""
    with path.open("rb") as file:
        start = file.read(2**16)
    if b"\0" in start or re.search(rb"\r(?!\n|$)", start):
        return io.StringIO(decode(InputFile.read(path)))
    return path.open(encoding="utf-8", errors="replace")


def find_header(path: Path, fits: Callable[[list[str]], bool]) -> Header | None:
    """The first row near the top of a file whose evened-out cells fit, under any delimiter."""
    try:
        for sheet, row in top_rows(path):
            if fits([column_name(cell) for cell in row.cells]):
                return Header(path, sheet, row)
    except InputError:
        return None
    return None


def group_rows(columns: Iterable[Ints]) -> tuple[Ints, Ints]:
    """Number the distinct rows of some columns of integers. Returns each row's group, and the first
    row of each group."""
    import pandas as pd

    number = partial(pd.factorize, size_hint=1024)  # or it makes room for every row to differ
    group: Any = None
    for values in columns:
        codes, distinct = number(values)
        group = codes if group is None else number(group * len(distinct) + codes)[0]
    # Groups are numbered as they first appear.
    highest = np.maximum.accumulate(group)
    return group, np.searchsorted(highest, np.arange(group.max(initial=-1) + 1))
