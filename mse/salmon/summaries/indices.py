"""Scores of harvest rate indices (Chinook Technical Committee 2009, chapters 4 and 5).

Tables are keyed as the report's are: `scenario` is a procedure's position in the scenario file.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import repeat

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, Ints, known_mean, ratio
from mse.core.labelled import Axes, Labelled, tidy
from mse.results.slices import slices
from mse.results.store import Results
from mse.summaries.estimators import aligned, by_iteration, series_slices
from mse.summaries.robustness import written_procedures
from mse.summaries.statistics import (
    CLEAR_MARGIN,
    bootstrap_error,
    coefficient_of_variation,
    mean_and_error,
    mean_columns,
    percent_error,
    quantiles,
    resampled,
    root_and_error,
    spread_of,
)

CELL = ("procedure", "fishery", "year")


def keyed(results: Results, axes: Axes, /, **columns: object) -> pd.DataFrame:
    """A tidy table that leads with `scenario` and calls the estimator `index`."""
    names = written_procedures(results)
    table = tidy(axes, **columns).rename(columns={"estimator": "index"})
    table.insert(0, "scenario", [names.index(name) + 1 for name in table.pop("procedure")])
    return table


def scored_years(results: Results) -> Sequence[int]:
    """The years that the tables cover."""
    years: Sequence[int] = results.provenance.scenario.get("scored_years") or results.axes["year"]
    return years


def ranked_indices(results: Results) -> list[str]:
    """The estimators that give an index and compete, in the scenario's order."""
    giving = results.axes.get("index_estimator", ())
    entries = results.provenance.scenario["estimators"]
    return [entry["name"] for entry in entries if entry["ranked"] and entry["name"] in giving]


def true_catch_and_harvest_rate(results: Results) -> pd.DataFrame:
    """Tables 4-1 and 4-2, whose harvest rate is the annual one; the gauntlet rate is added."""
    sources = {
        "catch": "catch",
        "harvest_rate": "annual_harvest_rate",
        "gauntlet_rate": "gauntlet_harvest_rate",
    }
    frames = []
    for pieces in zip(*(slices(results, n, CELL[:2]) for n in sources.values()), strict=True):
        columns: dict[str, Floats] = {}
        for column, piece in zip(sources, pieces, strict=True):
            cells = by_iteration(piece.select(year=scored_years(results)), *CELL)
            yearly = cells.values.sum(axis=-1, keepdims=True)
            columns |= mean_columns(f"{column}_mean", yearly)
            columns[f"{column}_cv_pct"] = 100 * coefficient_of_variation(yearly)
            error = bootstrap_error(coefficient_of_variation, yearly, vectorized=True)
            columns[f"{column}_cv_pct_mc_se"] = 100 * error
        frames.append(keyed(results, {axis: cells.axes[axis] for axis in CELL}, **columns))
    return pd.concat(frames, ignore_index=True)


def _by_fishery(
    results: Results, names: Sequence[str] | None = None
) -> Iterator[tuple[Labelled, Floats]]:
    """Estimated and true indices [procedure, fishery, year, estimator, iteration, sample], for one
    procedure and fishery at a time."""
    both = (series_slices(results, kind, "index", CELL[:2]) for kind in ("estimated", "true"))
    for index, truth in zip(*both, strict=True):
        index = index.select(estimator=names).ordered(*CELL, "estimator", "iteration", "sample")
        yield index, aligned(truth, index).values


def _rows(index: Labelled) -> Axes:
    return {axis: index.axes[axis] for axis in (*CELL, "estimator")}


def index_means(results: Results) -> pd.DataFrame:
    """Table 4-4, with the mean of the true index."""
    frames = []
    for index, truth in _by_fishery(results, ranked_indices(results)):
        columns = mean_columns("mean", index.values) | mean_columns("true_mean", truth)
        frames.append(keyed(results, _rows(index), **columns))
    return pd.concat(frames, ignore_index=True)


def relative_errors(results: Results) -> tuple[pd.DataFrame, Floats]:
    """Tables 5-2 to 5-4, 5-7 to 5-9 and 5-12: eq. 5-4 over all iterations and samples. Also its
    three quartiles on resampled iterations [resample, quartile, row]."""
    frames, draws = zip(*(_relative_errors(results, *p) for p in _by_fishery(results)), strict=True)
    return pd.concat(frames, ignore_index=True), np.concatenate(draws, axis=-1)


