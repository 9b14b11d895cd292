"""The table that maps recoveries to fisheries and periods."""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mse.core.arrays import Ints
from mse.core.errors import InputError, suggest
from mse.core.files import InputFile
from mse.core.parameters import parse_years
from mse.io.cells import Row
from mse.io.columns import Columns, group_rows
from mse.io.tables import Table, read_strict_table
from mse.salmon.readers.tags.periods import MONTHS, Periods, parse_months

if TYPE_CHECKING:
    from pandas import DataFrame

KINDS = ("ocean", "terminal", "escapement", "ignore")
OCEAN, TERMINAL, ESCAPEMENT, IGNORE = range(4)
_OPTIONAL = ("location", "agency", "months", "years", "period", "if_blank")
# The codes are those of PSC format 4.1. Test fisheries (60-64, 69) and miscellaneous gears (90-99)
# may be at sea or in a river, and are left for the user to place.
STANDARD = InputFile(
    "the standard map",
    b"""code,fishery,kind
10-15; 17-19,troll,ocean
20; 23; 25; 28-29,net,ocean
40-43; 49,sport,ocean
80-87; 89; 800-812,bycatch,ocean
16; 21-22; 24; 26-27; 30-39; 55-56,terminal net,terminal
44-48,terminal sport,terminal
50; 53; 57,hatchery,escapement
51-52; 54; 59; 65,spawning grounds,escapement
70-79; 88,juvenile sampling,ignore
""",
)


@dataclass(frozen=True)
class Rule:
    """A row of the map. An empty condition holds for every recovery."""

    codes: Collection[int]
    location: str
    agency: str
    months: Collection[int]
    years: Collection[int]
    fishery: str
    kind: int
    if_blank: float


@dataclass(frozen=True)
class FisheryMap:
    """Rules in order. The first that fits a recovery takes it."""

    table: Table
    rules: tuple[Rule, ...]
    periods: Periods

    def frame(self) -> "DataFrame":
        """The table as it was written."""
        import pandas as pd

        table = self.table
        return pd.DataFrame({c: [table.text(row, c) for row in table.rows] for c in table.columns})

    def match(self, rows: Columns, code: Ints, year: Ints, month: Ints) -> Ints:
        """The position of each recovery's rule, or -1."""
        rules = self.rules
        place, agency = rows["recovery_location_code"], rows["reporting_agency"]
        for key, column in (("location", "recovery_location_code"), ("agency", "reporting_agency")):
            if any(getattr(rule, key) for rule in rules) and column not in rows.columns:
                raise InputError(f"{rows.name} has no column {column}, which the map needs.")
        keys = {"location": place.codes, "agency": agency.codes, "months": month, "years": year}
        used = [codes for key, codes in keys.items() if any(getattr(r, key) for r in rules)]
        group, first = group_rows([code, *used])
        places = np.array([_plain(cell) for cell in place.cells])
        agencies = np.array([_plain(cell) for cell in agency.cells])
        found = np.full(len(first), -1)
        for n, rule in enumerate(rules):
            fits = found < 0
            for values, allowed in ((code, rule.codes), (month, rule.months), (year, rule.years)):
                if allowed:
                    fits &= np.isin(values[first], list(allowed))
            if rule.location:
                fits &= np.char.startswith(places, rule.location)[place.codes[first]]
            if rule.agency:
                fits &= (agencies == rule.agency)[agency.codes[first]]
            found[fits] = n
        return found[group]


def _plain(text: str) -> str:
    return " ".join(text.upper().split())


def read_fishery_map(file: InputFile) -> FisheryMap:
    """A row with a period and months, and no fishery, only defines that period."""
    table = read_strict_table(file, ["code", "fishery", "kind"], _OPTIONAL)
    if_blank = table.numbers("if_blank", low=1e-9, blank=math.nan)
    rules: list[Rule] = []
    named: dict[str, list[int]] = {}
    for row, stands_for in zip(table.rows, if_blank, strict=True):
        months = _parsed(table, row, "months", parse_months)
        if period := table.text(row, "period"):
            _add_to_period(named, period, months, table.where(row))
        name, kind = table.text(row, "fishery"), table.text(row, "kind").lower()
        if period and not (name or kind or table.text(row, "code")):
            continue
        if kind not in KINDS:
            raise InputError(f"{table.where(row)}: kind is '{kind}'. {suggest(kind, KINDS)}")
        if not name and kind != "ignore":
            raise InputError(f"{table.where(row)}: fishery is blank. Give it a name.")
        for same in [r for r in rules if name and r.fishery.casefold() == name.casefold()][:1]:
            name = same.fishery
            if KINDS[same.kind] != kind:
                raise InputError(
                    f"{table.where(row)}: '{name}' is {kind} here and {KINDS[same.kind]} above. "
                    "Give the two different names."
                )
        codes, years = (
            _parsed(table, row, "code", _codes),
            _parsed(table, row, "years", parse_years),
        )
        location, agency = (_plain(table.text(row, key)) for key in ("location", "agency"))
        rules.append(
            Rule(codes, location, agency, months, years, name, KINDS.index(kind), stands_for)
        )
    if not any(rule.kind == OCEAN for rule in rules):
        raise InputError(f"{file.name} has no row of the kind 'ocean'. Add one.")
    return FisheryMap(table, tuple(rules), Periods.of(named, file.name))


def _codes(text: str) -> Collection[int]:
    try:
        return parse_years(re.sub(r"(?<=\d) +(?=\d)", ",", text))
    except ValueError:
        raise ValueError("write PSC fishery codes as 10, 10-15 or 10; 40") from None


def _parsed(
    table: Table, row: Row, column: str, parse: Callable[[str], Collection[int]]
) -> Collection[int]:
    text = table.text(row, column)
    try:
        return parse(text) if text else ()
    except ValueError as error:
        raise InputError(f"{table.where(row)}: {column} is '{text}': {error}.") from None


def _add_to_period(
    named: dict[str, list[int]], period: str, months: Collection[int], where: str
) -> None:
    if not months:
        raise InputError(f"{where}: the period '{period}' needs its months, as in Oct-Apr.")
    period = next((name for name in named if name.casefold() == period.casefold()), period)
    for other, taken in named.items():
        if other != period and (both := set(taken) & set(months)):
            raise InputError(
                f"{where}: {MONTHS[min(both) - 1]} is in the periods '{other}' and '{period}'. "
                "All fisheries share the periods, so put each month in one."
            )
    named.setdefault(period, []).extend(months)
