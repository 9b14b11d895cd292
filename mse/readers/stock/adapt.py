"""Read an input file of VPA/ADAPT 3, from NOAA's Fisheries Toolbox.

The meanings of its fields come from the toolbox's MSE program, which writes such files, and from
five stocks' files set beside the results that name their options. docs/data-files.md lists them.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years, require_within
from mse.data.spans import age_span, year_span
from mse.data.stock import Unit
from mse.io.cells import Row
from mse.io.text import decode
from mse.readers.stock.free_format import Words, is_value, unwrapped
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable, read_file, require_size

_TEXT_ROWS = {"MODEL ID": 1, "SURVEY INDEX": 4}
"""The rows of words that start some blocks."""
KEYWORDS = (
    *_TEXT_ROWS,
    *("PARAM", "PARTIAL RECRUIT", "AGE ESTIMATE", "STOCK ESTIMATE", "STOCK MIN-MAX", "F-PLUS"),
    *("AGES-F", "AGES-SUMMARY", "MFSPAWN", "CATCH AT AGE", "WEIGHT AT AGE", "BIOMASS", "SSB"),
    *("M MATRIX", "MATURITY", "CHECKED INDEX", "CHECKED RETRO", "OPTIONS", "XPARM", "YEAR_RANGE"),
    *("SURVEY FACTORS", "RPARM"),
)


class Blocks:
    """The rows under each keyword."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        self.words = Words.of(path.name, decode(read_file(path)))
        self.rows: dict[str, list[Row]] = {}
        self.lines: dict[str, int] = {}
        keyword = ""
        for row in self.words.rows:
            text = " ".join(row.cells).upper()
            is_text = len(self.rows.get(keyword, ())) < _TEXT_ROWS.get(keyword, 0)
            if is_text and text != "PARAM":
                self.rows[keyword].append(row)
            elif text in KEYWORDS or (keyword and text[0].isalpha() and not is_value(row.cells[0])):
                if text in self.rows:
                    raise InputError(f"{self.words.where(row)} repeats {text}. Keep one block.")
                keyword, self.rows[text], self.lines[text] = text, [], row.line
            elif keyword:
                self.rows[keyword].append(row)

    def __contains__(self, keyword: str) -> bool:
        return bool(self.rows.get(keyword))

    def __getitem__(self, keyword: str) -> list[Row]:
        if keyword not in self:
            raise InputError(f"{self.name} has no {keyword} block. Add one.")
        return self.rows[keyword]

    def where(self, keyword: str) -> str:
        """The file, line and keyword, to open a message."""
        return f"{self.words.where(self[keyword][0])} ({keyword})"

    def text(self, keyword: str) -> str:
        """A block's first line, cut short."""
        return " ".join(self.rows[keyword][0].cells)[:60] if keyword in self else ""

    def numbers(self, keyword: str, *counts: int) -> list[float]:
        """A block of one of these lengths, in which 1.0*32 stands for 32 values."""
        values: list[float] = []
        wanted = " or ".join(map(str, counts))
        for row in self[keyword]:
            for cell in row.cells:
                text, _, repeats = cell.partition("*")
                if "*" in cell and not re.fullmatch(r"\d+", repeats):
                    raise InputError(f"{self.where(keyword)}: write '{cell}' as VALUE*COUNT.")
                if len(values) + float(repeats or 1) > max(counts):
                    raise InputError(f"{self.where(keyword)} has more than {wanted} values.")
                # A spreadsheet leaves 1.0*32 as it is, whatever its own decimal mark.
                alone = Row(row.line, [text])
                sheet = replace(self.words.sheet, rows=[alone]) if repeats else self.words.sheet
                value = sheet.number(alone, 0, keyword)
                if value < 0:
                    raise InputError(
                        f"{self.words.where(row)} ({keyword}) has {value:g}; it must be 0 or more."
                    )
                values += [value] * int(repeats or 1)
        if len(values) not in counts or np.isnan(values).any():
            found = np.count_nonzero(~np.isnan(values))
            raise InputError(f"{self.where(keyword)} has {found} values, but needs {wanted}.")
        return values

    def integers(self, keyword: str, *counts: int) -> list[int]:
        """Likewise, all whole."""
        values = self.numbers(keyword, *counts)
        if not all(value.is_integer() for value in values):
            raise InputError(f"{self.where(keyword)} must be in whole numbers.")
        return [int(value) for value in values]

    def matrix(self, keyword: str, heights: Sequence[int], width: int) -> Floats:
        """A block of rows by year."""
        rows = unwrapped(self[keyword][_TEXT_ROWS.get(keyword, 0) :], width)
        if len(rows) not in heights:
            raise InputError(
                f"{self.where(keyword)} has {len(rows)} rows, but the years in PARAM call for "
                f"{' or '.join(map(str, heights))}."
            )
        for row in rows:
            if len(row.cells) != width:
                raise InputError(
                    f"{self.words.where(row)} ({keyword}) has {len(row.cells)} values, but PARAM "
                    f"calls for {width}."
                )
        return self.words.matrix(rows, width, keyword)

    def span(self, keyword: str) -> range:
        """A block such as 4-5."""
        return span_in("".join(self.words.text(self[keyword][0]).split()), self.where(keyword))


