"""Read a tidy table by the names of its columns."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing, suggest
from mse.core.files import InputFile
from mse.core.labelled import Axes, Label, shape_of
from mse.io.cells import TITLE_LINES, Row, Sheet, sheets
from mse.io.naming import how_to_name
from mse.io.text import name_key

REMARKS = ("note", "comment", "remark", "source")
"""How the names of columns that hold no data start."""


def column_name(cell: str) -> str:
    """A heading with its letter case and punctuation evened out."""
    return re.sub(r"[\W_]+", "_", cell.lower()).strip("_")


@dataclass(frozen=True)
class Table:
    """The rows under a header, and the position of each column."""

    sheet: Sheet
    columns: Mapping[str, int]
    rows: Sequence[Row]

    def where(self, row: Row) -> str:
        """The file and line, to open a message."""
        return self.sheet.where(row)

    def text(self, row: Row, column: str) -> str:
        """A cell as written; empty if the row or the table lacks the column."""
        at = self.columns.get(column, len(row.cells))
        return row.cells[at] if at < len(row.cells) else ""

    def names(self, column: str) -> list[str]:
        """A column of names, none of them blank. Other spellings of a name become the first."""
        spelling: dict[str, str] = {}
        for row in self.rows:
            if not (name := self.text(row, column)):
                raise InputError(f"{self.where(row)}: {column} is blank. Fill it in.")
            spelling.setdefault(name_key(name), name)
        return [spelling[name_key(self.text(row, column))] for row in self.rows]

    def numbers(
        self, column: str, low: float = 0, high: float = math.inf, blank: float | None = None
    ) -> Floats:
        """A column of numbers within bounds. A missing one is an error unless `blank` is given."""
        values = np.empty(len(self.rows))
        if column in self.columns:
            self.sheet.require_plain_marks(((r, self.columns[column]) for r in self.rows), column)
        for n, row in enumerate(self.rows):
            at = self.columns.get(column, len(row.cells))
            values[n] = value = self.sheet.number(row, at, column)
            if math.isnan(value):
                if blank is None:
                    raise InputError(f"{self.where(row)}: {column} is missing. Fill it in.")
                values[n] = blank
            elif not low <= value <= high:
                bounds = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
                raise InputError(
                    f"{self.where(row)}: {column} is {value:.10g}; it must be {bounds}."
                )
        return values

    def integers(self, column: str, low: int = 0, high: int = 9999) -> list[int]:
        """A column of whole numbers, such as years or ages."""
        values = self.numbers(column, low, high)
        for row, value in zip(self.rows, values, strict=True):
            if value != int(value):
                raise InputError(f"{self.where(row)}: {column} is {value:.10g}; it must be whole.")
        return [int(value) for value in values]

    def grid(self, values: Floats, axes: Axes, fill: float | None = None) -> Floats:
        """Lay a column's values on axes. They are the same all along an axis with no column.

        Each cell needs exactly one row, unless `fill` stands for the absent ones.
        """
        keyed = {name: labels for name, labels in axes.items() if name in self.columns}
        places = [self.positions(name, labels) for name, labels in keyed.items()]
        grid = np.full(shape_of(keyed), np.nan if fill is None else fill, dtype=np.float64)
        lines = np.zeros(grid.shape, dtype=np.int64)
        for n, row in enumerate(self.rows):
            cell = tuple(place[n] for place in places)
            if lines[cell]:
                raise InputError(
                    f"{self.where(row)} repeats line {lines[cell]} "
                    f"({describe_cell(keyed, cell)}). Keep one of them."
                )
            grid[cell], lines[cell] = values[n], row.line
        if fill is None and not lines.all():
            absent = describe_cell(keyed, np.argwhere(lines == 0)[0].tolist())
            raise InputError(f"{self.sheet.name} has no row for {absent}. Add one.")
        narrow = [len(labels) if name in keyed else 1 for name, labels in axes.items()]
        return np.array(np.broadcast_to(grid.reshape(narrow), shape_of(axes)))

    def positions(self, column: str, labels: Sequence[Label]) -> list[int]:
        """Each row's place among some labels, whatever the letter case."""
        position = {name_key(str(label)): at for at, label in enumerate(labels)}
        given = self.integers(column) if isinstance(labels[0], int) else self.names(column)
        for row, label in zip(self.rows, given, strict=True):
            if name_key(str(label)) not in position:
                hint = (
                    f"They run from {labels[0]} to {labels[-1]}."
                    if _is_span(labels)
                    else suggest(str(label), labels)
                )
                raise InputError(f"{self.where(row)}: there is no {column} '{label}'. {hint}")
        return [position[name_key(str(label))] for label in given]


