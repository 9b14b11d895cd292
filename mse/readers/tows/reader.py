"""Read a survey's tows: one table, or a table of tows and one of their catches."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing, suggest
from mse.core.files import InputFile
from mse.core.parameters import Name, Names
from mse.core.plugins import register
from mse.data import tow_columns as known
from mse.data.spans import year_span
from mse.data.tow_columns import CATCH, EFFORT, RATE, SPECIES, TIME, TOW_ID, YEAR, likeliest, named
from mse.data.tows import Tows, level_key
from mse.io.cells import MISSING, TITLE_LINES, Sheet, sheets
from mse.io.folders import empty_note, table_files, unused_note
from mse.io.naming import how_to_name
from mse.io.sniffing import headings_of
from mse.io.tables import Table, column_name, table_under
from mse.readers.tows.catches import Choice, add_up, chosen_rows, distinct_tows, parse_choices


def survey_tables(path: Path, given: Sequence[str] = ()) -> list[Table]:
    """Each file or worksheet with a header that speaks of tows. `given` are the user's names."""
    files = map(InputFile.read, table_files(path))
    return [table for file in files for table in _tables_in(file, given)]


def _tables_in(file: InputFile, given: Sequence[str]) -> Iterator[Table]:
    found = [(*_header(sheet, given), sheet) for sheet in sheets(file)]
    if found and found[0][2].delimiter:  # text, read once under each delimiter
        # Spaces also part the words of one heading, so they are the last resort.
        found = [max(found, key=lambda f: (f[0] > 1 and f[2].delimiter != " ", f[0]))]
    yield from (table_under(sheet, at) for known, at, sheet in found if known > 1)


def _header(sheet: Sheet, given: Sequence[str]) -> tuple[int, int]:
    """The most known names in any of the first rows, and which row has them."""
    patterns = [TOW_ID, TIME, *SPECIES, *YEAR, *CATCH, *RATE, *EFFORT, *map(re.escape, given)]
    counts = [
        len(named({column_name(cell) for cell in row.cells}, *patterns))
        for row in sheet.rows[:TITLE_LINES]
    ]
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)


_NO_EFFORT = "none"


def holds_tows(path: Path) -> bool:
    """Whether some table has a tow's own column, and the tables have catch and effort."""
    columns = {name for file in table_files(path) for row in headings_of(file) for name in row}
    caught = likeliest(columns, known.CATCH) and likeliest(columns, known.EFFORT)
    return bool(named(columns, known.TOW_ID, *known.SPECIES)) and bool(
        caught or likeliest(columns, known.RATE)
    )


@register("reader", "tows", matches=holds_tows)
def read_tows(
    path: Path,
    *,
    species: Annotated[Name | None, Field(description="Which to count, of several")] = None,
    catch: Annotated[Name | None, Field(description="The column of catch")] = None,
    effort: Annotated[
        Name | None, Field(description="The column of effort, or none if all tows are alike")
    ] = None,
    tow: Annotated[Names, Field(description="The columns that together identify a tow")] = (),
    where: Annotated[Names, Field(description="Keep only rows with COLUMN:VALUE")] = (),
) -> Tows:
    """Survey tows in CSV or Excel: one table, or a folder or workbook with a table of tows and a
    table of catches."""
    given = [column_name(name) for name in (species, catch, effort, *tow) if name]
    tables = survey_tables(path, given)
    columns = list(dict.fromkeys(name for table in tables for name in table.columns))
    if not tables:
        raise InputError(
            f"{path} has no table of tows. It needs columns year, catch and effort. "
            + how_to_name("COLUMN:year")
        )
    species_column = next(iter(likeliest(columns, known.SPECIES)), None)
    if species and not species_column and not catch:  # a column for each species
        catch, species = _column(path, columns, "species", species), None
    catch, effort = _catch_and_effort(path, columns, catch, effort)

    catches = _table_with(path, tables, catch)
    others = [table for table in tables if table is not catches]
    sites = catches
    if any(likeliest(t.columns, known.YEAR + known.DATE) or effort in t.columns for t in others):
        sites = _tow_table(path, catches, others, effort)
    choices = parse_choices(where, columns) + _species_choice(catches, species_column, species)
    keys = [_column(path, columns, "tow", name) for name in tow]
    notes = [f"Catch is the column {catch}" + (f", and effort is {effort}." if effort else ".")]
    read = [(Path(table.sheet.name).name, table.sheet.tab) for table in (catches, sites)]
    notes += unused_note(path, read, "COLUMN:haul")
    if sites is catches:
        sites, keys = distinct_tows(catches, keys, catch, effort)
    else:
        keys = keys or _shared_columns(catches, sites)

    of_tows = [choice for choice in choices if choice.column in sites.columns]
    years = _years(sites)
    year_span(min(years), max(years), sites.sheet.name)
    if keys:
        of_catch = [choice for choice in choices if choice not in of_tows]
        totals, strays = add_up(sites, years, catches, keys, catch, of_catch, notes)
    else:
        totals, strays = sites.numbers(catch, blank=math.nan), []
    kept = np.flatnonzero(chosen_rows(sites, of_tows))
    sites = replace(sites, rows=[sites.rows[n] for n in kept.tolist()])
    used = (catch, effort, *likeliest(sites.columns, known.YEAR))
    extra = [name for name in sites.columns if name not in used]
    return Tows(
        labels=tuple(_labels(sites, keys)),
        year=np.array(years)[kept],
        catch=totals[kept],
        effort=sites.numbers(effort, blank=math.nan) if effort else np.ones(kept.size),
        units=f"{catch} per {effort}" if effort else catch,
        texts={name: _levels(sites, name) for name in extra},
        numbers={name: _numbers(sites, name) for name in extra},
        notes=tuple(notes),
        strays=tuple(strays),
    )


