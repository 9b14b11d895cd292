"""Samples of lengths, or mean lengths, beside what a model fits to them."""

from mse.core.estimate import Estimate
from mse.core.labelled import tidy
from mse.reporting.chart import Axis, Chart, Layer

_LATEST_YEARS = 12


def length_fits(estimate: Estimate) -> list[Chart]:
    """None for a method that fits no lengths."""
    if (table := estimate.tables.get("length-fit")) is not None:
        rows = table[table["year"].isin(table["year"].unique()[-_LATEST_YEARS:])]
        rows = rows.astype({"year": str})
        layers = [
            Layer("points", rows, "length", "observed", label="observed", tone="black"),
            Layer("line", rows, "length", "fitted", label="fitted"),
        ]
        caption = f"The share of the fish in each length class, in up to {_LATEST_YEARS} years."
        return [Chart("length-fit", caption, layers, Axis("Length"), Axis("Share", low=0), "year")]
    if "fitted_mean_length" not in (series := estimate.series):
        return []
    seen, fitted = series["mean_length"], series["fitted_mean_length"]
    rows = tidy(seen.axes, observed=seen.values, fitted=fitted.values)
    layers = [
        Layer("points", rows, "year", "observed", label="observed", tone="black"),
        Layer("line", rows, "year", "fitted", label="fitted"),
    ]
    caption = "The mean length of the fully selected fish."
    return [Chart("mean-length", caption, layers, Axis("Year"), Axis("Mean length"), height=2.8)]
