"""Read RMIS recoveries, and name what may become of each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.io.cells import MISSING
from mse.io.columns import Column, Columns, Header, group_rows
from mse.salmon.readers.tags.fishery_map import FisheryMap
from mse.salmon.readers.tags.releases import Releases

_ESTIMATES = ("estimated_number", "number_cwt_estimated")
"""The expansion of a recovery, in PSC format 4.1 and in 4.2."""
_DATE_PARTS = ("recovery_date_year", "recovery_date_month")
"""In place of recovery_date, as the programming interface of RMIS gives it."""
TELLING = ("tag_code", "run_year", "recovery_date", "fishery", *_ESTIMATES, _DATE_PARTS[0])
"""The columns by which a file of recoveries is known."""
_OPTIONAL = (
    "reporting_agency",
    "recovery_location_code",
    "tag_status",
    "sample_type",
)
_TAG_READ, _DOUBLE_COUNTED = 1, 5
_DATE = re.compile(
    r"((?:19|20)\d\d)(?:(\d\d)?(\d\d)?(?:\.0+)?|[-/.](\d\d?)(?:[-/.](\d\d?)(?:[ T].*)?)?)"
)


class Fate(IntEnum):
    """What became of a recovery. Of the reasons to leave it out, the first that holds is given."""

    USED = 0
    USED_AS_TOLD = 1
    REPEATED = 2
    UNREAD = 3
    NO_RELEASE = 4
    AMBIGUOUS = 5
    OTHER_STOCK = 6
    IGNORED = 7
    UNMAPPED = 8
    VOLUNTARY = 9
    IMPOSSIBLE_AGE = 10
    NO_MONTH = 11
    OTHER_AGE = 12
    OTHER_YEAR = 13
    NO_ESTIMATE = 14
    NO_COHORT = 15

    @property
    def words(self) -> str:
        """For a report."""
        return _WORDS[self]


_WORDS = {
    Fate.USED: "used",
    Fate.USED_AS_TOLD: "used, with the number that you gave for a blank estimated_number",
    Fate.REPEATED: "left out: repeats an earlier record",
    Fate.UNREAD: "left out: the tag was not read",
    Fate.IGNORED: "left out: the map ignores this fishery",
    Fate.NO_RELEASE: "left out: no release has this tag code",
    Fate.AMBIGUOUS: "left out: without its leading zeros, the tag code fits several releases",
    Fate.OTHER_STOCK: "left out: not Chinook, or not in the table of stocks",
    Fate.UNMAPPED: "left out: the fishery is not in the map",
    Fate.VOLUNTARY: "left out: a voluntary return that the sample already counts (sample_type 5)",
    Fate.IMPOSSIBLE_AGE: "left out: impossible age",
    Fate.NO_MONTH: "left out: recovery_date has no month, or is far from run_year",
    Fate.OTHER_AGE: "left out: outside the ages analysed",
    Fate.OTHER_YEAR: "left out: outside the years analysed, or its run is still to come",
    Fate.NO_ESTIMATE: "left out: estimated_number is blank or 0",
    Fate.NO_COHORT: "left out of the results: its brood has no estimate at this age",
}


@dataclass(frozen=True)
class Recoveries:
    """Arrays have a value for each row of the files."""

    file: Ints
    line: Ints
    recovery_id: Column
    tag_code: Column
    date: Column
    code: Ints
    """The PSC fishery code, or 0."""
    run_year: Ints
    year: Ints
    month: Ints
    """0 where the date has none."""
    release: Ints
    """As `Releases.find` gives it."""
    rule: Ints
    """As `FisheryMap.match` gives it."""
    estimate: Floats
    unread: Bools
    voluntary: Bools
    agency: Column

    def repeats(self) -> Bools:
        """The records that overlapping downloads give again.

        An id alone will not do, for a spreadsheet turns different ones into the same date.
        """
        ids = self.recovery_id.codes
        rows = np.flatnonzero((np.bincount(ids)[ids] > 1) & (self.release >= 0))
        keys = (ids, self.date.codes, self.agency.codes, self.release, self.code)
        group, first = group_rows(key[rows] for key in keys)
        rows = rows[first[group] != np.arange(len(rows))]
        again = np.zeros(len(ids), dtype=np.bool_)
        again[rows] = [_is_whole_id(cell) for cell in self.recovery_id.cells[ids[rows]]]
        return again


def _is_whole_id(cell: str) -> bool:
    return cell.lower() not in MISSING and "E+" not in cell.upper()


def read_recoveries(
    headers: Sequence[Header], releases: Releases, fishery_map: FisheryMap
) -> Recoveries:
    """The rows of some files, one after another."""
    parts = [_read(n, _columns(header), releases, fishery_map) for n, header in enumerate(headers)]
    return (
        parts[0]
        if len(parts) == 1
        else Recoveries(*(_joined(parts, f.name) for f in fields(Recoveries)))
    )


def _columns(header: Header) -> Columns:
    """Those that are needed, in whichever version of the format."""
    estimates = [name for name in _ESTIMATES if name in header.names]
    estimates = estimates or [" or ".join(_ESTIMATES)]  # for the message that it is lacking
    is_parted = "recovery_date" not in header.names and _DATE_PARTS[0] in header.names
    dates = _DATE_PARTS if is_parted else ("recovery_date",)
    required = ("tag_code", "run_year", *dates, "fishery", *estimates)
    optional = (*_OPTIONAL, *["recovery_date_day"] * is_parted)
    rows = header.read_named(required, optional, ids=["recovery_id"])
    if not is_parted:
        return rows
    year, month, day = (np.nan_to_num(rows.numbers(n)) for n in (*_DATE_PARTS, optional[-1]))
    for name, part, most in zip(_DATE_PARTS, (year, month), (2200, 12), strict=True):
        wrong = (part % 1 != 0) | (part < 0) | (part > most)
        rows.refuse(wrong, name, f"; it must be a whole number up to {most}.")
    days, codes = np.unique(year * 10_000 + month * 100 + np.clip(day, 0, 31), return_inverse=True)
    date = Column(np.array([f"{d:.0f}" * (d >= 10_000) for d in days.tolist()], object), codes)
    return replace(rows, columns={**rows.columns, "recovery_date": date})


def _joined(parts: Sequence[Recoveries], field: str) -> Any:
    values = [getattr(part, field) for part in parts]
    return Column.joined(values) if isinstance(values[0], Column) else np.concatenate(values)


def _read(file: int, rows: Columns, releases: Releases, fishery_map: FisheryMap) -> Recoveries:
    run_year = rows.integers("run_year", 1900, 2200)
    year, month = rows["recovery_date"].each(_year_and_month).T
    rows.refuse(
        year < 0,
        "recovery_date",
        ". Write it as RMIS does, with the year first: 20040731, or 200407.",
    )
    year = np.where(year > 0, year, run_year)
    code = np.nan_to_num(rows.numbers("fishery"))
    rows.refuse((code % 1 != 0) | (code < 0) | (code > 9999), "fishery", ", not a PSC code.")
    estimate = np.full(len(year), np.nan)
    for name in filter(rows.columns.__contains__, _ESTIMATES):  # Joined downloads may have both.
        values = rows.numbers(name)
        rows.refuse(values < 0, name, "; it must be blank, or 0 or more.")
        rows.refuse(abs(values - estimate) > 0, name, f", but {_ESTIMATES[0]} differs. Keep one.")
        estimate = np.where(np.isnan(values), estimate, values)
    status = rows.numbers("tag_status")
    no_code = rows["tag_code"].each(lambda cell: cell.lower() in MISSING)
    return Recoveries(
        file=np.full(len(year), file),
        line=rows.lines,
        recovery_id=rows["recovery_id"],
        tag_code=rows["tag_code"],
        date=rows["recovery_date"],
        code=code.astype(np.int64),
        run_year=run_year,
        year=year,
        month=month,
        release=rows["tag_code"].each(releases.find),
        rule=fishery_map.match(rows, code.astype(np.int64), run_year, month),
        estimate=estimate,
        unread=no_code | ((status != _TAG_READ) & ~np.isnan(status)),
        voluntary=rows.numbers("sample_type") == _DOUBLE_COUNTED,
        agency=rows["reporting_agency"],
    )


def _year_and_month(cell: str) -> tuple[int, int]:
    """0 stands for a part that is not given, and a year of -1 for what is not a date."""
    if cell.lower() in MISSING:
        return 0, 0
    if not (date := _DATE.fullmatch(cell)):
        return -1, 0
    month, day = int(date[2] or date[4] or 0), int(date[3] or date[5] or 0)
    return (int(date[1]), month) if month <= 12 and day <= 31 else (-1, 0)