def _is_span(labels: Sequence[Label]) -> bool:
    first = labels[0]
    return isinstance(first, int) and list(labels) == list(range(first, first + len(labels)))


def is_total(name: str) -> bool:
    """Whether a row's label marks it as the sum of other rows."""
    return name.casefold() in ("total", "totals", "sum")


def describe_cell(axes: Axes, cell: Sequence[int]) -> str:
    """Name a cell by its labels, as in "stock AKS, age 2"."""
    return ", ".join(f"{name} {axes[name][at]}" for name, at in zip(axes, cell, strict=True))


def read_table(file: InputFile, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Find the header that has the required columns, below any title, and the rows under it.

    Where no column is required, the header is the first row with an optional one.
    """
    if not file.content.strip():
        raise InputError(f"{file.name} is empty. Save the table in it again.")
    nearest: list[str] = []
    for sheet in sheets(file):
        for at, row in enumerate(sheet.rows[:TITLE_LINES]):
            header = [column_name(cell) for cell in row.cells]
            if set(required) <= set(header) and (required or set(optional) & set(header)):
                _refuse_misspellings(sheet.where(row), header, required, optional)
                return table_under(sheet, at)
            if len(set(required) & set(header)) > len(set(required) & set(nearest)):
                nearest = header
    absent = [name for name in required or optional[:1] if name not in nearest]
    lacking, advice = listing(map(repr, absent)), how_to_name(f"COLUMN:{absent[0]}")
    found = f" It has {listing(filter(None, nearest))}." if nearest else ""
    raise InputError(
        f"{file.name} needs a header row with the column {lacking}.{found} {advice}".rstrip()
    )


def read_strict_table(file: InputFile, required: Sequence[str], optional: Sequence[str]) -> Table:
    """The same, but with no other columns than remarks: a misnamed optional one would otherwise
    change the numbers unseen."""
    table = read_table(file, required, optional)
    known = [*required, *optional]
    refuse_unknown_columns(file.name, table.columns, known, (*REMARKS, "name", "description"))
    return table


def refuse_unknown_columns(
    where: str, names: Iterable[str], known: Sequence[str], remarks: tuple[str, ...]
) -> None:
    """A column that is neither known nor starts with one of the words for remarks."""
    for name in filter(None, names):
        if name not in known and not name.startswith(remarks):
            advice = how_to_name(f"COLUMN:{known[0]}")
            raise InputError(
                f"{where}: unknown column '{name}'. {suggest(name, known)} "
                f"Start the name of a column of remarks with 'note'. {advice}".rstrip()
            )


def refuse_twin_columns(where: str, names: Sequence[str]) -> None:
    """Two columns of one name."""
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{where}: two columns are named '{name}'. Keep one.")


def table_under(sheet: Sheet, at: int) -> Table:
    """The table whose header is a sheet's row `at`, without any repeats of that header."""
    top = sheet.rows[at]
    refuse_twin_columns(sheet.where(top), header := [column_name(cell) for cell in top.cells])
    columns = {name: n for n, name in enumerate(header) if name}
    return table_of(sheet, columns, [row for row in sheet.rows[at + 1 :] if row.cells != top.cells])


def table_of(sheet: Sheet, columns: Mapping[str, int], rows: Sequence[Row]) -> Table:
    """A table of rows that fit their columns."""
    if not rows:
        raise InputError(f"{sheet.name} has no rows of data.")
    width = max(columns.values()) + 1
    for row in rows:
        refuse_extra_cells(sheet.name, row, width)
    return Table(sheet, columns, rows)


def refuse_extra_cells(file: str, row: Row, width: int) -> None:
    """A row with something beyond the last column."""
    if any(row.cells[width:]):
        raise InputError(
            f"{file}, line {row.line} has more cells than the {width} columns. "
            "Look for a stray delimiter, or a comma inside a number."
        )


def _refuse_misspellings(
    where: str, header: Sequence[str], required: Sequence[str], optional: Sequence[str]
) -> None:
    absent = [name for name in optional if name not in header]
    for name in filter(None, header):
        # Other columns are notes, but a misspelt optional one would be dropped in silence.
        close = get_close_matches(name, absent, n=1, cutoff=0.8)
        if close and name not in (*required, *optional):
            raise InputError(f"{where}: unknown column '{name}'. Did you mean '{close[0]}'?")
