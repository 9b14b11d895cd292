"""Tables whose meaning lies in the files beside them, as other programs write their folders."""

import re
from pathlib import Path

from mse.core.errors import InputError
from mse.io.folders import table_files
from mse.io.sniffing import headings_of, top_rows
from mse.readers.stock.headings import meaning_of

_INDEX_RESULT = {"year", "index", "raw_mean"}
_JABBA = (("^catch", "cpue", "catch"), ("^cpue", "catch", "cpue"), ("se", "cpue", "index sd"))
"""A word in a file's name, the one in its place in another's, and what the first then holds."""


def usual_name(file: Path) -> str:
    """A name that says what a file holds, where its own does not."""
    stem = file.stem
    if stem == "by-year" and any(names >= _INDEX_RESULT for names in headings_of(file)):
        return "survey"  # a table of results from `survey-index`
    if is_spare(file):
        return "source"
    # JABBA has catchX, cpueX, and in seX the standard errors of the logs of cpueX.
    for word, partner, name in _JABBA:
        wanted = {
            f"{stem[: found.start()]}{partner}{stem[found.end() :]}".lower()
            for found in re.finditer(f"(?i){word}", stem)
        }
        is_open = wanted and meaning_of(stem, False, True).quantity in ("", "remark")
        if is_open and any(other.stem.lower() in wanted for other in table_files(file.parent)):
            return name
    return stem


def is_spare(file: Path) -> bool:
    """Whether this is ICES TAF's share landed, or its copy of a table with no plus group."""
    whole = file.stem.removesuffix("_full")
    return whole == "landfrac" or (whole not in ("", file.stem) and file.with_stem(whole).is_file())


def is_timing_table(file: Path) -> bool:
    """Whether this is ICES TAF's table with a column for each survey."""
    return file.name.lower() == "surveytime.csv"


def survey_times(path: Path) -> dict[str, tuple[float, float]]:
    """The start and end of each survey in a folder's table of timings, as shares of the year."""
    for file in filter(is_timing_table, table_files(path) if path.is_dir() else ()):
        for sheet, top in top_rows(file):
            rows = sheet.rows[1:]
            if top is not sheet.rows[0] or len(rows) != 2 or not _are_names(top.cells):
                continue
            times = {}
            for n, name in enumerate(top.cells):
                start, end = (sheet.number(row, n, name) for row in rows)
                if not 0 <= start <= end <= 1:
                    raise InputError(
                        f"{file.name}: {name} runs from {start:g} to {end:g}. Give its start and "
                        "end as shares of the year, from 0 to 1."
                    )
                times[meaning_of(name, True).name] = start, end
            return times
    return {}


def _are_names(cells: list[str]) -> bool:
    return all(cell[:1].isalpha() and not set(cell) & set(",;\t|") for cell in cells)
