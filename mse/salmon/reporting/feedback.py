"""The report of a salmon fishery that is steered by catch ceilings."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Canvas

from mse.core.parameters import format_years
from mse.reporting import style
from mse.reporting.document import Figure, Section, Table
from mse.reporting.numbers import number, with_error
from mse.results.slices import totals
from mse.results.store import Results
from mse.salmon.metrics.performance import NEEDED, misses
from mse.salmon.reporting.figures import dodged, label_places
from mse.salmon.summaries.feedback import escapement_by_stock, steering, target_misses
from mse.summaries.statistics import quantiles


def steered(results: Results) -> bool:
    """Whether any procedure aims at a harvest rate index."""
    return all(name in results.variables for name in NEEDED)


def feedback_report(results: Results) -> tuple[list[str], list[Section]]:
    """How well each procedure holds its targets, and what each stock's escapement gains."""
    if (missed := target_misses(results)).empty:
        return [], []
    aims = totals(results, "assessed_constant", "year", lambda values: ~np.isnan(values))
    years = [year for year, count in aims.items() if count]
    drawn, sample = style.drawn_iterations(results)
    escapement = escapement_by_stock(results, years)
    first = results.axes["procedure"][0]
    items: list[str | Figure | Table] = [
        "A ceiling aims at a harvest rate index: the year's harvest rate over the base period's. "
        "It misses when the forecast is wrong, when the index misjudges past years, or when the "
        "seasons change. Even perfect knowledge misses, since the abundance index weights stocks "
        f"and ages as in the base period. Ceilings have targets in {format_years(years)}.",
        Figure(
            "target-misses",
            "The true harvest rate index against its target: the median (line) and the middle 90% "
            "of iterations (band). Above zero, the fishery takes more than was meant." + sample,
            partial(_draw_misses, drawn, missed, years),
        ),
        Table(
            "target-misses",
            "The true harvest rate index against its target",
            missed,
            ["procedure", "fishery"],
            {"miss_pct": "Mean distance (%)", "bias_pct": "Mean excess (%)"},
        ),
        Figure(
            "escapement-by-stock",
            f"Each stock's mean escapement in those years against that under {first}, with two "
            "standard errors either side. Recruitment does not depend on escapement in this model.",
            partial(_draw_escapement, escapement),
        ),
        Table(
            "escapement-by-stock",
            "Escapement by stock",
            escapement,
            ["stock", "procedure"],
            {"mean": "Fish a year", "change_pct": f"Against {first} (%)"},
        ),
    ]
    answer = [
        f"Under {name}, the true harvest rate misses its target by "
        f"{number(rows['miss_pct'].mean(), 1)}% in a typical year. The largest bias is in fishery "
        f"{worst['fishery']}: {with_error(abs(worst['bias_pct']), worst['bias_pct_mc_se'])}% "
        f"{'over' if worst['bias_pct'] > 0 else 'under'} the target."
        for name, rows in missed.groupby("procedure", sort=False)
        for worst in [rows.iloc[int(rows["bias_pct"].abs().argmax())]]
    ]
    section = Section("How well the ceilings hold their targets", items)
    return answer, [section]


def _draw_misses(results: Results, missed: pd.DataFrame, years: list[int], canvas: Canvas) -> None:
    fisheries = missed["fishery"].nunique()
    grid = style.panels(canvas, len(missed), min(fisheries, 4), 1.8, sharex=True, sharey=True)
    for panel, (procedure, fishery) in zip(
        grid, missed[["procedure", "fishery"]].values, strict=True
    ):
        miss = misses(steering(results, procedure, fishery)).select(year=years).values
        low, median, high = quantiles(miss[..., None], [0.05, 0.5, 0.95])
        colour = style.colour(results.axes["procedure"].index(procedure))
        panel.fill_between(years, low, high, color=colour, alpha=0.25, lw=0)
        panel.plot(years, median, color=colour)
        panel.axhline(0, color=style.GREY, lw=0.8)
        panel.set_title(f"{procedure}, fishery {fishery}", fontsize=9)
        panel.locator_params(axis="x", integer=True, nbins=4)
    canvas.supxlabel("Year", fontsize="medium")
    canvas.supylabel("True index over its target (%)", fontsize="medium")


def _draw_escapement(escapement: pd.DataFrame, canvas: Canvas) -> None:
    (panel,) = style.panels(canvas, 1, 1, 3.0)
    groups, stocks = escapement.groupby("procedure", sort=False), escapement["stock"].unique()
    for n, (name, rows) in enumerate(groups):
        places = dodged(len(stocks), n, len(groups), width=0.6)
        change, margin = rows["change_pct"], 2 * rows["change_pct_mc_se"]
        look = style.marker(n)
        panel.errorbar(places, change, margin, fmt=look, ms=4, color=style.colour(n), label=name)
    label_places(panel, stocks)
    panel.set(xlabel="Stock", ylabel="Change in escapement (%)")
    style.legend(canvas)
