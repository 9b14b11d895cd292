"""Read RMIS releases, and find the release of a tag code."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.io.columns import Columns, Header
from mse.io.tables import read_table
from mse.io.text import name_key

CODE = "tag_code_or_release_id"
ABSENT, AMBIGUOUS = -1, -2
RUNS = {
    1: "spring",
    2: "summer",
    3: "fall",
    4: "winter",
    5: "hybrid",
    6: "landlocked",
    7: "late fall",
    8: "upriver bright",
}
_COUNTS = ("cwt_1st_mark_count", "cwt_2nd_mark_count")
_PLACES = ("hatchery_location_code", "stock_location_code", "release_location_code")
_CHINOOK = 1


def tag_code(cell: str) -> str:
    """A code without what a spreadsheet wraps it in."""
    return re.sub(r"""^[='"]+|"$|\.0+$""", "", cell.strip().upper())


@dataclass(frozen=True)
class Releases:
    """Arrays have a value for each tag code."""

    codes: Sequence[str]
    brood: Ints
    tags: Floats
    stock: Ints
    """The position in `stocks`, or -1 for a release that is not to be analysed."""
    stocks: tuple[str, ...]
    runs: tuple[str, ...]
    """The run of each stock; empty if it is unknown or mixed."""

    def find(self, cell: str) -> int:
        """The position of a code's release, whichever of the two has lost its leading zeros."""
        code = tag_code(cell)
        near = self._by_digits.get(code.lstrip("0"), [])
        if len(near) > 1:
            return next((n for n in near if self.codes[n] == code), AMBIGUOUS)
        return near[0] if near else ABSENT

    @cached_property
    def _by_digits(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for n, code in enumerate(self.codes):
            found.setdefault(code.lstrip("0"), []).append(n)
        return found


def read_releases(headers: Sequence[Header], stock_table: InputFile | None) -> Releases:
    """Releases of tagged fish. One that several downloads hold counts once."""
    chosen = _read_stocks(stock_table) if stock_table else None
    found: dict[str, tuple[int, str, str, float]] = {}
    first_seen: dict[str, str] = {}
    spelling: dict[str, str] = {}
    for header in headers:
        optional = ["species", "run", "record_code", *_COUNTS, *_PLACES]
        rows = header.read_named([CODE, "brood_year"], optional)
        for line, code, release in zip(
            rows.lines, *_releases_in(rows, chosen, spelling), strict=True
        ):
            if not code:
                continue
            where = f"{rows.name}, line {line}"
            if str(found.setdefault(code, release)) != str(release):  # as text, NaN equals NaN
                raise InputError(
                    f"{where}: the tag code {code} is also at {first_seen[code]}, with another "
                    "brood, stock or count. Keep one of them."
                )
            first_seen.setdefault(code, where)
    runs: dict[str, set[str]] = {}
    for _, stock, run, _ in found.values():
        runs.setdefault(stock, set()).add(run)
    stocks = tuple(sorted(filter(None, runs)))
    if not stocks:
        chooser = f" that {stock_table.name} lists" if stock_table else ""
        raise InputError(f"{headers[0].path} has no release of tagged Chinook{chooser}.")
    position = {stock: s for s, stock in enumerate(stocks)}
    broods, names, _, tags = zip(*found.values(), strict=True)
    return Releases(
        codes=list(found),
        brood=np.array(broods),
        tags=np.array(tags),
        stock=np.array([position.get(name, -1) for name in names]),
        stocks=stocks,
        runs=tuple(min(runs[s]) if len(runs[s]) == 1 else "" for s in stocks),
    )


def _releases_in(
    rows: Columns, chosen: dict[str, str] | None, spelling: dict[str, str]
) -> tuple[list[str], list[tuple[int, str, str, float]]]:
    """Each row's code, which is empty for untagged fish, and its brood, stock, run and tags.

    `spelling` gathers the first spelling of each place.
    """
    untagged = rows["record_code"].each(str.upper) == "N"
    codes = np.where(untagged, "", rows[CODE].each(tag_code)).tolist()
    rows.refuse(
        rows[CODE].each(lambda cell: "E+" in cell.upper()),
        CODE,
        ", as a spreadsheet rounds a long code. Download the file again.",
    )
    counts = np.array([rows.numbers(name) for name in _COUNTS])
    for name, count in zip(_COUNTS, counts, strict=True):
        rows.refuse(count < 0, name, "; it must be 0 or more.")
    tags = np.where(np.isnan(counts).all(axis=0), np.nan, np.nansum(counts, axis=0))
    runs = [RUNS.get(run, "") for run in rows.numbers("run").tolist()]
    if chosen is None:
        places = zip(*(rows[name].text() for name in _PLACES), strict=True)
        homes = [next(filter(None, place), "") for place in places]
        homes = [spelling.setdefault(name_key(home), home) for home in homes]
        stocks = [" ".join(f"{h} {r}".split()) or "all" for h, r in zip(homes, runs, strict=True)]
    else:
        stocks = [chosen.get(code.lstrip("0"), "") for code in codes]
    species = rows.numbers("species")
    stocks = np.where((species == _CHINOOK) | np.isnan(species), stocks, "").tolist()
    broods = rows.integers("brood_year", 1900, 2200).tolist()
    return codes, list(zip(broods, stocks, runs, tags.tolist(), strict=True))


def _read_stocks(file: InputFile) -> dict[str, str]:
    table = read_table(file, ["tag_code", "stock"])
    chosen: dict[str, str] = {}
    for row, code, stock in zip(table.rows, *map(table.names, ("tag_code", "stock")), strict=True):
        if chosen.setdefault(tag_code(code).lstrip("0"), stock) != stock:
            raise InputError(f"{table.where(row)}: {code} is in another stock above. Keep one.")
    return chosen
