"""The data beside the model: fits by year, and bubbles by year and age."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Canvas

from mse.core.estimate import Fitted
from mse.core.labelled import tidy
from mse.reporting import style
from mse.reporting.assessment.series import label_years
from mse.reporting.document import Figure, Section, Table

_BUBBLE_POINTS = 45
_LARGEST_BUBBLE = 4


def residual_section(fitted: Sequence[Fitted]) -> Section:
    """Empty where the method predicts nothing."""
    fitted = [one for one in fitted if not np.isnan(one.residuals()).all()]
    totals = [one for one in fitted if list(one.observed.axes) == ["year"]]
    at_age = [one for one in fitted if list(one.observed.axes) == ["year", "age"]]
    items: list[Figure | Table] = []
    if totals:
        caption = (
            "Left: the data (points) and the model (line). Right: the residuals. Runs of one sign "
            "mean that the model misses something."
        )
        items.append(Figure("residuals-by-year", caption, partial(_draw_totals, totals)))
    if at_age:
        caption = (
            "Residuals at age; a circle's area is their size. They are of logs, or Pearson's for "
            "age compositions. Look for whole years, ages or cohorts of one colour."
        )
        items.append(Figure("residuals-at-age", caption, partial(_draw_bubbles, at_age)))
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


def _draw_totals(fitted: Sequence[Fitted], canvas: Canvas) -> None:
    panels = style.panels(canvas, 2 * len(fitted), 2, height=2.1, sharex=True)
    for one, fit, misses in zip(fitted, panels[::2], panels[1::2], strict=True):
        years, units = one.observed.axes["year"], one.observed.units
        fit.plot(years, one.observed.values, "o", markersize=3.5, color=style.GREY)
        fit.plot(years, one.predicted + 0 * one.observed.values, color=style.colour(0))
        label_years(fit, one.kind.capitalize() + (f" ({units})" if units else ""))
        fit.set_title(one.series)
        misses.bar(years, one.residuals(), color=style.colour(0))
        misses.axhline(0, color=style.GREY, linewidth=0.8)
        misses.set(xlabel="Year", ylabel="Log residual" if one.residual is None else "Residual")


def _draw_bubbles(fitted: Sequence[Fitted], canvas: Canvas) -> None:
    ages = max(np.count_nonzero(np.isfinite(one.residuals()).any(axis=0)) for one in fitted)
    panels = style.panels(canvas, len(fitted), 1, height=min(1.1 + ages / 6, 5), sharex=True)
    for one, panel in zip(fitted, panels, strict=True):
        cells = _frame(one).dropna(subset="residual")
        for n, (sign, label) in enumerate({1: "Above the model", -1: "Below the model"}.items()):
            own = cells[sign * cells["residual"] > 0]
            sizes = _BUBBLE_POINTS * own["residual"].abs().clip(upper=_LARGEST_BUBBLE)
            colour = style.colour(n)
            fill = colour if sign > 0 else "none"
            panel.scatter(
                own["year"], own["age"], sizes, facecolors=fill, edgecolors=colour, alpha=0.8
            )
            panel.scatter(
                [], [], _BUBBLE_POINTS, facecolors=fill, edgecolors=colour, label=f"{label} by 1"
            )
        panel.set(title=f"{one.series}: {one.kind}", ylabel="Age")
        panel.set_ylim(cells["age"].min() - 0.7, cells["age"].max() + 0.7)
        panel.locator_params(integer=True)
    panels[-1].set_xlabel("Year")
    style.legend(canvas)
