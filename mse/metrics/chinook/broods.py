"""How estimates change as broods complete (Chinook Technical Committee 2009, 3.5 and 4.2.2)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, known_mean
from mse.core.labelled import Axes, Labelled
from mse.metrics.chinook.indices import keyed
from mse.metrics.estimators import by_iteration, read_estimates, read_truth
from mse.metrics.statistics import mean_and_error, percent_error, quantiles
from mse.results.store import Results

_EARLY_RATES = "early_exploitation_rate"


def exploitation_rate_errors(results: Results) -> pd.DataFrame:
    """Table 3-4: eq. 3-16, averaged over samples, then summarised over the cells that were fished.

    The `nonzero` columns also drop each sample that recovered no tag, which biases them upward.
    """
    frames = []
    for axes, rates in _early_rates(results):
        truth = read_truth(
            results, "exploitation_rate", procedure=axes["procedure"][0], stock=axes["stock"][0]
        )
        errors = percent_error(rates, truth.ordered("age", "iteration").values[:, None, :, None])
        columns = {}
        for prefix, kept in {"": errors, "nonzero_": np.where(rates > 0, errors, np.nan)}.items():
            cells = known_mean(kept, axis=3).reshape(*kept.shape[:3], -1)
            columns[f"{prefix}mean_pct"], columns[f"{prefix}mean_pct_mc_se"] = mean_and_error(cells)
            columns[f"{prefix}median_pct"] = quantiles(cells, [0.5])[0]
        frames.append(keyed(results, axes, **columns))
    return _possible_lags(pd.concat(frames), results, complete=True).dropna(subset="mean_pct")


def incomplete_brood_rates(results: Results) -> pd.DataFrame:
    """Figure 3-7: each early exploitation rate against the complete one (eq. 3-17)."""
    frames = []
    for axes, rates in _early_rates(results):
        differences = percent_error(rates, rates[:, -1:]).reshape(*rates.shape[:3], -1)
        frames.append(keyed(results, axes, **_distribution(differences, "_pct")))
    return _possible_lags(pd.concat(frames), results, complete=False).dropna(subset="mean_pct")


def early_index_differences(results: Results) -> Labelled:
    """Early minus complete indices [procedure, fishery, estimator, lag, iteration, value]."""
    early = read_estimates(results, "early_index").ordered("lag")
    axes = {**early.axes, "lag": early.axes["lag"][:-1]}
    differences = Labelled(early.values[:-1] - early.values[-1], axes)
    return by_iteration(differences, "procedure", "fishery", "estimator", "lag")


def incomplete_brood_indices(results: Results) -> pd.DataFrame:
    """Figures 4-20 and 4-21, in units of the index."""
    differences = early_index_differences(results)
    rows = dict(list(differences.axes.items())[:-2])
    return keyed(results, rows, **_distribution(differences.values, ""))


def _early_rates(results: Results) -> Iterator[tuple[Axes, Floats]]:
    """Rates [age, lag, iteration, sample, ...] of one procedure and stock at a time."""
    first = results.axes[f"{_EARLY_RATES}_estimator"][0]
    for procedure in results.axes["procedure"]:
        rates = read_estimates(results, _EARLY_RATES, procedure=procedure, estimator=first)
        rates = rates.ordered("stock", "age", "lag", "iteration", "sample")
        rows = {axis: rates.axes[axis] for axis in ("age", "lag")}
        for stock, values in zip(rates.axes["stock"], rates.values, strict=True):
            yield {"procedure": [procedure], "stock": [stock], **rows}, values


def _distribution(values: Floats, suffix: str) -> dict[str, Floats]:
    names = ("mean", "q05", "q1", "median", "q3", "q95")
    mean, error = mean_and_error(values)
    numbers = (mean, *quantiles(values, [0.05, 0.25, 0.5, 0.75, 0.95]))
    columns = {f"{name}{suffix}": number for name, number in zip(names, numbers, strict=True)}
    return columns | {f"mean{suffix}_mc_se": error}


def _possible_lags(table: pd.DataFrame, results: Results, complete: bool) -> pd.DataFrame:
    """Drop the lags that merely repeat the complete estimate."""
    years_left = results.axes["age"][-1] - table["age"] - table["lag"]
    possible: pd.DataFrame = table[years_left >= (0 if complete else 1)]
    return possible.reset_index(drop=True)
