"""Read a table of catches and tag harvest rates by year and stratum."""

import math
from collections import Counter
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from mse.core.errors import InputError, listing
from mse.core.files import InputFile
from mse.core.labelled import Axes
from mse.core.parameters import require_within
from mse.core.plugins import register
from mse.io.sniffing import headings_of
from mse.io.tables import Table, describe_cell, is_total, read_table
from mse.salmon.data.tags import BasePeriod, StratumRates

_ROUNDING = 1  # fish


def is_stratum_table(path: Path) -> bool:
    """Whether a file has the column of tag rates, or nearly all the others, so that a file that
    lacks one is told which."""
    return path.is_file() and any(
        {"cwt_harvest_rate", "aeq_catch"} & names
        or ({"year", "stratum", "catch"} <= names and len(names - {""}) <= 4)
        for names in headings_of(path)
    )


@register("reader", "strata", matches=is_stratum_table)
def read_stratum_rates(path: Path, *, base: BasePeriod) -> StratumRates:
    """A CSV or Excel table of year, stratum, catch, cwt_harvest_rate and optional aeq_catch."""
    required = ["year", "stratum", "catch", "cwt_harvest_rate"]
    table = read_table(InputFile.read(path), required, ["aeq_catch"])
    years = tuple(sorted(set(table.integers("year"))))
    strata = tuple(dict.fromkeys(table.names("stratum")))
    _check_strata(table)
    require_within("base", base, years, f"the data in {path}")
    axes: Axes = {"year": years, "stratum": strata}

    catch = table.grid(table.numbers("catch", blank=math.nan), axes, fill=math.nan)
    rate = table.grid(table.numbers("cwt_harvest_rate", 0, 1, math.nan), axes, fill=math.nan)
    aeq_catch = None
    if "aeq_catch" in table.columns:
        aeq_catch = table.grid(table.numbers("aeq_catch", blank=math.nan), axes, fill=math.nan)
        lacking = np.argwhere(np.isnan(aeq_catch) & (rate > 0) & (catch > 0))
        if lacking.size:
            place = describe_cell(axes, lacking[0].tolist())
            raise InputError(f"{path}: aeq_catch is missing for {place}. Fill it in.")
        for cell in np.argwhere(aeq_catch > catch + _ROUNDING).tolist():
            raise InputError(
                f"{path}: aeq_catch exceeds catch for {describe_cell(axes, cell)}. "
                "A fish is at most one adult equivalent."
            )
    absent = np.argwhere(table.grid(np.ones(len(table.rows)), axes, fill=0) == 0).tolist()
    places = listing(f"{years[y]} {strata[x]}" for y, x in absent)
    notes = (f"{path.name} has no row for {places}.",) if absent else ()
    return StratumRates(
        years=years,
        base=base,
        strata=strata,
        catch=catch,
        aeq_catch=aeq_catch,
        harvest_rate=rate,
        notes=notes,
    )


def _check_strata(table: Table) -> None:
    """Refuse rows that would pass for a stratum of their own: totals, and a lone misspelling."""
    names, years = table.names("stratum"), table.integers("year")
    counts, present = Counter(names), set(zip(years, names, strict=True))
    for row, year, name in zip(table.rows, years, names, strict=True):
        if is_total(name) and len(counts) > 1:
            raise InputError(f"{table.where(row)}: '{name}' is not a stratum. Remove such rows.")
        lacking = [other for other in counts if counts[other] > 2 and (year, other) not in present]
        if counts[name] == 1 and (close := get_close_matches(name, lacking, n=1, cutoff=0.8)):
            raise InputError(
                f"{table.where(row)}: no other year has '{name}'. Did you mean '{close[0]}'?"
            )
