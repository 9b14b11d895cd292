"""Read a table of catches and tag harvest rates by year and stratum."""

import math
from pathlib import Path

import numpy as np

from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.core.labelled import Axes
from mse.core.parameters import require_within
from mse.core.plugins import register
from mse.data.tables import describe_cell, read_table
from mse.data.tags import BasePeriod, StratumRates


@register("reader", "strata", matches=Path.is_file)
def read_stratum_rates(path: Path, *, base: BasePeriod) -> StratumRates:
    """A CSV or Excel table of year, stratum, catch, cwt_harvest_rate and optional aeq_catch."""
    required = ["year", "stratum", "catch", "cwt_harvest_rate"]
    table = read_table(InputFile.read(path), required, ["aeq_catch"])
    years = tuple(sorted(set(table.integers("year"))))
    strata = tuple(dict.fromkeys(table.names("stratum")))
    require_within("base", base, years, f"the data in {path}")
    axes: Axes = {"year": years, "stratum": strata}

    catch = table.grid(table.numbers("catch", blank=math.nan), axes, fill=math.nan)
    rate = table.grid(table.numbers("cwt_harvest_rate", 0, 1, math.nan), axes, fill=math.nan)
    aeq_catch = None
    if "aeq_catch" in table.columns:
        aeq_catch = table.grid(table.numbers("aeq_catch", blank=math.nan), axes, fill=math.nan)
        lacking = np.argwhere(np.isnan(aeq_catch) & (rate > 0) & (catch > 0))
        if lacking.size:
            cell = describe_cell(axes, lacking[0].tolist())
            raise InputError(f"{path}: aeq_catch is missing for {cell}. Fill it in.")
    return StratumRates(
        years=years, base=base, strata=strata, catch=catch, aeq_catch=aeq_catch, harvest_rate=rate
    )
