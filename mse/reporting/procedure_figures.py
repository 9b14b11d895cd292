"""Charts that compare procedures on their metrics."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.core.arrays import Bools, Floats, ratio
from mse.reporting.advice import constraint_words
from mse.reporting.chart import Axis, Chart, Layer, rule
from mse.reporting.words import Words
from mse.results.store import Results
from mse.summaries.comparisons import direction, frontier, pair_means
from mse.summaries.eligibility import eligible
from mse.summaries.measures import measures
from mse.summaries.objectives import objectives_of

_FEW_LABELS, _MOST_LABELS = 6, 30


def tradeoff(name: str, results: Results, pair: tuple[str, str]) -> Chart:
    """Each procedure's mean on two metrics."""
    caption = (
        "Points are means, with two standard errors either side. Filled points, joined by the "
        "dashed line, can be advised, and no other that can is better on both. Procedures meet "
        "the same futures, so a difference can be clear even where the bars overlap."
    )
    points = tradeoff_points(results, pair, *pair_means(results, pair), eligible(results))
    schemes, labels = schemes_of(results, results.axes["procedure"])
    names = list(map(Words(results).procedure, results.axes["procedure"]))
    points = points.assign(kind=schemes, name=names, label=labels)
    return tradeoff_chart(name, caption, results, pair, points)


def schemes_of(results: Results, names: Sequence[str]) -> tuple[list[str], list[str]]:
    """Names such as scheme/policy share a scheme's colour. Where they are many, a point is called
    by its policy alone."""
    parts, words = [name.rpartition("/") for name in names], Words(results)
    schemes = [scheme or "other" for scheme, _, _ in parts]
    if len(set(schemes)) > 1 and len(names) > _FEW_LABELS:
        return schemes, [policy for _, _, policy in parts]
    return schemes, [words.procedure(name) for name in names]


def tradeoff_points(
    results: Results, pair: tuple[str, str], means: Floats, errors: Floats, among: Bools
) -> pd.DataFrame:
    """From means and errors [metric, point]."""
    columns = {"x": means[0], "x_error": errors[0], "y": means[1], "y_error": errors[1]}
    return pd.DataFrame(columns).assign(beaten=~frontier(results, pair, means, among))


def tradeoff_chart(
    name: str,
    caption: str,
    results: Results,
    pair: tuple[str, str],
    points: pd.DataFrame,
    joined: bool = False,
) -> Chart:
    """Points that also have a `name`, a short `label`, and a `kind` that a line may join."""
    words, colour = Words(results), "kind" * (points["kind"].nunique() > 1)
    edge = points[~points["beaten"]].sort_values("x")
    labelled = points.index if len(points) <= _MOST_LABELS else edge.index
    labelled = labelled[:: (len(labelled) - 1) // _MOST_LABELS + 1 or 1]
    points = points.assign(label=points["label"].where(points.index.isin(labelled), ""))
    layers = [
        Layer("line", edge, "x", "y", tone="grey", style="dashed"),
        *[Layer("line", points, "x", "y", colour, style="thin")] * joined,
        Layer(
            "points",
            points,
            "x",
            "y",
            colour,
            x_error="x_error",
            y_error="y_error",
            text="label",
            name="name",
            open="beaten",
        ),
    ]
    objectives = objectives_of(results)
    for one in objectives.constraints if objectives else ():
        for axis in (axis for axis, name in zip("xy", pair, strict=True) if name == one.measure):
            place: dict[str, Any] = {axis: one.limit}
            layers.append(rule(**place, label=constraint_words(results, one), style="dotted"))
    caption = f"{words.metric(pair[0])} against: {words.metric(pair[1])}. {caption}"
    x, y = (Axis(words.heading(metric)) for metric in pair)
    return Chart(name, caption, layers, x, y, height=4.8)


def scores(results: Results, metrics: pd.DataFrame) -> Chart:
    """A table of means, shaded from the worst to the best in each column."""
    names = main_metrics(results)
    metrics = metrics[metrics["metric"].isin(names)]
    signed = metrics["mean"].to_numpy(dtype=float).reshape(-1, len(names))
    signed = signed * [direction(results, name) for name in names]
    low, high = np.fmin.reduce(signed), np.fmax.reduce(signed)
    shade = 0.85 * np.nan_to_num(ratio(signed - low, high - low, otherwise=0))
    rows = in_words(results, metrics).assign(shade=shade.ravel())
    layer = Layer("heat", rows, "metric", "procedure", value="mean", shade="shade", tone="sky")
    return Chart("scores", "The mean of each metric. In each column, darker is better.", [layer])


def spreads(results: Results, metrics: pd.DataFrame) -> Chart:
    """A panel per metric, with each procedure's mean and range."""
    words, names = Words(results), main_metrics(results)
    rows = in_words(results, metrics)
    return Chart(
        "metrics",
        "Each metric's mean (dot) and the middle 90% of iterations (line).",
        [Layer("points", rows, "mean", "procedure", x_spread=("q05", "q95"), style="thin")],
        x={words.metric(name): Axis(words.units(name)) for name in names},
        facet="metric",
        columns=4 if len(names) > 9 else 3,
    )


def main_measures(results: Results) -> list[str]:
    """All but the copies over periods that the objectives do not name."""
    aims = found.measures if (found := objectives_of(results)) else []
    return [name for name, one in measures(results).items() if not one.period or name in aims]


def main_metrics(results: Results) -> list[str]:
    """Those of them that the run stored."""
    return [name for name in main_measures(results) if name in results.provenance.metrics]


def in_words(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the main metrics, with labels in the columns of procedures and metrics."""
    words, rows = Words(results), rows[rows["metric"].isin(main_metrics(results))]
    return rows.assign(
        procedure=[words.procedure(name) for name in rows["procedure"]],
        metric=[words.metric(name) for name in rows["metric"]],
    )
