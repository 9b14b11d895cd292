"""What a chart is: layers of marks on tidy tables, in panels that share their axes.

`drawing.py` draws one with matplotlib, and `assets/charts.js` draws it live in the page.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
TONES = {
    "blue": "#0072B2",
    "orange": "#E69F00",
    "green": "#009E73",
    "pink": "#CC79A7",
    "sky": "#56B4E9",
    "red": "#D55E00",
    "grey": "#666666",
    "yellow": "#F0E442",
    "black": "#111111",
}
"""Series take the first seven in turn."""
MOST_PANELS = 40

Kind = Literal["line", "points", "bars", "boxes", "heat", "text", "rule", "diagonal", "kobe"]
Style = Literal[
    "plain", "marked", "thin", "thick", "dashed", "dotted", "step", "faint", "cross", "diamond"
]


@dataclass(frozen=True)
class Layer:
    """Marks of one kind. Each encoding names a column of `data`."""

    kind: Kind
    data: pd.DataFrame = field(default_factory=pd.DataFrame)
    x: str = ""
    """Numbers give a scale, and text gives categories in the order in which they first appear."""
    y: str = ""
    colour: str = ""
    """A series for each value, named in the legend. On an axis of categories they stand apart."""
    group: str = ""
    """Splits a series further, with no new colour. If given, it says which stand apart."""
    x_spread: Sequence[str] = ()
    y_spread: Sequence[str] = ()
    """Two columns, or four from lowest to highest: a line's bands, or the intervals of points,
    the ends of bars, or the whiskers and hinges of boxes."""
    x_error: str = ""
    y_error: str = ""
    """A standard error. Two of them are drawn either side."""
    value: str = ""
    """The number in a cell of a heat map, or the area of a point (1 is small, and 4 the most)."""
    shade: str = ""
    """From 0 to 1, to shade a heat map by something other than its values."""
    text: str = ""
    """The label of a point, a mark in a cell, or the text itself."""
    name: str = ""
    """What a point is called on hover, if not by its label."""
    open: str | bool = False
    """Whether points or boxes are hollow, or a column that says which are."""
    label: str = ""
    """The legend's name for a layer that has no `colour`."""
    tone: str = "blue"
    """Its colour, from `TONES`."""
    style: Style = "plain"

    def columns(self) -> list[str]:
        """Those that it encodes."""
        named = [self.x, self.y, self.colour, self.group, *self.x_spread, *self.y_spread]
        named += [self.x_error, self.y_error, self.value, self.shade, self.text, self.name]
        named += [self.open] if isinstance(self.open, str) else []
        return list(dict.fromkeys(filter(None, named)))


@dataclass(frozen=True)
class Axis:
    """By default it spans what is drawn."""

    title: str = ""
    low: float | None = None
    high: float | None = None
    within: tuple[float, float] | None = None
    """Bounds that keep a few wild values from flattening the rest."""
    log: bool = False
    shared: bool = True
    """Whether all panels have the same span."""


@dataclass(frozen=True)
class Chart:
    """Written to figures/NAME.png, and drawn live in the page."""

    name: str
    caption: str
    layers: Sequence[Layer]
    x: Axis | Mapping[str, Axis] = Axis()
    y: Axis | Mapping[str, Axis] = Axis()
    """One axis, or one for each panel by its title. Those of `y` set the panels' order."""
    facet: str = ""
    """The column of panels' titles. A layer that lacks it is drawn in every panel."""
    columns: int = 3
    height: float = 0
    """Of a panel, in inches. By default it suits the panel's width, or its categories."""
    tones: Mapping[str, str] = field(default_factory=dict)
    """The colours of series that must not take the next in turn."""

    def __post_init__(self) -> None:
        for layer in self.layers:
            if missing := [name for name in layer.columns() if name not in layer.data]:
                raise KeyError(f"The chart {self.name} has no column {missing[0]}.")

    def panels(self) -> list[str]:
        """The title of each, of which the first `MOST_PANELS` are drawn."""
        tables = (layer.data for layer in self.layers if self.facet in layer.data)
        found = dict.fromkeys(str(v) for table in tables for v in table[self.facet].unique())
        first = [] if isinstance(self.y, Axis) else [title for title in self.y if title in found]
        return list(dict.fromkeys([*first, *found])) or [""]

    def full_caption(self) -> str:
        """With a word on any panels that are left out."""
        count = len(self.panels())
        left_out = f" The first {MOST_PANELS} of {count:,} panels are drawn."
        return self.caption + left_out * (count > MOST_PANELS)

    def texts(self) -> Iterator[str]:
        """All that is written on it."""
        for axis in (self.x, self.y):
            yield from (one.title for one in ([axis] if isinstance(axis, Axis) else axis.values()))
        for layer in self.layers:
            yield layer.label
            for name in {*layer.columns(), self.facet} & set(layer.data):
                if not pd.api.types.is_numeric_dtype(layer.data[name]):
                    yield from map(str, layer.data[name].unique())


def rule(
    *,
    x: float | None = None,
    y: float | None = None,
    label: str = "",
    tone: str = "black",
    style: Style = "thin",
) -> Layer:
    """A reference line at one place in every panel."""
    if x is None:
        return Layer("rule", pd.DataFrame({"y": [y]}), y="y", label=label, tone=tone, style=style)
    return Layer("rule", pd.DataFrame({"x": [x]}), x="x", label=label, tone=tone, style=style)


def titled(name: str, units: str = "") -> str:
    """An axis' or a column's title."""
    return f"{name} ({units})" if units else name
