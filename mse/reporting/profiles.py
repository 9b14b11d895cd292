"""The figure of an assessment's likelihood profiles."""

from collections.abc import Mapping
from functools import partial

import pandas as pd
from matplotlib.figure import Figure as Canvas

from mse.inference.profiles import LIMIT
from mse.reporting import style
from mse.reporting.document import Figure

_CAPTION = (
    "The negative log likelihood of the best fit at each value, measured from its lowest. The 95% "
    "interval lies below the dashed line. Kinds of data that slope in opposite ways disagree."
)
_REACH = 7


def profile_figures(tables: Mapping[str, pd.DataFrame]) -> list[Figure]:
    """One figure if the tables hold a profile."""
    if "profile" not in tables:
        return []
    return [Figure("profiles", _CAPTION, partial(_draw, tables["profile"]))]


def _draw(table: pd.DataFrame, canvas: Canvas) -> None:
    quantities = table.groupby("quantity", sort=False)
    components = [name for name in table["component"].unique() if name != "total"]
    panels = style.panels(canvas, len(quantities), 2, height=3.4)
    for panel, (quantity, rows) in zip(panels, quantities, strict=True):
        sums = rows.pivot_table("delta", "value", "component", "sum")
        for n, name in enumerate(components):
            if name in sums:
                panel.plot(sums[name], color=style.colour(n), label=name, linewidth=1.2)
        panel.plot(sums["total"], color="black", label="total", linewidth=2.2, marker=".")
        panel.axhline(LIMIT, color=style.GREY, linestyle="--", linewidth=1)
        low, high = panel.get_ylim()
        panel.set_ylim(max(low, -_REACH), min(high, _REACH))
        panel.set(xlabel=str(quantity), ylabel="Change")
        panel.xaxis.set_major_formatter(style.plain_numbers())
        panel.locator_params(axis="x", nbins=6)
    style.legend(canvas, 6)
