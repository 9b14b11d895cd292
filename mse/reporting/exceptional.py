"""The report that says whether new observations lie outside what a procedure was tested on."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Canvas

from mse.core.errors import listing
from mse.reporting import style
from mse.reporting.document import Document, Figure, Section, Table
from mse.summaries.exceptional import Futures

_YEARS_AHEAD = 5
_FEWEST_IN_A_TAIL = 2


def circumstances_document(
    procedure: str,
    table: pd.DataFrame,
    futures: Mapping[str, Futures],
    level: float,
    chance: float,
    iterations: int,
) -> Document:
    """The verdict, a figure of each series, and each observation's place among its futures."""
    tested, span = table[table["verdict"] != "not tested"], f"the middle {100 * level:g}%"
    outside = tested[tested["verdict"] != "within"]
    answer = [
        f"No exceptional circumstances: all {len(tested)} observations lie within {span} of what "
        f"{procedure} was tested on."
    ]
    if len(outside):
        which = listing(f"{r.series!s} in {r.year!s} ({r.verdict!s})" for r in outside.itertuples())
        answer = [
            f"Exceptional circumstances: {len(outside)} of {len(tested)} observations lie outside "
            f"{span} of what {procedure} was tested on: {which}.",
            f"Some fall outside by chance: {chance:.1%} of the simulated futures have as many.",
        ]
    warnings = []
    if len(untested := table[table["verdict"] == "not tested"]):
        which = listing(f"{r.series!s} in {r.year!s}" for r in untested.itertuples())
        warnings.append(f"The run has no such observation, so these are not judged: {which}.")
    # The points of a sweep share their futures, so pooling them does not fill in the tails.
    if iterations < (needed := round(2 * _FEWEST_IN_A_TAIL / (1 - level))):
        warnings.append(
            f"{iterations} futures are too few to mark {span}, so the range may be too narrow. "
            f"Run it again with --iterations {needed} or more."
        )
    items: list[str | Figure | Table] = [
        Figure(
            "exceptional",
            f"What monitoring showed in the simulations, errors included: the median, the middle "
            f"half and {span}. Crosses are observations outside that range.",
            partial(_draw, tested, futures, level),
        ),
        Table("exceptional", "Each observation", table, ["series", "year"]),
    ]
    sections = [Section("Observations against the simulations", items)]
    facts = {"Design": f"Simulated futures: {iterations:,}."}
    return Document(
        f"Exceptional circumstances: {procedure}", "", answer, sections, warnings, facts
    )


def _draw(
    table: pd.DataFrame, futures: Mapping[str, Futures], level: float, canvas: Canvas
) -> None:
    groups = table.groupby("series", sort=False)
    for panel, (name, rows) in zip(style.panels(canvas, len(groups), 2, 3), groups, strict=True):
        future, colour = futures[str(name)], style.colour(0)
        levels = future.quantiles([(1 - level) / 2, 0.25, 0.5, 0.75, (1 + level) / 2])
        years = np.array(future.years)
        shown = ~np.isnan(levels[0]) & (years <= table["year"].max() + _YEARS_AHEAD)
        years, (low, first, median, third, high) = years[shown], levels[:, shown]
        panel.fill_between(years, low, high, color=colour, alpha=0.15, lw=0)
        panel.fill_between(years, first, third, color=colour, alpha=0.3, lw=0)
        panel.plot(years, median, color=colour, label="simulated")
        within, outside = (rows[(rows["verdict"] == "within") == side] for side in (True, False))
        panel.plot(within["year"], within["value"], "o", color="black", label="observed")
        panel.plot(
            outside["year"], outside["value"], "X", color=style.colour(5), ms=9, label="outside"
        )
        panel.set(title=str(name), ylabel=future.heading.capitalize(), ylim=(0, None))
        panel.locator_params(axis="x", integer=True, nbins=6)
        panel.yaxis.set_major_formatter(style.plain_numbers())
    canvas.supxlabel("Year", fontsize="medium")
    style.legend(canvas)
