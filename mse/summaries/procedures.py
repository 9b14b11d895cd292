"""Score procedures: each metric's distribution, paired differences, and failed fits."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.labelled import Axes, tidy
from mse.results.slices import slices, totals
from mse.results.store import Results
from mse.summaries.measures import (
    MEDIAN,
    each_procedure,
    is_per_iteration,
    measure,
    measure_values,
)
from mse.summaries.measures import metric_units as metric_units
from mse.summaries.pooled import pooled_quantiles
from mse.summaries.statistics import mean_and_error, quantiles

_LEVELS = (0.05, 0.5, 0.95)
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


def metric_values(results: Results) -> Iterator[tuple[str, Floats]]:
    """Each metric's name and values [procedure, iteration, 1]. A metric across iterations has
    pseudo-values, which give its value and error as any others do."""
    if "metric_value" in results.variables:
        for one in slices(results, "metric_value", ["metric"]):
            name, values = str(one.axes["metric"][0]), one.values[0].T
            if not is_per_iteration(results, name):
                values = measure_values(results, [name])[:, 0]
            yield name, np.ascontiguousarray(values)[..., None]


def metric_table(results: Results) -> pd.DataFrame:
    """Each metric over the iterations that gave it a value, which `iterations` counts."""
    summaries = [
        (*mean_and_error(v), *_spread(results, name, v), np.sum(~np.isnan(v), axis=(1, 2)))
        for name, v in metric_values(results)
    ]
    if not summaries:
        return pd.DataFrame(columns=_METRIC_COLUMNS)
    axes: Axes = {name: results.axes[name] for name in ("procedure", "metric")}
    columns = [np.column_stack(by_metric) for by_metric in zip(*summaries, strict=True)]
    units = [metric_units(results, name) for name in results.axes["metric"]]
    return tidy(axes, **dict(zip(_METRIC_COLUMNS[2:], [*columns, units], strict=True)))


def _spread(results: Results, name: str, values: Floats) -> Floats:
    """[quantile, procedure]. A pooled median has those of its pool, and a worst year has none."""
    if is_per_iteration(results, name):
        return quantiles(values, _LEVELS)
    if (one := measure(results, name)).across == MEDIAN:
        return np.transpose([pooled_quantiles(b, _LEVELS) for b in each_procedure(results, one)])
    return np.full((len(_LEVELS), len(values)), np.nan)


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
    counts |= {"retried": "retried_fits"} if "retried_fits" in results.variables else {}
    columns = {
        column: [int(total) for total in totals(results, name, "procedure").values()] or 0
        for column, name in counts.items()
    }
    return tidy({"procedure": results.axes["procedure"]}, **columns)
