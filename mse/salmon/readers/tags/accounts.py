"""Say what became of every recovery, and warn where that bears on the results."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years
from mse.io.columns import Column
from mse.salmon.data.tags import TagRecoveries
from mse.salmon.readers.tags.fishery_map import ESCAPEMENT, OCEAN, FisheryMap
from mse.salmon.readers.tags.periods import MONTHS, Periods
from mse.salmon.readers.tags.placing import Placed
from mse.salmon.readers.tags.recoveries import Fate, Recoveries

if TYPE_CHECKING:
    from pandas import DataFrame

_NOTABLE_SHARE = 0.01
_SPAWNING_GROUND = 54
_ENOUGH_TO_TELL = 5


def outcomes(
    found: Recoveries, fate: Ints, fish: Floats, mapping: FisheryMap, files: Sequence[str]
) -> "DataFrame":
    """A row for each recovery. Only those that are not used keep their id."""
    import pandas as pd

    def coded(column: Column) -> "pd.Categorical[str]":
        return pd.Categorical.from_codes(column.codes, pd.Index(column.cells))

    used = fate <= Fate.USED_AS_TOLD
    fisheries = Column.of([*(rule.fishery for rule in mapping.rules), ""])
    return pd.DataFrame(
        {
            "file": pd.Categorical.from_codes(found.file, pd.Index(files)),
            "line": found.line,
            "recovery_id": pd.Series(np.where(used, "", found.recovery_id.text()), dtype=object),
            "tag_code": coded(found.tag_code),
            "recovery_date": coded(found.date),
            "fishery": coded(Column(fisheries.cells, fisheries.codes[found.rule])),
            "code": found.code,
            "fish": fish,
            "outcome": pd.Categorical.from_codes(fate, pd.Index([f.words for f in Fate])),
            "used": used,
        }
    )


def require_usable(placed: Placed, path: Path) -> None:
    """Refuse records with no catch at sea or no escapement, and say where the rest went."""
    for kind, what in ((OCEAN, "an ocean fishery"), (ESCAPEMENT, "the escapement")):
        if not (placed.used & (placed.kind == kind)).any():
            fates, counts = np.unique(placed.fate, return_counts=True)
            went = "; ".join(f"{n:,} {Fate(f).words}" for f, n in zip(fates, counts, strict=True))
            raise InputError(
                f"{path} has no usable recovery from {what}, which a cohort analysis needs "
                f"({went}). Check the downloads, --map and --if-blank."
            )


def require_runs_in_step(
    found: Recoveries, placed: Placed, stocks: Sequence[str], periods: Periods, months: Ints
) -> None:
    """Refuse a stock whose spawners would be set against the wrong year's fishing at sea."""
    rows = placed.used & (placed.kind == ESCAPEMENT) & (found.month > 0)
    stock, leaves = placed.stock[rows], months[placed.stock[rows]]
    # Spawners are found from three months before the last of them leave the sea to eight after.
    left_in = found.year[rows] + (found.month[rows] - leaves + 3) // 12
    run = periods.catch_year(left_in, leaves)
    astray = run != found.run_year[rows]
    for s in np.flatnonzero(2 * np.bincount(stock, astray) > np.bincount(stock)).tolist():
        some = astray & (stock == s)
        first = np.flatnonzero(rows)[some][0]
        start, end = MONTHS[periods.months[0][0] - 1], MONTHS[periods.months[-1][-1] - 1]
        raise InputError(
            f"'{stocks[s]}' leaves the sea after {MONTHS[months[s] - 1]}, and the catch year runs "
            f"from {start} to {end}. Its spawners of {MONTHS[found.month[first] - 1]} "
            f"{found.year[first]} then left the sea in catch year {run[some][0]}, but have the "
            f"run_year {found.run_year[first]}, and would meet the wrong year's catch. Give "
            "--matures-after a month across the turn of the catch year, or change the periods of "
            "--map."
        )


