"""Score procedures: each metric's distribution, paired differences, and failed fits."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from mse.core.labelled import Axes, tidy
from mse.metrics.statistics import mean_and_error, quantiles
from mse.results.store import Results

_METRIC_COLUMNS = [
    "procedure",
    "metric",
    "mean",
    "mc_se",
    "q05",
    "median",
    "q95",
    "iterations",
    "units",
]


def metric_units(results: Results, metric: str) -> str:
    """A metric's units, with each variable's name in braces replaced by that variable's units."""
    text = results.provenance.metrics[metric]["units"]
    return re.sub(r"\{(\w+)\}", lambda name: results.units.get(name[1], "units"), text)


def metric_table(results: Results) -> pd.DataFrame:
    """Each metric over the iterations that gave it a value, which `iterations` counts."""
    if "metric_value" not in results.variables:
        return pd.DataFrame(columns=_METRIC_COLUMNS)
    values = results.read("metric_value").ordered("procedure", "metric").values[..., None]
    axes: Axes = {name: results.axes[name] for name in ("procedure", "metric")}
    columns = (
        *mean_and_error(values),
        *quantiles(values, [0.05, 0.5, 0.95]),
        np.sum(~np.isnan(values), axis=(2, 3)),
        [metric_units(results, name) for name in results.axes["metric"]],
    )
    return tidy(axes, **dict(zip(_METRIC_COLUMNS[2:], columns, strict=True)))


def paired_differences(results: Results) -> pd.DataFrame:
    """For each pair of procedures, the mean of `procedure` minus `versus` on the same futures."""
    rows = []
    if "metric_value" in results.variables:
        values = results.read("metric_value").ordered("procedure", "metric").values[..., None]
        for (a, first), (b, second) in combinations(enumerate(results.axes["procedure"]), 2):
            summary = zip(
                results.axes["metric"], *mean_and_error(values[a] - values[b]), strict=True
            )
            rows += [(first, second, *entry) for entry in summary]
    return pd.DataFrame(rows, columns=["procedure", "versus", "metric", "difference", "mc_se"])


def fit_table(results: Results) -> pd.DataFrame:
    """How many fits each procedure tried, how many failed, and how many iterations were lost."""
    counts = {"fits": "fits", "failed": "failed_fits", "failed_iterations": "failed"}
    totals = {
        column: np.nansum(results.read(name).values, axis=1).astype(int)
        if name in results.variables
        else 0
        for column, name in counts.items()
    }
    return tidy({"procedure": results.axes["procedure"]}, **totals)
