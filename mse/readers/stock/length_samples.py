"""Raise samples of lengths or ages to the catch at age (Takade 2010, Appendix 3)."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years
from mse.data.spans import age_span, year_span
from mse.dynamics.age_length import ages_from_lengths
from mse.readers.stock.columns import Column
from mse.readers.stock.headings import words_of
from mse.readers.stock.raw import RawStock, YearAgeTable, require_size
from mse.readers.stock.units import KILOGRAMS

_MILLIMETRES = {"mm": 1, "cm": 10, "in": 25.4, "inch": 25.4, "inches": 25.4}
_ROUNDING = 1e-6
_MOST_LENGTHS = 5000


@dataclass(frozen=True)
class Sample:
    """The fish of one grade or gear that were sampled, by age, and the weight of each age."""

    fish: YearAgeTable
    weights: Floats | None = None
    """By the length-weight relation, in kg [year, age]."""


@dataclass(frozen=True)
class _Key:
    """Aged fish [length, age], by year; None holds them pooled."""

    source: str
    lengths: Floats
    upper: Floats
    """Where each class of length ends."""
    aged: dict[int | None, Floats]


def samples_at_age(
    columns: Sequence[Column], length_weight: tuple[float, float] | None, held: RawStock
) -> dict[str, Sample]:
    """By grade or gear, in lower case. Tables already by age are used in place of lengths."""
    of_lengths = _counts([c for c in columns if "length" in c.layout.keys], held)
    by_age = [c for c in columns if c.by_age and "length" not in c.layout.keys]
    if by_age:
        if of_lengths:
            held.notes.append(f"{by_age[0].layout.source} is used in place of the lengths.")
        return {c.raw.name.casefold(): Sample(c.grid()) for c in by_age}
    keys: dict[str, list[Column]] = defaultdict(list)
    measured: dict[str, list[Column]] = defaultdict(list)
    for column in of_lengths:
        (keys if column.by_age else measured)[column.raw.name.casefold()].append(column)
    if not (keys and measured):
        lacking = "age-length key (length, age, count)" if measured else "length sample"
        raise InputError(f"{columns[0].layout.source} has no {lacking} beside it. Add one.")
    cells = [cell for group in keys.values() for column in group for cell in column.raw.cells]
    labels = [cell.age for cell in cells if cell.age is not None]
    ages = age_span(min(labels), max(labels), of_lengths[0].layout.source)
    plus = any(cell.plus for cell in cells)
    samples = {}
    for group, its in measured.items():
        if not (chosen := keys.get(group) or keys.get("")):
            raise InputError(
                f"{its[0].source} has no age-length key of its own; there are keys for "
                f"{listing(keys)}. Name the same grades or gears in both tables."
            )
        key = _key(chosen, ages, _unit(its[0]))
        samples[group] = _aged(its, key, ages, plus, length_weight, held)
    return samples


def _counts(columns: list[Column], held: RawStock) -> list[Column]:
    """Each table's one column of counts. With none, a row is one fish."""
    kept = []
    for source in dict.fromkeys(column.layout.source for column in columns):
        own = [column for column in columns if column.layout.source == source]
        counted = [column for column in own if column.raw.cells[0].column is not None] or own
        if len(headings := {column.raw.heading for column in counted}) > 1:
            raise InputError(f"{source} has several counts: {listing(sorted(headings))}. Keep one.")
        if counted[0].raw.cells[0].column is None:
            held.assumed.append(f"{source} has no column of counts, so each row is one fish.")
        kept += counted
    return kept


def _unit(column: Column) -> float | None:
    """The millimetres in a unit of length, where the heading says."""
    words = words_of(column.layout.heading("length"))
    return _MILLIMETRES.get(words[-1])


def _entries(
    column: Column, unit: float | None
) -> list[tuple[int | None, int, float, float, float]]:
    """Each cell's year, age, two ends of length and count. The year may be in the table's name."""
    dated = re.findall(r"(?<!\d)[12]\d{3}(?!\d)", column.layout.label)
    year = int(dated[0]) if len(dated) == 1 else None
    scale = own / unit if unit and (own := _unit(column)) else 1
    return [
        (cell.year or year, cell.age or 0, cell.length[0] * scale, cell.length[1] * scale, count)
        for cell in column.raw.cells
        if cell.length and (count := column.value(cell)) > 0
    ]


