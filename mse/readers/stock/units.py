"""Bring landings, numbers and weights at age into one unit of weight."""

import re
from dataclasses import dataclass, replace

import numpy as np

from mse.core.errors import InputError
from mse.readers.stock.biology import WEIGHTS
from mse.readers.stock.options import StockOptions
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable

_POUND = 0.45359237
KILOGRAMS = {"g": 1e-3, "kg": 1, "t": 1e3, "kt": 1e6, "lb": _POUND}
KILOGRAMS |= {"thousand lb": 1e3 * _POUND, "million lb": 1e6 * _POUND, "million t": 1e9}
FISH = {"fish": 1, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
_SPELLINGS = {
    "g": "g gram grams gramme grammes",
    "kg": "kg kgs kilo kilos kilogram kilograms kilogramme kilogrammes",
    "t": "t mt ton tons tonne tonnes",
    "kt": "kt kilotonnes",
    "lb": "lb lbs pound pounds",
    "fish": "fish individuals",
    "thousands": "thousand thousands 000 000s 1000 1000s x1000",
    "millions": "million millions",
    "billions": "billion billions",
}
UNIT_WORDS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_ALSO_WORDS = frozenset(["g", "t", "mt", "fish", "individuals", "pound", "ton", "000", "1000"])
"""Spellings that a title's brackets may hold for other reasons."""
_BESIDE_A_UNIT = re.compile(
    r"units?|in|of|per|x|metric|live|wet|round|whole|mean|total|numbers?|nos?|n|weights?|wt|catch"
    r"|landings|at|age|year|stock|caught|landed|gutted|ind|individual|each|1"
)
_LEADS = frozenset(["in", "weight", "weights", "numbers"])
_AREA = re.compile(
    r"(?i)(?<![^\W_])(?:pound[\W_]*nets?|(?:\d{1,2}|[ivx]+)\([a-z]\)"
    r"|(?:(?:\d{1,2}|[ivx]+)(?:\.[a-z]|[a-k])|(?:div(?:ision)?|(?:sub)?area)s?[ ._]+[a-z])"
    r"(?:(?:[-\u2013,&/+_. ]|and){1,6}(?:\d{1,2}\.?)?[a-k])*(?![^\W_]))"
)
"""Such as 7.g, 7f-g and VII(g), whose letters are no units; nor is the pound of a pound net."""
_UNSTATED = "unstated units"


def unit_in(text: str) -> str:
    """The unit that a heading or title names, as a key of `KILOGRAMS` or `FISH`; else empty."""
    units = [UNIT_WORDS[word] for word in _words(text) if word in UNIT_WORDS]
    mass = next((unit for unit in units if unit in KILOGRAMS), "")
    count = max((unit for unit in units if unit in FISH), key=FISH.__getitem__, default="")
    return _mass_named(KILOGRAMS[mass] * FISH.get(count, 1)) if mass else count


def bracketed_unit(title: str) -> str:
    """The unit that a title gives in brackets. In a clause of other words, it must be plain."""
    found = []
    brackets = re.findall(r"[(\[]([^)\]]*)", without_areas(title))
    for words in map(_words, re.split(r"[;:]|,(?!000)", ";".join(brackets))):
        is_alone = all(word in UNIT_WORDS or _BESIDE_A_UNIT.fullmatch(word) for word in words)
        is_plain = any(word in UNIT_WORDS and word not in _ALSO_WORDS for word in words)
        # In "(all fleets t)" and "(survey weights g)", the place shows that it is a unit.
        is_placed = words[-1:] == ["t"] or "units" in words or bool(_LEADS & {*words[-2:-1]})
        found += words if is_alone or is_plain or is_placed else []
    return unit_in(" ".join(found))


def without_areas(text: str) -> str:
    """The text with each code of an area run together into one word."""
    return _AREA.sub(lambda found: re.sub(r"[\W_]", "", found[0]), text)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower())