def _column(path: Path, columns: Sequence[str], option: str, given: str) -> str:
    if (name := column_name(given)) not in columns:
        hint = suggest(name, columns) + empty_note(path)
        raise InputError(f"--{option}: {path} has no column '{given}'. {hint}")
    return name


def _catch_and_effort(
    path: Path, columns: Sequence[str], catch: str | None, effort: str | None
) -> tuple[str, str | None]:
    catches = [_column(path, columns, "catch", catch)] if catch else likeliest(columns, known.CATCH)
    rates = likeliest(catches if catch else columns, known.RATE)
    alike = effort is not None and effort.casefold() == _NO_EFFORT
    efforts = [] if alike else likeliest([c for c in columns if c not in catches], known.EFFORT)
    if effort and not alike:
        efforts = [_column(path, columns, "effort", effort)]
    elif rates and (catch or not (catches and (efforts or alike))):
        catches, efforts, alike = rates, [], True
    for option, found in (("catch", catches), ("effort", efforts)):
        if len(found) > 1:
            raise InputError(f"{path}: {listing(found)} may each be the {option}. Give --{option}.")
    if not catches:
        raise InputError(f"{path} has no column of catch. Give --catch. {suggest('', columns)}")
    if not (efforts or alike):
        raise InputError(
            f"{path} has no column of effort. Name it with --effort, give the folder that also "
            f"holds the table of tows, or give --effort {_NO_EFFORT} if all tows are alike."
            + empty_note(path)
        )
    return catches[0], efforts[0] if efforts else None


def _table_with(path: Path, tables: Sequence[Table], column: str) -> Table:
    holding = [table for table in tables if column in table.columns]
    if len(holding) > 1:
        raise InputError(
            f"{path} has {len(holding)} tables with the column {column}, in "
            f"{listing(dict.fromkeys(Path(t.sheet.name).name for t in holding))}. "
            "Keep one, or join them into one."
        )
    return holding[0]


def _tow_table(path: Path, catches: Table, others: Sequence[Table], effort: str | None) -> Table:
    """The table that lists every tow, which is preferred even if the catches repeat its effort."""
    if any(effort in table.columns for table in others):
        return _table_with(path, others, str(effort))
    listed = [table for table in others if named(table.columns, known.TOW_ID)]
    if effort or not listed:
        return catches
    return _table_with(path, listed, named(listed[0].columns, known.TOW_ID)[0])


def _species_choice(catches: Table, column: str | None, species: str | None) -> list[Choice]:
    if column not in catches.columns:
        if species:
            raise InputError(f"--species: {catches.sheet.name} has no column of species.")
        return []
    present = sorted(set(_levels(catches, str(column))) - {""})
    if species is None and len(present) > 1:
        raise InputError(
            f"{catches.sheet.name} has {len(present)} species. Choose one with --species: "
            f"{listing(present, 60)}."
        )
    return [Choice(str(column), (species,))] if species else []


def _shared_columns(catches: Table, sites: Table) -> list[str]:
    shared = [name for name in sites.columns if name in catches.columns]
    keys = [name for name in shared if not named([name], known.REMARK, *known.EFFORT)]
    if not keys:
        raise InputError(
            f"{catches.sheet.name} and {sites.sheet.name} share no column that identifies a tow. "
            "Give such columns the same names in both."
        )
    return keys


def _years(table: Table) -> list[int]:
    if column := likeliest(table.columns, known.YEAR):
        return table.integers(column[0])
    if not (column := likeliest(table.columns, known.DATE)):
        raise InputError(
            f"{table.sheet.name} needs a column named year or date. {how_to_name('COLUMN:year')}"
        )
    years = []
    for row in table.rows:
        date = table.text(row, column[0])
        if not (year := re.search(r"(?<!\d)(1[89]|20)\d\d(?!\d)", date)):
            raise InputError(
                f"{table.where(row)}: the date '{date}' shows no year of four digits. "
                "Add a column named year."
            )
        years.append(int(year[0]))
    return years


def _labels(table: Table, keys: Sequence[str]) -> list[str]:
    shown = named(table.columns, known.TOW_ID, *known.YEAR) or keys[:3]
    file = Path(table.sheet.name).name
    about = [", ".join(f"{name} {table.text(row, name)}" for name in shown) for row in table.rows]
    return [
        f"{file}, line {row.line}" + (f" ({text})" if text else "")
        for row, text in zip(table.rows, about, strict=True)
    ]


def _levels(table: Table, column: str) -> tuple[str, ...]:
    """Each level under its first spelling. The word none is a level, as in hypoxia: none."""
    spelling = dict.fromkeys(MISSING - {"none"}, "")
    cells = (table.text(row, column) for row in table.rows)
    return tuple(spelling.setdefault(level_key(cell), cell) for cell in cells)


def _numbers(table: Table, column: str) -> Floats | InputError:
    try:
        return table.numbers(column, -math.inf, blank=math.nan)
    except InputError as error:
        return error
