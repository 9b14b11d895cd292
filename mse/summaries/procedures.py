"""Score procedures: each metric's distribution, paired differences, and failed fits."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.labelled import Axes, tidy
from mse.results.slices import slices, totals
from mse.results.store import Results
from mse.summaries.statistics import mean_and_error, summary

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


def metric_values(results: Results) -> Iterator[tuple[str, Floats]]:
    """Each metric's name and values [procedure, iteration, 1]."""
    if "metric_value" in results.variables:
        for one in slices(results, "metric_value", ["metric"]):
            yield str(one.axes["metric"][0]), np.ascontiguousarray(one.values[0].T)[..., None]


def metric_table(results: Results) -> pd.DataFrame:
    """Each metric over the iterations that gave it a value, which `iterations` counts."""
    summaries = [
        (*summary(v), np.sum(~np.isnan(v), axis=(1, 2))) for _, v in metric_values(results)
    ]
    if not summaries:
        return pd.DataFrame(columns=_METRIC_COLUMNS)
    axes: Axes = {name: results.axes[name] for name in ("procedure", "metric")}
    columns = [np.column_stack(by_metric) for by_metric in zip(*summaries, strict=True)]
    units = [metric_units(results, name) for name in results.axes["metric"]]
    return tidy(axes, **dict(zip(_METRIC_COLUMNS[2:], [*columns, units], strict=True)))


def paired_differences(results: Results) -> pd.DataFrame:
    """For each pair of procedures, the mean of `procedure` minus `versus` on the same futures."""
    names, rows = results.axes["procedure"], []
    for m, (metric, values) in enumerate(metric_values(results)):
        for a, first in enumerate(names[:-1]):
            pairs = zip(names[a + 1 :], *mean_and_error(values[a] - values[a + 1 :]), strict=True)
            rows += [
                ((a, b, m), (first, second, metric, *rest))
                for b, (second, *rest) in enumerate(pairs)
            ]
    return pd.DataFrame(
        [row for _, row in sorted(rows)],
        columns=["procedure", "versus", "metric", "difference", "mc_se"],
    )


def fit_table(results: Results) -> pd.DataFrame:
    """How many fits each procedure tried, how many failed, and how many iterations were lost."""
    counts = {"fits": "fits", "failed": "failed_fits", "failed_iterations": "failed"}
    columns = {
        column: [int(total) for total in totals(results, name, "procedure").values()] or 0
        for column, name in counts.items()
    }
    return tidy({"procedure": results.axes["procedure"]}, **columns)
