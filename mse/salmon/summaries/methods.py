"""Scores that the Chinook Technical Committee (2009) did not give: the coverage of intervals, and
the errors of absolute harvest rates."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, known_mean, ratio
from mse.core.labelled import Axes
from mse.results.store import Results
from mse.salmon.summaries.broods import distribution
from mse.salmon.summaries.indices import CELL, keyed
from mse.summaries.estimators import aligned, series_slices
from mse.summaries.statistics import mean_and_error, mean_columns, percent_error, root_and_error


def index_scores(results: Results) -> pd.DataFrame:
    """Each estimator's errors, pooled over the scored years, on the samples where it has values."""
    frames = []
    for axes, (index, truth) in _pieces(results, "index", ["index"]):
        rmse, rmse_error = root_and_error(*mean_and_error(_pooled((index - truth) ** 2)))
        columns = {
            "rmse": rmse,
            "rmse_mc_se": rmse_error,
            **_columns("bias_pct", percent_error(index, truth)),
            **_columns("missing_pct", _share(np.isnan(index), truth)),
        }
        frames.append(keyed(results, _without_years(axes), **columns))
    return pd.concat(frames, ignore_index=True)


def interval_coverage(results: Results) -> pd.DataFrame:
    """How often an index's interval holds the true index, pooled over the scored years.

    `unbiased_coverage_pct` first scales each year's truth by the index's mean error in that year,
    so that it tests the width alone.
    """
    entries = results.provenance.scenario["estimators"]
    levels = {entry["name"]: entry["assessment"].get("scored_interval") for entry in entries}
    frames, series = [], ["index_lower", "index_upper", "index"]
    for axes, (low, high, index, truth) in _pieces(results, "index", series):
        width = high - low + 0 * truth
        centre = truth * known_mean(ratio(index, truth), axis=(-2, -1))[..., None, None]
        columns = {
            "level_pct": 100 * np.array([levels[str(n)] for n in axes["estimator"]], dtype=float),
            **_columns("coverage_pct", _share((low <= truth) & (truth <= high), width)),
            **_columns("too_low_pct", _share(high < truth, width)),
            **_columns("unbiased_coverage_pct", _share((low <= centre) & (centre <= high), width)),
            **_columns("width", width),
            **_columns("missing_pct", _share(np.isnan(width), truth)),
        }
        frames.append(keyed(results, _without_years(axes), **columns))
    return pd.concat(frames, ignore_index=True)


def absolute_rate_errors(results: Results) -> pd.DataFrame:
    """The percent error of estimated gauntlet rates, by year."""
    frames = []
    for axes, (rate, truth) in _pieces(results, "harvest_rate", ["harvest_rate"]):
        columns = distribution(percent_error(rate, truth), "_pct")
        columns |= mean_columns("true_rate", truth)
        columns |= mean_columns("missing_pct", _share(np.isnan(rate), truth))
        frames.append(keyed(results, axes, **columns))
    return pd.concat(frames, ignore_index=True)


def _pieces(
    results: Results, true: str, estimated: Sequence[str]
) -> Iterator[tuple[Axes, list[Floats]]]:
    """Estimated series and then the truth [procedure, fishery, estimator, year, iteration, sample],
    for the estimators that give the first, and one procedure and fishery at a time."""
    names, rows = results.axes[f"{estimated[0]}_estimator"], (*CELL[:2], "estimator", "year")
    sources = [series_slices(results, "estimated", name, CELL[:2]) for name in estimated]
    for truth, *found in zip(series_slices(results, "true", true, CELL[:2]), *sources, strict=True):
        found = [one.select(estimator=names).ordered(*rows, "iteration", "sample") for one in found]
        values = [one.values for one in (*found, aligned(truth, found[0]))]
        yield {axis: found[0].axes[axis] for axis in rows}, values


def _without_years(axes: Axes) -> Axes:
    return {axis: labels for axis, labels in axes.items() if axis != "year"}


def _share(happened: np.ndarray, where_known: Floats) -> Floats:
    return np.where(np.isnan(where_known), np.nan, 100.0 * happened)


def _pooled(values: Floats) -> Floats:
    """[..., year, iteration, sample] as [..., iteration, value]."""
    by_iteration = values.swapaxes(-3, -2)
    return by_iteration.reshape(*by_iteration.shape[:-2], -1)


def _columns(name: str, values: Floats) -> dict[str, Floats]:
    return mean_columns(name, _pooled(values))
