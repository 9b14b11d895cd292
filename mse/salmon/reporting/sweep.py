"""How the ranking of the indices moves across a sweep."""

import textwrap
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Canvas

from mse.core.points import setting_text
from mse.reporting import style
from mse.reporting.document import Figure, Section, Table
from mse.reporting.sweep_figures import lay_values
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
    items: list[str | Figure | Table] = [
        "A cell is one scenario, fishery and year at one point of the sweep. The closest index has "
        "the lowest root mean squared error (RMSE) against the true one. The table of fit criteria "
        "has each cell's RMSE with its standard error.",
        Figure(
            "index-ranking",
            "How often each index is the closest, and its mean RMSE, against each swept input, "
            "over all values of the others.",
            partial(_draw, ranking, scattered),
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


def _draw(ranking: pd.DataFrame, scattered: list[str], canvas: Canvas) -> None:
    groups, indices = ranking.groupby("key", sort=False), ranking["index"].unique().tolist()
    grid = iter(style.panels(canvas, 2 * len(groups), 2, 2.3))
    for key, rows in groups:
        values = rows["value"].unique().tolist()
        is_text = isinstance(values[0], str)
        for column, heading in _MEASURES.items():
            panel = next(grid)
            for name, line in rows.groupby("index", sort=False):
                n = indices.index(name)
                across = np.array([values.index(v) if is_text else v for v in line["value"]], float)
                order, look = np.argsort(across), style.marker(n) + "-" * (key not in scattered)
                up = line[column].to_numpy(dtype=float)[order]
                panel.plot(across[order], up, look, color=style.colour(n), label=name)
            lay_values(panel, values, key not in scattered)
            panel.set(xlabel=textwrap.fill(str(key), 50), ylabel=heading)
            panel.set_ylim(0, 100 if column.endswith("_pct") else None)
    style.legend(canvas)
