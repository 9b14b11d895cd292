"""Draw a chart with matplotlib.

Panels are placed by arithmetic on their labels' lengths. A layout engine would draw each figure
three times over, and take most of the time of a small run.
"""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from PIL import Image

from mse.core.arrays import Floats
from mse.reporting.chart import MOST_PANELS, TONES, Axis, Chart, Layer
from mse.reporting.fonts import fonts_for, text_width
from mse.reporting.numbers import compact, scaled
from mse.summaries.statistics import CLEAR_MARGIN

_WIDTH, _DPI = 9.5, 130
_LETTER, _LINE, _ROW = 0.068, 0.16, 0.19
"""Inches for a letter, a line of text, and a category."""
_MOST_ROWS, _MOST_NAMED_SERIES, _MOST_PRINTED_CELLS, _LONGEST_NAME = 200, 30, 600, 52
_MARKERS = "os^Dv<>"
_DASHES = {"dashed": "--", "dotted": ":"}
_WIDTHS = {"thin": 0.7, "thick": 2.2, "dashed": 1.1, "dotted": 1.3, "marked": 1.2}
_QUADRANTS = {(1, -1): "green", (-1, 1): "red", (-1, -1): "yellow", (1, 1): "orange"}
_SETTINGS: dict[Any, Any] = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titley": 1.0,  # finding a place for each title takes a tenth of the drawing
    "font.size": 9,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a name with dollar signs is still a name
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
}

Columns = dict[str, Any]


@dataclass(frozen=True)
class _Series:
    """The rows of a layer that have one panel, colour and group."""

    layer: Layer
    rows: Columns
    name: str
    colour: str
    marker: str
    slot: str
    """Its place among those that stand side by side."""

    def extent(self, side: str) -> list[Any]:
        """The middle, and then the ends of any intervals, from lowest to highest."""
        middle, spread, error = (getattr(self.layer, side + s) for s in ("", "_spread", "_error"))
        found = [self.rows[name] for name in (middle, *spread) if name]
        if error:
            found += [found[0] + way * CLEAR_MARGIN * self.rows[error] for way in (-1, 1)]
        return found


