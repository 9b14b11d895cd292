"""Sort the columns of a stock's tables into fleets, surveys and biology."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.core.arrays import ratio
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years
from mse.data.stock import Unit
from mse.io.naming import NOTHING, how_to_name
from mse.readers.stock.biology import BEFORE_SPAWNING, WEIGHTS
from mse.readers.stock.columns import CATCHES, Column
from mse.readers.stock.combining import AGREEMENT, mean_weight, one_of, summed
from mse.readers.stock.discards import landed_share
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable
from mse.readers.stock.table_errors import stated_errors
from mse.readers.stock.units import FISH, KILOGRAMS

_WEIGHTS_OF_PARTS = ("landings_weight", "discard_weight")
_BIOLOGY = (*WEIGHTS, *BEFORE_SPAWNING, "maturity", "natural_mortality", *_WEIGHTS_OF_PARTS)


def biology_of(columns: Sequence[Column], held: RawStock) -> dict[str, YearAgeTable]:
    """By the name of the field of `StockData`."""
    found = defaultdict(list)
    for column in columns:
        if column.meaning.quantity in _BIOLOGY:
            grid, heading = column.grid(repeats=True), column.raw.heading.lower()
            if ("percent" in heading or "%" in heading) and (grid.values > 1).any():
                grid = replace(grid, values=grid.values / 100)
            found[column.meaning.quantity].append(grid)
    biology = {name: one_of(grids, held) for name, grids in found.items()}
    kept, lost = (biology.pop(name, None) for name in _WEIGHTS_OF_PARTS)
    held.part_weights = kept, lost
    parted = any(c.by_age and c.meaning.quantity in CATCHES[1:] for c in columns)
    if kept and "catch_weight" not in biology:
        biology["catch_weight"] = _catch_weight(kept, lost, columns, held)
    elif not parted and (idle := [grid.source for grid in (kept, lost) if grid]):
        held.notes.append(f"Not used, for no table has discards at age: {listing(idle)}.")
    return biology


def _catch_weight(
    kept: YearAgeTable, lost: YearAgeTable | None, columns: Sequence[Column], held: RawStock
) -> YearAgeTable:
    """The weights of the landings, with those of any discards averaged in."""
    landed, thrown = (
        [c.grid() for c in columns if c.by_age and c.meaning.quantity == part]
        for part in ("landings", "discards")
    )
    if lost and landed and thrown:
        numbers = summed(landed), summed(thrown)
        if all(grid.ages == numbers[0].ages for grid in (kept, lost, numbers[1])):
            held.notes.append(
                f"Weights in the catch are the mean of {kept.source} and {lost.source}, by numbers."
            )
            return mean_weight(numbers[0], kept, numbers[1], lost)
    if thrown or lost:
        unused = f", and {lost.source} is not used" if lost else ""
        held.assumed.append(f"Weights in the catch are those of {kept.source}{unused}.")
    return kept


def fleets_of(columns: Sequence[Column], held: RawStock) -> list[RawSeries]:
    """Catches and effort go together by name; where there is one of each, whatever their names."""
    catches = _without_double_counts([c for c in columns if c.meaning.quantity in CATCHES], held)
    efforts = [c for c in columns if c.meaning.quantity == "effort"]
    if not any(c.series for c in catches) and "" in (parts := _by_name(efforts)) and len(parts) > 1:
        efforts = parts.pop("")
        held.notes.append(f"The effort is {efforts[0].source}, and not that of {listing(parts)}.")
    kinds = [[c for c in catches if c.by_age], [c for c in catches if not c.by_age], efforts]
    groups = _by_name(catches or efforts)
    named = {c.series: c.raw.name for c in catches + efforts if c.series and c.raw.name}
    if len(named) <= 1 and all(len(_by_name(kind)) <= 1 for kind in kinds):
        if len(set(groups) - {""}) > 1:
            held.assumed.append(f"The catches named {listing(groups)} are of one fleet.")
        own, name = catches + efforts, next(iter(named.values()), "fishery")
        return [_record(name, own, columns, held)] if own else []
    aged, totalled = _by_name(kinds[0]), _by_name(kinds[1])
    if aged and totalled and not (aged.keys() & totalled.keys() or groups.keys() <= named.keys()):
        raise InputError(
            f"The catch at age is of {listing(n or 'no named fleet' for n in aged)}, but the "
            f"totals are of {listing(n or 'no named fleet' for n in totalled)}, so some may count "
            "twice. Use the same names in both, or name each in a column headed fleet. "
            + how_to_name(f"{kinds[1][0].handle}:catch {next(iter(aged))}".strip())
        )
    if groups.keys() - named.keys():
        held.assumed.append(f"{listing(groups)} are separate fleets, whose catches add up.")
    if "" in groups:
        raise InputError(
            f"{groups[''][0].source} names no fleet, but others name "
            f"{listing(filter(None, _by_name(catches + efforts)))}. Name its fleet, or remove it "
            f"if it is their sum. {how_to_name(groups[''][0].handle + ':catch trawl')}"
        )
    for effort in efforts if catches else ():
        words = f" {effort.series} "
        owner = max((name for name in groups if f" {name} " in words), key=len, default=None)
        if owner is None:
            raise InputError(
                f"{effort.source} is the effort of none of the fleets, {listing(groups)}. "
                + how_to_name(f"{effort.handle}:effort {next(iter(groups))}")
            )
        groups[owner].append(effort)
    return [_record(own[0].meaning.name, own, columns, held) for own in groups.values()]


def _without_double_counts(catches: list[Column], held: RawStock) -> list[Column]:
    """Several named totals are the parts of a single catch at age; with none, they are fleets, and
    an unnamed total must be their sum."""
    aged = _by_name([c for c in catches if c.by_age])
    totals = _by_name([c for c in catches if not c.by_age])
    whole = totals.pop("", [])
    if len(totals) < 2:
        return catches
    if list(aged) == [""]:
        held.notes.append(f"The catch at age is of {listing(totals)} together.")
        return [replace(c, is_part=True) for c in catches]
    grids = [grid for own in (whole, *totals.values()) if (grid := _whole(own, False, held))]
    if whole:
        one_of([summed(grids[1:]), grids[0]], held)
    return [c for c in catches if c.by_age or c.series]


def surveys_of(
    columns: Sequence[Column], fleets: Sequence[RawSeries], held: RawStock
) -> list[RawSeries]:
    """Every index, but for a catch rate that only repeats a fleet's catch and effort."""
    surveys = []
    for own in _by_name([c for c in columns if c.meaning.quantity == "index"]).values():
        name = own[0].meaning.name
        name = f"survey {name}".strip() if not name or name.isdigit() else name
        taken = name.casefold() in (fleet.name.casefold() for fleet in fleets)
        survey = _record(f"{name} index" if taken else name, own, columns, held)
        if survey.total and not survey.at_age and any(_is_rate(survey.total, f) for f in fleets):
            held.notes.append(f"{survey.total.source} is catch over effort, so only they are used.")
        else:
            surveys.append(survey)
    return surveys


