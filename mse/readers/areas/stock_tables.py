"""Read the catch, the biology, the gear, movement and the parameters."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.labelled import Axes
from mse.core.parameters import format_years, require_unique
from mse.data.areas import AreaFleet, Prior, movement_rows
from mse.io.tables import Table, describe_cell, is_total
from mse.readers.areas.frame import Frame, labels_of, positions, refuse_repeats


def read_frame(catch: Table, weight: Table, seasons: Sequence[str]) -> Frame:
    """Refuse gaps in the years and ages, and rows of totals."""
    require_unique("seasons", seasons)
    spans = []
    for table, column in ((catch, "year"), (weight, "age")):
        given = set(table.integers(column))
        spans.append(span := range(min(given), max(given) + 1))
        if gaps := set(span) - given:
            raise InputError(
                f"{table.sheet.name} has no rows for the {column} {format_years(gaps)}."
            )
    if len(spans[1]) < 2:
        raise InputError(f"{weight.sheet.name} needs at least two ages.")
    areas, gears = labels_of(catch, "area"), labels_of(catch, "gear")
    seasons = tuple(seasons) or labels_of(catch, "season")
    for name in (*areas, *gears, *seasons):
        if is_total(name):
            raise InputError(f"{catch.sheet.name} has rows named '{name}'. Remove rows of totals.")
    pairs = set(zip(positions(catch, "area", areas), positions(catch, "gear", gears), strict=True))
    return Frame(
        years=spans[0],
        seasons=seasons,
        areas=areas,
        gears=gears,
        fleets=tuple(AreaFleet(gears[g], i) for i, g in sorted(pairs)),
        ages=tuple(spans[1]),
    )


def read_catch(table: Table, frame: Frame, assumed: list[str]) -> Floats:
    """[step, fleet]. A fleet with no row for a step caught nothing then."""
    cells = list(zip(frame.steps(table), frame.fleets_of(table), strict=True))
    refuse_repeats(table, cells)
    catch = np.full((len(frame.years) * len(frame.seasons), len(frame.fleets)), np.nan)
    catch[tuple(zip(*cells, strict=True))] = table.numbers("catch")
    if (absent := np.argwhere(np.isnan(catch))).size:
        places = (f"{frame.describe(frame.fleets[f])}, {frame.when(t)}" for t, f in absent[:3])
        assumed.append(
            f"{len(absent)} catches have no row and are taken as 0, such as: {'; '.join(places)}."
        )
    if not (catch > 0).any():
        raise InputError(f"{table.sheet.name}: every catch is 0.")
    return np.where(np.isnan(catch), 0, catch)


def read_by_year(
    tables: Mapping[str, Table],
    kind: str,
    frame: Frame,
    axes: Axes,
    low: float = 0,
    high: float = math.inf,
) -> Floats | None:
    """[year + 1, *axes]. Without rows for the year after the catches, it repeats their last."""
    if (table := tables.get(kind)) is None:
        return None
    years = frame.biology_years
    if "year" in table.columns and years[-1] not in table.integers("year"):
        years = frame.years
    values = table.grid(table.numbers(kind, low, high), {"year": years, **axes})
    if not values.any():
        raise InputError(f"{table.sheet.name}: {kind} is 0 everywhere.")
    return values if years == frame.biology_years else np.concatenate([values, values[-1:]])


def read_by_fleet(table: Table | None, column: str, frame: Frame, absent: float) -> Floats:
    """[year, fleet, age]. If `absent` is missing, a fleet has every value or none."""
    shape = (len(frame.years), len(frame.fleets), len(frame.ages))
    if table is None or column not in table.columns:
        return np.full(shape, float(absent))
    axes: Axes = {"year": frame.years, "area": frame.areas, "gear": frame.gears, "age": frame.ages}
    grid = table.grid(table.numbers(column, blank=absent), axes, fill=float(absent))
    values = np.stack([grid[:, f.area, frame.gears.index(f.gear)] for f in frame.fleets], axis=1)
    for f, fleet in enumerate(frame.fleets):
        unknown, where = np.isnan(values[:, f]), f"{table.sheet.name}: {frame.describe(fleet)}"
        if unknown.any() and not unknown.all():
            cell = describe_cell(
                {"year": frame.years, "age": frame.ages}, np.argwhere(unknown)[0].tolist()
            )
            raise InputError(
                f"{where} has no {column} for {cell}. Give all, or none to estimate it."
            )
        if absent and not values[:, f].any(axis=1).all():
            raise InputError(f"{where} has a {column} of 0 at every age.")
    return values


def read_movement(table: Table, frame: Frame) -> Floats:
    """[season, age, from, to]. Fish of a season, age and area with no rows stay where they are."""
    axes: Axes = {"season": frame.seasons, "age": frame.ages, "from_area": frame.areas}
    probabilities = table.numbers("probability", 0, 1)
    rates = table.grid(probabilities, {**axes, "to_area": frame.areas}, fill=math.nan)
    stay = np.isnan(rates).all(axis=3, keepdims=True)
    rates = np.where(stay, np.eye(len(frame.areas)), np.nan_to_num(rates))
    named = {name: labels for name, labels in axes.items() if name in table.columns}
    shown = rates[tuple(slice(None) if name in named else 0 for name in axes)]
    movement_rows(shown, {n.removeprefix("from_"): v for n, v in named.items()}, table.sheet.name)
    scaled: Floats = rates / rates.sum(axis=3, keepdims=True)
    return scaled


def read_priors(table: Table) -> dict[str, Prior]:
    """By the name of the parameter."""
    names = table.names("parameter")
    refuse_repeats(table, names)
    columns = {
        c: table.numbers(c, -math.inf, blank=math.nan) for c in ("value", "low", "high", "sd")
    }
    priors = {}
    for n, (row, name) in enumerate(zip(table.rows, names, strict=True)):
        given = {c: float(values[n]) for c, values in columns.items() if not math.isnan(values[n])}
        if not given:
            raise InputError(f"{table.where(row)}: give {name} a value or bounds.")
        if "sd" in given and not (given["sd"] > 0 and "value" in given):
            raise InputError(f"{table.where(row)}: a prior needs a value, and an sd above 0.")
        priors[name] = Prior(**given)
    return priors
