"""List a folder's files, and name those that a reader passed over, so that none is ignored in
silence."""

import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from mse.core.errors import InputError, listing
from mse.core.files import InputFile

NOT_READ = "Not read:"
_NOT_DATA = re.compile(
    r"(?i)^(readme|licen[cs]e|makefile$|thumbs\.db$|desktop\.ini$)"
    r"|\.(toml|md|rst|pdf|docx?|html?|png|jpe?g|svg|py|r|rmd|rproj|ipynb|sh|bat|exe|log)$"
)
_SURELY_TABLES = (".csv", ".tsv", ".dat", ".xls", ".xlsx")
_TABLES = (*_SURELY_TABLES, ".txt", ".tab", ".xlsm", ".xlsb", ".ods")
_MOST_NAMED = 30


def files_in(folder: Path) -> list[Path]:
    """In order, without hidden files, backups and a spreadsheet's lock files."""
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None
    return [f for f in files if not re.search(r"^[.~]|(~|\.bak|\.orig)$", f.name, re.IGNORECASE)]


def table_files(path: Path, *, or_no_suffix: bool = False) -> list[Path]:
    """The file itself, or those in a folder whose names allow them to be tables."""
    if not path.is_dir():
        return [path]
    suffixes = (*_TABLES, "") if or_no_suffix else _TABLES
    return [file for file in files_in(path) if file.suffix.lower() in suffixes]


def unused_note(path: Path, used: Collection[tuple[str, str]], advice: str = "") -> list[str]:
    """A note on the other files, worksheets and folders of tables, if there are any.

    `used` has the name of each file that was read, with that of its worksheet or else "".
    """
    names, read = [], {name for name, _ in used}
    for file in files_in(path) if path.is_dir() else [path]:
        if file.name not in read:
            names += [] if _NOT_DATA.search(file.name) else [file.name]
        elif tabs := {tab for name, tab in used if name == file.name and tab}:
            names += [f"sheet {tab} of {file.name}" for tab in _other_tabs(file, tabs)]
    names += _folders_of_tables(path) if path.is_dir() else []
    return [f"{NOT_READ} {listing(names, _MOST_NAMED)}. {advice}".strip()] if names else []


def _other_tabs(file: Path, tabs: Collection[str]) -> list[str]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(InputFile.read(file).content))
    return [tab for tab in book.sheet_names if tab not in tabs and book.get_sheet_by_name(tab).end]


def _folders_of_tables(folder: Path) -> Iterator[str]:
    for inner in sorted(folder.iterdir()):
        with suppress(InputError):  # a file, or a folder that is closed to us
            if inner.name[0] != "." and any(
                f.suffix.lower() in _SURELY_TABLES for f in files_in(inner)
            ):
                yield f"{inner.name}/"
