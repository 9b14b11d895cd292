"""The report of a salmon fishery that is steered by catch ceilings."""

import numpy as np
import pandas as pd

from mse.core.parameters import format_years
from mse.reporting.chart import Axis, Chart, Layer, rule
from mse.reporting.document import Section, Table
from mse.reporting.numbers import number, with_error
from mse.reporting.series import bands, drawn_iterations
from mse.reporting.words import Words
from mse.results.slices import totals
from mse.results.store import Results
from mse.salmon.metrics.performance import NEEDED, misses
from mse.salmon.summaries.feedback import escapement_by_stock, steering, target_misses


def steered(results: Results) -> bool:
    """Whether any procedure aims at a harvest rate index."""
    return all(name in results.variables for name in NEEDED)


def feedback_report(results: Results) -> tuple[list[str], list[Section]]:
    """How well each procedure holds its targets, and what each stock's escapement gains."""
    if (missed := target_misses(results)).empty:
        return [], []
    aims = totals(results, "assessed_constant", "year", lambda values: ~np.isnan(values))
    years = [year for year, count in aims.items() if count]
    drawn, sample = drawn_iterations(results)
    escapement = escapement_by_stock(results, years)
    first = results.axes["procedure"][0]
    items: list[str | Chart | Table] = [
        "A ceiling aims at a harvest rate index: the year's harvest rate over the base period's. "
        "It misses when the forecast is wrong, when the index misjudges past years, or when the "
        "seasons change. Even perfect knowledge misses, since the abundance index weights stocks "
        f"and ages as in the base period. Ceilings have targets in {format_years(years)}.",
        _misses(
            "The true harvest rate index against its target: the median (line) and the middle 90% "
            "of iterations (band). Above zero, the fishery takes more than was meant." + sample,
            drawn,
            missed,
            years,
        ),
        Table(
            "target-misses",
            "The true harvest rate index against its target",
            missed,
            ["procedure", "fishery"],
            {"miss_pct": "Mean distance (%)", "bias_pct": "Mean excess (%)"},
        ),
        _escapement(
            f"Each stock's mean escapement in those years against that under {first}, with two "
            "standard errors either side. Recruitment does not depend on escapement in this model.",
            results,
            escapement,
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


def _misses(caption: str, results: Results, missed: pd.DataFrame, years: list[int]) -> Chart:
    words, frames = Words(results), []
    for procedure, fishery in missed[["procedure", "fishery"]].to_numpy():
        miss = misses(steering(results, procedure, fishery)).select(year=years).values
        title = f"{words.procedure(procedure)}, fishery {fishery}"
        frames.append(bands(years, miss.T).assign(panel=title))
    band = Layer("line", pd.concat(frames), "year", "median", y_spread=("q05", "q95"))
    y, columns = Axis("True index over its target (%)"), min(missed["fishery"].nunique(), 4)
    layers = [band, rule(y=0, tone="grey")]
    return Chart("target-misses", caption, layers, Axis("Year"), y, "panel", columns, 1.4)


def _escapement(caption: str, results: Results, escapement: pd.DataFrame) -> Chart:
    rows = escapement.astype({"stock": str})
    rows["procedure"] = rows["procedure"].map(Words(results).procedure)
    dots = Layer("points", rows, "stock", "change_pct", "procedure", y_error="change_pct_mc_se")
    y = Axis("Change in escapement (%)")
    return Chart("escapement-by-stock", caption, [dots], Axis("Stock"), y, height=2.6)