def warnings(found: Recoveries, placed: Placed) -> list[str]:
    """The recoveries whose loss, or whose stand-in number, changes the results."""

    def having(fate: Fate, label: str) -> str:
        rows = placed.fate == fate
        tags = found.tag_code.text()[rows]
        cells = found.code[rows] if label == "fishery code" else tags
        return f"{label} {listing(sorted(set(cells.tolist())), 4)}"

    def years(fate: Fate) -> str:
        return format_years(np.unique(found.run_year[placed.fate == fate]).tolist())

    count = np.bincount(placed.fate, minlength=len(Fate))
    other_age, used = (
        np.bincount(placed.stock[rows], minlength=placed.stock.max() + 1)
        for rows in (placed.fate == Fate.OTHER_AGE, placed.used)
    )
    if (other_age <= _NOTABLE_SHARE * used).all():  # by stock, as a small one may be the old one
        count[Fate.OTHER_AGE] = 0
    texts = {
        Fate.NO_ESTIMATE: f"no estimated_number (in {years(Fate.NO_ESTIMATE)}). How many fish "
        "they stand for is unknown, so they are left out. If you know, give it as --if-blank",
        Fate.USED_AS_TOLD: f"no estimated_number (in {years(Fate.USED_AS_TOLD)}). They stand for "
        "the number that you gave as --if-blank, and the results rest on it",
        Fate.NO_RELEASE: f"no release ({having(Fate.NO_RELEASE, 'tag code')}). They are left out",
        Fate.AMBIGUOUS: f"several possible releases ({having(Fate.AMBIGUOUS, 'tag code')}). They "
        "are left out until their leading zeros are restored",
        Fate.UNMAPPED: f"no place in the map ({having(Fate.UNMAPPED, 'fishery code')}). They are "
        "left out, which makes their cohorts too small. Add rows to --map",
        Fate.IMPOSSIBLE_AGE: f"an impossible age ({having(Fate.IMPOSSIBLE_AGE, 'tag code')}). "
        "They are left out",
        Fate.NO_MONTH: f"no usable date (in {years(Fate.NO_MONTH)}). They are left out",
        Fate.OTHER_AGE: "an age outside those analysed. They are left out; see --ages",
        Fate.REPEATED: "the agency, id, tag, fishery and date of an earlier one. They count once",
    }
    return [
        f"{count[fate]:,} of {len(placed.fate):,} recoveries have {text}."
        for fate, text in texts.items()
        if count[fate]
    ]


def unexpanded_spawners(found: Recoveries, placed: Placed) -> list[str]:
    """A warning for the years whose spawners were seemingly counted and not expanded."""
    rows = (placed.fate == Fate.USED) & (found.code == _SPAWNING_GROUND)
    seen = np.bincount(found.run_year[rows])
    expanded = np.bincount(found.run_year[rows], found.estimate[rows] != 1)
    years = np.flatnonzero((seen >= _ENOUGH_TO_TELL) & (expanded == 0)).tolist()
    text = (
        f"Every recovery on the spawning grounds in {format_years(years)} stands for exactly one "
        "fish. Unless every spawner was examined, those runs are too small, and their broods' "
        "exploitation rates too high."
    )
    return [text] if years else []


def empty_seasons(data: TagRecoveries) -> list[str]:
    """A warning for the years with tagged spawners, and no tag from any fishery at sea."""
    empty = ~data.ocean.any(axis=(1, 2, 3, 4)) & (data.catch != 0).any(axis=(1, 2))
    years = np.array(data.years)[empty & data.escapement.any(axis=(1, 2))].tolist()
    text = (
        f"No tag was recovered at sea in {format_years(years)}, so exploitation counts as 0. If "
        "fisheries were open and their records are missing, the results of those broods are wrong."
    )
    return [text] if years else []


def late_maturation(data: TagRecoveries, periods: Periods, months: Ints) -> list[str]:
    """A warning for the stocks whose last month at sea is not the last of a period."""
    stocks = [
        f"{stock} ({MONTHS[month - 1]})"
        for stock, p, month in zip(data.stocks, data.maturation_period, months, strict=True)
        if periods.months[p][-1] != month
    ]
    advice = "They are taken to leave at its end. Split the period, or set --matures-after."
    return [f"Fish leave the sea inside a period: {listing(stocks)}. {advice}"] if stocks else []
