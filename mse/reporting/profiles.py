"""The chart of an assessment's likelihood profiles."""

from collections.abc import Mapping

import pandas as pd

from mse.inference.profiles import LIMIT
from mse.reporting.chart import Axis, Chart, Layer, rule

_CAPTION = (
    "The negative log likelihood of the best fit at each value, measured from its lowest. The 95% "
    "interval lies below the dashed line. Kinds of data that slope in opposite ways disagree."
)
_REACH = 7


def profile_figures(tables: Mapping[str, pd.DataFrame]) -> list[Chart]:
    """One chart if the tables hold a profile."""
    if "profile" not in tables:
        return []
    sums = tables["profile"].groupby(["quantity", "component", "value"], sort=False)["delta"].sum()
    rows = sums.reset_index().sort_values("value", kind="stable")
    is_total = rows["component"] == "total"
    layers = [
        Layer("line", rows[~is_total], "value", "delta", "component"),
        Layer("line", rows[is_total], "value", "delta", label="total", tone="black", style="thick"),
        rule(y=LIMIT, tone="grey", style="dashed"),
    ]
    x, y = Axis(shared=False), Axis("Change", within=(-_REACH, _REACH))
    return [Chart("profiles", _CAPTION, layers, x, y, "quantity", columns=2, height=3)]
