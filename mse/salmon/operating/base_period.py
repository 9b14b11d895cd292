"""The stocks of the base period, from tables or from the Commission's STK file."""

from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.core.labelled import Axes
from mse.io.tables import Table, read_strict_table, read_table
from mse.salmon.operating.settings import Settings
from mse.salmon.readers.ctc.stk import is_stk, read_stk

MOST_FISH = 1e12
_ROUNDED_ONE = 1e-6  # the Commission's files store a rate of 1 as 0.9999999 or 1.0000001
_ALL_OTHERS = "*"


def stock_rows(settings: Settings) -> Table:
    """The table of stocks, with the row `*` repeated for each other stock of an STK file."""
    table = read_strict_table(
        settings.stocks, ["stock", "run", "tag_rate"], ["tag_rate_sd", "min_tags", "tagged_years"]
    )
    names = table.names("stock")
    if _ALL_OTHERS not in names or not is_stk(settings.cohorts):
        return table
    named, at = set(map(str.casefold, names)), table.columns["stock"]
    others = [code for code in read_stk(settings.cohorts).stocks if code.casefold() not in named]
    rows = [
        replace(row, cells=[*row.cells[:at], code, *row.cells[at + 1 :]])
        for row, name in zip(table.rows, names, strict=True)
        for code in (others if name == _ALL_OTHERS else [name])
    ]
    return replace(table, rows=rows)


def cohorts(settings: Settings, stocks: tuple[str, ...]) -> tuple[tuple[int, ...], Floats, Floats]:
    """The ages, and the cohort sizes and maturation rates [stock, age]."""
    file = settings.cohorts
    if is_stk(file):
        stk = read_stk(file)
        ages, cohort, maturation = stk.ages, stk.cohort(stocks), stk.maturation(stocks)
    else:
        table = read_table(file, ["stock", "age", "cohort", "maturation"])
        given = table.integers("age", high=100)
        ages = tuple(range(min(given), max(given) + 1))
        cohort, maturation = (
            table.grid(table.numbers(column, 0, most), {"stock": stocks, "age": ages})
            for column, most in (("cohort", MOST_FISH), ("maturation", 1 + _ROUNDED_ONE))
        )
    if len(settings.survival) != len(ages):
        raise InputError(
            f"operating.survival has {len(settings.survival)} values, but {file.name} "
            f"has the ages {listing(ages)}. Give one value per age."
        )
    for stock, rates in zip(stocks, maturation, strict=True):
        if rates.max() > 1 + _ROUNDED_ONE:
            raise InputError(f"{file.name}: maturation of {stock} is {rates.max():g}, above 1.")
        if rates[-1] < 1 - _ROUNDED_ONE:
            raise InputError(
                f"{file.name}: maturation of {stock} at the oldest age is {rates[-1]:g}. "
                "Make it 1, or add an older age."
            )
    maturation[:, -1] = 1
    cohort = cohort * settings.cohort_scale
    if cohort.max() > MOST_FISH:
        raise InputError(
            f"operating.cohort_scale = {settings.cohort_scale:g} makes a cohort of "
            f"{cohort.max():.3g} fish. The most is {MOST_FISH:g}."
        )
    return ages, cohort, maturation.clip(max=1)


def base_rates(settings: Settings, stocks: tuple[str, ...], ages: tuple[int, ...]) -> Floats:
    """Exploitation rates of legal fish [fishery, stock, age]."""
    file, fisheries = settings.base_rates, settings.fisheries
    for f, fishery in enumerate(fisheries, 1):
        if is_stk(file) != (fishery.stk_fishery is not None):
            raise InputError(
                f"Give operating.fisheries.{f}.stk_fishery, the fishery's number in the file, if "
                f"and only if base_rates is an STK file. It is {file.name}."
            )
    if not is_stk(file):
        table = read_table(file, ["fishery", "stock", "age", "rate"])
        axes: Axes = {"fishery": [f.name for f in fisheries], "stock": stocks, "age": ages}
        return table.grid(table.numbers("rate", 0, 1), axes)
    if (stk := read_stk(file)).ages != ages:
        raise InputError(
            f"{file.name} has the ages {listing(stk.ages)}, and {settings.cohorts.name} has "
            f"{listing(ages)}. Make them the same."
        )
    return np.array([stk.rates(stocks, fishery.stk_fishery or ()) for fishery in fisheries])
