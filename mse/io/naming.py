"""The option `holds`: read a file, worksheet or column as if it had another name.

It applies while a format is recognised as well as while it is read, and so to every reader.
"""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from mse.core.errors import InputError, listing, suggest

NOTHING = "nothing"
"""What a file, sheet or column holds if it is to be left out."""
_THOUSANDS = "thousands_mark"
_MARKS = (NOTHING, "point", "comma")


@dataclass
class _Naming:
    given: Mapping[str, str]
    used: set[str] = field(default_factory=set)
    seen: set[str] = field(default_factory=set)


_NAMING: ContextVar[_Naming | None] = ContextVar("naming", default=None)


@contextmanager
def names_given(given: Mapping[str, str], must_fit: bool = True) -> Iterator[None]:
    """Read under these names. With `must_fit`, one that fits nothing in the data is refused."""
    token = _NAMING.set(naming := _Naming(given))
    try:
        yield
    except InputError as error:
        if idle := given.keys() - naming.used:
            unfit = f"Up to there, nothing had these names in holds: {listing(sorted(idle))}."
            raise InputError(f"{error} {unfit}") from None
        raise
    finally:
        _NAMING.reset(token)
    for key in sorted(given.keys() - naming.used) if must_fit else ():
        hint = suggest(key, sorted(naming.seen)[:200])
        raise InputError(f"holds: the data have no file, sheet or column '{key}'. {hint}")


def is_naming() -> bool:
    """Whether any names are given."""
    return bool((naming := _NAMING.get()) and naming.given)


def given_name(name: str, *within: str) -> str:
    """What the user says that this holds; else empty. `within` are its file and worksheet."""
    if not (name and (naming := _NAMING.get()) and naming.given):
        return ""
    naming.seen.add(name)
    spellings = [_plain(f"{place}:{name}") for place in within if place] + [_plain(name)]
    # A name within a file outranks a bare one, and that a pattern.
    for is_pattern in (False, True):
        for spelling in spellings:
            for key, value in naming.given.items():
                if ("*" in key) == is_pattern and _fits(_plain(key), spelling):
                    naming.used.add(key)
                    return NOTHING if _plain(value) == NOTHING else value
    return ""


def thousands_mark(file: str) -> str:
    """The user's word for what groups the thousands in a file; else empty."""
    mark = _plain(given_name(_THOUSANDS, Path(file).name))
    if mark and mark not in _MARKS:
        raise InputError(f"holds: {_THOUSANDS} cannot be '{mark}'. {suggest(mark, _MARKS)}")
    return mark


def how_to_say_ungrouped() -> str:
    """Advice for the end of a message, like that of `how_to_name`."""
    advice = f" Or, if no thousands are grouped, give --holds {_THOUSANDS}:{NOTHING}."
    return "" if _NAMING.get() is None else advice


def stem_of(file: Path) -> str:
    """The name that a file goes by."""
    return given_name(file.name) or file.stem


def how_to_name(entry: str) -> str:
    """The advice that ends a message on something that is not read, with an example of an entry.

    It is empty where the option does not apply, as to a scenario's tables.
    """
    if _NAMING.get() is None:
        return ""
    shown = entry if re.fullmatch(r"[\w.:+-]+", entry) else f'"{entry}"'
    return (
        f"Say what a file, sheet or column holds as in --holds {shown}, or leave it out with "
        f"NAME:{NOTHING}."
    )


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _fits(key: str, name: str) -> bool:
    """Only * is a wildcard, for brackets and question marks are common in headings."""
    return (":" in key) == (":" in name) and fnmatchcase(name, re.sub(r"([\[?])", r"[\1]", key))
