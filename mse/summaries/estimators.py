"""Score estimators against the truth."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.labelled import Labelled, shape_of, tidy
from mse.results.slices import slices
from mse.results.store import Results
from mse.summaries.statistics import percent_error, quantiles, summary

_OWN_ROWS = ("fishery", "area", "year")
_KEYS = ["procedure", "estimator", "quantity"]
_SCORES = ["mean_pct", "mc_se", "q05_pct", "median_pct", "q95_pct", "median_abs_pct", "failed"]


def series_slices(
    results: Results, kind: str, quantity: str, by: Sequence[str], **one: str | int
) -> Iterator[Labelled]:
    """An "estimated" or "true" series [*by, iteration, ...], one cell of `by` at a time."""
    names = {f"{quantity}_estimator": "estimator", "scored_year": "year"}
    stored = {shown: name for name, shown in names.items()}
    chosen = {stored.get(axis, axis): label for axis, label in one.items()}
    for piece in slices(results, f"{kind}_{quantity}", [stored.get(a, a) for a in by], **chosen):
        yield piece.renamed(names)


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
        failed = slices(results, "estimator_failed", _KEYS[:2])
        axes = {axis: results.axes[axis] for axis in _KEYS[:2]}
        sums = np.reshape([int(np.nansum(cell.values)) for cell in failed], shape_of(axes))
        counts = tidy(axes, failed=sums)
        scored = {name for q in quantities for name in results.axes[f"{q}_estimator"]}
        frames.append(counts[~counts["estimator"].isin(scored) & (counts["failed"] > 0)])
    table = pd.concat([pd.DataFrame(), *(f for f in frames if len(f))], ignore_index=True)
    own = [axis for axis in _OWN_ROWS if axis in table]
    table = table.reindex(columns=[*_KEYS, *own, *_SCORES])
    return table.astype({"year": "Int64"}) if "year" in own else table


def _errors(results: Results, quantity: str, procedure: str) -> pd.DataFrame:
    own = {axis: "scored_year" if axis == "year" else axis for axis in _OWN_ROWS}
    rows = {
        axis: results.axes[stored]
        for axis, stored in own.items()
        if stored in results.variables[f"estimated_{quantity}"]
    }
    shared = [axis for axis in rows if own[axis] in results.variables[f"true_{quantity}"]]
    axes = {axis: rows[axis] for axis in shared} | {
        "estimator": results.axes[f"{quantity}_estimator"],
        **rows,
    }
    cells = zip(
        *(
            series_slices(results, kind, quantity, shared, procedure=procedure)
            for kind in ("estimated", "true")
        ),
        strict=True,
    )
    scores = np.stack([_scores(estimates, truth, list(axes)) for estimates, truth in cells], axis=1)
    columns = {
        name: Labelled(values.reshape(shape_of(axes)), axes).ordered("estimator", *rows)
        for name, values in zip(_SCORES, scores, strict=True)
    }
    table = tidy(columns["failed"].axes, **{name: v.values for name, v in columns.items()})
    if "area" in table:  # an estimator of the total alone has not failed in each area
        gave = table.dropna(subset="mean_pct").groupby("estimator")["area"].agg(set)
        pooled = [name for name, areas in gave.items() if areas == {"total"}]
        table = table[~table["estimator"].isin(pooled) | (table["area"] == "total")]
    return table.astype({"failed": int}).assign(procedure=procedure, quantity=quantity)


def _scores(estimates: Labelled, truth: Labelled, rows: Sequence[str]) -> Floats:
    """[score, *rows]"""
    errors = percent_error(estimates.values, aligned(truth, estimates).values)
    errors = by_iteration(Labelled(errors, estimates.axes), *rows).values
    by_sample = estimates.ordered(*rows, "iteration", "sample").values
    pooled_axes = tuple(range(len(rows) + 2, by_sample.ndim))
    failed = np.isnan(by_sample).all(axis=pooled_axes).sum(axis=(-2, -1))
    return np.array([*summary(errors), *quantiles(np.abs(errors), [0.5]), failed])
