"""The charts of a Chinook report."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mse.core.arrays import known_mean
from mse.core.labelled import tidy
from mse.reporting.chart import Axis, Chart, Layer, rule
from mse.reporting.document import Table
from mse.reporting.words import Words
from mse.results.store import Results
from mse.summaries.statistics import quantiles

_WHISKERS = ("min_pct", "q1_pct", "q3_pct", "max_pct")
_RANGES = ("q05", "q1", "q3", "q95")
_RANGES_PCT = tuple(f"{name}_pct" for name in _RANGES)
_ZERO = rule(y=0, tone="grey")


def rmse(caption: str, criteria: pd.DataFrame) -> Chart:
    """A panel per scenario and fishery, with each index's RMSE by year."""
    dots = Layer("points", criteria, "year", "rmse", "index", y_error="rmse_mc_se", style="thin")
    return _by_scenario("index-rmse", caption, dots, "Year", Axis("RMSE (base period = 1)", low=0))


def coverage(caption: str, frame: pd.DataFrame) -> Chart:
    """A panel per scenario, with each index's coverage by fishery."""
    rows = frame.astype({"fishery": str}).assign(panel="Scenario " + frame["scenario"].astype(str))
    dots = Layer("points", rows, "fishery", "coverage_pct", "index")
    layers = [
        *(rule(y=level, tone="grey") for level in rows["level_pct"].dropna().unique()),
        replace(dots, y_error="coverage_pct_mc_se"),
        replace(dots, y="unbiased_coverage_pct", open=True),
    ]
    y = Axis("Intervals that hold the truth (%)", -2, 102)
    return Chart("interval-coverage", caption, layers, Axis("Fishery"), y, "panel", 2)


def absolute_errors(caption: str, frame: pd.DataFrame) -> Chart:
    """A panel per scenario and fishery, with the spread of each estimator's errors by year."""
    dots = Layer("points", frame, "year", "median_pct", "index", y_spread=_RANGES_PCT, open=True)
    y = Axis("Error of the harvest rate (%)", within=(-150, 150))
    return _by_scenario("absolute-rates", caption, dots, "Year", y)


def error_boxes(caption: str, errors: Table, scenario: int, names: Sequence[str]) -> Chart:
    """A panel per fishery, with a box per year and index, and the published box beside it."""
    frame = errors.frame[(errors.frame["scenario"] == scenario) & errors.frame["index"].isin(names)]
    rows = frame.assign(published=False, box=frame["index"])
    values = ["median_pct", *_WHISKERS]
    if errors.published is not None and set(values) <= set(errors.published):
        theirs = rows.assign(published=True, box=frame["index"] + ", published")
        theirs[values] = errors.published.loc[frame.index, values]
        rows = pd.concat([rows, theirs]).sort_index(kind="stable")
    rows = rows.astype({"year": str}).assign(panel=[f"Fishery {name}" for name in rows["fishery"]])
    boxes = Layer("boxes", rows, "year", "median_pct", "index", "box", (), _WHISKERS)
    reach = 2.5 * frame[["q1_pct", "q3_pct"]].abs().max().max()
    y = Axis("Relative error (%)", within=(-reach, reach) if reach > 0 else None)
    layers = [_ZERO, replace(boxes, open="published")]
    return Chart(f"relative-errors-{scenario}", caption, layers, Axis("Year"), y, "panel", 2, 2.6)


def catches(caption: str, results: Results, truth: Table) -> Chart:
    """A panel per fishery, with each procedure's catch by year and the published means."""
    catch = results.read("catch").ordered("fishery", "procedure", "year", "iteration")
    yearly = catch.values.sum(axis=-1, keepdims=True)
    names = list(map(Words(results).procedure, results.axes["procedure"]))
    panels = [f"Fishery {name}" for name in catch.axes["fishery"]]
    low, high = quantiles(yearly, [0.05, 0.95])
    axes = {"panel": panels, "procedure": names, "year": catch.axes["year"]}
    rows = tidy(axes, mean=known_mean(yearly, axis=(-2, -1)), q05=low, q95=high)
    layers = [Layer("line", rows, "year", "mean", "procedure", y_spread=("q05", "q95"))]
    if truth.published is not None and "catch_mean" in truth.published:
        keys = truth.frame
        theirs = keys.assign(
            panel=[f"Fishery {name}" for name in keys["fishery"]],
            procedure=keys["scenario"].map(
                dict(zip(keys["scenario"].unique(), names, strict=True))
            ),
            published=truth.published["catch_mean"],
        )
        layers.append(Layer("points", theirs, "year", "published", "procedure", open=True))
        caption += " Hollow points are the published means."
    y = Axis("Catch (fish)", low=0, shared=False)
    return Chart("catch", caption, layers, Axis("Year"), y, "panel", 2)


def early_rates(caption: str, early: pd.DataFrame) -> Chart:
    """A panel per age, with each stock's differences by lag."""
    rows = early[early["scenario"] == early["scenario"].iloc[0]].sort_values(["age", "lag"])
    rows = rows.astype({"stock": str}).assign(
        panel="Age " + rows["age"].astype(str), lag="lag " + rows["lag"].astype(str)
    )
    dots = Layer("points", rows, "stock", "median_pct", "lag", y_spread=_RANGES_PCT, open=True)
    y = Axis("Difference from the complete estimate (%)", within=(-100, 100), shared=False)
    return Chart("incomplete-brood-rates", caption, [dots], Axis("Stock"), y, "panel", 1, 1.4)


def early_indices(caption: str, early: pd.DataFrame) -> Chart:
    """A panel per scenario and fishery, with each index's differences by lag."""
    dots = Layer("points", early, "lag", "median", "index", y_spread=_RANGES, open=True)
    y = Axis("Early minus complete index (base period = 1)")
    return _by_scenario("incomplete-brood-indices", caption, dots, "Lag (years)", y)


def _by_scenario(name: str, caption: str, dots: Layer, across: str, y: Axis) -> Chart:
    rows = dots.data.astype({dots.x: str})
    places = zip(rows["scenario"], rows["fishery"], strict=True)
    rows["panel"] = [f"Scenario {scenario}, fishery {fishery}" for scenario, fishery in places]
    layers, columns = [_ZERO, replace(dots, data=rows)], min(rows["fishery"].nunique(), 4)
    return Chart(name, caption, layers, Axis(across), y, "panel", max(columns, 1), height=1.8)
