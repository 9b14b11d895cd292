"""Months, and the periods of a catch year that they make up."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.core.arrays import Ints
from mse.core.errors import InputError

MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip


def parse_month(given: Any) -> int:
    """Read 2, "Feb" or "February"."""
    word = str(given).strip().lower()
    for number, name in enumerate(MONTHS, 1):
        if word.lstrip("0") == str(number) or (len(word) > 2 and name.lower().startswith(word)):
            return number
    raise ValueError("write a month as its name, or as a number from 1 to 12")


def parse_months(text: str) -> list[int]:
    """Read "May", "Oct-Apr" or "5-6, 9", in that order. A span may cross the turn of the year."""
    months: list[int] = []
    for piece in re.split("[,;]", text):
        ends = re.split("[-\u2013]| to ", piece, maxsplit=1)
        if ends[0].strip().isdigit() != ends[-1].strip().isdigit():
            raise ValueError("a spreadsheet has made a date of it; write a span as in Oct-Apr")
        first, last = parse_month(ends[0]), parse_month(ends[-1])
        months.extend((first + n - 1) % 12 + 1 for n in range((last - first) % 12 + 1))
    return months


@dataclass(frozen=True)
class Periods:
    """Runs of months in order. A catch year has the number of the year in which it ends."""

    names: tuple[str, ...]
    months: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, named: Mapping[str, list[int]], file_name: str) -> "Periods":
        """With no names, each month is a period. Else each run of unnamed months is one."""
        if not named:
            return cls(tuple(name[:3] for name in MONTHS), tuple((m,) for m in range(1, 13)))
        owner = {month: name for name, months in named.items() for month in months}
        start = 1
        if len(owner) == 12 and len(named) == 1:  # the whole year, as in Oct-Sep
            start = named[owner[1]][0]
        elif 1 in owner:
            while owner.get((start - 2) % 12 + 1) == owner[1]:
                start = (start - 2) % 12 + 1
        runs: list[list[int]] = []
        for month in ((start + n - 1) % 12 + 1 for n in range(12)):
            if runs and owner.get(runs[-1][-1]) == owner.get(month):
                runs[-1].append(month)
            else:
                runs.append([month])
        names = [owner.get(run[0]) or span_name(run) for run in runs]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(
                f"{file_name}: the months of the period '{name}' have a gap. Make them one run."
            )
        return cls(tuple(names), tuple(map(tuple, runs)))

    def position(self, months: Ints) -> Ints:
        """The period, from 0, of each month."""
        lookup = np.zeros(13, dtype=np.int64)
        for p, run in enumerate(self.months):
            lookup[list(run)] = p
        return lookup[months]

    def catch_year(self, years: Ints, months: Ints) -> Ints:
        """The catch year of each date."""
        start = self.months[0][0]
        return years + ((months >= start) & (start > 1))


def span_name(months: Sequence[int]) -> str:
    """As in Oct-Apr."""
    return "-".join(dict.fromkeys(MONTHS[m - 1][:3] for m in (months[0], months[-1])))
