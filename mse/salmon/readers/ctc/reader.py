"""Read a folder of the Chinook Technical Committee's HRJ, STF and CAT files."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError, listing
from mse.core.files import InputFile
from mse.core.parameters import format_years, require_unique, require_within
from mse.core.plugins import register
from mse.io.cells import sheets
from mse.io.folders import files_in, unused_note
from mse.io.tables import read_table, table_of
from mse.salmon.data.tags import BasePeriod, CohortTables
from mse.salmon.readers.ctc.hrj import BLOCKS, Brood, read_hrj

_CAT_COLUMNS = {"year": 0, "stratum": 1, "name": 2, "catch": 3, "add_on": 4}
_CAT_ORDER = "year, stratum, name, catch, add-on"
_STOCK_HEADINGS = ("stockacronym", "stock_acronym", "stock")


def _parse_merges(given: Any) -> dict[int, int]:
    if isinstance(given, dict):
        return given
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    pairs = [re.fullmatch(r"\s*(\d+)\s*:\s*(\d+)\s*", piece) for piece in text.split(",")]
    merges = {int(pair[1]): int(pair[2]) for pair in pairs if pair}
    if len(merges) != len(pairs):
        raise ValueError("write FROM:INTO with fishery numbers, such as 6:4, each FROM once")
    return merges


Merges = Annotated[
    Annotated[dict[int, int], BeforeValidator(_parse_merges)] | None,
    Field(description="FROM:INTO adds one fishery's recoveries to a stratum, as in 6:4"),
]
FileChoice = Annotated[str | None, Field(description="Its name, if the folder holds several")]


@dataclass(frozen=True)
class _Catches:
    years: tuple[int, ...]
    names: dict[int, str]
    treaty_catch: dict[int, Floats]


def is_ctc_folder(path: Path) -> bool:
    """Whether a folder has any of the Committee's files."""
    return path.is_dir() and any(_with_suffix(path, s) for s in (".hrj", ".stf", ".cat"))


@register("reader", "ctc", matches=is_ctc_folder, exclusive=True)
def read_ctc_folder(
    folder: Path,
    *,
    base: BasePeriod,
    merge: Merges = None,
    stock_file: FileChoice = None,
    catch_file: FileChoice = None,
) -> CohortTables:
    """A folder with one HRJ file per stock, an STF file of stock-ages and a CAT file of catches."""
    stf, cat = _one_file(folder, ".stf", stock_file), _one_file(folder, ".cat", catch_file)
    stocks, ages, listed = _read_stf(stf)
    catches = _read_cat(cat)
    require_within("base", base, catches.years, f"the catches in {cat.name}")
    members = _members(catches, merge or {}, cat.name)
    paths = {stock: _hrj_path(folder, stock, stf.name) for stock in stocks}
    broods = {stock: read_hrj(InputFile.read(path)) for stock, path in paths.items()}
    _check_fisheries(broods, paths, members)

    years = catches.years
    fish = np.zeros((len(BLOCKS), len(years), len(members), 1, len(stocks), len(ages)))
    fish[-1] = np.nan
    complete = np.zeros((len(years), len(members), len(stocks), len(ages)), dtype=np.bool_)
    read = [stf.name, cat.name, *paths.values()]
    notes = unused_note(folder, [(Path(name).name, "") for name in map(str, read)])
    for s, stock in enumerate(stocks):
        oldest = max(brood.ages.stop for brood in broods[stock].values()) - 1
        for brood_year, brood in broods[stock].items():
            for n, age in enumerate(brood.ages):
                if age not in ages or brood_year + age not in years:
                    continue
                y, a = years.index(brood_year + age), ages.index(age)
                complete[y, :, s, a] = oldest in brood.ages
                for x, (stratum, numbers) in enumerate(members.items()):
                    fish[:-1, y, x, 0, s, a] = sum(brood.fisheries[f][:-1, n] for f in numbers)
                    # Whole fish, as the Commission's own program counts them.
                    fish[-1, y, x, 0, s, a] = np.rint(brood.fisheries[stratum][-1, n])
        notes += _absent_brood_notes(
            paths[stock].name, broods[stock], years, np.array(ages)[listed[s]]
        )
    catch = [sum(catches.treaty_catch.get(f, 0.0) for f in fs) for fs in members.values()]
    aeq_landed, aeq_total, landed, total, cohort = fish
    return CohortTables(
        years=years,
        base=base,
        strata=tuple(f"{number} {catches.names[number]}".strip() for number in members),
        fisheries=(Path(cat.name).stem,),
        stocks=stocks,
        ages=ages,
        cohort=cohort,
        landed=landed,
        total=total,
        aeq_landed=aeq_landed,
        aeq_total=aeq_total,
        complete=complete,
        catch=np.array(catch).T[:, :, None],
        listed=listed,
        notes=tuple(notes),
    )


def _absent_brood_notes(
    name: str, broods: dict[int, Brood], years: tuple[int, ...], used_ages: Ints
) -> list[str]:
    """Tagging may truly start late, pause or end, so absent broods are noted and not refused."""
    needed = {year - int(age) for year in years for age in used_ages}
    youngest = next(iter(broods.values())).ages.start
    needed |= set(range(max(broods), years[-1] - youngest + 1))
    if not (absent := needed - broods.keys()):
        return []
    return [
        f"{name} has no brood {format_years(absent)}, so the index goes without. "
        "If those fish were tagged, the file is truncated."
    ]


