"""Write a file, or several, so that they appear whole or not at all."""

import errno
import json
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

_ASIDE = ".replaced"
_JOURNAL = "moves.json"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a hidden path to write to, which takes the place of `path` once the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        error.filename = error.filename or str(path)  # a failed write does not name its file
        raise
    finally:
        draft.unlink(missing_ok=True)


def write_new(contents: Mapping[Path, bytes]) -> None:
    """Write files that do not exist yet. A failure leaves none, so that the names stay free."""
    folders = {folder for path in contents for folder in path.parents if not folder.exists()}
    try:
        for path, content in contents.items():
            with replacing(path) as draft:
                draft.write_bytes(content)
    except BaseException:
        for path in contents:
            with suppress(OSError):
                path.unlink()
        _remove_empty(folders)
        raise


def swap(folder: Path, old: Collection[Path], source: Path, new: Collection[Path]) -> None:
    """Take the `old` files out of a folder and move the `new` in from `source`, which is inside it.

    Paths are relative. The moves are noted first, so that `undo_swap` can take them back.
    """
    for path in (folder / name for name in new if (folder / name).is_dir()):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    leaving = [name for name in sorted({*old, *new}) if os.path.lexists(folder / name)]
    moves = [(name, Path(_ASIDE, name)) for name in leaving]
    moves += [(source.relative_to(folder) / name, name) for name in new]
    journal = folder / _ASIDE / _JOURNAL
    try:
        with replacing(journal) as draft:
            draft.write_text(json.dumps(moves, default=str))
        for start, end in moves:
            _move(folder / start, folder / end)
        journal.unlink()
    finally:
        undo_swap(folder)
    _remove_empty({folder / parent for name in leaving for parent in name.parents[:-1]})


def undo_swap(folder: Path) -> None:
    """Take back a swap that did not finish, even if its process was killed, and clear up."""
    aside = folder / _ASIDE
    if (journal := aside / _JOURNAL).is_file():
        for start, end in reversed(json.loads(journal.read_bytes())):
            is_inside = not any(Path(p).anchor or ".." in Path(p).parts for p in (start, end))
            if is_inside and os.path.lexists(folder / end) and not os.path.lexists(folder / start):
                _move(folder / end, folder / start)
        journal.unlink()
    shutil.rmtree(aside, ignore_errors=True)


def _move(start: Path, end: Path) -> None:
    end.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(start, end)  # tables/ may be a link to another disk


def _remove_empty(folders: Collection[Path]) -> None:
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):
            folder.rmdir()
