"""The data beside the model: fits by year, and bubbles by year and age."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.core.estimate import Fitted
from mse.core.labelled import tidy
from mse.reporting.chart import Axis, Chart, Layer, titled
from mse.reporting.document import Section, Table


def residual_section(fitted: Sequence[Fitted]) -> Section:
    """Empty where the method predicts nothing."""
    fitted = [one for one in fitted if not np.isnan(one.residuals()).all()]
    totals = [one for one in fitted if list(one.observed.axes) == ["year"]]
    at_age = [one for one in fitted if list(one.observed.axes) == ["year", "age"]]
    items: list[Chart | Table] = []
    if totals:
        caption = (
            "Left: the data (points) and the model (line). Right: the residuals. Runs of one sign "
            "mean that the model misses something."
        )
        items.append(_totals(caption, totals))
    if at_age:
        caption = (
            "Residuals at age; a circle's area is their size, up to 4. They are of logs, or "
            "Pearson's for age compositions. Look for whole years, ages or cohorts of one "
            "colour."
        )
        items.append(_bubbles(caption, at_age))
    if fitted:
        frame = pd.concat(map(_frame, fitted), ignore_index=True)
        values = ["observed", "predicted", "residual"]
        keys = [column for column in frame.columns if column not in values]
        frame = frame[keys + values].astype({k: "Int64" for k in ("year", "age") if k in keys})
        items.append(Table("residuals", "Observed and predicted values", frame, keys))
    return Section("Residuals", items)


def _frame(one: Fitted) -> pd.DataFrame:
    values = {"observed": one.observed.values, "predicted": one.predicted}
    frame = tidy(one.observed.axes, **values, residual=one.residuals())
    return frame.dropna(subset="observed").assign(series=one.series, kind=one.kind)[
        ["series", "kind", *frame.columns]
    ]


def _totals(caption: str, fitted: Sequence[Fitted]) -> Chart:
    fits, misses, y = [], [], {}
    for one in fitted:
        predicted = one.predicted + 0 * one.observed.values
        rows = tidy(one.observed.axes, observed=one.observed.values, predicted=predicted)
        title = f"{one.series}: {one.kind}"
        fits.append(rows.assign(panel=title))
        misses.append(rows.assign(panel=f"{title}, residuals", residual=one.residuals()))
        y[title] = Axis(titled(one.kind.capitalize(), one.observed.units), low=0)
        y[f"{title}, residuals"] = Axis("Log residual" if one.residual is None else "Residual")
    layers = [
        Layer("points", pd.concat(fits), "year", "observed", tone="grey", style="thin"),
        Layer("line", pd.concat(fits), "year", "predicted"),
        Layer("bars", pd.concat(misses), "year", "residual"),
    ]
    return Chart("residuals-by-year", caption, layers, Axis("Year"), y, "panel", 2, height=1.6)


def _bubbles(caption: str, fitted: Sequence[Fitted]) -> Chart:
    rows = pd.concat(map(_frame, fitted)).dropna(subset="residual")
    rows = rows.assign(panel=rows["series"] + ": " + rows["kind"])
    cells = Layer("points", rows, "year", "age", value="residual")
    layers = [
        replace(cells, data=rows[rows["residual"] > 0], label="Above the model"),
        replace(
            cells, data=rows[rows["residual"] <= 0], label="Below it", tone="orange", open=True
        ),
    ]
    y = {title: Axis("Age") for title in rows["panel"].unique()}
    height = min(0.7 + rows.groupby("panel")["age"].nunique().max() / 6, 4.5)
    return Chart("residuals-at-age", caption, layers, Axis("Year"), y, "panel", 1, height)
