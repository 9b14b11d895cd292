"""How estimates change as broods complete (Chinook Technical Committee 2009, 3.5 and 4.2.2)."""

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, known_mean
from mse.core.labelled import Labelled, shape_of
from mse.results.store import Results
from mse.salmon.summaries.indices import keyed
from mse.summaries.estimators import by_iteration, series_slices
from mse.summaries.statistics import mean_and_error, mean_columns, percent_error, quantiles

_EARLY_RATES = "early_exploitation_rate"
_STOCK_AGE = ("procedure", "stock", "age")


def exploitation_rate_tables(results: Results) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Table 3-4, of errors against the truth, and Figure 3-7, of each early exploitation rate
    against the complete one (eq. 3-17). One pass over the largest variable gives both."""
    first = results.axes[f"{_EARLY_RATES}_estimator"][0]
    pieces = series_slices(results, "estimated", _EARLY_RATES, _STOCK_AGE, estimator=first)
    truths = series_slices(results, "true", "exploitation_rate", _STOCK_AGE)
    errors, differences = [], []
    for piece, truth in zip(pieces, truths, strict=True):
        rates = piece.ordered(*_STOCK_AGE, "lag", "iteration", "sample").values[0, 0, 0]
        errors.append(_errors(rates, truth.values[0, 0, 0, :, None]))
        changes = percent_error(rates, rates[-1]).reshape(*rates.shape[:2], -1)
        differences.append(distribution(changes, "_pct"))
    return _by_lag(results, errors, complete=True), _by_lag(results, differences, complete=False)


def _errors(rates: Floats, truth: Floats) -> dict[str, Floats]:
    """Eq. 3-16 for rates [lag, iteration, sample, ...], averaged over samples, then summarised over
    the cells that were fished. The `nonzero` columns also drop each sample that recovered no tag,
    which biases them upward."""
    errors = percent_error(rates, truth)
    columns: dict[str, Floats] = {}
    for prefix, kept in {"": errors, "nonzero_": np.where(rates > 0, errors, np.nan)}.items():
        cells = known_mean(kept, axis=2).reshape(*kept.shape[:2], -1)
        columns |= mean_columns(f"{prefix}mean_pct", cells)
        columns[f"{prefix}median_pct"] = quantiles(cells, [0.5])[0]
    return columns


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


def distribution(values: Floats, suffix: str) -> dict[str, Floats]:
    """The mean, its standard error and five quantiles, as columns."""
    names = ("mean", "q05", "q1", "median", "q3", "q95")
    mean, error = mean_and_error(values)
    numbers = (mean, *quantiles(values, [0.05, 0.25, 0.5, 0.75, 0.95]))
    columns = {f"{name}{suffix}": number for name, number in zip(names, numbers, strict=True)}
    return columns | {f"mean{suffix}_mc_se": error}


def _by_lag(results: Results, rows: list[dict[str, Floats]], complete: bool) -> pd.DataFrame:
    """Join the columns of each stock-age, without the lags that repeat the complete estimate."""
    axes = {axis: results.axes[axis] for axis in (*_STOCK_AGE, "lag")}
    columns = {name: np.reshape([row[name] for row in rows], shape_of(axes)) for name in rows[0]}
    table = keyed(results, axes, **columns)
    years_left = results.axes["age"][-1] - table["age"] - table["lag"]
    possible: pd.DataFrame = table[years_left >= (0 if complete else 1)]
    return possible.reset_index(drop=True).dropna(subset="mean_pct")
