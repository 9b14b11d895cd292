"""Add up rows of catch by tow. A tow with no row of the species caught none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError, listing, suggest
from mse.core.parameters import format_years
from mse.data import tow_columns as known
from mse.data.tow_columns import likeliest, named
from mse.data.tows import level_key, lookalikes
from mse.io.cells import Row
from mse.io.tables import Table, column_name

_Key = tuple[str, ...]


@dataclass(frozen=True)
class Choice:
    """Keep the rows that have one of these values in a column."""

    column: str
    values: tuple[str, ...]


def parse_choices(where: Sequence[str], columns: Sequence[str]) -> list[Choice]:
    """Read COLUMN:VALUE pairs."""
    values: dict[str, list[str]] = {}
    for pair in where:
        given, colon, value = pair.partition(":")
        if not colon:
            raise InputError(f"--where {pair}: write it as COLUMN:VALUE.")
        if (name := column_name(given)) not in columns:
            raise InputError(f"--where: there is no column '{given}'. {suggest(name, columns)}")
        values.setdefault(name, []).append(value.strip())
    return [Choice(name, tuple(wanted)) for name, wanted in values.items()]


def chosen_rows(table: Table, choices: Sequence[Choice]) -> Bools:
    """The rows that meet every choice. A value that no row has is a slip, not a zero catch."""
    kept = np.ones(len(table.rows), dtype=np.bool_)
    for choice in choices:
        cells = [table.text(row, choice.column) for row in table.rows]
        keys = [level_key(cell) for cell in cells]
        for value in choice.values:
            if level_key(value) not in keys:
                raise InputError(
                    f"{table.sheet.name} has no row with {choice.column} '{value}'. "
                    f"{suggest(value, sorted(set(cells) - {''}))}"
                )
        kept &= np.isin(keys, [level_key(value) for value in choice.values])
    if not kept.any():
        raise InputError(f"No row of {table.sheet.name} meets all of --where and --species.")
    return kept


def distinct_tows(
    table: Table, keys: Sequence[str], catch: str, effort: str | None
) -> tuple[Table, list[str]]:
    """The tows of a lone table, and the columns that identify them: none if each row is a tow."""
    within = named(table.columns, known.WITHIN_TOW, *known.SPECIES)
    if not (keys or within):
        _refuse_repeated_rows(table)
        return table, []
    of_fish = [*within, catch, *named(table.columns, known.REMARK, *known.CATCH, *known.RATE)]
    of_tow = [name for name in table.columns if name == effort or name not in of_fish]
    ids = named(of_tow, known.TOW_ID)
    if not keys and not ids:
        if len(set(_keys(table, within))) == 1:
            return table, []
        raise InputError(
            f"{table.sheet.name} has rows by {listing(within)}, and no column that names the tow. "
            "Give --tow with the columns that together identify one."
        )
    first = _first_rows(table, keys or of_tow)
    if not keys:
        when = likeliest(of_tow, known.DATE) or named(of_tow, known.TIME, *known.YEAR)
        _refuse_split_tows(table, first, [*ids, *when], of_tow)
    keys = list(keys or of_tow)
    varying = [name for name in of_tow if len(_first_rows(table, [*keys, name])) > len(first)]
    for name in set(varying) & {effort, *likeliest(of_tow, known.YEAR)}:
        raise InputError(
            f"{table.sheet.name}: {name} varies among rows of one {listing(keys)}. "
            "Add the columns that tell those tows apart to --tow."
        )
    columns = {name: table.columns[name] for name in {*of_tow, *keys} if name not in varying}
    columns = dict(sorted(columns.items(), key=lambda item: item[1]))
    return Table(table.sheet, columns, list(first.values())), keys


def add_up(
    sites: Table,
    years: Sequence[int],
    catches: Table,
    keys: Sequence[str],
    catch: str,
    choices: Sequence[Choice],
    notes: list[str],
) -> tuple[Floats, list[str]]:
    """The catch of each row of `sites`, and the chosen catches that belong to none of them."""
    for table in (sites, catches):
        if lacking := [name for name in keys if name not in table.columns]:
            raise InputError(f"--tow: {table.sheet.name} has no column {listing(lacking)}.")
    position: dict[_Key, int] = {}
    for n, key in enumerate(_keys(sites, keys)):
        if (earlier := position.setdefault(key, n)) != n:
            raise InputError(
                f"{sites.where(sites.rows[n])} repeats line {sites.rows[earlier].line} "
                f"({_describe(sites, sites.rows[n], keys)}). Each tow needs one row, and both "
                "tables need the columns that tell tows apart."
            )
    tows = np.array([position.get(key, -1) for key in _keys(catches, keys)])
    chosen = chosen_rows(catches, choices)
    counted = replace(
        catches, rows=[r for r, kept in zip(catches.rows, chosen, strict=True) if kept]
    )
    own, amounts = tows[chosen], counted.numbers(catch, blank=math.nan)
    strays = [
        f"{Path(catches.sheet.name).name}, line {row.line} ({_describe(catches, row, keys)})"
        for row, at in zip(counted.rows, own, strict=True)
        if at < 0
    ]
    if 2 * len(strays) > len(own):
        raise InputError(
            f"Most catches match no tow in {sites.sheet.name}, such as {strays[0]}. "
            "Give --tow with the columns that identify a tow in both tables."
        )
    totals = np.bincount(own[own >= 0], amounts[own >= 0], len(sites.rows)).astype(np.float64)
    notes += _uncounted(catches, choices, chosen)
    filled = len(sites.rows) - np.unique(own[own >= 0]).size
    notes.append(
        f"Catches are added up by {listing(keys)}. Of {len(sites.rows):,} tows, {filled:,} have no "
        "row of the catch that is counted, and are zeros."
    )
    if repeated := _repeats(counted):
        notes.append(f"Rows of catch that repeat an earlier one are added to it: {repeated}.")
    # In a table of many species, a year without any is a year that was not entered.
    species = likeliest(catches.columns, known.SPECIES)[:1]
    blank = set(years) - {years[at] for at in tows if at >= 0}
    if blank and len(set(_keys(catches, species))) > 1:
        totals[np.isin(years, list(blank))] = np.nan
        notes.append(f"No species has a row in {format_years(blank)}, so catch is unknown.")
    return totals, strays


def _uncounted(catches: Table, choices: Sequence[Choice], chosen: Bools) -> list[str]:
    """Rows that become zeros, and that the user may have meant to count."""
    notes = []
    for choice in choices:
        present = {catches.text(row, choice.column) for row in catches.rows}
        alike = {other for value in choice.values for other in lookalikes(value, present)}
        if alike := alike - set(choice.values):
            notes.append(f"Not counted, though spelt much alike: {listing(sorted(alike))}.")
        rest = chosen_rows(catches, [other for other in choices if other is not choice]) & ~chosen
        if rest.any() and not named([choice.column], *known.SPECIES):
            passed = {
                catches.text(catches.rows[n], choice.column) for n in np.flatnonzero(rest).tolist()
            }
            shown = listing(sorted(value or "(blank)" for value in passed), 20)
            notes.append(f"Not counted: the rows with {choice.column} {shown}.")
    return notes


def _keys(table: Table, columns: Sequence[str]) -> list[_Key]:
    return [tuple(level_key(table.text(row, name)) for name in columns) for row in table.rows]


def _first_rows(table: Table, columns: Sequence[str]) -> dict[_Key, Row]:
    first: dict[_Key, Row] = {}
    for key, row in zip(_keys(table, columns), table.rows, strict=True):
        first.setdefault(key, row)
    return first


def _describe(table: Table, row: Row, columns: Sequence[str]) -> str:
    return ", ".join(f"{name} {table.text(row, name)}" for name in columns)


def _repeats(table: Table) -> str:
    lines = {row.line for row in _first_rows(table, list(table.columns)).values()}
    return listing(f"line {row.line}" for row in table.rows if row.line not in lines)


def _refuse_repeated_rows(table: Table) -> None:
    """Two sets at one site may agree in everything, but a numbered tow is made once."""
    if named(table.columns, r"(tow|haul|serial)(_?(id|no|nr|num|number))?") and _repeats(table):
        raise InputError(
            f"{table.sheet.name} lists a tow again on {_repeats(table)}. Keep one row of each."
        )


def _refuse_split_tows(
    table: Table, first: dict[_Key, Row], ids: Sequence[str], of_tow: Sequence[str]
) -> None:
    """A column that describes the fish would make a tow of each species, with false zeros."""
    seen: dict[_Key, Row] = {}
    for row in first.values():
        earlier = seen.setdefault(tuple(level_key(table.text(row, name)) for name in ids), row)
        if earlier is not row:
            differ = [name for name in of_tow if table.text(row, name) != table.text(earlier, name)]
            raise InputError(
                f"{table.where(row)} has the {listing(ids)} of line {earlier.line}, but another "
                f"{listing(differ)}. Give --tow with the columns that together identify a tow."
            )
