"""Tables whose meaning lies in the files beside them, as other programs write their folders."""

from pathlib import Path

from mse.core.errors import InputError
from mse.data.folders import table_files
from mse.data.sniffing import headings_of, top_rows
from mse.data.stock_files.headings import meaning_of

_INDEX_RESULT = {"year", "index", "raw_mean"}


def usual_name(file: Path) -> str:
    """A name that says what a file holds, where its own does not."""
    stem = file.stem
    if stem == "by-year" and any(names >= _INDEX_RESULT for names in headings_of(file)):
        return "survey"  # a table of results from `survey-index`
    # ICES TAF keeps a copy of a table from before its plus group was made.
    if stem.endswith("_full") and file.with_stem(stem[: -len("_full")] or stem).is_file():
        return "source"
    # JABBA has the standard errors of the logs of cpueX in seX.
    if stem.startswith("se") and file.with_stem(f"cpue{stem[2:]}").is_file():
        return "index sd"
    return stem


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
