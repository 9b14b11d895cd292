"""Find the tables of a survey in a file or folder, and tell their columns by name."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from mse.core.files import InputFile
from mse.data.cells import TITLE_LINES, Sheet, sheets
from mse.data.folders import table_files
from mse.data.tables import Table, column_name, table_under


def _words(choices: str) -> str:
    return rf"(.*_)?({choices})(_.*)?"


TOW_ID = r"(tow|haul|set|serial|station|site|sample|event|lift)(_?(id|no|nr|num|number|code))?"
TIME = r"year|date|season|quarter|month|week|day|cruise(_.*)?|survey"
SPECIES = [r"species|species_name|common_name", _words("species|taxon|spp"), "scientific_name"]
YEAR = [r"year|yr", r"(survey|sample|sampling)_year"]
DATE = [r"date", _words("date")]
# Each list runs from the likeliest names to the least.
CATCH = [
    r"catch|count|numbers?",
    _words("catch|count|counts|caught") + r"|(total_)?(number|numbers|num|no)_(of_)?fish",
    r"(total_)?(weight|biomass)(_.*)?",
]
RATE = [_words("cpe|cpue|catch_per|catch_rate")]
EFFORT = [
    r"effort",
    _words("effort"),
    _words("swept"),
    _words("hectares?|ha"),
    r"area_(k?m2|nm2|sq.*)",
    _words("duration|soak") + r"|(tow_|net_)?(minutes|hours|days|nights)",
    _words("dist|distance"),
]
WITHIN_TOW = r"(size|age|sex|length|stage|life_stage)(_(class|group|bin|code|mm|cm))?"
REMARK = r"(note|comment|remark).*"


def named(columns: Iterable[str], *patterns: str) -> list[str]:
    """The columns that fit any of the patterns."""
    return [name for name in columns if any(re.fullmatch(p, name) for p in patterns)]


def likeliest(columns: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The columns that fit the first pattern that any fits. A rate is neither catch nor effort."""
    names = [name for name in columns if patterns is RATE or not named([name], *RATE)]
    return next((found for pattern in patterns if (found := named(names, pattern))), [])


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
