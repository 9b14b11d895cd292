"""Read an input file of VPA/ADAPT 3, from NOAA's Fisheries Toolbox.

The meanings of its fields come from the toolbox's MSE program, which writes such files, and from
five stocks' files set beside the results that name their options. docs/data-files.md lists them.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years, require_within
from mse.data.spans import age_span, year_span
from mse.data.stock import Unit
from mse.readers.stock.adapt_blocks import KEYWORDS, Blocks, span_in
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable, require_size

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
