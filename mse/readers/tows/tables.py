"""Find the tables of a survey in a file or folder."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from mse.core.files import InputFile
from mse.data.tow_columns import CATCH, EFFORT, RATE, SPECIES, TIME, TOW_ID, YEAR, named
from mse.io.cells import TITLE_LINES, Sheet, sheets
from mse.io.folders import table_files
from mse.io.tables import Table, column_name, table_under


def survey_tables(path: Path, given: Sequence[str] = ()) -> list[Table]:
    """Each file or worksheet with a header that speaks of tows. `given` are the user's names."""
    files = map(InputFile.read, table_files(path))
    return [table for file in files for table in _tables_in(file, given)]


def _tables_in(file: InputFile, given: Sequence[str]) -> Iterator[Table]:
    found = [(*_header(sheet, given), sheet) for sheet in sheets(file)]
    if found and found[0][2].delimiter:  # text, read once under each delimiter
        # Spaces also part the words of one heading, so they are the last resort.
        found = [max(found, key=lambda f: (f[0] > 1 and f[2].delimiter != " ", f[0]))]
    yield from (table_under(sheet, at) for known, at, sheet in found if known > 1)


def _header(sheet: Sheet, given: Sequence[str]) -> tuple[int, int]:
    """The most known names in any of the first rows, and which row has them."""
    patterns = [TOW_ID, TIME, *SPECIES, *YEAR, *CATCH, *RATE, *EFFORT, *map(re.escape, given)]
    counts = [
        len(named({column_name(cell) for cell in row.cells}, *patterns))
        for row in sheet.rows[:TITLE_LINES]
    ]
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)
