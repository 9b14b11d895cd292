"""Check a publication's rankings and findings against a run.

Both use medians over iterations, as published box plots do.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, known_mean, ratio
from mse.core.errors import InputError, suggest
from mse.core.files import InputFile
from mse.io.tables import read_table
from mse.results.slices import chunks
from mse.results.store import Results
from mse.summaries.comparisons import direction
from mse.summaries.statistics import bootstrap_error, quantiles

_KINDS = ("percent-change", "reordered", "mean", "not-comparable")


def _median(values: Floats) -> Floats:
    median: Floats = quantiles(values, [0.5])[0]
    return median


def _values(results: Results, metric: str, procedures: list[str]) -> Floats | None:
    """[procedure, iteration, 1], or None if the run lacks any of them."""
    if metric not in results.axes.get("metric", ()) or set(procedures) - set(
        results.axes["procedure"]
    ):
        return None
    return (
        results.read("metric_value", metric=metric).select(procedure=procedures).values[..., None]
    )


def rank_table(results: Results, file: InputFile) -> pd.DataFrame:
    """Ours beside each published rank, for the groups whose procedures all ran.

    Equal medians, as when most iterations have no risk, are ordered by their means.
    """
    given = read_table(file, ["group", "metric", "procedure", "rank"])
    table = pd.DataFrame({name: given.names(name) for name in ("group", "metric", "procedure")})
    table = table.assign(
        median=np.nan,
        median_mc_se=np.nan,
        rank=np.nan,
        published_rank=given.integers("rank", low=1),
    )
    for (_, metric), rows in table.groupby(["group", "metric"], sort=False):
        values = _values(results, str(metric), rows["procedure"].tolist())
        if values is None or np.isnan(medians := _median(values)).any():
            continue
        sign = direction(results, str(metric)) or 1
        scores = list(zip(-sign * medians, -sign * known_mean(values, axis=(1, 2)), strict=True))
        ranks = [1 + sum(other < score for other in scores) for score in scores]
        ours = np.column_stack([medians, bootstrap_error(_median, values), ranks])
        table.loc[rows.index, ["median", "median_mc_se", "rank"]] = ours
    table = table.dropna(subset="rank").astype({"rank": int}).reset_index(drop=True)
    return table.assign(
        verdict=np.where(table["rank"] == table["published_rank"], "agrees", "differs")
    )


def finding_table(results: Results, file: InputFile, ranks: pd.DataFrame | None) -> pd.DataFrame:
    """Ours beside each published finding. It agrees if ours lies from its `low` to its `high`."""
    given = read_table(
        file, ["finding", "kind", "value", "low", "high"], ["metric", "subject", "versus"]
    )
    value, low, high = (
        given.numbers(name, -np.inf, blank=np.nan) for name in ("value", "low", "high")
    )
    rows = []
    for n, row in enumerate(given.rows):
        kind, metric, subject, versus = (
            given.text(row, c) for c in ("kind", "metric", "subject", "versus")
        )
        ours = error = np.nan
        if kind not in _KINDS:
            raise InputError(
                f"{given.where(row)}: there is no kind '{kind}'. {suggest(kind, _KINDS)}"
            )
        if kind == "percent-change":
            ours, error = _percent_change(results, metric, subject, versus)
        elif kind == "reordered" and ranks is not None:
            ours = _reordered(ranks, subject, versus)
        elif kind == "mean" and metric in results.variables:
            ours, error = _mean_of_variable(results, metric)
        verdict = "agrees" if low[n] <= ours <= high[n] else "differs"
        if np.isnan(ours):
            verdict = "not comparable" if kind == "not-comparable" else "not run"
        rows.append((given.text(row, "finding"), ours, error, value[n], low[n], high[n], verdict))
    return pd.DataFrame(
        rows, columns=["finding", "value", "value_mc_se", "published", "low", "high", "verdict"]
    )


def _with_error(statistic: Callable[[Floats], Floats], values: Floats) -> tuple[float, float]:
    return float(statistic(values)), float(bootstrap_error(statistic, values))


def _mean_of_variable(results: Results, name: str) -> tuple[float, float]:
    tallies = []
    for chunk in chunks(results, name):
        values = chunk.ordered("iteration").values.reshape(len(chunk.axes["iteration"]), -1)
        tallies.append(np.column_stack([np.nansum(values, 1), np.sum(~np.isnan(values), 1)]))
    return _with_error(lambda rows: ratio(*rows.sum(axis=0)), np.concatenate(tallies))


def _percent_change(
    results: Results, metric: str, subject: str, versus: str
) -> tuple[float, float]:
    """Between the mean medians of two sets of procedures, each joined by " + "."""
    first, second = (names.split(" + ") for names in (subject, versus))
    if (values := _values(results, metric, first + second)) is None:
        return np.nan, np.nan

    def change(sample: Floats) -> Floats:
        medians = _median(sample)
        return 100 * (ratio(medians[: len(first)].mean(), medians[len(first) :].mean()) - 1)

    return _with_error(change, values)


def _reordered(ranks: pd.DataFrame, subject: str, versus: str) -> float:
    """How many metrics order two groups differently, with procedures matched by position."""
    first, second = (
        ranks[ranks["group"] == group].groupby("metric")["rank"].agg(tuple).to_dict()
        for group in (subject, versus)
    )
    shared = first.keys() & second.keys()
    return sum(first[metric] != second[metric] for metric in shared) if shared else np.nan
