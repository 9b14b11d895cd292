"""The SDs, sample sizes and timings that tables give beside a catch or an index."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.io.naming import NOTHING
from mse.readers.stock.columns import CATCHES, ERRORS, Column, subject_of

_LARGEST_SD = 3


def stated_errors(own: list[Column], every: Sequence[Column]) -> dict[str, Any]:
    """The SD, sample size and timing that stand beside a series' columns."""
    stated: dict[str, Any] = {}
    for column in every:
        of = described(column, every) if column.meaning.quantity in ERRORS else None
        if of and any(c.raw is of.raw for c in own):
            quantity, grid = column.meaning.quantity, column.grid(by_age=False, repeats=True)
            known = grid.values[~np.isnan(grid.values)]
            if quantity == "timing":
                if len(set(known)) != 1 or known[0] > 1:
                    raise InputError(f"{grid.source} must be one share of the year, from 0 to 1.")
                stated[quantity] = float(known[0])
                continue
            if quantity != "sample_size":
                if subject_of(column.layout).quantity in ERRORS:  # JABBA has 0 for unknown.
                    grid = replace(grid, values=np.where(grid.values == 0, np.nan, grid.values))
                wrong = ((grid.values == 0) | (grid.values > _LARGEST_SD))[:, 0]
                if wrong.any():
                    raise InputError(
                        f"{grid.source} must be on the log scale or a CV, above 0 and at most "
                        f"{_LARGEST_SD}. See {format_years(np.array(grid.years or [0])[wrong])}. "
                        f"To go without it, give --holds {column.handle}:{NOTHING}."
                    )
            if quantity == "cv":
                grid = replace(grid, values=np.sqrt(np.log1p(grid.values**2)))
            stated["sd" if quantity == "cv" else quantity] = grid
    return stated


def _counterpart(error: Column, errors: list[Column], series: list[Column]) -> Column | None:
    """For a table of errors alone: the series of its heading or name, or else of its place."""

    def named(one: Column) -> Column | None:
        heading = one.raw.heading.casefold()
        same = [c for c in series if c.raw.heading.casefold() == heading]
        words = [word for word in one.series.split() if word != "se"]
        return next(iter(same or [c for c in series if words and c.series.split() == words]), None)

    name = subject_of(error.layout).name
    kin = [c for c in series if name in ("", c.series, subject_of(c.layout).name)]
    series = kin or series
    is_apart = len({id(c.layout) for c in kin} - {id(error.layout)}) == 1
    if is_apart and len(errors) == len(series) and not any(map(named, errors)):
        return next(c for c, own in zip(series, errors, strict=True) if own is error)
    return named(error)


def described(error: Column, every: Sequence[Column]) -> Column | None:
    """The column that an SD, sample size or timing is of: by its words, or the nearest before."""
    of = error.meaning.of
    wanted = {"": (*CATCHES, "index"), "index": ("index",), **dict.fromkeys(CATCHES, CATCHES)}
    if subject_of(error.layout).quantity in ERRORS:
        series = [c for c in every if c.meaning.quantity in wanted.get(of, ())]
        if found := _counterpart(error, [c for c in every if c.layout is error.layout], series):
            return found
    fitting = [
        column
        for column in every
        if column.layout is error.layout
        and column.meaning.quantity in wanted.get(of, ())
        and error.series in ("", column.series)
    ]
    place = error.raw.cells[0].column or 0
    before = [column for column in fitting if (column.raw.cells[0].column or 0) < place]
    return before[-1] if before else next(iter(fitting), None)