class _Scale:
    """An axis with its span, or its categories."""

    def __init__(self, axis: Axis, side: str, series: Sequence[_Series], order: list[str]) -> None:
        self.axis = axis
        columns = [values for one in series for values in one.extent(side)]
        present = {name for values in columns if values.dtype == object for name in values}
        self.places = {name: n for n, name in enumerate(filter(present.__contains__, order))}
        self.names = [_shortened(name) for name in self.places]
        self.span = (-0.5, len(self.names) - 0.5)
        if self.names:
            return
        values = np.concatenate([[], *columns, [0] * _has_bars(series, side)])
        values = values[np.isfinite(values) & ((values > 0) | (not axis.log))]
        self.is_whole = bool((values % 1 == 0).all()) and len(np.unique(values)) > 1
        ends = np.array([values.min(), values.max()]) if values.size else np.ones(2)
        low, high = np.log10(ends) if axis.log else ends
        if axis.low is not None and not axis.log:
            low = min(low, axis.low)
        is_labelled = any(one.layer.kind == "points" and one.layer.text for one in series)
        margin = max((high - low) * (0.09 if is_labelled else 0.05), 1e-6 * abs(high))
        margin = margin if high > low else 0.05 * abs(high) or 1
        if any(one.layer.kind == "bars" or one.layer.value for one in series) and self.is_whole:
            margin = max(margin, 0.7)
        low, high = low - margin * (0.05 if low == high == 0 else 1), high + margin
        low, high = (10**low, 10**high) if axis.log else (low, high)
        if axis.within and axis.within[0] < high and low < axis.within[1]:
            low, high = max(low, axis.within[0]), min(high, axis.within[1])
        self.span = (
            low if axis.low is None else axis.low,
            high if axis.high is None else axis.high,
        )

    def at(self, values: Any) -> Floats:
        """Where values lie."""
        if self.names:
            return np.array([self.places[value] for value in values], dtype=np.float64)
        return np.asarray(values if not self.axis.log else np.where(values > 0, values, np.nan))

    def ticks(self, count: int) -> Floats:
        """About so many round numbers."""
        low, high = self.span
        if self.axis.log and high > 8 * low:
            powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
            steps = [1, 2, 5] if 3 * math.log10(high / low) <= count + 2 else [1]
            found = np.outer(10.0 ** powers[:: len(powers) // (count + 3) + 1], steps).ravel()
        else:
            locator = MaxNLocator(count, steps=[1, 2, 5, 10], integer=self.is_whole)
            found = np.asarray(locator.tick_values(low, high))
        return np.asarray(found[(found >= low) & (found <= high)])

    def word(self, value: float, _: object = None) -> str:
        """A tick with no offset or exponent: 500, 1995, 20k, 1.5M."""
        small, suffix = scaled(value) if max(map(abs, self.span)) >= 1e4 else (value, "")
        return f"{round(small, 12):z.7g}{suffix}".replace("-", "\u2212")


def picture(chart: Chart, form: str = "png") -> bytes:
    """The content of a PNG, SVG or PDF file."""
    buffer, canvas = io.BytesIO(), figure(chart)
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the report says so, once
        if form == "png":  # savefig would also compress a channel of transparency
            agg: Any = FigureCanvasAgg(canvas)
            agg.draw()
            pixels = Image.fromarray(np.asarray(agg.buffer_rgba())).convert("RGB")
            pixels.save(buffer, "png", compress_level=3, dpi=(_DPI, _DPI))
        else:
            canvas.savefig(buffer, format=form)
    return buffer.getvalue()


def figure(chart: Chart) -> Figure:
    """A figure of matplotlib's, with one `Axes` for each panel."""
    with mpl.rc_context({**_SETTINGS, "font.family": fonts_for(chart.texts())[0]}):
        return _Sheet(chart).drawn()


class _Sheet:
    """The panels of a chart, and the room that their labels need, in inches."""

    def __init__(self, chart: Chart) -> None:
        self.chart, self.titles = chart, chart.panels()[:MOST_PANELS]
        self.series: dict[str, list[_Series]] = {title: [] for title in self.titles}
        for title, one in _split(chart, self.titles):
            self.series[title].append(one)
        every = [one for some in self.series.values() for one in some]
        self.slots = list(dict.fromkeys(one.slot for one in every if _stands_apart(one.layer)))
        self.legend = _legend(every)
        self.xs, self.ys = (self._scales(side, every) for side in "xy")
        self.columns = min(chart.columns, len(self.titles))
        self.columns = math.ceil(len(self.titles) / math.ceil(len(self.titles) / self.columns))

    def _scales(self, side: str, every: list[_Series]) -> list[_Scale]:
        axis = getattr(self.chart, side)
        columns = [one.data[name] for one in self.chart.layers if (name := getattr(one, side))]
        order = list(dict.fromkeys(str(v) for c in columns if _is_text(c) for v in c.unique()))
        if isinstance(axis, Axis) and axis.shared:
            return [_Scale(axis, side, every, order)] * len(self.titles)
        return [
            _Scale(axis if isinstance(axis, Axis) else axis.get(title, Axis()), side, some, order)
            for title, some in self.series.items()
        ]

    def drawn(self) -> Figure:
        """The whole figure."""
        chart, columns, count = self.chart, self.columns, len(self.titles)
        one_x, one_y = (
            axis.title if isinstance(axis, Axis) and count > 1 else ""
            for axis in (chart.x, chart.y)
        )
        is_shared = self.ys[0] is self.ys[-1]
        rows = max(len(scale.names) for scale in self.ys)
        step = _ROW * max(1, 0.55 * len(self.slots))
        height = chart.height or {1: 3.4, 2: 2.3, 3: 1.8}.get(columns, 1.45)
        height = max(min(rows * step, _MOST_ROWS * _ROW), 0.6) if rows else height
        y_titles = [_wrapped(s.axis.title * (not one_y), max(height, 1.6)) for s in self.ys]
        ticks = _LETTER * max(
            text_width(name) + 2.5
            for scale in self.ys
            for name in scale.names or ["", *map(scale.word, scale.ticks(5))]
        )
        beside = ticks + _depth(y_titles) + 0.08
        left, gap = beside + 0.3 * bool(one_y), 0.25 if is_shared else beside + 0.15
        width = (_WIDTH - left - 0.25 - gap * (columns - 1)) / columns
        names, slanted = zip(*(_across(scale.names, width) for scale in self.xs), strict=True)
        under = 0.1 + max(map(_tick_depth, names, slanted))
        if any(slanted):  # the first name reaches to the left
            extra = max(1.2 * under - left - width / len(names[0] or "x") / 2, 0)
            left, width = left + extra, width - extra / columns
        x_titles = [_wrapped(scale.axis.title * (not one_x), width) for scale in self.xs]
        titles = [_wrapped(title, width * 0.95) for title in self.titles]
        has_key = any(layer.kind == "heat" and not layer.shade for layer in chart.layers)
        above = _depth(titles) + 0.14 + 0.42 * has_key
        pitch = above + height + under + _depth(x_titles) + 0.06
        longest = max(map(text_width, self.legend), default=0) * _LETTER + 0.65
        across = max(min(int(_WIDTH / longest), len(self.legend)), 1)
        top = 0.21 * math.ceil(len(self.legend) / across) + 0.1 * bool(self.legend)
        total = top + pitch * math.ceil(count / columns) + 0.25 * bool(one_x) + 0.04
        canvas = Figure(figsize=(_WIDTH, total), dpi=_DPI)
        for n, title in enumerate(self.titles):
            x, y = left + n % columns * (width + gap), top + n // columns * pitch + above + height
            panel = canvas.add_axes((x / _WIDTH, 1 - y / total, width / _WIDTH, height / total))
            _lay(panel.xaxis, self.xs[n], names[n], width / 0.5)
            named = not (is_shared and n % columns)
            _lay(panel.yaxis, self.ys[n], self.ys[n].names, height / 0.36, named)
            if slanted[n]:
                for label in panel.get_xticklabels():
                    label.set(rotation=40, ha="right", rotation_mode="anchor")
            panel.set_title(titles[n], fontsize=9.5, pad=4 + 30 * has_key)
            panel.set_xlabel(x_titles[n])
            panel.set_ylabel(y_titles[n])
            panel.xaxis.set_label_coords(0.5, -(under + 0.02) / height)
            panel.yaxis.set_label_coords(-ticks / width, 0.5)
            _Panel(panel, self.xs[n], self.ys[n], self.slots).draw(self.series[title])
        if one_x:
            canvas.supxlabel(one_x, x=(left + _WIDTH) / 2 / _WIDTH, y=0.07 / total, fontsize=9.5)
        if one_y:
            canvas.supylabel(_wrapped(one_y, total), x=0.06 / _WIDTH, fontsize=9.5)
        if self.legend:
            handles, labels = list(self.legend.values()), list(self.legend)
            canvas.legend(handles, labels, loc="upper center", ncols=across, frameon=False)
        return canvas


class _Panel:
    """Draws each kind of mark."""

    def __init__(self, axes: Axes, x: _Scale, y: _Scale, slots: list[str]) -> None:
        self.axes, self.x, self.y, self.slots = axes, x, y, slots

    def draw(self, series: Sequence[_Series]) -> None:
        """In order, over a grid, and then the labels of points."""
        if not any(one.layer.kind in ("heat", "kobe") for one in series):
            self._grid()
        labelled = []
        for self.order, one in enumerate(series, 3):
            xs, ys = self._places(one, "x", self.x), self._places(one, "y", self.y)
            getattr(self, f"_{one.layer.kind}")(one, xs, ys)
            if one.layer.kind == "points" and one.layer.text:
                texts = one.rows[one.layer.text]
                labelled += [(*row, one.colour) for row in zip(xs[0], ys[0], texts, strict=True)]
        if labelled:
            self._label(labelled)

    def _grid(self) -> None:
        """As one artist, which is drawn much faster than a line for each tick."""
        x, y = self.x, self.y
        lines = [[(v, y.span[0]), (v, y.span[1])] for v in self.axes.xaxis.get_majorticklocs()]
        level = [[(x.span[0], v), (x.span[1], v)] for v in self.axes.yaxis.get_majorticklocs()]
        grid = LineCollection(lines * (not x.names) + level, colors="#ebebeb", lw=0.7, zorder=0)
        self.axes.add_collection(grid, autolim=False)

    def _places(self, one: _Series, side: str, scale: _Scale) -> list[Floats]:
        places = [scale.at(values) for values in one.extent(side)]
        if scale.names and _stands_apart(one.layer):
            shift = 0.8 * ((self.slots.index(one.slot) + 0.5) / len(self.slots) - 0.5)
            return [at + shift for at in places]
        return places

    def _plot(self, x: Any, y: Any, **look: Any) -> None:
        self.axes.add_line(Line2D(x, y, zorder=self.order, **look))

    def _fill(self, shapes: Any, **look: Any) -> None:
        self.axes.add_collection(PolyCollection(shapes, zorder=self.order, **look), autolim=False)

    def _line(self, one: _Series, xs: list[Floats], ys: list[Floats]) -> None:
        x, bands = xs[0], _pairs(ys)
        for (low, high), alpha in zip(bands, (0.18, 0.28), strict=False):
            known = np.flatnonzero(np.isfinite(x + low + high))
            runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
            shapes = [np.r_[np.c_[x[r], low[r]], np.c_[x[r], high[r]][::-1]] for r in runs]
            self._fill(shapes, color=one.colour, alpha=alpha, lw=0)
        look = _line_look(one)
        known = np.r_[False, np.isfinite(ys[0]), False]
        if not look["marker"] and (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
            look |= {"marker": one.marker, "markevery": alone.tolist()}
        self._plot(x, ys[0], **look)

    def _intervals(self, one: _Series, xs: list[Floats], ys: list[Floats], most: int = 2) -> None:
        ends = [(low, high, ys[0], ys[0]) for low, high in _pairs(xs)]
        upright = [(xs[0], xs[0], low, high) for low, high in _pairs(ys)]
        for some in (ends, upright):
            for (x0, x1, y0, y1), width in zip(some[:most], (1, 3.5), strict=False):
                x, y = (np.c_[a, b, a * np.nan].ravel() for a, b in ((x0, x1), (y0, y1)))
                alpha = 0.45 if ends and upright else 1
                self._plot(x, y, color=one.colour, lw=width, alpha=alpha, solid_capstyle="butt")

    def _points(self, one: _Series, xs: list[Floats], ys: list[Floats]) -> None:
        self._intervals(one, xs, ys)
        hollow, look = _hollow(one, len(xs[0])), _point_look(one)
        if one.layer.value:
            areas = 45 * np.nan_to_num(np.abs(one.rows[one.layer.value])).clip(max=4)
            faces = np.where(hollow, "white", one.colour).tolist()
            self.axes.scatter(xs[0], ys[0], areas, fc=faces, ec=one.colour, alpha=0.8, zorder=3)
            return
        for rows, face in ((~hollow, one.colour), (hollow, "white")):
            if rows.any():
                self._plot(xs[0][rows], ys[0][rows], **look | {"mfc": face})

    def _blocks(self, one: _Series, at: Floats, low: Floats, high: Floats, half: float) -> None:
        corners = [(at - half, low), (at + half, low), (at + half, high), (at - half, high)]
        shapes = np.transpose(corners, (2, 0, 1))[..., :: -1 if self.y.names else 1]
        faces = np.where(_hollow(one, len(at)), "white", one.colour).tolist()
        self._fill(shapes, fc=faces, ec=one.colour, lw=0.8 * (one.layer.kind == "boxes"))

    def _bars(self, one: _Series, xs: list[Floats], ys: list[Floats]) -> None:
        (at, *_), along = (ys, xs) if self.y.names else (xs, ys)
        is_stacked = one.layer.x_spread or one.layer.y_spread
        low, high = along[1:3] if is_stacked else (0 * along[0], along[0])
        if self.x.names or self.y.names:
            half = 0.38 / (1 if is_stacked else len(self.slots))
        else:
            half = 0.45 * min(np.diff(np.unique(at)), default=1)
        self._blocks(one, at, low, high, half)
        if not is_stacked:
            self._intervals(_Series(**vars(one) | {"colour": TONES["black"]}), xs, ys)

    def _boxes(self, one: _Series, xs: list[Floats], ys: list[Floats]) -> None:
        (at, *_), (middle, _, low, high, _) = (ys, xs) if self.y.names else (xs, ys)
        half = 0.32 / len(self.slots)
        self._intervals(one, xs, ys, most=1)
        self.order += 1
        self._blocks(one, at, low, high, half)
        line = np.c_[at - half, at + half, at * np.nan].ravel(), np.repeat(middle, 3)
        self._plot(*line[:: -1 if self.y.names else 1], color="black", lw=1)

    def _heat(self, one: _Series, xs: list[Floats], ys: list[Floats]) -> None:
        layer, values = one.layer, one.rows[one.layer.value]
        shades = one.rows[layer.shade] if layer.shade else values
        known = shades[np.isfinite(shades)]
        low, high = (0, 1) if layer.shade or not known.size else (known.min(), known.max())
        tones = ["#f7f7f7", one.colour]
        if low < 0 < high:
            low, high, tones = min(low, -high), max(high, -low), [TONES["red"], *tones]
        scale = Normalize(low, high if high > low else low + 1)
        cells = np.full((len(self.y.names), len(self.x.names)), np.nan)
        cells[ys[0].astype(int), xs[0].astype(int)] = shades
        colours = LinearSegmentedColormap.from_list("", tones)
        edges = (np.arange(count + 1) - 0.5 for count in cells.shape[::-1])
        mesh = self.axes.pcolormesh(*edges, cells, cmap=colours, norm=scale)
        self.axes.spines[:].set_visible(False)
        wide, tall = self.axes.bbox.size / _DPI
        if not layer.shade:
            place = self.axes.inset_axes((0, 1 + 0.08 / tall, 1, 0.09 / tall))
            key = self.axes.figure.colorbar(mesh, cax=place, location="top")
            key.set_ticks([low, high], labels=[compact(low), compact(high)])
        is_roomy = cells.size <= _MOST_PRINTED_CELLS and wide / cells.shape[1] > 0.4
        marks = one.rows[layer.text] if layer.text else [""] * len(values)
        for x, y, value, shade, mark in zip(xs[0], ys[0], values, shades, marks, strict=True):
            if text := f"{compact(value) if is_roomy else ''} {mark}".strip():
                ink = "white" if scale(shade) > 0.75 and layer.tone == "blue" else "black"
                self.axes.text(x, y, text, ha="center", va="center", fontsize=8, color=ink)

    def _text(self, one: _Series, xs: list[Floats], ys: list[Floats]) -> None:
        for x, y, text in zip(xs[0], ys[0], one.rows[one.layer.text], strict=True):
            self.axes.text(x, y, text, ha="center", va="center", fontsize=8.5, zorder=self.order)

    def _rule(self, one: _Series, xs: list[Floats], ys: list[Floats]) -> None:
        for x in xs[0] if xs else ():
            self._plot([x, x], self.y.span, **_line_look(one))
        for y in ys[0] if ys else ():
            self._plot(self.x.span, [y, y], **_line_look(one))

    def _diagonal(self, one: _Series, *_: object) -> None:
        self._plot(self.x.span, self.x.span, **_line_look(one))

    def _kobe(self, *_: object) -> None:
        ends = [(self.x.span[x > 0], self.y.span[y > 0]) for x, y in _QUADRANTS]
        shapes = [[(1, 1), (x, 1), (x, y), (1, y)] for x, y in ends]
        self._fill(shapes, fc=[TONES[tone] for tone in _QUADRANTS.values()], alpha=0.25, lw=0)

    def _label(self, points: list[tuple[float, float, str, str]]) -> None:
        """Put each label at the nearest place clear of the points, the edge and other labels."""
        scale = 72 / _DPI
        centres = self.axes.transData.transform([point[:2] for point in points]) * scale
        frame = self.axes.bbox.get_points() * scale
        taken, sizes = centres, np.full(centres.shape, 5.0)
        angles = np.radians([45, -45, 135, -135, 90, -90, 0, 180])
        ways, rings = np.c_[np.cos(angles), np.sin(angles)], np.array([8, 18, 30, 44, 60, 80])
        for (x, y, text, colour), centre in zip(points, centres, strict=True):
            if np.isnan(centre).any() or not text:
                continue
            half = np.array([2.4 * text_width(_shortened(text)) + 3, 6.5])
            offsets = (ways * (rings[:, None, None] + half * [0.9, 0.6])).reshape(-1, 2)
            at = centre + offsets
            clashes = (abs(at[:, None] - taken) < half + sizes).all(axis=2).sum(axis=1)
            clashes += 3 * ((at - half < frame[0]) | (at + half > frame[1])).any(axis=1)
            best = int(clashes.argmin())
            taken, sizes = np.vstack([taken, at[best]]), np.vstack([sizes, half])
            place = self.axes.transData.inverted().transform(at[best] / scale)
            self._plot([x, place[0]], [y, place[1]], color=colour, lw=0.6)
            box = {"fc": "white", "ec": colour, "lw": 0.6, "pad": 1.2}
            look: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8, "bbox": box}
            self.axes.text(place[0], place[1], _shortened(text), zorder=self.order + 1, **look)


def _split(chart: Chart, titles: Sequence[str]) -> Iterator[tuple[str, _Series]]:
    """Each series of each panel, in the order of the layers."""
    coloured = [layer.data[layer.colour] for layer in chart.layers if layer.colour]
    names = dict.fromkeys(str(name) for column in coloured for name in column.unique())
    turns = cycle(list(TONES)[: len(_MARKERS)])
    tones = {name: chart.tones.get(name) or next(turns) for name in names}
    count = len(_MARKERS)
    markers = {name: _MARKERS[(n + n // count) % count] for n, name in enumerate(names)}
    for layer in chart.layers:
        data = {name: _plain(layer.data[name]) for name in layer.columns()}
        keys = [
            [str(value) for value in layer.data[name].tolist()]
            if name in layer.data
            else [""] * len(layer.data)
            for name in (chart.facet, layer.colour, layer.group)
        ]
        groups: dict[tuple[str, ...], list[int]] = {}
        for row, key in enumerate(zip(*keys, strict=True)):
            groups.setdefault(key, []).append(row)
        if layer.kind in ("kobe", "diagonal") and chart.facet not in layer.data:
            groups = {("", "", ""): []}
        for (panel, name, group), rows in groups.items():
            own = {column: values[rows] for column, values in data.items()}
            tone, marker = (tones[name], markers[name]) if layer.colour else (layer.tone, "o")
            marker = "o" if layer.style == "faint" else marker
            one = _Series(layer, own, name or layer.label, TONES[tone], marker, group or name)
            yield from ((t, one) for t in titles if t == panel or chart.facet not in layer.data)


def _is_text(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column)


def _plain(column: pd.Series) -> Any:
    if _is_text(column):
        return np.array([str(value) for value in column.tolist()], dtype=object)
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _stands_apart(layer: Layer) -> bool:
    is_stacked = layer.kind == "bars" and (layer.x_spread or layer.y_spread)
    return layer.kind in ("points", "bars", "boxes") and not is_stacked


def _has_bars(series: Sequence[_Series], side: str) -> bool:
    """Whether bars rise from zero along this axis."""
    bars = [one for one in series if one.layer.kind == "bars"]
    return any(side == ("x" if one.rows[one.layer.y].dtype == object else "y") for one in bars)


def _pairs(places: list[Floats]) -> list[tuple[Floats, Floats]]:
    """The ends of each interval, the widest first."""
    return [(places[n], places[-n]) for n in range(1, len(places) // 2 + 1)]


def _hollow(one: _Series, count: int) -> Any:
    given = one.layer.open
    return one.rows[given] > 0 if isinstance(given, str) else np.full(count, given)


def _line_look(one: _Series) -> dict[str, Any]:
    style = one.layer.style
    return {
        "color": one.colour,
        "lw": _WIDTHS.get(style, 1.5),
        "ls": _DASHES.get(style, "-"),
        "marker": one.marker * (style == "marked"),
        "ms": 4,
        "drawstyle": "steps-post" if style == "step" else "default",
    }


def _point_look(one: _Series) -> dict[str, Any]:
    look = {"color": one.colour, "ls": "", "marker": one.marker, "ms": 5.5}
    styles: dict[str, dict[str, Any]] = {
        "faint": {"ms": 2.6, "mew": 0, "alpha": 0.45},
        "thin": {"ms": 3.5},
        "thick": {"ms": 8},
        "cross": {"marker": "X", "ms": 7, "mew": 0},
        "diamond": {"marker": "D"},
    }
    return look | styles.get(one.layer.style, {})


def _legend(series: Sequence[_Series]) -> dict[str, Any]:
    """A handle for each name. Colours that are too many to tell apart are not listed."""
    handles: dict[str, Any] = {}
    marked = set()
    is_crowded = len({one.name for one in series}) > _MOST_NAMED_SERIES
    for one in series:
        name, kind = _shortened(one.name, 2 * _LONGEST_NAME), one.layer.kind
        # A marker tells series apart where their colours may not.
        is_known = name in handles and (kind != "points" or name in marked)
        if not name or is_known or (is_crowded and one.layer.colour):
            continue
        face = "white" if one.layer.open is True else one.colour
        if kind in ("bars", "boxes"):
            handles[name] = Patch(fc=face, ec=one.colour)
        elif kind == "points":
            marked.add(name)
            handles[name] = Line2D([], [], **_point_look(one) | {"mfc": face, "ms": 6, "alpha": 1})
        else:
            handles[name] = Line2D([], [], **_line_look(one))
    return handles


def _lay(axis: Any, scale: _Scale, names: Sequence[str], room: float, named: bool = True) -> None:
    """Set an axis' span and ticks, of which there is `room` for so many numbers."""
    side = axis.axis_name
    if scale.axis.log and not scale.names:
        axis.axes.set(**{f"{side}scale": "log"})
        axis.set_minor_locator(NullLocator())
    way = -1 if scale.names and side == "y" else 1
    getattr(axis.axes, f"set_{side}lim")(scale.span[::way])
    if scale.names:
        step = math.ceil(len(names) / (room * (3.8 if side == "x" else 2.4)))
        axis.set_ticks(range(0, len(names), step), names[::step])
    else:
        axis.set_major_locator(FixedLocator(scale.ticks(min(max(int(room), 4), 8)).tolist()))
        axis.set_major_formatter(FuncFormatter(scale.word))
    if not named:
        axis.set_visible(False)


def _across(names: Sequence[str], width: float) -> tuple[list[str], bool]:
    """Names along the bottom: wrapped if they then fit, and otherwise to be slanted."""
    room = int(width / max(len(names), 1) / _LETTER) - 1
    lines = [textwrap.wrap(name, max(room, 1), break_long_words=False) for name in names]
    if all(len(some) <= 4 and all(text_width(line) <= room for line in some) for some in lines):
        return ["\n".join(some) for some in lines], False
    return list(names), True


def _tick_depth(names: Sequence[str], is_slanted: bool) -> float:
    return (
        0.64 * _LETTER * max(map(text_width, names)) + 0.1 if is_slanted else _depth(names or "0")
    )


def _depth(texts: Sequence[str]) -> float:
    return _LINE * max(len(text.splitlines()) for text in texts)


def _wrapped(text: str, inches: float) -> str:
    letters = inches / _LETTER * len(text) / max(text_width(text), 1)
    return textwrap.fill(text, max(int(letters), 8), max_lines=4, placeholder="\u2026")


def _shortened(name: str, most: int = _LONGEST_NAME) -> str:
    name = " ".join(name.split())
    return name if len(name) <= most else f"{name[: most // 2]}\u2026{name[1 - most // 2 :]}"