def _is_rate(index: YearAgeTable, fleet: RawSeries) -> bool:
    if not (fleet.total and fleet.effort and index.years):
        return False
    rate = ratio(fleet.total.over(index.years), fleet.effort.over(index.years))
    scale = ratio(index.values, rate)[index.values > 0]
    return scale.size > 1 and bool(np.ptp(scale) <= AGREEMENT * scale.mean())


def _by_name(columns: Sequence[Column]) -> dict[str, list[Column]]:
    groups = defaultdict(list)
    for column in columns:
        groups[column.series].append(column)
    return dict(groups)


def _record(name: str, own: list[Column], every: Sequence[Column], held: RawStock) -> RawSeries:
    for column in own:
        if column.raw.cells[0].year is None:
            raise InputError(f"{column.source} has no years. Add a column named year.")
    efforts = [c.grid(False, c.by_age) for c in own if c.meaning.quantity == "effort"]
    counts = [c for c in own if c.meaning.quantity != "effort"]
    by_age = [c for c in counts if c.by_age and not _repeats_a_total(c)]
    totals = [c for c in counts if not any(c is other for other in by_age)]
    if weighed := [c for c in totals if c.meaning.unit in KILOGRAMS]:
        for c in totals:
            if c.meaning.unit in FISH or c.meaning.measure == "numbers":
                held.notes.append(f"{c.source} is not used, for {weighed[0].source} is in weight.")
                totals = [other for other in totals if other is not c]
    at_age, total = _whole(by_age, True, held), _whole(totals, False, held)
    shares = at_age is not None and _are_shares(at_age, by_age[0])
    if at_age and shares and not total:
        raise InputError(
            f"{at_age.source} holds proportions, and no table has the total of {name} by year. "
            "Add one, or give numbers at age."
        )
    unit: Unit | None = None
    if total:
        measure = totals[0].meaning.measure
        if total.unit in KILOGRAMS or measure == "weight":
            unit = "weight"
        elif total.unit in FISH or measure == "numbers":
            unit = "numbers"
        if at_age and not shares and unit != "weight" and _is_sum(total, at_age):
            unit = "numbers"
        elif not unit and totals[0].meaning.quantity != "index":
            unit = "weight"
            held.assumed.append(f"{total.source} is in weight.")
        if unit == "weight" and total.unit in FISH:
            total = replace(total, unit="")
    effort = one_of(efforts, held) if efforts else None
    stated = stated_errors(own, every)
    record = RawSeries(
        name=name, at_age=at_age, shares=shares, total=total, unit=unit, effort=effort, **stated
    )
    for part in ("discards", "landings") if at_age and not shares else ():
        if at_age and (tables := [c for c in by_age if c.meaning.quantity == part]):
            grid = _parts(tables, True, RawStock())[part]
            return replace(record, landed_share=landed_share(at_age, grid, part == "landings"))
    return record


