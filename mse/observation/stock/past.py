"""Real observations, which managers see in place of the simulated ones of the same years."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, ratio
from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.core.labelled import Axes
from mse.data.stock import Series
from mse.io.tables import Table, read_strict_table
from mse.operating.age_structured.model import AgeStructured

_OF_TOTALS = ("sd", "sample_size", "effort", "discards", "mean_length")


class Real(NamedTuple):
    """One kind of data."""

    values: Floats
    """NaN where missing [year, series, ...]."""
    holds: Bools
    """Where they replace the simulated ones [year, series]."""

    def lay_over(self, simulated: Floats, years: slice = slice(None)) -> None:
        """Write them into some years [..., year, series, ...]."""
        holds = np.expand_dims(self.holds[years], tuple(range(2, self.values.ndim)))
        np.copyto(simulated, self.values[years], where=holds)


def read_past(file: InputFile, model: AgeStructured, series: Sequence[Series]) -> dict[str, Real]:
    """By kind: `totals`, `at_age`, `compositions`, `lengths`, and each column beside a total."""
    table = read_strict_table(file, ["series", "year", "value"], ["age", "length", *_OF_TOTALS])
    axes: Axes = {"year": range(model.history_from, model.years[0] + 1)}
    axes = {**axes, "series": [one.name for one in series]}
    places, fleets = [table.positions(name, axes[name]) for name in axes], len(model.fleets)
    for row, y, s in zip(table.rows, *places, strict=True):
        if y == model.past and s < fleets:
            raise InputError(
                f"{table.where(row)}: the catch of {model.years[0]} is simulated, as that year is "
                "managed. Remove the row; operating.quota.first sets that year's TAC."
            )
    parts: dict[tuple[bool, bool], list[int]] = {}
    for n, row in enumerate(table.rows):
        parts.setdefault(
            (bool(table.text(row, "age")), bool(table.text(row, "length"))), []
        ).append(n)
    found: dict[str, Floats] = {}
    for (aged, measured), numbers in parts.items():
        columns = {n: at for n, at in table.columns.items() if aged or n != "age"}
        part = Table(table.sheet, columns, [table.rows[n] for n in numbers])
        values = part.numbers("value", blank=math.nan)
        if not (aged or measured):
            found["totals"] = part.grid(values, axes, math.nan)
            for name in _OF_TOTALS:
                found[name] = part.grid(part.numbers(name, blank=math.nan), axes, math.nan)
            continue
        others = ("length",) * aged + _OF_TOTALS
        for row, name in ((r, n) for r in part.rows for n in others if part.text(r, n)):
            raise InputError(
                f"{part.where(row)}: put {name} on a row of its own, with no age or length."
            )
        if aged:
            found["at_age"] = part.grid(values, {**axes, "age": model.ages}, math.nan)
        else:
            cells = [np.take(at, numbers) for at in places]
            found["lengths"] = _counts(part, values, cells, model, len(series))
    _complete(file.name, found, model, series)
    return {name: real for name, v in found.items() if (real := _real(v, model)).holds.any()}


def _counts(
    table: Table, counts: Floats, cells: list[Ints], model: AgeStructured, series: int
) -> Floats:
    if (grid := model.parameters.grid) is None:
        raise InputError(f"{table.sheet.name} has lengths, which need [operating.growth].")
    lengths = table.numbers("length", high=2 * grid.classes[-1])
    classes = np.searchsorted(grid.classes[1:-1], lengths, side="right")
    found = np.zeros((model.past + 1, series, grid.classes.size - 1))
    np.add.at(found, (*cells, classes), np.nan_to_num(counts))
    return np.where(found.any(axis=2, keepdims=True), found, np.nan)


def _complete(
    name: str, found: dict[str, Floats], model: AgeStructured, series: Sequence[Series]
) -> None:
    """Add what follows from the rest, and refuse what a series cannot have."""
    for kind in found.keys() & {"effort", "discards"}:
        if not np.isnan(found[kind][:, len(model.fleets) :]).all():
            raise InputError(f"{name} gives {kind} for a survey. They are for fleets.")
        found[kind] = found[kind][:, : len(model.fleets)]
    if not (model.discards or np.isnan(found.get("discards", np.nan)).all()):
        raise InputError(f"{name} gives discards, but no fleet has a retention.")
    if not (model.growth or np.isnan(found.get("mean_length", np.nan)).all()):
        raise InputError(f"{name} has a mean_length, which needs [operating.growth].")
    if "totals" in found and (found["discards"] > found["totals"][:, : len(model.fleets)]).any():
        raise InputError(f"{name} has discards above the value, which must include them.")
    if "at_age" in found:
        numbers = found["at_age"]
        shares = ratio(numbers, np.nansum(numbers, axis=2, keepdims=True))
        for s, one in enumerate(series):
            first, last = one.ages or (model.youngest_age, model.oldest_age)
            unseen = [not first <= age <= last for age in model.ages]
            if (numbers[:, s, unseen] > 0).any():
                raise InputError(f"{name} gives {one.name} fish outside its ages, {first}-{last}.")
            shares[:, s, unseen] = np.where(np.isnan(shares[:, s]).all(axis=1), np.nan, 0)[:, None]
        found["compositions"] = shares


def _real(values: Floats, model: AgeStructured) -> Real:
    """A series that has any has no simulated past. The first managed year is real where given."""
    given = np.asarray(~np.isnan(values).reshape(*values.shape[:2], -1).all(axis=2))
    given[: model.past] = given[: model.past].any(axis=0)
    later = [(0, len(model.years) - 1)] + [(0, 0)] * (values.ndim - 1)
    return Real(np.pad(values, later, constant_values=np.nan), np.pad(given, later[:2]))