def _with_suffix(folder: Path, suffix: str) -> list[Path]:
    return [path for path in files_in(folder) if path.suffix.lower() == suffix]


def _one_file(folder: Path, suffix: str, chosen: str | None) -> InputFile:
    found = [folder / chosen] if chosen else _with_suffix(folder, suffix)
    if len(found) != 1:
        option = "--stock-file" if suffix == ".stf" else "--catch-file"
        raise InputError(
            f"{folder} has {listing(p.name for p in found) or 'no such file'} where one "
            f"{suffix.upper()} file is needed. Name the one to use with {option}."
        )
    return InputFile.read(found[0])


def _hrj_path(folder: Path, stock: str, stf_name: str) -> Path:
    """The brood-year file XXXB1.HRJ, or else XXX.HRJ."""
    by_stem = {path.stem.upper(): path for path in _with_suffix(folder, ".hrj")}
    for stem in (f"{stock.upper()}B1", stock.upper()):
        if stem in by_stem:
            return by_stem[stem]
    raise InputError(
        f"{stf_name} lists the stock {stock}, but {folder} has no {stock}B1.HRJ. "
        "Add that file, or remove the stock's line."
    )


def _read_stf(file: InputFile) -> tuple[tuple[str, ...], tuple[int, ...], Bools]:
    table = read_table(file, [], _STOCK_HEADINGS)
    stock_column = next(name for name in _STOCK_HEADINGS if name in table.columns)
    columns = {int(m[1]): m[0] for c in table.columns if (m := re.fullmatch(r"age_?(\d+)", c))}
    ages = tuple(sorted(columns))
    if not ages or len(ages) != ages[-1] - ages[0] + 1:
        raise InputError(f"{file.name} needs a column for each age, named Age2, Age3 and so on.")
    for name in table.columns.keys() - columns.values():
        if all(table.text(row, name) in ("0", "1") for row in table.rows):
            raise InputError(f"{file.name}: the column '{name}' needs a name such as Age4.")
    stocks = table.names(stock_column)
    require_unique(f"stocks in {file.name}", stocks)
    listed = np.array([table.integers(columns[age], 0, 1) for age in ages], dtype=np.bool_).T
    return tuple(stocks), ages, listed


def _read_cat(file: InputFile) -> _Catches:
    for sheet in sheets(file):
        starts = [
            n for n, r in enumerate(sheet.rows) if len(r.cells) > 3 and r.cells[0].isdecimal()
        ]
        if starts:
            table = table_of(sheet, _CAT_COLUMNS, sheet.rows[starts[0] :])
            break
    else:
        raise InputError(f"{file.name} needs lines of {_CAT_ORDER}.")
    if not any(re.search(r"[^\W\d]|^$", table.text(row, "name")) for row in table.rows):
        raise InputError(
            f"{table.where(table.rows[0])}: the third value is a number where the stratum's name "
            f"belongs. Write each line as {_CAT_ORDER}."
        )
    has_add_on = any(table.text(row, "add_on") for row in table.rows)
    treaty = table.numbers("catch") - table.numbers("add_on", blank=None if has_add_on else 0.0)
    for row, catch in zip(table.rows, treaty, strict=True):
        if catch < 0:
            raise InputError(f"{table.where(row)}: the add-on exceeds the catch. Correct one.")
    numbers = table.integers("stratum", low=1)
    names = {n: table.text(row, "name") for n, row in zip(numbers, table.rows, strict=True)}
    years, strata = tuple(sorted(set(table.integers("year")))), sorted(names)
    by_stratum = table.grid(treaty, {"stratum": strata, "year": years})
    return _Catches(years, names, dict(zip(strata, by_stratum, strict=True)))


def _members(catches: _Catches, merge: dict[int, int], cat_name: str) -> dict[int, list[int]]:
    """The fishery numbers that make up each stratum."""
    members = {number: [number] for number in catches.treaty_catch if number not in merge}
    for source, target in merge.items():
        if target not in members:
            raise InputError(
                f"merge {source}:{target}: {target} is not one of the strata that remain in "
                f"{cat_name} ({listing(members)})."
            )
        members[target].append(source)
    return members


def _check_fisheries(
    broods: dict[str, dict[int, Brood]], paths: dict[str, Path], members: dict[int, list[int]]
) -> None:
    held = {stock: set(next(iter(b.values())).fisheries) - {0} for stock, b in broods.items()}
    anywhere = set().union(*held.values())
    for stock, numbers in held.items():
        if absent := sorted(anywhere - numbers):
            raise InputError(
                f"{paths[stock]} has no line for fishery {listing(absent, 3)}, as other stocks "
                "have. It looks truncated, or comes from another analysis."
            )
    if unknown := sorted({f for numbers in members.values() for f in numbers} - anywhere):
        raise InputError(
            f"The HRJ files in {next(iter(paths.values())).parent} have no fishery "
            f"{listing(unknown)}. Check the CAT file's strata and --merge."
        )