def _repeats_a_total(column: Column) -> bool:
    """Whether a weight by age is a year's total, written beside each age."""
    if column.meaning.unit not in KILOGRAMS and column.meaning.measure != "weight":
        return False
    values = column.grid().values
    if (np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)).any():
        raise InputError(f"{column.source} is a weight by age. Give numbers at age.")
    return True


def _parts(columns: list[Column], by_age: bool, held: RawStock) -> dict[str, YearAgeTable]:
    """One table of each quantity."""
    parts: dict[str, dict[str, list[YearAgeTable]]] = defaultdict(lambda: defaultdict(list))
    for c in columns:
        grade = c.meaning.name.casefold() if c.is_part else ""
        parts[c.meaning.quantity][grade].append(c.grid(by_age, c.by_age and not by_age))
    grids = {}
    for quantity, grades in parts.items():
        whole = grades.pop("", [])
        whole += [summed([one_of(grade, held) for grade in grades.values()])] if grades else []
        grids[quantity] = one_of(whole, held)
    return grids


def _whole(columns: list[Column], by_age: bool, held: RawStock) -> YearAgeTable | None:
    """The catch if a table says so, or else the landings and discards together."""
    grids = _parts(columns, by_age, held)
    if "catch" in grids:
        for part in ("landings", "discards"):
            if part in grids:
                held.assumed.append(f"{grids['catch'].source} includes {grids[part].source}.")
        return grids["catch"]
    if list(grids) == ["discards"]:
        raise InputError(f"{grids['discards'].source} has no landings of its kind to be added to.")
    if "discards" in grids:
        kept, lost = grids["landings"], grids["discards"]
        held.notes.append(f"The catch is the sum of {kept.source} and {lost.source}.")
        if unknown := set(kept.known_years()) - set(lost.known_years()):
            handle = next(c.handle for c in columns if c.meaning.quantity == "discards")
            held.warnings.setdefault("all", []).append(
                f"{lost.source} has no discards for {format_years(unknown)}, so the catch of those "
                "years is unknown. Write 0 where there were none, or assess the landings alone "
                f"with --holds {handle}:{NOTHING}."
            )
    return summed(list(grids.values())) if grids else None


def _are_shares(grid: YearAgeTable, column: Column) -> bool:
    sums = np.nansum(grid.values, axis=1)
    sums = sums[sums > 0]
    even = sums.size > 1 and any(np.allclose(sums, whole, rtol=0.02) for whole in (1, 100))
    return column.meaning.measure == "shares" or (even and not grid.unit)


def _is_sum(total: YearAgeTable, at_age: YearAgeTable) -> bool:
    shares = ratio(total.over(at_age.years or range(0))[:, 0], at_age.values.sum(axis=1))
    return bool((shares > 0).any() and np.allclose(shares[shares > 0], 1, rtol=AGREEMENT))