def _mass_named(kilograms: float) -> str:
    return next((unit for unit, size in KILOGRAMS.items() if np.isclose(size, kilograms)), "")


@dataclass(frozen=True)
class Units:
    """The labels of a stock's numbers and of its weights."""

    numbers: str
    weight: str


def convert_units(held: RawStock, biology: dict[str, YearAgeTable], options: StockOptions) -> Units:
    """Convert, in place, whatever is in a stated unit other than the stock's."""
    numbers = _number_units(held, options)
    weights = [biology[name] for name in WEIGHTS if name in biology]
    per_fish = next((grid.unit for grid in weights if grid.unit), "")
    landed = next((f.total.unit for f in held.fleets if f.total and f.total.unit in KILOGRAMS), "")
    if held.usual_units and weights and not (per_fish or options.weight_units):
        per_fish = "kg"
        held.assumed.append("Weights at age are in kg, as is usual in this format (weight_units).")
    size = FISH.get(numbers, 1)
    product = _mass_named(KILOGRAMS[per_fish] * size) if per_fish else ""
    asked = options.weight_units
    unit = unit_in(asked) if asked else landed or product or per_fish
    if unit not in KILOGRAMS:
        if asked and (landed or per_fish):
            raise InputError(
                f"weight_units = '{asked}', but the files are in {landed or per_fish}. "
                f"Choose from: {', '.join(KILOGRAMS)}."
            )
        if not asked and (weights or any(f.unit == "weight" for f in held.fleets)):
            held.assumed.append("Weights are all in one unit, which is not stated (weight_units).")
        return Units(numbers, asked or _UNSTATED)

    def converted(grid: YearAgeTable, own: str, fish: float = 1) -> YearAgeTable:
        factor = KILOGRAMS[own] * fish / KILOGRAMS[unit]
        if not np.isclose(factor, 1):
            each = f" per {numbers.removesuffix('s')}" if fish > 1 else ""
            held.notes.append(f"{grid.source} is converted from {own} to {unit}{each}.")
        return replace(grid, values=grid.values * factor, unit=unit)

    for name in biology.keys() & WEIGHTS if per_fish else ():
        biology[name] = converted(biology[name], biology[name].unit or per_fish, size)
    for records in (held.fleets, held.surveys):
        for n, record in enumerate(records):
            if record.total and record.total.unit in KILOGRAMS:
                records[n] = replace(record, total=converted(record.total, record.total.unit))
    return Units(numbers, unit)


def _number_units(held: RawStock, options: StockOptions) -> str:
    """The option's, or else the first fleet's. Other stated counts are converted to it."""

    def counts(record: RawSeries) -> dict[str, YearAgeTable]:
        grids = {"at_age": record.at_age, "total": record.total}
        return {key: grid for key, grid in grids.items() if grid and grid.unit in FISH}

    stated = [grid.unit for fleet in held.fleets for grid in counts(fleet).values()]
    unit = stated[0] if stated else "thousands" if held.usual_units else "fish"
    if options.number_units:
        unit = unit_in(options.number_units)
        if unit not in FISH:
            raise InputError(
                f"number_units = '{options.number_units}'. Choose from: {', '.join(FISH)}."
            )
    elif not stated and any(fleet.at_age for fleet in held.fleets):
        counted = "single fish" if unit == "fish" else f"{unit}, as is usual in this format"
        held.assumed.append(f"Numbers are {counted} (number_units).")
    for n, fleet in enumerate(held.fleets):
        for key, grid in counts(fleet).items():
            if grid.unit != unit:
                held.notes.append(f"{grid.source} is converted from {grid.unit} to {unit}.")
                grid = replace(grid, values=grid.values * FISH[grid.unit] / FISH[unit], unit=unit)
                held.fleets[n] = replace(held.fleets[n], **{key: grid})  # type: ignore[arg-type]
    return unit
