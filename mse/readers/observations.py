"""Read the catches and indices that were observed after a run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mse.core.errors import InputError, suggest
from mse.core.files import InputFile
from mse.io.tables import REMARKS, column_name, read_table

if TYPE_CHECKING:
    from pandas import DataFrame


def read_observations(file: InputFile, known: Sequence[str]) -> "DataFrame":
    """`series, year, value` from a table with those columns, or with a column for each series."""
    import pandas as pd  # here, as workers do without it

    table = read_table(file, ["year"])
    years, names = table.integers("year"), {column_name(name): name for name in known}
    if {"series", "value"} <= table.columns.keys():
        columns = {"value": table.names("series")}
    else:
        wanted = [c for c in table.columns if c != "year" and not c.startswith(REMARKS)]
        columns = {column: [column] * len(years) for column in wanted}
    found: dict[tuple[str, int], float] = {}
    for column, series in columns.items():
        values = table.numbers(column, -np.inf, blank=np.nan)
        for row, given, year, value in zip(table.rows, series, years, values, strict=True):
            if (name := names.get(column_name(given))) is None:
                raise InputError(
                    f"{file.name}: the run has no series '{given}'. {suggest(given, known)}"
                )
            if np.isnan(value) or value == -1:
                continue
            if value < 0:
                raise InputError(f"{table.where(row)}: {name} is {value:g}; it must be 0 or more.")
            if (name, year) in found:
                raise InputError(f"{table.where(row)} repeats {name} in {year}. Keep one of them.")
            found[name, year] = value
    rows = sorted(found.items(), key=lambda entry: (known.index(entry[0][0]), entry[0][1]))
    return pd.DataFrame([(*key, v) for key, v in rows], columns=["series", "year", "value"])
