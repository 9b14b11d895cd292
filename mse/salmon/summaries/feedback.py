"""Tables of a salmon fishery that is steered by catch ceilings."""

import numpy as np
import pandas as pd

from mse.core.arrays import known_mean
from mse.core.labelled import Labelled, tidy
from mse.results.store import Results
from mse.salmon.metrics.performance import NEEDED, misses
from mse.summaries.statistics import mean_and_error, mean_columns


def steering(results: Results, procedure: str, fishery: str) -> dict[str, Labelled]:
    """What `misses` needs [year, iteration]."""
    where = {"procedure": procedure, "fishery": fishery}
    return {name: results.read(name, **where).ordered("year") for name in NEEDED}


def target_misses(results: Results) -> pd.DataFrame:
    """For each procedure and fishery, over the years that had a target."""
    rows = []
    for procedure in results.axes["procedure"]:
        for fishery in results.axes["fishery"]:
            miss = misses(steering(results, procedure, fishery)).values.T
            row = {"procedure": procedure, "fishery": fishery}
            for name, values in (("miss_pct", np.abs(miss)), ("bias_pct", miss)):
                row[name], row[f"{name}_mc_se"] = map(float, mean_and_error(values))
            rows.append(row)
    return pd.DataFrame(rows).dropna(subset="miss_pct")


def escapement_by_stock(results: Results, years: list[int]) -> pd.DataFrame:
    """Mean spawners, and their paired difference from the first procedure's."""
    frames, procedures = [], results.axes["procedure"]
    for stock in results.axes["stock"]:
        spawners = results.read("escapement", stock=stock).select(year=years)
        values = spawners.ordered("procedure", "iteration", "year").values
        change = 100 * (values - values[0]) / (known_mean(values[0]) or np.nan)
        columns = mean_columns("mean", values) | mean_columns("change_pct", change)
        frames.append(tidy({"stock": [stock], "procedure": procedures}, **columns))
    return pd.concat(frames, ignore_index=True)
