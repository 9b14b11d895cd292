"""Look at the top of a file, to tell what it holds before it is read."""

from collections.abc import Iterator
from pathlib import Path

from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.io.cells import TITLE_LINES, Row, Sheet, is_workbook, sheets
from mse.io.tables import column_name
from mse.io.text import decode_start

_HEAD_BYTES = 2**16
_HEAD_LINES = 40


def first_lines(path: Path) -> str:
    """Of a text file; empty for any other."""
    return "\n".join(decode_start(_start(path) or b"").split("\n")[:_HEAD_LINES])


def head_of_table(path: Path) -> InputFile | None:
    """A workbook, or the first lines of any other file; None if it cannot be read."""
    if (content := _start(path)) is None:
        return None
    if not is_workbook(content):
        return InputFile(path.name, decode_start(content).encode())
    try:
        return InputFile.read(path, path.name)
    except InputError:
        return None


def top_rows(path: Path) -> Iterator[tuple[Sheet, Row]]:
    """Each row that could be a header, in every worksheet or under every delimiter."""
    for sheet in sheets(file) if (file := head_of_table(path)) else ():
        yield from ((sheet, row) for row in sheet.rows[:TITLE_LINES])


def headings_of(path: Path) -> list[set[str]]:
    """The column names of each such row; none if the file is damaged."""
    try:
        return [set(map(column_name, r.cells)) for _, r in top_rows(path) if len(r.cells) > 1]
    except InputError:
        return []


def _start(path: Path) -> bytes | None:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return None
