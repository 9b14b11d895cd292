"""How far off the estimators are: in a sentence, and in a figure for each quantity."""

import textwrap
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure as Canvas

from mse.core.points import describe_labels
from mse.report import style
from mse.report.document import Figure

_HEADLINE_QUANTITIES = ("ssb", "fishable_biomass", "biomass", "abundance", "r0", "index")
_POOLED_OVER_AGES = ("numbers", "f")
_PLACES = ("fishery", "area")
_MOST_ANSWERS = 6
_MOST_FIGURES = 8
_MOST_PANELS = 12
_MOST_POINTS = 24
_WIDEST_ERROR = 250.0


def estimator_answer(errors: pd.DataFrame, swept: Sequence[str] = ()) -> list[str]:
    """At each point, the errors in one quantity, in the last year that most estimators reach."""
    if (rows := _scored(errors, swept)).empty:
        return []
    quantity = _quantities(rows)[0]
    rows, where = rows[rows["quantity"] == quantity], ""
    for axis in (*_PLACES, "year"):
        if axis in rows and rows[axis].notna().any():
            reach = rows.groupby(axis, sort=False)["estimator"].nunique()
            labels = reach.index[reach == reach.max()].tolist()
            label = "total" if "total" in labels else labels[-1 if axis == "year" else 0]
            rows = rows[rows[axis] == label]
            where += f" in {label!s}" if axis == "year" else f" ({axis}: {label!s})"
    answer = [
        f"Mean error in {quantity}{where}, with the middle 90% of errors in brackets. The "
        "estimator with the smallest typical error comes first."
    ]
    points = list(rows.groupby("point", sort=False))
    for point, some in points[:_MOST_ANSWERS]:
        each = "; ".join(
            f"{r['estimator']} {r['mean_pct']:+z.1f}"
            + ("" if pd.isna(r["mc_se"]) else f" \u00b1 {r['mc_se']:.1f}")
            + f"% ({r['q05_pct']:+z.0f} to {r['q95_pct']:+z.0f})"
            + (f", failing {r['failed']:,.0f} times" if r["failed"] else "")
            for r in some.sort_values("median_abs_pct", kind="stable").to_dict("records")
        )
        answer.append(f"With {point!s}: {each}." if point else f"{each}.")
    if len(points) > _MOST_ANSWERS:
        answer.append(f"The table of estimators has all {len(points):,} points.")
    return answer


def estimator_figures(errors: pd.DataFrame, swept: Sequence[str] = ()) -> list[Figure]:
    """One for the quantity of the answer, and one for each yearly series, if there are any."""
    rows, figures = _scored(errors, swept), []
    estimators = rows["estimator"].unique().tolist()
    quantities = _quantities(rows)
    years = rows.groupby("quantity")["year"].nunique().to_dict() if "year" in rows else {}
    if series := [q for q in quantities if years.get(q, 0) > 1 and q not in _POOLED_OVER_AGES]:
        quantities = list(dict.fromkeys([quantities[0], *series]))
    for quantity in quantities[:_MOST_FIGURES]:
        some = rows[rows["quantity"] == quantity]
        yearly = years.get(quantity, 0) > 1
        marks = "(line) and the middle 90% (band)" if yearly else "(dot) and the middle 90% (line)"
        caption = f"Percent error in {quantity}: the median {marks}."
        if errors["procedure"].nunique() > 1:
            caption += f" The history is that of the procedure {some['procedure'].iloc[0]}."
        panels = some.groupby(["point", "place"] if yearly else ["place"]).ngroups
        if panels > _MOST_PANELS or some["point"].nunique() > _MOST_POINTS:
            caption += " The table has the rows that do not fit here."
        draw = partial(_by_year if yearly else _by_point, some, estimators)
        figures.append(Figure(f"estimator-errors-{quantity}", caption, draw))
    return figures


def _scored(errors: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """The first procedure's rows that have a value, with their point and place in words."""
    rows = errors.dropna(subset="median_pct")
    rows = rows[rows["procedure"].isin(rows["procedure"].head(1))]
    records = [dict(zip(rows.columns, row, strict=True)) for row in rows.itertuples(index=False)]
    return rows.assign(
        point=[describe_labels({key: r[key] for key in swept}) for r in records],
        place=[", ".join(f"{a} {r[a]}" for a in _PLACES if pd.notna(r.get(a))) for r in records],
    )


def _quantities(rows: pd.DataFrame) -> list[str]:
    """Those that most estimators give come first."""
    reach = rows.groupby("quantity")["estimator"].nunique().to_dict()
    rank = {name: n for n, name in enumerate(_HEADLINE_QUANTITIES)}
    rank["mean_f"] = len(rank) + 1
    return sorted(map(str, reach), key=lambda name: (-reach[name], rank.get(name, len(rank) - 1)))


def _by_year(rows: pd.DataFrame, estimators: list[str], canvas: Canvas) -> None:
    groups = list(rows.groupby(["point", "place"], sort=False))[:_MOST_PANELS]
    grid = style.panels(canvas, len(groups), 2 if len(groups) in (2, 4) else 3, 3, sharey=True)
    for panel, (names, some) in zip(grid, groups, strict=True):
        for estimator, line in some.groupby("estimator", sort=False):
            colour = style.colour(estimators.index(str(estimator)))
            years = line["year"].to_numpy(dtype=float)
            panel.fill_between(
                years, line["q05_pct"], line["q95_pct"], color=colour, alpha=0.15, lw=0
            )
            panel.plot(years, line["median_pct"], color=colour, label=estimator)
        panel.set_title(textwrap.fill(", ".join(filter(None, map(str, names))), 42))
        panel.locator_params(axis="x", integer=True, nbins=5)
    canvas.supxlabel("Year", fontsize="medium")
    _finish(canvas, grid, rows)


def _by_point(rows: pd.DataFrame, estimators: list[str], canvas: Canvas) -> None:
    points = rows["point"].unique().tolist()[:_MOST_POINTS]
    rows = rows[rows["point"].isin(points)]
    present = rows["estimator"].unique().tolist()
    groups = list(rows.groupby("place", sort=False))[:_MOST_PANELS]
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
    _finish(canvas, grid, rows)


def _finish(canvas: Canvas, grid: Sequence[Panel], rows: pd.DataFrame) -> None:
    for panel in grid:
        panel.axhline(0, color="black", lw=0.8)
    # One wild estimator would flatten the others; its median always stays in view.
    reach = max(_WIDEST_ERROR, 1.05 * rows["median_pct"].abs().max())
    grid[0].set_ylim(*np.clip(grid[0].get_ylim(), -reach, reach))
    canvas.supylabel(f"Error in {rows['quantity'].iloc[0]} (%)", fontsize="medium")
    style.legend(canvas)
