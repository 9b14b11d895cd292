"""Estimates by year, as words, tables and plots."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.core.labelled import Labelled, tidy, union
from mse.reporting.chart import Axis, Chart, Layer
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
    "spr",
    "f_over_m",
    "z",
)
_TABLE_NAMES: dict[tuple[str, ...], str] = {
    ("year", "age"): "at-age",
    ("year", "fishery"): "by-year",
}
_WORDS = {"ssb": "Spawning biomass", "mean_f": "Mean F", "f": "F", "fleet_f": "F"}
_WORDS |= {
    "spr": "SPR",
    "f_over_m": "F/M",
    "sl50": "SL50",
    "sl95": "SL95",
    "z": "Total mortality Z",
}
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


def series_chart(name: str, series: Mapping[str, Labelled]) -> Chart:
    """A line for each cell of the other axes, with any interval shaded."""
    values = series[name]
    ends = dict(zip(("lower", "upper"), bounds_of(name, series), strict=False))
    raw = series.get(name.replace("index", "raw_mean")) if name.endswith("index") else None
    columns = {"estimate": values, **ends, **({"raw_mean": raw} if raw else {})}
    rows = tidy(values.axes, **{n: v.ordered(*values.axes).values for n, v in columns.items()})
    others = [axis for axis in values.axes if axis != "year"]
    rows["series"] = [", ".join(map(str, cell)) for cell in rows[others].to_numpy(dtype=object)]
    colour = "series" * bool(others)
    layers = [Layer("line", rows, "year", "estimate", colour, y_spread=list(ends), style="marked")]
    caption = f"{words(name)} by year. A gap is unknown, not zero."
    if raw:
        layers.append(Layer("points", rows, "year", "raw_mean", colour, open=True))
        caption += " Hollow points are the raw means."
    y = Axis(words(name, values.units), low=0)
    return Chart(name.replace("_", "-"), caption, layers, Axis("Year"), y, height=2.8)