def span_in(text: str, where: str) -> range:
    """Ages or years, written 4, 4-5 or 4:5."""
    span = re.fullmatch(r"(\d{1,4})(?:[-:\u2013](\d{1,4}))?\+?", text)
    if not span or int(span[1]) > int(span[2] or span[1]):
        raise InputError(f"{where}: '{text}' should be a number or a range, such as 4-5.")
    return range(int(span[1]), int(span[2] or span[1]) + 1)


_BIOLOGY = {
    "WEIGHT AT AGE": "catch_weight",
    "BIOMASS": "weight",
    "SSB": "spawning_weight",
    "M MATRIX": "natural_mortality",
    "MATURITY": "maturity",
}
_TIMES = {"1-JAN": (0.0, 0.0), "MEAN": (0.5, 1.0)}
_UNITS: dict[str, Unit] = {
    "NUMBER": "numbers",
    "NUMBERS": "numbers",
    "WEIGHT": "weight",
    "BIOMASS": "weight",
}
_UNKNOWN_OPTIONS = {1: 1, 3: 0, 8: 1}
"""By position, the values under which NOAA's results are met."""
_OPTION_COUNT = 10


@dataclass(frozen=True)
class _Sizes:
    """The PARAM block."""

    years: range
    ages: range
    indices: int
    checked: int
    estimated: int
    bootstrap: int
    seed: int


def read_adapt(path: Path) -> RawStock:
    """The file's data, and its settings as the options of `adapt`."""
    blocks = Blocks(path)
    sizes = _sizes(blocks)
    years, ages = sizes.years, sizes.ages

    def grid(keyword: str, *heights: int) -> YearAgeTable:
        values = blocks.matrix(keyword, heights, len(ages))
        rows = range(years.start, years.start + len(values))
        return YearAgeTable(f"{keyword} of {path.name}", values, rows, ages)

    held = RawStock(usual_units=True, unsupported={"adapt": {}})
    held.fleets = [RawSeries(name="fishery", at_age=grid("CATCH AT AGE", len(years)))]
    for keyword, name in _BIOLOGY.items():
        if keyword in blocks:
            held.biology[name] = grid(keyword, len(years), len(years) + 1)
    if "MFSPAWN" in blocks:
        for name, share in zip("mf", blocks.numbers("MFSPAWN", 2), strict=True):
            source = f"MFSPAWN of {path.name}"
            held.biology[f"{name}_before_spawning"] = YearAgeTable(source, np.array([[share]]))
    if "AGES-SUMMARY" in blocks:
        held.mean_f_ages = _ages_within(blocks, "AGES-SUMMARY", ages)
    held.surveys = _surveys(blocks, sizes, held)
    settings = _settings(blocks, sizes, held) | _options(blocks, sizes, held)
    held.settings["adapt"] = held.settings.get("adapt", {}) | settings
    for keyword in blocks.rows:
        if keyword not in KEYWORDS:
            where = f"{path.name}, line {blocks.lines[keyword]}"
            held.unsupported["adapt"][keyword] = f"{where}: the block {keyword[:60]} is not read."
    return held


def _sizes(blocks: Blocks) -> _Sizes:
    years, ages, indices, checked, estimated, year, age, *rest = blocks.integers("PARAM", 9)
    where = blocks.where("PARAM")
    if min(indices, checked, estimated, rest[0]) < 0 or checked > indices or estimated > ages:
        raise InputError(f"{where}: the counts of indices, estimated ages or bootstraps are wrong.")
    spans = year_span(year, year + years - 1, where), age_span(age, age + ages - 1, where)
    require_size(years, 1, indices, where)
    return _Sizes(*spans, indices, checked, estimated, *rest)


def _ages_within(blocks: Blocks, keyword: str, ages: range) -> range:
    span = blocks.span(keyword)
    if not set(span) <= set(ages):
        raise InputError(f"{blocks.where(keyword)} is outside the ages, {format_years(ages)}.")
    return span


