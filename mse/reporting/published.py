"""Set published values beside a table of ours."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.core.points import Setting
from mse.io.tables import column_name, read_table
from mse.reporting.document import Table
from mse.results.store import Results


class Published:
    """The published tables of a scenario, by the names of ours."""

    def __init__(self, results: Results) -> None:
        provenance = results.provenance
        self._labels = results.labels
        self._entries = provenance.scenario["published"]
        self._files = provenance.files
        self.unused = set(self._entries)
        self.problems: list[str] = []

    def compared(
        self, name: str, compare: Callable[[InputFile], pd.DataFrame]
    ) -> tuple[pd.DataFrame, str] | None:
        """A table made from the published file of this name, and its source, if there is one."""
        if name not in self._entries:
            return None
        self.unused.discard(name)
        entry = self._entries[name]
        try:
            return compare(InputFile(entry["file"], self._files[entry["file"]])), entry["source"]
        except InputError as error:  # a finished run is still worth its report
            self.problems.append(f"The published values for {name} are left out: {error}")
            return None

    def beside(self, table: Table) -> Table:
        """The table with any published values attached.

        A published column of text that we lack, such as a table number, is copied into ours.
        """
        if (found := self.compared(table.name, partial(_matched, table, self._labels))) is None:
            return table
        theirs, source = found
        numbers = theirs.select_dtypes("number")
        labels = theirs[[column for column in theirs if column not in numbers]]
        return replace(table, frame=table.frame.join(labels), published=numbers, source=source)


def _matched(table: Table, labels: Mapping[str, Setting], file: InputFile) -> pd.DataFrame:
    """Row for row. Where the file has a column for the case or a swept key, that must match too."""
    given = read_table(file, table.keys)
    point = {column_name(key): v for key, v in labels.items() if column_name(key) in given.columns}
    for column, label in point.items():
        cells: Any = (
            given.names(column) if isinstance(label, str) else given.numbers(column, -np.inf)
        )
        wanted = label.casefold() if isinstance(label, str) else label
        here = [(cell.casefold() if isinstance(cell, str) else cell) == wanted for cell in cells]
        given = replace(given, rows=list(compress(given.rows, here)))
    columns: dict[str, object] = {}
    for column in given.columns:
        if column in table.keys or column in point:
            continue
        try:
            columns[column] = given.numbers(column, -np.inf, blank=np.nan)
        except InputError:
            if column in table.frame:
                raise
            columns[column] = [given.text(row, column) for row in given.rows]
    keys = ["\n".join(given.text(row, key) for key in table.keys).casefold() for row in given.rows]
    theirs = pd.DataFrame(columns, index=keys)
    if theirs.index.has_duplicates:
        row = given.rows[int(theirs.index.duplicated().argmax())]
        raise InputError(f"{given.where(row)} repeats the keys of an earlier line.")
    rows = table.frame[list(table.keys)].itertuples(index=False)
    ours = ["\n".join("" if pd.isna(v) else str(v) for v in row).casefold() for row in rows]
    return theirs.reindex(ours).set_axis(table.frame.index)
