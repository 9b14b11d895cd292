"""The SDs, sample sizes and timings that tables give beside a catch or an index."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.data.stock_files.columns import CATCHES, ERRORS, Column, subject_of

_LARGEST_SD = 3


def stated_errors(own: list[Column], every: Sequence[Column]) -> dict[str, Any]:
    """The SD, sample size and timing that stand beside a series' columns."""
    stated: dict[str, Any] = {}
    for column in every:
        of = described(column, every) if column.meaning.quantity in ERRORS else None
        if of and any(c.strand is of.strand for c in own):
            quantity, grid = column.meaning.quantity, column.grid(by_age=False, repeats=True)
            known = grid.values[~np.isnan(grid.values)]
            if quantity == "timing":
                if len(set(known)) != 1 or known[0] > 1:
                    raise InputError(f"{grid.source} must be one share of the year, from 0 to 1.")
                stated[quantity] = float(known[0])
                continue
            if quantity != "sample_size":
                wrong = ((grid.values == 0) | (grid.values > _LARGEST_SD))[:, 0]
                if wrong.any():
                    raise InputError(
                        f"{grid.source} must be on the log scale or a CV, above 0 and at most "
                        f"{_LARGEST_SD}. See {format_years(np.array(grid.years or [0])[wrong])}."
                    )
            if quantity == "cv":
                grid = replace(grid, values=np.sqrt(np.log1p(grid.values**2)))
            stated["sd" if quantity == "cv" else quantity] = grid
    return stated


def described(error: Column, every: Sequence[Column]) -> Column | None:
    """The column that an SD, sample size or timing is of: by its words, or the nearest before."""
    of = error.meaning.of
    wanted = {"": (*CATCHES, "index"), "index": ("index",), **dict.fromkeys(CATCHES, CATCHES)}
    if subject_of(error.layout).quantity in ERRORS:
        heading = error.strand.heading.casefold()
        named = (c for c in every if c.strand.heading.casefold() == heading)
        if found := next((c for c in named if c.meaning.quantity in wanted.get(of, ())), None):
            return found
    fitting = [
        column
        for column in every
        if column.layout is error.layout
        and column.meaning.quantity in wanted.get(of, ())
        and error.series in ("", column.series)
    ]
    place = error.strand.cells[0].column or 0
    before = [column for column in fitting if (column.strand.cells[0].column or 0) < place]
    return before[-1] if before else next(iter(fitting), None)
