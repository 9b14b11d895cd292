"""Charts of estimators' errors, from rows of their table that have a `point` and a `place`."""

import pandas as pd

from mse.reporting.chart import Axis, Chart, Layer, rule
from mse.reporting.words import spoken

MOST_PANELS = 12
MOST_POINTS = 24
_WIDEST_ERROR = 250.0
_SPREAD = ("q05_pct", "q95_pct")


def by_estimator(name: str, caption: str, rows: pd.DataFrame) -> Chart:
    """A panel per point and place, with a row for each estimator."""
    rows = _in_panels(rows, "point", "place")
    layers = [rule(x=0), Layer("points", rows, "median_pct", "estimator", x_spread=_SPREAD)]
    return Chart(name, caption, layers, x=_errors(rows), facet="panel")


def by_year(name: str, caption: str, rows: pd.DataFrame) -> Chart:
    """A panel per point and place, with a band for each estimator."""
    rows = _in_panels(rows, "point", "place").astype({"year": float})
    layers = [Layer("line", rows, "year", "median_pct", "estimator", y_spread=_SPREAD), rule(y=0)]
    return Chart(name, caption, layers, Axis("Year"), _errors(rows), "panel", height=2.5)


def by_point(name: str, caption: str, rows: pd.DataFrame) -> Chart:
    """A panel per place, with the estimators side by side at each point."""
    points = rows["point"].unique().tolist()[:MOST_POINTS]
    rows = _in_panels(rows[rows["point"].isin(points)], "place")
    dots = Layer("points", rows, "point", "median_pct", "estimator", y_spread=_SPREAD)
    columns = 2 if len(points) < 6 else 1
    return Chart(name, caption, [rule(y=0), dots], Axis(), _errors(rows), "panel", columns, 2.5)


def _in_panels(rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
    titles = [", ".join(filter(None, names)) for names in rows[list(keys)].to_numpy().tolist()]
    rows = rows.assign(panel=titles)
    return rows[rows["panel"].isin(rows["panel"].unique()[:MOST_PANELS])]


def _errors(rows: pd.DataFrame) -> Axis:
    """One wild estimator would flatten the others; its median always stays in view."""
    reach = max(_WIDEST_ERROR, 1.05 * rows["median_pct"].abs().max())
    floor = max(-reach, min(-100, rows["q05_pct"].min()))  # an estimate of nothing is -100%
    return Axis(f"Error in {spoken(rows['quantity'].iloc[0])} (%)", within=(floor, reach))