def _relative_errors(
    results: Results, index: Labelled, truth: Floats
) -> tuple[pd.DataFrame, Floats]:
    errors = percent_error(index.values, truth)
    low, q1, median, q3, high = quantiles(errors, [0, 0.25, 0.5, 0.75, 1])
    mean, mean_error = mean_and_error(errors)
    draws = resampled(partial(quantiles, levels=[0.25, 0.5, 0.75]), errors, vectorized=True)
    spread = spread_of(draws)
    table = keyed(
        results,
        _rows(index),
        min_pct=low,
        q1_pct=q1,
        median_pct=median,
        mean_pct=mean,
        q3_pct=q3,
        max_pct=high,
        q1_pct_mc_se=spread[0],
        median_pct_mc_se=spread[1],
        mean_pct_mc_se=mean_error,
        q3_pct_mc_se=spread[2],
        values=np.sum(~np.isnan(errors), axis=(-2, -1)),
    )
    return table, draws.reshape(*draws.shape[:2], -1)


def fit_criteria(results: Results) -> pd.DataFrame:
    """Tables 5-6, 5-11, 5-14 and 5-15.

    `rmse` is the root mean squared error of the index. The report prints it divided by the number
    of values, and its "likelihood" is the negative log-likelihood of normal errors. A sample
    counts only if every ranked index has a value in it, so that all are judged on the same ones.
    """
    names = ranked_indices(results)
    pieces = zip(_by_fishery(results, names), _parameter_counts(results, names), strict=False)
    frames = [_criteria(results, *piece, parameters) for piece, parameters in pieces]
    table = pd.concat(frames, ignore_index=True)
    # Rounded, so that two forms of one index tie.
    cells = table.round(10).groupby(["scenario", "fishery", "year"], sort=False)
    ranks = {
        "rmse_rank": "rmse",
        "likelihood_rank": "printed_likelihood",
        "aic_rank": "printed_aic",
    }
    return table.assign(
        **{rank: cells[c].rank(method="min").astype("Int64") for rank, c in ranks.items()}
    )


def _criteria(results: Results, index: Labelled, truth: Floats, parameters: Floats) -> pd.DataFrame:
    squares = (index.values - truth) ** 2
    squares = np.where(np.isnan(squares).any(axis=3, keepdims=True), np.nan, squares)
    count = np.sum(~np.isnan(squares), axis=(-2, -1))
    mean_square, square_error = mean_and_error(squares)
    rmse, rmse_error = root_and_error(mean_square, square_error)
    with np.errstate(divide="ignore"):
        likelihood = count / 2 * (np.log(2 * np.pi * mean_square) + 1)
    likelihood[np.isinf(likelihood)] = np.nan  # an index with no error has no finite likelihood
    likelihood_error = count / 2 * ratio(square_error, mean_square)
    return keyed(
        results,
        _rows(index),
        rmse=rmse,
        rmse_mc_se=rmse_error,
        printed_rmse=ratio(rmse, count),
        printed_likelihood=likelihood,
        printed_likelihood_mc_se=likelihood_error,
        printed_aic=2 * likelihood + 2 * parameters,  # eq. 5-13
        printed_aic_mc_se=2 * likelihood_error,
        values=count,
        clear_lead=_clear_lead(squares),
    )


def _parameter_counts(results: Results, names: Sequence[str]) -> Iterator[Floats]:
    """[estimator] for each procedure and fishery; missing for one that gives no count."""
    if "estimated_parameters" not in results.variables:
        yield from repeat(np.array(np.nan))
    for counts in series_slices(results, "estimated", "parameters", CELL[:2]):
        everyone = counts.spread_over({**counts.axes, "estimator": results.axes["estimator"]})
        cells = by_iteration(everyone.select(estimator=names), "estimator")
        yield known_mean(cells.values, axis=(-2, -1))


def _clear_lead(squares: Floats) -> Ints:
    """1 where an index beats every other by more than Monte Carlo error, on paired samples."""
    others = ~np.eye(squares.shape[-3], dtype=np.bool_)
    lead, error = mean_and_error(squares[..., None, :, :, :] - squares[..., :, None, :, :])
    clear = ((lead > CLEAR_MARGIN * error + 1e-12) | ~others).all(axis=-1) & others.any()
    return np.asarray(clear, dtype=np.int64)


def contributing_stock_ages(results: Results, estimator: str) -> pd.DataFrame:
    """Table 4-6: the stocks and stock-ages that pass one estimator's inclusion rule."""
    pieces = series_slices(results, "estimated", "included", CELL[:2], estimator=estimator)
    return pd.concat([_stock_ages(results, used) for used in pieces], ignore_index=True)


def _stock_ages(results: Results, used: Labelled) -> pd.DataFrame:
    used = used.ordered("procedure", "fishery", "stock", "age")
    by_age = used.values.sum(axis=2)
    values = {"stocks": used.values.max(axis=3).sum(axis=2), "stock_ages": by_age.sum(axis=2)}
    for a, age in enumerate(used.axes["age"]):
        values[f"age{age}_pct"] = 100 * ratio(by_age[:, :, a], values["stock_ages"])
    columns: dict[str, Floats] = {}
    for name, counts in values.items():
        columns |= mean_columns(name, counts)
    return keyed(results, {axis: used.axes[axis] for axis in CELL[:2]}, **columns)
