"""Figures that compare procedures across the points of a sweep."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes as Panel
from matplotlib.axis import Axis
from matplotlib.figure import Figure as Canvas

from mse.core.arrays import Floats
from mse.core.points import Setting, setting_text
from mse.reporting import style
from mse.reporting.procedure_figures import draw_tradeoff, metric_heading, schemes_of
from mse.results.store import Results
from mse.summaries.procedures import metric_units
from mse.summaries.robustness import Contest

_MOST_NAMED_ROWS = 60
_MOST_LABELS = 40
_LOG_SPAN = 20


def ranges(contest: Contest, scores: pd.DataFrame, metrics: Sequence[str], canvas: Canvas) -> None:
    """A panel per metric, and in it a row per candidate and group."""
    count, groups = len(contest.candidates), contest.groups
    means = contest.arranged(contest.means.values)
    height = 1.0 + min(count, _MOST_NAMED_ROWS) * (0.1 + 0.13 * len(groups))
    grid = style.panels(canvas, len(metrics), 2, height, sharey=True)
    for panel, metric in zip(grid, metrics, strict=True):
        for g, group in enumerate(groups):
            rows = scores[(scores["group"] == group) & (scores["metric"] == metric)]
            places = np.arange(count) + 0.7 * ((g + 0.5) / len(groups) - 0.5)
            values = means[contest.members(group), :, contest.metrics.index(metric)]
            colour = style.colour(g)
            panel.hlines(places, np.fmin.reduce(values), np.fmax.reduce(values), color=colour, lw=1)
            panel.plot(
                values.ravel(), np.tile(places, len(values)), "|", color=colour, alpha=0.5, ms=5
            )
            panel.plot(rows["worst"], places, "x", color="black", ms=5)
            label = f"{group} set" if len(groups) > 1 else None
            panel.plot(rows["weighted_mean"], places, "o", color=colour, ms=6, label=label)
        _name_places(panel.yaxis, [str(candidate) for candidate in contest.candidates])
        panel.set_xlabel(textwrap.fill(metric_heading(contest.results, metric), 50))
        panel.set_ylim(count - 0.5, -0.5)
        style.few_ticks(panel, 5)
        panel.grid(axis="y", visible=False)
    style.legend(canvas)


def regrets(contest: Contest, metrics: Sequence[str], canvas: Canvas) -> None:
    """A panel per metric, with a row per state and a column per candidate."""
    regret = contest.regret(contest.means.values[..., None])[..., 0]
    names = [", ".join(map(_short, state.labels.values())) for state in contest.states]
    height = 2.4 + 0.16 * min(len(names), _MOST_NAMED_ROWS)
    grid = style.panels(canvas, len(metrics), 2, height, sharey=True)
    for panel, metric in zip(grid, metrics, strict=True):
        values = regret[:, :, contest.metrics.index(metric)]
        image = panel.imshow(values, cmap="Oranges", vmin=0, aspect="auto", interpolation="none")
        label = f"Regret in {metric} ({metric_units(contest.results, metric)})".removesuffix(" ()")
        scale = canvas.colorbar(image, ax=panel, location="top", format=style.plain_numbers())
        scale.ax.locator_params(axis="x", nbins=5)
        scale.set_label(textwrap.fill(label, 40))
        _name_places(panel.xaxis, [str(candidate) for candidate in contest.candidates])
        _name_places(panel.yaxis, names)
        panel.tick_params(axis="x", rotation=90)
        panel.grid(visible=False)
    grid[0].set_ylabel(textwrap.fill(", ".join(contest.states[0].labels), 70), fontsize=8)


def frontier(
    contest: Contest, pair: tuple[str, str], means: Floats, errors: Floats, canvas: Canvas
) -> None:
    """The weighted means of two metrics, along any swept parameter of a procedure."""
    names = [candidate.procedure for candidate in contest.candidates]
    schemes, labels = schemes_of(names)
    if contest.choices:
        step = len(names) // _MOST_LABELS + 1
        labels = [c.tuning * (n % step == 0) for n, c in enumerate(contest.candidates)]
        schemes = names
    joined = len(contest.choices) == 1
    among = contest.eligible(contest.groups[0])
    draw_tradeoff(contest.results, pair, means, errors, among, schemes, labels, canvas, joined)


def effect(results: Results, rows: pd.DataFrame, key: str, joined: bool, canvas: Canvas) -> None:
    """A panel per metric, with each procedure's means against the `value` of a key."""
    groups, procedures = rows.groupby("metric", sort=False), results.axes["procedure"]
    values = rows["value"].unique().tolist()
    is_text = isinstance(values[0], str)
    grid = style.panels(canvas, len(groups), 4 if len(groups) > 9 else 3, 2.6 if is_text else 2.2)
    for panel, (metric, some) in zip(grid, groups, strict=True):
        for procedure, line in some.groupby("procedure", sort=False):
            n = procedures.index(procedure)
            across = np.array([values.index(v) if is_text else v for v in line["value"]], float)
            across += is_text * 0.5 * ((n + 0.5) / len(procedures) - 0.5)
            order = np.argsort(across)
            mean, error = (line[c].to_numpy(dtype=float)[order] for c in ("mean", "mc_se"))
            look = style.marker(n) + "-" * (joined and not is_text)
            colour = style.colour(n)
            panel.plot(across[order], mean, look, color=colour, ms=3.5, lw=1, label=procedure)
            if joined:
                panel.vlines(
                    across[order], mean - 2 * error, mean + 2 * error, color=colour, lw=0.8
                )
        panel.set_title(textwrap.fill(str(metric), 24))
        panel.set_ylabel(textwrap.fill(metric_units(results, str(metric)), 24), fontsize=8)
        panel.yaxis.set_major_formatter(style.plain_numbers())
        lay_values(panel, values, joined)
    canvas.supxlabel(key, fontsize="medium")
    style.legend(canvas, 4)


def lay_values(panel: Panel, values: Sequence[Setting], ticked: bool = True) -> None:
    """Make the horizontal axis that of a swept key: by position for text, or else by value."""
    panel.tick_params(labelsize=8)
    if isinstance(values[0], str):
        names = [_short(value) for value in values]
        panel.set_xticks(range(len(names)), names, rotation=35, ha="right", rotation_mode="anchor")
        panel.set_xlim(-0.5, len(names) - 0.5)
        return
    numbers = np.array(values, dtype=float)
    least = numbers.min(where=numbers > 0, initial=np.inf)
    is_wide = numbers.min() >= 0 and numbers.max() >= _LOG_SPAN * least
    if is_wide:
        if numbers.min() > 0:
            panel.set_xscale("log")
        else:
            panel.set_xscale("symlog", linthresh=least, linscale=0.5)
        panel.minorticks_off()
    if ticked and len(numbers) <= 5 + 2 * is_wide:
        panel.set_xticks(numbers)
    panel.xaxis.set_major_formatter(style.plain_numbers())


def _short(value: Setting) -> str:
    text = f"{value:.3g}" if isinstance(value, float) else setting_text(value)
    text = text.rpartition("/")[2] if text.endswith(".csv") else text
    return text if len(text) <= 28 else f"{text[:13]}\u2026{text[-14:]}"


def _name_places(axis: Axis, names: Sequence[str]) -> None:
    step = (len(names) - 1) // _MOST_NAMED_ROWS + 1
    axis.set_ticks(range(0, len(names), step), names[::step], fontsize=8.5)
