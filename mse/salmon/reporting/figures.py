"""The figures of a Chinook report."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure as Canvas

from mse.core.arrays import Floats, known_mean
from mse.reporting import style
from mse.reporting.document import Table
from mse.results.store import Results
from mse.summaries.statistics import quantiles

_BOX = {"min_pct", "q1_pct", "median_pct", "q3_pct", "max_pct"}


def rmse(criteria: pd.DataFrame, canvas: Canvas) -> None:
    """A panel per scenario and fishery, with each index's RMSE by year."""
    for panel, rows in _scenario_panels(canvas, criteria):
        groups = rows.groupby("index", sort=False)
        for n, (name, one) in enumerate(groups):
            places = dodged(len(one), n, len(groups), width=0.6)
            look: dict[str, Any] = {
                "marker": style.marker(n),
                "color": style.colour(n),
                "markersize": 4,
            }
            panel.errorbar(places, one["rmse"], 2 * one["rmse_mc_se"], ls="", label=name, **look)
        label_places(panel, rows["year"].unique(), rotation=90)
    canvas.axes[0].set_ylim(bottom=0)
    canvas.supylabel("RMSE (base period = 1)", fontsize="medium")
    style.legend(canvas)


def coverage(frame: pd.DataFrame, canvas: Canvas) -> None:
    """A panel per scenario, with each index's coverage by fishery."""
    scenarios = frame.groupby("scenario", sort=False)
    grid = style.panels(canvas, len(scenarios), 2, 3.0, sharey=True)
    for panel, (scenario, rows) in zip(grid, scenarios, strict=True):
        groups = rows.groupby("index", sort=False)
        for n, (name, one) in enumerate(groups):
            places = dodged(len(one), n, len(groups), width=0.6)
            look: dict[str, Any] = {"marker": style.marker(n), "color": style.colour(n), "ls": ""}
            error = 2 * one["coverage_pct_mc_se"]
            panel.errorbar(places, one["coverage_pct"], error, label=name, **look)
            panel.plot(places, one["unbiased_coverage_pct"], mfc="none", **look)
        for level in rows["level_pct"].dropna().unique():
            panel.axhline(level, color=style.GREY, linewidth=0.8, zorder=1)
        panel.set(title=f"Scenario {scenario}", xlabel="Fishery", ylim=(-2, 102))
        label_places(panel, rows["fishery"].unique())
    canvas.supylabel("Intervals that hold the truth (%)", fontsize="medium")
    style.legend(canvas)


def absolute_errors(frame: pd.DataFrame, canvas: Canvas) -> None:
    """A panel per scenario and fishery, with the spread of each estimator's errors by year."""
    for panel, rows in _scenario_panels(canvas, frame):
        groups = rows.groupby("index", sort=False)
        for n, (name, one) in enumerate(groups):
            _ranges(panel, one, "_pct", dodged(len(one), n, len(groups), width=0.6), n, str(name))
        panel.axhline(0, color=style.GREY, linewidth=0.8, zorder=1)
        label_places(panel, rows["year"].unique(), rotation=90)
    _cut_axis(canvas.axes[0], 150)
    canvas.supylabel("Error of the harvest rate (%)", fontsize="medium")
    style.legend(canvas)


def error_boxes(errors: Table, scenario: int, names: Sequence[str], canvas: Canvas) -> None:
    """A panel per fishery, with a box per year and index, and the published box beside it."""
    frame = errors.frame[errors.frame["scenario"] == scenario]
    theirs = errors.published
    if theirs is not None and not _BOX.issubset(theirs.columns):
        theirs = None
    sides = 1 if theirs is None else 2
    groups = frame.groupby("fishery", sort=False)
    for panel, (fishery, rows) in zip(
        style.panels(canvas, len(groups), 2, 3.0, sharey=True), groups, strict=True
    ):
        slots, years = sides * len(names), rows["year"].unique()
        for n, name in enumerate(names):
            ours = rows[rows["index"] == name]
            _boxes(panel, ours, dodged(len(years), sides * n, slots), 0.65 / slots, n, name)
            if theirs is not None:
                places = dodged(len(years), sides * n + 1, slots)
                _boxes(panel, theirs.loc[ours.index], places, 0.65 / slots, n, None)
        panel.axhline(0, color=style.GREY, linewidth=0.8, zorder=1)
        panel.set_title(f"Fishery {fishery}")
        label_places(panel, years)
    _cut_axis(canvas.axes[0], 2.5 * frame[["q1_pct", "q3_pct"]].abs().max().max())
    if theirs is not None:
        canvas.axes[0].fill([], [], facecolor="white", edgecolor=style.GREY, label="published")
    canvas.supylabel("Relative error (%)", fontsize="medium")
    style.legend(canvas)


