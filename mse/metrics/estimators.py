"""Score estimators against the truth."""

import numpy as np
import pandas as pd

from mse.core.labelled import Labelled, shape_of, tidy
from mse.metrics.statistics import mean_and_error, percent_error, quantiles
from mse.results.store import Results

_OWN_ROWS = ("fishery", "area", "year")
_KEYS = ["procedure", "estimator", "quantity"]
_SCORES = ["mean_pct", "mc_se", "q05_pct", "median_pct", "q95_pct", "failed"]


def read_estimates(results: Results, quantity: str, **one: str | int) -> Labelled:
    """An estimated series on the axes procedure, iteration, sample, estimator and its own."""
    names = {f"{quantity}_estimator": "estimator", "scored_year": "year"}
    stored = {shown: name for name, shown in names.items()}
    slices = {stored.get(axis, axis): label for axis, label in one.items()}
    return results.read(f"estimated_{quantity}", **slices).renamed(names)


def read_truth(results: Results, quantity: str, **one: str | int) -> Labelled:
    """A true series on the axes procedure, iteration and its own."""
    return results.read(f"true_{quantity}", **one).renamed({"scored_year": "year"})


def aligned(truth: Labelled, estimates: Labelled) -> Labelled:
    """The truth, repeated along the estimates' other axes."""
    ordered = truth.ordered(*(axis for axis in estimates.axes if axis in truth.axes))
    shape = [len(labels) if axis in truth.axes else 1 for axis, labels in estimates.axes.items()]
    return Labelled(
        np.broadcast_to(ordered.values.reshape(shape), estimates.values.shape), estimates.axes
    )


def by_iteration(values: Labelled, *rows: str) -> Labelled:
    """Arrange as [*rows, iteration, value], pooling every other axis into the last."""
    ordered = values.ordered(*rows, "iteration")
    axes = {axis: ordered.axes[axis] for axis in (*rows, "iteration")}
    pooled = ordered.values.reshape(*shape_of(axes), -1)
    return Labelled(pooled, {**axes, "value": range(pooled.shape[-1])})


def estimator_errors(results: Results) -> pd.DataFrame:
    """The percent error of every series whose truth is known.

    Rows are by fishery, area and year; other axes are pooled. `failed` counts the samples in which
    the estimator gave no value, and an estimator that never gave any has one row with no quantity.
    """
    quantities = [
        name.removeprefix("true_")
        for name in results.variables
        if name.startswith("true_") and name.replace("true_", "estimated_", 1) in results.variables
    ]
    frames = [_errors(results, q, name) for name in results.axes["procedure"] for q in quantities]
    if "estimator_failed" in results.variables:
        failed = results.read("estimator_failed")
        totals = np.nansum(failed.values, axis=(1, 2)).astype(int)
        counts = tidy({axis: failed.axes[axis] for axis in _KEYS[:2]}, failed=totals)
        scored = {name for q in quantities for name in results.axes[f"{q}_estimator"]}
        frames.append(counts[~counts["estimator"].isin(scored) & (counts["failed"] > 0)])
    table = pd.concat([pd.DataFrame(), *(f for f in frames if len(f))], ignore_index=True)
    own = [axis for axis in _OWN_ROWS if axis in table]
    table = table.reindex(columns=[*_KEYS, *own, *_SCORES])
    return table.astype({"year": "Int64"}) if "year" in own else table


def _errors(results: Results, quantity: str, procedure: str) -> pd.DataFrame:
    estimates = read_estimates(results, quantity, procedure=procedure)
    truth = aligned(read_truth(results, quantity, procedure=procedure), estimates)
    rows = ["estimator", *(axis for axis in _OWN_ROWS if axis in estimates.axes)]
    errors = by_iteration(
        Labelled(percent_error(estimates.values, truth.values), estimates.axes), *rows
    )

    by_sample = estimates.ordered(*rows, "iteration", "sample").values
    pooled_axes = tuple(range(len(rows) + 2, by_sample.ndim))
    failed = np.isnan(by_sample).all(axis=pooled_axes).sum(axis=(-2, -1))
    scores = (*mean_and_error(errors.values), *quantiles(errors.values, [0.05, 0.5, 0.95]), failed)
    table = tidy(
        {axis: estimates.axes[axis] for axis in rows}, **dict(zip(_SCORES, scores, strict=True))
    )
    return table.assign(procedure=procedure, quantity=quantity)