def _key(columns: list[Column], ages: range, unit: float | None) -> _Key:
    source = columns[0].source
    entries = [entry for column in columns for entry in _entries(column, unit)]
    ends = {low: high for _, _, low, high, _ in entries}
    if not 0 < len(ends) <= _MOST_LENGTHS:
        raise InputError(f"{source} has {len(ends)} lengths. It needs 1 to {_MOST_LENGTHS}.")
    require_size(len({entry[0] for entry in entries}) * len(ends), len(ages), 1, source)
    lengths = np.array(sorted(ends))
    width = np.diff(lengths).min() if len(lengths) > 1 else 2 * _ROUNDING
    upper = np.fmax(lengths + width - _ROUNDING, [ends[low] for low in lengths])
    aged: dict[int | None, Floats] = defaultdict(lambda: np.zeros((len(lengths), len(ages))))
    for year, age, low, _, count in entries:
        for label in {year, None}:
            aged[label][np.searchsorted(lengths, low), age - ages.start] += count
    return _Key(source, lengths, upper, dict(aged))


def _aged(
    columns: list[Column],
    key: _Key,
    ages: range,
    plus: bool,
    length_weight: tuple[float, float] | None,
    held: RawStock,
) -> Sample:
    source = columns[0].source
    entries = [entry for column in columns for entry in _entries(column, _unit(columns[0]))]
    dated = [entry[0] for entry in entries if entry[0] is not None]
    if len(dated) < len(entries) or not dated:
        raise InputError(f"{source} needs some fish, and a column of years or a year in its name.")
    years = year_span(min(dated), max(dated), source)
    _, _, low, high, count = np.array(entries, dtype=np.float64).T
    classes = np.searchsorted(key.lengths, low + _ROUNDING / 2) - 1
    if (outside := (classes < 0) | (low > key.upper[classes])).any():
        raise InputError(
            f"{source} has fish of length {listing(f'{x:g}' for x in np.unique(low[outside]))}, "
            f"which {key.source} does not cover. Add those lengths to the key."
        )
    a, b = length_weight or (np.nan, 0)
    each = a * np.where(np.isnan(high), low, (low + high) / 2) ** b
    fish, weights = np.full((2, len(years), len(ages)), np.nan)
    borrowed = []
    for year in sorted(set(dated)):
        own = np.array(dated) == year
        measured, weighed = (
            np.bincount(classes[own], amount[own], len(key.lengths)).astype(np.float64)
            for amount in (count, count * each)
        )
        aged = key.aged.get(year, 0 * key.aged[None])
        gaps = aged.sum(axis=1, keepdims=True) == 0
        if len(key.aged) > 1 and measured[gaps[:, 0]].any():
            borrowed.append(year)
        aged = np.where(gaps, key.aged[None], aged)
        fish[year - years.start] = ages_from_lengths(measured, aged).sum(axis=0)
        weights[year - years.start] = ages_from_lengths(weighed, aged).sum(axis=0)
    if borrowed:
        held.assumed.append(
            f"{key.source} lacks some lengths of {format_years(borrowed)}, so the key of all "
            "years together ages those fish."
        )
    return Sample(YearAgeTable(source, fish, years, ages, plus), weights if length_weight else None)


def raise_to_landings(
    samples: Sequence[Sample], weighed: YearAgeTable | None, landings: YearAgeTable, held: RawStock
) -> YearAgeTable:
    """The catch at age: the sampled fish, times the landings over the weight of the samples."""
    first = samples[0].fish
    spans = [year for sample in samples for year in sample.fish.years or ()]
    if not spans or any(sample.fish.ages != first.ages for sample in samples):
        raise InputError(f"{first.source} needs years, and the same ages for every grade or gear.")
    years = year_span(min(spans), max(spans), first.source)
    fish = np.sum([sample.fish.over(years) for sample in samples], axis=0)
    if weighed:
        weight, unit, origin = weighed.over(years)[:, 0], weighed.unit, weighed.source
    else:
        parts = [
            YearAgeTable("", s.weights, s.fish.years) for s in samples if s.weights is not None
        ]
        if not parts:
            raise InputError(
                f"{first.source} cannot be raised to the landings without the weight of its fish. "
                "Add a table of year and sample_weight, or give lengths and length_weight."
            )
        weight = np.sum([part.over(years).sum(axis=1) for part in parts], axis=0)
        unit, origin = "kg", "length_weight"
    if unit in KILOGRAMS and landings.unit in KILOGRAMS:
        weight = weight * KILOGRAMS[unit] / KILOGRAMS[landings.unit]
    elif unit or landings.unit:
        raise InputError(
            f"Only one of {origin} and {landings.source} states its unit. State both, as in "
            "sample_weight_kg and catch_t."
        )
    else:
        held.assumed.append(f"{origin} and {landings.source} are in the same unit.")
    factor = ratio(landings.over(years)[:, 0], weight)
    if (heavy := (factor > 0) & (factor < 1 - _ROUNDING)).any():
        raise InputError(
            f"By {origin}, the samples of {format_years(np.array(years)[heavy])} weigh more than "
            f"the landings of {landings.source}. Check their units."
        )
    held.notes.append(f"Catch at age is {first.source}, raised by {landings.source} over {origin}.")
    return YearAgeTable(first.source, fish * factor[:, None], years, first.ages, first.plus, "fish")
