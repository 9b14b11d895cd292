"""How the ranking of the indices moves across a sweep."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from mse.core.points import setting_text
from mse.reporting.chart import Axis, Chart, Layer
from mse.reporting.document import Section, Table
from mse.reporting.sweep_figures import swept_axis
from mse.reporting.words import Words
from mse.results.store import Results
from mse.salmon.reporting.programmes import programme_report
from mse.salmon.summaries.programmes import has_programmes
from mse.summaries.robustness import design_keys

_MEASURES = {"share_best_pct": "Cells where closest (%)", "mean_rmse": "Mean RMSE"}


def index_sweep(
    results: Results, tables: Mapping[str, pd.DataFrame]
) -> tuple[list[str], list[Section]]:
    """For each value of each swept key, how often each index is the closest to the truth; or,
    where the tagging programme has prices, which is the cheapest."""
    if has_programmes(results):
        return programme_report(results)
    if "fit-criteria" not in tables:
        return [], []
    criteria = tables["fit-criteria"].dropna(subset="rmse_rank")
    keys = list(results.points[0].labels)
    frames = [
        criteria.assign(
            key=key, value=criteria[key].astype(object), best=criteria["rmse_rank"] == 1
        )
        .groupby(["key", "value", "index"], sort=False)
        .agg(
            cells=("best", "size"),
            share_best_pct=("best", lambda best: 100 * float(best.mean())),
            share_clear_pct=("clear_lead", lambda clear: 100 * float(clear.mean())),
            mean_rmse=("rmse", "mean"),
        )
        .reset_index()
        for key in keys
    ]
    if (ranking := pd.concat(frames, ignore_index=True)).empty:
        return [], []
    shown = {
        "cells": "Cells",
        "share_best_pct": "Closest (%)",
        "share_clear_pct": "Beyond Monte Carlo error (%)",
        "mean_rmse": "Mean RMSE",
    }
    scattered = design_keys(results)
    items: list[str | Chart | Table] = [
        "A cell is one scenario, fishery and year at one point of the sweep. The closest index has "
        "the lowest root mean squared error (RMSE) against the true one. The table of fit criteria "
        "has each cell's RMSE with its standard error.",
        _chart(
            "How often each index is the closest, and its mean RMSE, against each swept input, "
            "over all values of the others.",
            Words(results),
            ranking,
            scattered,
        ),
        Table(
            "index-ranking", "The indices at each value", ranking, ["key", "value", "index"], shown
        ),
    ]
    answer = [_answer(key, ranking[ranking["key"] == key]) for key in keys if key not in scattered]
    return answer, [Section("How the ranking of the indices moves", items)]


def _answer(key: str, rows: pd.DataFrame) -> str:
    each = [
        f"{setting_text(some['value'].iloc[0])}: "
        + ", ".join(
            f"{row['index']} {row['share_best_pct']:.0f}%"
            for row in some.sort_values("share_best_pct", ascending=False).to_dict("records")
        )
        for _, some in rows.groupby("value", sort=False)
    ]
    return f"Cells in which each index is closest, by {key}. {'. '.join(each)}."


def _chart(caption: str, words: Words, ranking: pd.DataFrame, scattered: list[str]) -> Chart:
    layers, x, y = [], {}, {}
    for key, rows in ranking.groupby("key", sort=False):
        values, across = swept_axis(words, str(key), rows["value"].tolist())
        rows = rows.assign(value=values)
        rows = rows if isinstance(values[0], str) else rows.sort_values("value", kind="stable")
        for column, heading in _MEASURES.items():
            title = f"{heading}, by: {across.title}"
            x[title] = across
            y[title] = Axis(heading, 0, 103 if column.endswith("_pct") else None)
            line = Layer("line", rows.assign(panel=title), "value", column, "index", style="marked")
            layers.append(replace(line, kind="points") if key in scattered else line)
    return Chart("index-ranking", caption, layers, x, y, "panel", columns=2, height=1.8)