def _settings(blocks: Blocks, sizes: _Sizes, held: RawStock) -> dict[str, Any]:
    ages, years = sizes.ages, sizes.years
    partial = blocks.numbers("PARTIAL RECRUIT", len(ages) - 1, len(ages))
    # The list stops short of a plus group.
    held.plus_group = len(partial) < len(ages)
    ratios = blocks.numbers("F-PLUS", len(years)) if "F-PLUS" in blocks else [1.0]
    estimated = blocks.integers("AGE ESTIMATE", sizes.estimated)
    if len(set(estimated) & set(ages)) < len(estimated):
        where = blocks.where("AGE ESTIMATE")
        raise InputError(f"{where} needs ages within {format_years(ages)}, each once.")
    guesses = dict(zip(estimated, blocks.numbers("STOCK ESTIMATE", sizes.estimated), strict=True))
    settings: dict[str, Any] = {
        "estimated_ages": tuple(sorted(guesses)),
        "first_guess": tuple(guesses[age] for age in sorted(guesses)),
        "partial_recruitment": partial + partial[-1:] * held.plus_group,
        "oldest_f_ages": tuple(_ages_within(blocks, "AGES-F", ages)),
        "plus_ratio": dict(zip(years, ratios, strict=True)) if len(set(ratios)) > 1 else ratios[0],
        "bootstrap": sizes.bootstrap,
        "seed": sizes.seed,
    }
    if "STOCK MIN-MAX" in blocks:
        settings["bounds"] = tuple(blocks.numbers("STOCK MIN-MAX", 2))
    unsupported = held.unsupported["adapt"]
    if "XPARM" in blocks:
        percent, *others = blocks.numbers("XPARM", 1, 2, 3, 4)
        settings["interval"] = percent / 100
        if others not in ([], [1]):
            unsupported["XPARM"] = (
                f"{blocks.where('XPARM')} is '{blocks.text('XPARM')}', and only 1 is known "
                "after its first field."
            )
    if "CHECKED RETRO" in blocks and any(blocks.numbers("CHECKED RETRO", sizes.indices)):
        held.notes.append(
            f"{blocks.where('CHECKED RETRO')} marks indices for NOAA's retrospective runs. It "
            "has no bearing on the fit, and --retro treats all indices alike."
        )
    if "RPARM" in blocks:
        held.notes.append(f"{blocks.where('RPARM')} tunes NOAA's optimiser, and is not needed.")
    return settings


def _options(blocks: Blocks, sizes: _Sizes, held: RawStock) -> dict[str, Any]:
    """Fields 4, 5 and 10 tell how the weights in the file were made, and so change nothing."""
    flags = dict(enumerate(blocks.integers("OPTIONS", *range(_OPTION_COUNT, 20)), 1))
    unsupported = held.unsupported["adapt"]
    switches = dict.fromkeys((2, 4, 5, 7), (0, 1)) | {10: (flags[10],), 6: (), 9: ()}
    for place, flag in flags.items():
        known = switches.get(place, (_UNKNOWN_OPTIONS.get(place, 0),))
        if known and flag not in known:
            unsupported[f"OPTIONS {place}"] = (
                f"Field {place} of {blocks.where('OPTIONS')} is {flag}, and only "
                f"{' or '.join(map(str, known))} is supported."
            )
    settings: dict[str, Any] = {"equation": "baranov"}
    settings["plus_method"] = "forward" if flags[2] == 1 else "backward"
    # These two have only been seen to change together, so neither is known alone.
    if (flags[6], flags[9]) == (1, 0):
        settings["oldest_f_rule"] = "heincke"
    elif (flags[6], flags[9]) == (0, 1):
        settings["oldest_f_rule"] = "mean"
        settings["last_oldest_f"] = "rule"
    else:
        unsupported["oldest_f_rule"] = (
            f"Fields 6 and 9 of {blocks.where('OPTIONS')}, which set the oldest age's F, are "
            f"{flags[6]} and {flags[9]}. Only 1 and 0 (Heincke) or 0 and 1 (mean) are known."
        )
    if flags[7] and "YEAR_RANGE" in blocks:
        span = blocks.span("YEAR_RANGE")
        require_within(blocks.where("YEAR_RANGE"), span, sizes.years, "the years")
        settings["recruit_years"] = tuple(span)
    return settings


