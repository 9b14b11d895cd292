"""How estimates change as broods complete (Chinook Technical Committee 2009, 3.5 and 4.2.2)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, known_mean
from mse.core.labelled import Axes, Labelled
from mse.metrics.chinook.indices import keyed
from mse.metrics.estimators import by_iteration, series_slices
from mse.metrics.statistics import mean_and_error, percent_error, quantiles
from mse.results.store import Results

_EARLY_RATES = "early_exploitation_rate"
_STOCK_AGE = ("procedure", "stock", "age")


def exploitation_rate_errors(results: Results) -> pd.DataFrame:
    """Table 3-4: eq. 3-16, averaged over samples, then summarised over the cells that were fished.

    The `nonzero` columns also drop each sample that recovered no tag, which biases them upward.
    """
    frames = []
    truths = series_slices(results, "true", "exploitation_rate", _STOCK_AGE)
    for (axes, rates), truth in zip(_early_rates(results), truths, strict=True):
        errors = percent_error(rates, truth.values[0, 0, :, None, :, None])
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
        frames.append(keyed(results, axes, **distribution(differences, "_pct")))
    return _possible_lags(pd.concat(frames), results, complete=False).dropna(subset="mean_pct")


def incomplete_brood_indices(results: Results) -> pd.DataFrame:
    """Figures 4-20 and 4-21: early minus complete indices, in units of the index."""
    frames, rows = [], ("procedure", "fishery", "estimator")
    for piece in series_slices(results, "estimated", "early_index", rows):
        early = piece.ordered("lag")
        axes = {**early.axes, "lag": early.axes["lag"][:-1]}
        differences = by_iteration(
            Labelled(early.values[:-1] - early.values[-1], axes), *rows, "lag"
        )
        keys = {axis: axes[axis] for axis in (*rows, "lag")}
        frames.append(keyed(results, keys, **distribution(differences.values, "")))
    return pd.concat(frames, ignore_index=True)


def _early_rates(results: Results) -> Iterator[tuple[Axes, Floats]]:
    """Rates [age, lag, iteration, sample, ...] of one procedure, stock and age at a time."""
    first = results.axes[f"{_EARLY_RATES}_estimator"][0]
    for piece in series_slices(results, "estimated", _EARLY_RATES, _STOCK_AGE, estimator=first):
        rates = piece.ordered(*_STOCK_AGE, "lag", "iteration", "sample")
        yield {axis: rates.axes[axis] for axis in (*_STOCK_AGE, "lag")}, rates.values[0, 0]


def distribution(values: Floats, suffix: str) -> dict[str, Floats]:
    """The mean, its standard error and five quantiles, as columns."""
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
