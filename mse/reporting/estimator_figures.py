"""Figures of estimators' errors, from rows of their table that have a `point` and a `place`."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure as Canvas

from mse.reporting import style

MOST_PANELS = 12
MOST_POINTS = 24
_WIDEST_ERROR = 250.0


def by_estimator(rows: pd.DataFrame, estimators: list[str], canvas: Canvas) -> None:
    """A panel per point and place, with a row for each estimator."""
    names = [name for name in estimators if name in set(rows["estimator"])]
    groups = list(rows.groupby(["point", "place"], sort=False))[:MOST_PANELS]
    height, columns = 0.8 + 0.2 * len(names), 2 if len(groups) == 4 else 3
    grid = style.panels(canvas, len(groups), columns, height, sharex=True, sharey=True)
    for panel, (titles, some) in zip(grid, groups, strict=True):
        places = [names.index(name) for name in some["estimator"]]
        panel.hlines(places, some["q05_pct"], some["q95_pct"], color=style.colour(0))
        panel.plot(some["median_pct"], places, "o", color=style.colour(0), ms=5)
        panel.axvline(0, color="black", lw=0.8)
        panel.set_yticks(range(len(names)), names, fontsize=8.5)
        panel.set(title=_title(titles), ylim=(len(names) - 0.5, -0.5))
        panel.tick_params(labelbottom=True)
    grid[0].set_xlim(*_within_reach(grid[0].get_xlim(), rows))
    canvas.supxlabel(f"Error in {rows['quantity'].iloc[0]} (%)", fontsize="medium")


def by_year(rows: pd.DataFrame, estimators: list[str], canvas: Canvas) -> None:
    """A panel per point and place, with a band for each estimator."""
    groups = list(rows.groupby(["point", "place"], sort=False))[:MOST_PANELS]
    grid = style.panels(canvas, len(groups), 2 if len(groups) in (2, 4) else 3, 3, sharey=True)
    for panel, (names, some) in zip(grid, groups, strict=True):
        for estimator, line in some.groupby("estimator", sort=False):
            colour = style.colour(estimators.index(str(estimator)))
            years = line["year"].to_numpy(dtype=float)
            panel.fill_between(
                years, line["q05_pct"], line["q95_pct"], color=colour, alpha=0.15, lw=0
            )
            panel.plot(years, line["median_pct"], color=colour, label=estimator)
        panel.set_title(_title(names))
        panel.locator_params(axis="x", integer=True, nbins=5)
    canvas.supxlabel("Year", fontsize="medium")
    _finish(canvas, grid, rows)


def by_point(rows: pd.DataFrame, estimators: list[str], canvas: Canvas) -> None:
    """A panel per place, with the estimators side by side at each point."""
    points = rows["point"].unique().tolist()[:MOST_POINTS]
    rows = rows[rows["point"].isin(points)]
    present = rows["estimator"].unique().tolist()
    groups = list(rows.groupby("place", sort=False))[:MOST_PANELS]
    grid = style.panels(canvas, len(groups), 2 if len(points) < 6 else 1, 3, sharey=True)
    for panel, (place, some) in zip(grid, groups, strict=True):
        for estimator, dots in some.groupby("estimator", sort=False):
            n = estimators.index(str(estimator))
            shift = 0.7 * ((present.index(estimator) + 0.5) / len(present) - 0.5)
            across = np.array([points.index(point) for point in dots["point"]]) + shift
            colour = style.colour(n)
            panel.vlines(across, dots["q05_pct"], dots["q95_pct"], color=colour)
            panel.plot(across, dots["median_pct"], style.marker(n), color=colour, label=estimator)
        names = [textwrap.fill(point.removeprefix("case "), 14) for point in points]
        panel.set_xticks(range(len(points)), names, fontsize=8, rotation=90 * (len(points) > 8))
        panel.set(title=place, xlim=(-0.5, len(points) - 0.5))
        panel.grid(axis="x", visible=False)
    if all(point.startswith("case ") for point in points):
        canvas.supxlabel("Case", fontsize="medium")
    _finish(canvas, grid, rows)


def _finish(canvas: Canvas, grid: Sequence[Panel], rows: pd.DataFrame) -> None:
    for panel in grid:
        panel.axhline(0, color="black", lw=0.8)
    grid[0].set_ylim(*_within_reach(grid[0].get_ylim(), rows))
    canvas.supylabel(f"Error in {rows['quantity'].iloc[0]} (%)", fontsize="medium")
    style.legend(canvas)


def _within_reach(limits: tuple[float, float], rows: pd.DataFrame) -> list[float]:
    """One wild estimator would flatten the others; its median always stays in view."""
    reach = max(_WIDEST_ERROR, 1.05 * rows["median_pct"].abs().max())
    floor = max(-reach, min(-100, rows["q05_pct"].min()))  # an estimate of nothing is -100%
    return [min(max(limit, floor), reach) for limit in limits]


def _title(names: Sequence[object]) -> str:
    return textwrap.fill(", ".join(filter(None, map(str, names))), 34)