def catches(results: Results, truth: Table, canvas: Canvas) -> None:
    """A panel per fishery, with each procedure's catch by year and the published means."""
    catch = results.read("catch").ordered("fishery", "procedure", "year", "iteration")
    yearly, years = catch.values.sum(axis=-1, keepdims=True) / 1000, catch.axes["year"]
    scenarios = truth.frame["scenario"].unique()
    grid = style.panels(canvas, len(yearly), 2)
    for panel, fishery, by_procedure in zip(grid, catch.axes["fishery"], yearly, strict=True):
        for n, (name, values) in enumerate(zip(catch.axes["procedure"], by_procedure, strict=True)):
            colour = style.colour(n)
            panel.fill_between(
                years, *quantiles(values, [0.05, 0.95]), color=colour, alpha=0.2, lw=0
            )
            panel.plot(years, known_mean(values, axis=(1, 2)), color=colour, label=name)
            if truth.published is not None and "catch_mean" in truth.published:
                rows = (truth.frame["fishery"] == fishery) & (
                    truth.frame["scenario"] == scenarios[n]
                )
                means = truth.published["catch_mean"][rows] / 1000
                panel.plot(
                    truth.frame["year"][rows],
                    means,
                    style.marker(n),
                    color=colour,
                    mfc="white",
                    label=f"{name}, published",
                )
        panel.set(title=f"Fishery {fishery}", ylim=(0, None))
        panel.locator_params(axis="x", integer=True)
    canvas.supylabel("Catch (thousand fish)", fontsize="medium")
    style.legend(canvas, columns=4)


def early_rates(early: pd.DataFrame, canvas: Canvas) -> None:
    """A panel per age, with each stock's differences by lag."""
    frame = early[early["scenario"] == early["scenario"].iloc[0]]
    stocks, groups = frame["stock"].unique(), frame.groupby("age")
    for panel, (age, rows) in zip(style.panels(canvas, len(groups), 1, 1.9), groups, strict=True):
        lags = rows.groupby("lag")
        for n, (lag, one) in enumerate(lags):
            places = dodged(len(stocks), n, len(lags), width=0.6)
            _ranges(panel, one.set_index("stock").reindex(stocks), "_pct", places, n, f"lag {lag}")
        panel.set_title(f"Age {age}")
        _cut_axis(panel, 100)
        label_places(panel, stocks)
    canvas.supxlabel("Stock", fontsize="medium")
    canvas.supylabel("Difference from the complete estimate (%)", fontsize="medium")
    style.legend(canvas)


def early_indices(early: pd.DataFrame, canvas: Canvas) -> None:
    """A panel per scenario and fishery, with each index's differences by lag."""
    for panel, rows in _scenario_panels(canvas, early):
        groups = rows.groupby("index", sort=False)
        for n, (name, one) in enumerate(groups):
            _ranges(panel, one, "", dodged(len(one), n, len(groups), width=0.6), n, str(name))
        label_places(panel, rows["lag"].unique())
    canvas.supxlabel("Lag (years)", fontsize="medium")
    canvas.supylabel("Early minus complete index (base period = 1)", fontsize="medium")
    style.legend(canvas)


def _scenario_panels(canvas: Canvas, frame: pd.DataFrame) -> Iterator[tuple[Panel, pd.DataFrame]]:
    groups = frame.groupby(["scenario", "fishery"], sort=False)
    grid = style.panels(canvas, len(groups), min(frame["fishery"].nunique(), 4), 2.3, sharey=True)
    for panel, ((scenario, fishery), rows) in zip(grid, groups, strict=True):
        panel.set_title(f"Scenario {scenario}, fishery {fishery}")
        yield panel, rows


def _cut_axis(panel: Panel, reach: float) -> None:
    """Keep a few wild values from flattening the rest."""
    if reach > 0:
        low, high = panel.get_ylim()
        panel.set_ylim(max(low, -reach), min(high, reach))


def dodged(count: int, slot: int, slots: int, width: float = 0.84) -> Floats:
    """The places of one of several series that stand side by side at each tick."""
    return np.arange(count, dtype=np.float64) + width * ((slot + 0.5) / slots - 0.5)


def label_places(panel: Panel, labels: Any, rotation: int = 0) -> None:
    """Name the ticks about which `dodged` sets its series."""
    panel.set_xticks(
        range(len(labels)), map(str, labels), rotation=90 if len(labels) > 16 else rotation
    )
    panel.set_xlim(-0.5, len(labels) - 0.5)
    panel.grid(visible=False, axis="x")


def _boxes(
    panel: Panel, rows: pd.DataFrame, places: Floats, width: float, series: int, label: str | None
) -> None:
    """Filled boxes for a labelled series, and open ones for its published counterpart."""
    colour = style.colour(series)
    panel.vlines(places, rows["min_pct"], rows["max_pct"], color=colour, linewidth=0.8)
    height, face = rows["q3_pct"] - rows["q1_pct"], colour if label else "white"
    panel.bar(
        places,
        height,
        width,
        rows["q1_pct"],
        color=face,
        edgecolor=colour,
        lw=0.8,
        zorder=3,
        label=label,
    )
    panel.hlines(
        rows["median_pct"], places - width / 2, places + width / 2, color="black", lw=1, zorder=4
    )
    panel.use_sticky_edges = False


def _ranges(
    panel: Panel, rows: pd.DataFrame, suffix: str, places: Floats, series: int, label: str
) -> None:
    colour = style.colour(series)
    panel.vlines(places, rows[f"q05{suffix}"], rows[f"q95{suffix}"], color=colour, linewidth=1)
    panel.vlines(places, rows[f"q1{suffix}"], rows[f"q3{suffix}"], color=colour, linewidth=4)
    panel.plot(
        places,
        rows[f"median{suffix}"],
        style.marker(series),
        color=colour,
        mfc="white",
        ms=4,
        label=label,
    )
