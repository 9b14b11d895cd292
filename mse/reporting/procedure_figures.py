"""Figures that compare procedures on their metrics."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure as Canvas

from mse.core.arrays import Bools, Floats, ratio
from mse.reporting import style
from mse.reporting.advice import risk_pair
from mse.reporting.numbers import compact
from mse.results.store import Results
from mse.summaries.comparisons import USUAL_RISK_PCT, direction, frontier, pair_means
from mse.summaries.eligibility import eligible
from mse.summaries.procedures import metric_units

_FEW_LABELS = 6
_LABEL_RINGS = (10, 20, 32, 46, 62, 80)
_LABEL_ANGLES = np.radians([45, -45, 135, -135, 90, -90, 0, 180])


def tradeoff(results: Results, pair: tuple[str, str], canvas: Canvas) -> None:
    """Each procedure's mean on two metrics."""
    schemes, labels = schemes_of(results.axes["procedure"])
    draw_tradeoff(
        results, pair, *pair_means(results, pair), eligible(results), schemes, labels, canvas
    )


def schemes_of(names: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """Names such as scheme/policy share a scheme's colour. Where they are many, the label is the
    policy alone."""
    schemes, _, endings = zip(*(name.rpartition("/") for name in names), strict=True)
    return schemes, endings if len(set(schemes)) > 1 and len(names) > _FEW_LABELS else names


def draw_tradeoff(
    results: Results,
    pair: tuple[str, str],
    means: Floats,
    errors: Floats,
    among: Bools,
    schemes: Sequence[str],
    labels: Sequence[str],
    canvas: Canvas,
    joined: bool = False,
) -> None:
    """Labelled means [metric, point] in the colour of their scheme, which a line may join."""
    on_frontier = frontier(results, pair, means, among)
    groups = list(dict.fromkeys(schemes))
    (panel,) = style.panels(canvas, 1, 1, height=5.2)
    for n, (x, y) in enumerate(means.T):
        group = groups.index(schemes[n])
        colour = style.colour(group)
        panel.errorbar(x, y, 2 * errors[1, n], 2 * errors[0, n], color=colour, lw=1, alpha=0.45)
        face = colour if on_frontier[n] else "white"
        panel.plot(x, y, style.marker(group), color=colour, mfc=face, ms=7, zorder=3)
        if len(groups) > 1:
            panel.plot([], [], style.marker(group), color=colour, label=schemes[n] or "other")
    for group, scheme in enumerate(groups if joined else ()):
        panel.plot(*means[:, np.array(schemes) == scheme], color=style.colour(group), lw=1.2)
    edge = means[:, on_frontier]
    panel.plot(*edge[:, np.argsort(edge[0])], "--", color=style.GREY, lw=1, zorder=1)
    if pair == risk_pair(results):
        limit = f"{USUAL_RISK_PCT}%, the usual limit of risk"
        panel.axhline(USUAL_RISK_PCT, color="black", ls=":", lw=1, label=limit)
    panel.margins(0.06)
    colours = [style.colour(groups.index(scheme)) for scheme in schemes]
    for axis, metric in zip((panel.xaxis, panel.yaxis), pair, strict=True):
        axis.set_label_text(metric_heading(results, metric))
        axis.set_major_formatter(style.plain_numbers())
    style.legend(canvas)
    _label_points(canvas, panel, means.T, labels, colours)


def metric_heading(results: Results, metric: str) -> str:
    """A metric's name, its units, and which way is better."""
    better, units = results.provenance.metrics[metric]["better"], metric_units(results, metric)
    return metric + (f" ({units})" if units else "") + (f"; {better} is better" if better else "")


def _label_points(
    canvas: Canvas, panel: Panel, points: Floats, labels: Sequence[str], colours: Sequence[str]
) -> None:
    """Put each label at the nearest place clear of the points, the edge and other labels."""
    canvas.draw_without_rendering()
    scale = 72 / canvas.dpi
    centres, frame = panel.transData.transform(points) * scale, panel.bbox.get_points() * scale
    taken = [(centre, np.array([5.0, 5.0])) for centre in centres]
    for point, centre, label, colour in zip(points, centres, labels, colours, strict=True):
        if np.isnan(point).any() or not label:
            continue
        half = np.array([2.7 * len(label) + 3, 6.5])
        ways = [np.array([np.cos(angle), np.sin(angle)]) for angle in _LABEL_ANGLES]
        offsets = [way * (ring + half * [0.9, 0.6]) for ring in _LABEL_RINGS for way in ways]
        clashes = [
            sum(bool((abs(at - other) < half + size).all()) for other, size in taken)
            + 2 * bool((at - half < frame[0]).any() or (at + half > frame[1]).any())
            for at in centre + np.array(offsets)
        ]
        offset = offsets[int(np.argmin(clashes))]
        taken.append((centre + offset, half))
        line = {"arrowstyle": "-", "color": colour, "lw": 0.6, "shrinkA": 0, "shrinkB": 4}
        text = panel.annotate(
            label,
            tuple(point),
            tuple(offset),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8.5,
            arrowprops=line,
            bbox={"fc": "white", "ec": colour, "lw": 0.6, "pad": 1.2},
        )
        text.set_in_layout(False)


def scores(results: Results, metrics: pd.DataFrame, canvas: Canvas) -> None:
    """A table of means, shaded from the worst to the best in each column."""
    procedures, names = results.axes["procedure"], results.axes["metric"]
    means = metrics["mean"].to_numpy(dtype=float).reshape(len(procedures), len(names))
    signed = means * [direction(results, name) for name in names]
    low, high = np.fmin.reduce(signed), np.fmax.reduce(signed)
    shade = np.nan_to_num(ratio(signed - low, high - low, otherwise=0))
    (panel,) = style.panels(canvas, 1, 1, height=0.7 + 0.27 * len(procedures))
    panel.imshow(shade, cmap="Blues", vmin=0, vmax=1.25, aspect="auto")
    for (row, column), mean in np.ndenumerate(means):
        ink = "white" if shade[row, column] > 0.8 else "black"
        panel.text(column, row, compact(mean), ha="center", va="center", fontsize=8, color=ink)
    panel.set_xticks(range(len(names)), names, rotation=35, ha="left", rotation_mode="anchor")
    panel.set_yticks(range(len(procedures)), procedures)
    panel.xaxis.tick_top()
    panel.tick_params(length=0)
    panel.grid(visible=False)
    panel.spines[:].set_visible(False)


def spreads(metrics: pd.DataFrame, canvas: Canvas) -> None:
    """A panel per metric, with each procedure's mean and range."""
    groups = metrics.groupby("metric", sort=False)
    height = 0.9 + 0.15 * metrics["procedure"].nunique()
    columns = 5 if len(groups) > 9 else 3
    for panel, (name, rows) in zip(
        style.panels(canvas, len(groups), columns, height, sharey=True), groups, strict=True
    ):
        places = range(len(rows))
        panel.hlines(places, rows["q05"], rows["q95"], color=style.colour(0))
        panel.plot(rows["mean"], places, "o", color=style.colour(0), ms=4)
        panel.set_yticks(places, rows["procedure"], fontsize=8.5)
        panel.set(
            title=textwrap.fill(str(name), 18),
            xlabel=rows["units"].iloc[0],
            ylim=(len(rows) - 0.5, -0.5),
        )
        style.few_ticks(panel, 3)
