"""List a folder's files, and name those that a reader passed over, so that none is ignored in
silence."""

import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from mse.core.errors import InputError, listing
from mse.core.files import InputFile
from mse.io.naming import NOTHING, given_name, how_to_name

NOT_READ = "Not read:"
_NOT_DATA = re.compile(
    r"(?i)^(readme|licen[cs]e|makefile$|thumbs\.db$|desktop\.ini$)"
    r"|\.(toml|md|rst|pdf|docx?|html?|png|jpe?g|svg|py|r|rmd|rproj|ipynb|sh|bat|exe|log)$"
)
_SURELY_TABLES = (".csv", ".tsv", ".dat", ".xls", ".xlsx")
_TABLES = (*_SURELY_TABLES, ".txt", ".tab", ".xlsm", ".xlsb", ".ods")
_MOST_NAMED = 30


def files_in(folder: Path) -> list[Path]:
    """In order, without hidden files, backups, lock files and those that the user leaves out."""
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None
    idle = re.compile(r"(?i)^[.~]|(~|\.bak|\.orig)$")
    return [f for f in files if not idle.search(f.name) and given_name(f.name) != NOTHING]


def table_files(path: Path, *, or_no_suffix: bool = False) -> list[Path]:
    """The file itself, or those in a folder whose names allow them to be tables."""
    if not path.is_dir():
        return [path]
    suffixes = (*_TABLES, "") if or_no_suffix else _TABLES
    return [f for f in files_in(path) if f.suffix.lower() in suffixes or given_name(f.name)]


def empty_note(path: Path) -> str:
    """For the end of a message on what the data lack: the files that a failed export left empty."""
    empty = [f.name for f in (files_in(path) if path.is_dir() else [path]) if not f.stat().st_size]
    return f" These files are empty: {listing(empty)}." if empty else ""


def unused_note(path: Path, used: Collection[tuple[str, str]], example: str = "") -> list[str]:
    """A note on the other files, worksheets and folders of tables, if there are any.

    `used` has the name of each file that was read, with that of its worksheet or else "". `example`
    follows FILE: in the advice on how to say what a file holds.
    """
    names, read = [], {name for name, _ in used}
    for file in files_in(path) if path.is_dir() else [path]:
        if file.name not in read:
            if given := given_name(file.name):
                raise InputError(
                    f"holds: {file.name} cannot be read as '{given}'. Check the word, and that the "
                    "file is in the format of the others."
                )
            names += [] if _NOT_DATA.search(file.name) else [file.name]
        elif tabs := {tab for name, tab in used if name == file.name and tab}:
            names += [f"sheet {tab} of {file.name}" for tab in _other_tabs(file, tabs)]
    names += _folders_of_tables(path) if path.is_dir() else []
    advice = how_to_name(f"FILE:{example}") if example else ""
    return [f"{NOT_READ} {listing(names, _MOST_NAMED)}. {advice}".strip()] if names else []


def _other_tabs(file: Path, tabs: Collection[str]) -> list[str]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(InputFile.read(file).content))
    others = [t for t in book.sheet_names if t not in tabs and given_name(t, file.name) != NOTHING]
    return [tab for tab in others if book.get_sheet_by_name(tab).end]


def _folders_of_tables(folder: Path) -> Iterator[str]:
    for inner in sorted(folder.iterdir()):
        with suppress(InputError):  # a file, or a folder that is closed to us
            if inner.name[0] != "." and any(
                f.suffix.lower() in _SURELY_TABLES for f in files_in(inner)
            ):
                yield f"{inner.name}/"