def _surveys(blocks: Blocks, sizes: _Sizes, held: RawStock) -> list[RawSeries]:
    """Join the checked columns of one name and time, at single ages, into one survey."""
    if not sizes.checked:
        return []
    count, first = sizes.indices, sizes.years.start
    values = blocks.matrix("SURVEY INDEX", (len(sizes.years), len(sizes.years) + 1), count)
    years, where = range(first, first + len(values)), blocks.where("SURVEY INDEX")
    factors = np.ones(values.shape)
    if "SURVEY FACTORS" in blocks:
        given = blocks.matrix("SURVEY FACTORS", (len(sizes.years), len(sizes.years) + 1), count)
        factors[: len(given)] = np.nan_to_num(given[: len(values)])
        values[factors == 0] = np.nan
    names, spans, times, units = (_labels(blocks, row, count) for row in range(4))
    checked = blocks.integers("CHECKED INDEX", sizes.checked)
    if len(set(checked) & set(range(1, count + 1))) < len(checked):
        raise InputError(f"{blocks.where('CHECKED INDEX')} needs numbers to {count}, each once.")
    if left := [f"{names[n]} {spans[n]}" for n in range(count) if n + 1 not in checked]:
        held.notes.append(f"Indices that are not checked are left out: {listing(left, 20)}.")

    groups: list[tuple[tuple[str, str, Unit, range | None], dict[int, int]]] = []
    for n in sorted(number - 1 for number in checked):
        span, time = span_in(spans[n], where), times[n].upper()
        unit = _UNITS.get(units[n].upper())
        if not (unit and time in _TIMES and set(span) <= set(sizes.ages)):
            held.unsupported["adapt"][f"SURVEY INDEX {n + 1}"] = problem = (
                f"Index {n + 1} ({names[n]}, age {spans[n]}, {times[n]}, {units[n]}) is left out: "
                "it must be of the stock's ages, at 1-JAN or MEAN, in NUMBER or WEIGHT."
            )
            held.notes.append(problem)
            continue
        key = (names[n], time, unit, span if unit == "weight" or len(span) > 1 else None)
        columns = next((c for k, c in groups if k == key and span[0] not in c), None)
        if columns is None:
            groups.append((key, columns := {}))
        columns[span[0]] = n

    surveys: list[RawSeries] = []
    weights: dict[str, dict[str, Any]] = {}
    for (name, time, unit, whole), columns in groups:
        ages = whole or range(min(columns), max(columns) + 1)
        if sum(key[0] == name for key, _ in groups) > 1:
            name = f"{name} {format_years(ages)}"
        if name in (survey.name for survey in surveys):
            name = f"{name} (index {min(columns.values()) + 1})"
        table = _columns(values, columns, ages[:1] if whole else ages)
        grid = YearAgeTable(f"{name} of {blocks.name}", table, years, None if whole else ages)
        if (factors[:, list(columns.values())] != 1).any():
            weights[name] = _weights(factors, columns, years, None if whole else sizes.ages)
        timing, duration = _TIMES[time]
        parts: dict[str, Any] = {"total": grid, "ages": ages} if whole else {"at_age": grid}
        surveys.append(RawSeries(name=name, unit=unit, timing=timing, duration=duration, **parts))
        if unit == "weight" and duration:
            held.assumed.append(f"{name} is weighed by the BIOMASS block, of 1 January.")
    held.assumed.append("A year in which all of a survey's columns are 0 had no survey.")
    if weights:
        held.settings["adapt"] = {"data_weights": weights}
        held.notes.append(
            f"{blocks.where('SURVEY FACTORS')} weights single values of {listing(weights)}. Only "
            "adapt follows it."
        )
    return surveys


def _weights(
    factors: Floats, columns: dict[int, int], years: range, ages: range | None
) -> dict[str, Any]:
    """Of a survey's squared residuals, by year and age. NOAA's factors multiply the residuals."""
    weights = np.ones((len(years), len(ages or [0])))
    for age, column in columns.items():
        weights[:, age - ages.start if ages else 0] = factors[:, column] ** 2
    weights[weights == 0] = 1  # Those values are left out.
    return dict(zip(map(str, years), (weights if ages else weights[:, 0]).tolist(), strict=True))


def _labels(blocks: Blocks, row: int, count: int) -> list[str]:
    """One of the four rows that describe the indices. Names may hold single spaces."""
    line = blocks["SURVEY INDEX"][row]
    labels = line.cells
    if len(labels) != count:
        labels = re.split(r"\s{2,}|\t", blocks.words.lines[line.line - 1].strip())
    if len(labels) != count:
        raise InputError(
            f"{blocks.words.where(line)} has {len(line.cells)} labels, but PARAM calls for {count}."
        )
    return labels


def _columns(values: Floats, columns: dict[int, int], ages: range) -> Floats:
    table = np.full((len(values), len(ages)), np.nan)
    for age, column in columns.items():
        table[:, age - ages.start] = values[:, column]
    table[~(table > 0).any(axis=1)] = np.nan
    return table
