"""What a cohort analysis needs, and tag records do not hold."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.core.files import InputFile
from mse.core.labelled import Axes, shape_of
from mse.core.parameters import NonNegative, Parameters, Positives, Years, require_within
from mse.io.tables import Table, describe_cell, read_strict_table
from mse.salmon.dynamics import legal_share

NEED_CATCH = ("spfi", "policy-scalars")
# On entering each age. The adult equivalents of the base-period file imply those from age 3 on.
_SURVIVAL = {2: 0.6, 3: 0.7, 4: 0.8}
_OLDER_SURVIVAL = 0.9
_BY_FISHERY = ("drop_off_deaths", "release_mortality")
_LENGTHS = ("mean", "sd", "size_limit")


def _at_most_one(values: tuple[float, ...]) -> tuple[float, ...]:
    if max(values) > 1:
        raise ValueError("each value must be a proportion, no more than 1")
    return values


Proportions = Annotated[Positives, AfterValidator(_at_most_one)]


class TagOptions(Parameters):
    """The options that the readers of tag records share."""

    base: Years | None = None
    """The years whose mean index is 1. By default, all."""
    survival: Proportions | None = None
    """Natural survival on entering each age, from the youngest. The last holds for older ages."""
    incidental: InputFile | None = None
    """Table of drop_off_deaths and release_mortality by fishery, and of legal_share (or mean, sd
    and size_limit) by any of fishery, period, stock and age."""
    terminal_drop_off_deaths: NonNegative = 0
    """Deaths by drop-off per fish landed in a terminal fishery."""

    def base_within(self, years: tuple[int, ...]) -> tuple[int, ...]:
        """The base period."""
        require_within("base", self.base or (), years, "the years of the recoveries")
        return self.base or years

    def yearly_survival(self, ages: Sequence[int]) -> tuple[Floats, str]:
        """Survival on entering each age, and a sentence on it."""
        usual = [_SURVIVAL.get(age, _OLDER_SURVIVAL) for age in ages]
        values = by_age("survival", self.survival, ages) if self.survival else np.array(usual)
        rates = listing((f"{s:g} to age {a}" for a, s in zip(ages[1:], values[1:], strict=True)))
        whose = "" if self.survival else ", the Chinook Technical Committee's values"
        return values, f"Natural survival falls on entering an age: {rates}{whose} (--survival)."

    def incidental_rates(self, axes: Axes) -> tuple[dict[str, Any], str]:
        """Fields of `TagRecoveries` by period, fishery, stock and age, and a sentence on them."""
        rates: dict[str, Any] = {name: np.zeros(len(axes["fishery"])) for name in _BY_FISHERY}
        rates["terminal_drop_off_deaths"] = self.terminal_drop_off_deaths
        if self.incidental is None:
            return rates | {"legal_share": np.ones(shape_of(axes))}, (
                "Only landed fish count as killed at sea. Deaths of undersized fish and drop-offs "
                "are left out, so total exploitation is understated (--incidental)."
            )
        optional = [*axes, *_BY_FISHERY, "legal_share", *_LENGTHS]
        table = read_strict_table(self.incidental, [], optional)
        rates |= {n: _by_fishery(table, n, axes) for n in _BY_FISHERY if n in table.columns}
        return rates | {"legal_share": _legal_shares(table, axes)}, (
            f"Incidental deaths follow {self.incidental.name}, alike in every year. Where it has "
            "no row, all fish are taken as legal (--incidental)."
        )


def by_age(option: str, values: Sequence[float], ages: Sequence[int]) -> Floats:
    """A value for each age. The last holds for the older ones."""
    if len(values) > len(ages):
        raise InputError(
            f"--{option} has {len(values)} values for the ages {listing(ages)}. Give one per age."
        )
    return np.pad(values, (0, len(ages) - len(values)), mode="edge")


def _by_fishery(table: Table, column: str, axes: Axes) -> Floats:
    grid = table.grid(table.numbers(column, 0, 1), axes, fill=math.nan)
    rates = []
    for f, fishery in enumerate(axes["fishery"]):
        given = np.unique(grid[:, f][~np.isnan(grid[:, f])])
        if len(given) != 1:
            raise InputError(
                f"{table.sheet.name} has {len(given)} values of {column} for the fishery "
                f"'{fishery}'. Give it one."
            )
        rates.append(given[0])
    return np.array(rates)


def _legal_shares(table: Table, axes: Axes) -> Floats:
    if "legal_share" in table.columns:
        shares = table.numbers("legal_share", 0, 1)
    elif set(_LENGTHS) & set(table.columns):
        limit = table.numbers("size_limit")
        over = legal_share(table.numbers("mean"), table.numbers("sd", low=1e-9), limit)
        shares = np.where(limit > 0, over, 1.0)
    else:
        return np.ones(shape_of(axes))
    return table.grid(shares, axes, fill=1.0)


def read_catch(file: InputFile, axes: Axes) -> Floats:
    """All fish landed [year, period, fishery]. A cell with no row is unknown."""
    needed = [name for name, labels in axes.items() if name == "year" or len(labels) > 1]
    table = read_strict_table(file, [*needed, "catch"], [n for n in axes if n not in needed])
    years = sorted({*table.integers("year"), *map(int, axes["year"])})
    catch = table.grid(table.numbers("catch", blank=math.nan), {**axes, "year": years}, math.nan)
    return catch[np.isin(years, axes["year"])]


def catch_gaps(catch: Floats, landed: Floats, axes: Axes) -> list[str]:
    """A warning if tags were landed [year, period, fishery] where the catch is 0 or unknown."""
    cells = np.argwhere((landed > 0) & ~(catch > 0)).tolist()
    places = listing((f"({describe_cell(axes, cell)})" for cell in cells), 3)
    return [f"Tags were recovered where the table of catch has none: {places}."] if cells else []
