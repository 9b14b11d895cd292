"""Estimates by year, as words, tables and plots."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure as Canvas

from mse.core.labelled import Labelled, tidy, union
from mse.reporting import style
from mse.reporting.document import Table
from mse.reporting.numbers import number

PLOTTED = (
    "index",
    "harvest_rate",
    "ssb",
    "biomass",
    "recruits",
    "mean_f",
    "stratum_index",
    "area_index",
    "area_biomass",
    "projected_biomass",
    "ceiling",
    "abundance_index",
)
_TABLE_NAMES: dict[tuple[str, ...], str] = {
    ("year", "age"): "at-age",
    ("year", "fishery"): "by-year",
}
_WORDS = {"ssb": "Spawning biomass", "mean_f": "Mean F", "f": "F", "fleet_f": "F"}
_BOUNDS = (("_lower", "_upper"), ("_q05", "_q95"))


def words(name: str, units: str = "") -> str:
    """A series' name for a reader."""
    stem, _, last = name.rpartition("_")
    text = f"{_WORDS[stem]}, {last}" if stem in _WORDS else name.replace("_", " ").capitalize()
    return _WORDS.get(name, text) + (f" ({units})" if units else "")


def bounds_of(name: str, series: Mapping[str, Labelled]) -> list[Labelled]:
    """The two ends of a series' interval, if it has one."""
    found = ([series[name + end] for end in ends] for ends in _BOUNDS if name + ends[0] in series)
    return next(found, [])


def with_intervals(
    series: Mapping[str, Labelled], draws: Mapping[str, Labelled], interval: float
) -> dict[str, Labelled]:
    """The series, each plotted one followed by the central interval of its draws."""
    widened = {}
    for name, values in series.items():
        widened[name] = values
        if name in PLOTTED and name in draws and not bounds_of(name, series):
            ends = np.quantile(draws[name].values, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
            for suffix, end in zip(_BOUNDS[0], ends, strict=True):
                widened[name + suffix] = replace(values, values=end + 0 * values.values)
    return widened


def headlines(name: str, series: Mapping[str, Labelled]) -> list[str]:
    """A sentence on a yearly series, or one for each fishery."""
    axes = series[name].axes
    if list(axes) != ["year", "fishery"]:
        return [_latest(name, series)] if list(axes) == ["year"] else []
    alike = {n: values for n, values in series.items() if values.axes.keys() == axes.keys()}
    return [
        f"Fishery {fishery}. "
        + _latest(name, {n: values.select(fishery=fishery) for n, values in alike.items()})
        for fishery in axes["fishery"]
    ]


def _latest(name: str, series: Mapping[str, Labelled]) -> str:
    """A sentence on the last year that has a value."""
    values = series[name]
    known = np.flatnonzero(~np.isnan(values.values))
    if not known.size:
        return f"{words(name)}: these data give no value in any year. The notes say why."
    text = f"{words(name)} in {values.axes['year'][known[-1]]}: {number(values.values[known[-1]])}"
    text += f" ({values.units})" if values.units else ""
    if ends := [end.values[known[-1]] for end in bounds_of(name, series)]:
        span = "an interval of " + " to ".join(map(number, ends))
        text += f", with {'no interval' if np.isnan(ends).any() else span}"
    return text + ("." if known[-1] == values.values.size - 1 else ". It is missing after that.")


def table_of(series: Mapping[str, Labelled]) -> Table:
    """Series on axes of the same names, side by side."""
    axes = union(values.axes for values in series.values())
    frame = tidy(axes, **{name: values.spread_over(axes).values for name, values in series.items()})
    name = _TABLE_NAMES.get(tuple(axes), "-".join(["by", *axes]))
    shown = {n: words(n, v.units) for n, v in series.items()}
    return Table(name, f"By {' and '.join(axes)}", frame, list(axes), shown)


def draw_series(name: str, series: Mapping[str, Labelled], canvas: Canvas) -> None:
    """A line for each cell of the other axes, with any interval shaded."""
    by_year, bounds = series[name].ordered("year"), bounds_of(name, series)
    years, *others = by_year.axes.values()
    (panel,) = style.panels(canvas, 1, 1, height=3.0)
    for n, cell in enumerate(np.ndindex(by_year.values.shape[1:])):
        label = ", ".join(str(labels[at]) for labels, at in zip(others, cell, strict=True))
        place, colour = (slice(None), *cell), style.colour(n)
        line = by_year.values[place]
        panel.plot(years, line, marker=style.marker(n), markersize=4, color=colour, label=label)
        if name.endswith("index") and (raw := series.get(name.replace("index", "raw_mean"))):
            look: dict[str, Any] = {"mfc": "none", "color": colour, "label": "Raw mean" * (n == 0)}
            panel.plot(years, raw.ordered("year").values[place], style.marker(n), **look)
        if bounds:
            low, high = (end.ordered("year").values[place] for end in bounds)
            panel.fill_between(years, low, high, color=colour, alpha=0.2, linewidth=0)
    label_years(panel, words(name, by_year.units))
    style.legend(canvas)


def label_years(panel: Panel, quantity: str) -> None:
    """The axes of a quantity that cannot be negative, by year."""
    panel.set(xlabel="Year", ylabel=quantity)
    panel.set_ylim(bottom=0)
    panel.locator_params(axis="x", integer=True)
    panel.yaxis.set_major_formatter(style.plain_numbers())
