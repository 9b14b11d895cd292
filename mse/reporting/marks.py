"""A chart's series and scales, and the matplotlib artists of each kind of mark."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, Transform

from mse.core.arrays import Floats
from mse.reporting.chart import TONES, Axis, Chart, Layer
from mse.reporting.fonts import text_width
from mse.reporting.numbers import compact, scaled
from mse.summaries.statistics import CLEAR_MARGIN

_MOST_NAMED_SERIES, _MOST_PRINTED_CELLS, _LONGEST_NAME = 30, 600, 52
_MARKERS = "os^Dv<>"
_DASHES = {"dashed": "--", "dotted": ":"}
_WIDTHS = {"thin": 0.7, "thick": 2.2, "dashed": 1.1, "dotted": 1.3, "marked": 1.2}
_QUADRANTS = {(1, -1): "green", (-1, 1): "red", (-1, -1): "yellow", (1, 1): "orange"}
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8}


@dataclass(frozen=True)
class Marks:
    """The rows of a layer that have one panel, colour and group."""

    layer: Layer
    rows: dict[str, Any]
    name: str
    colour: str
    marker: str
    slot: str
    """Its place among those that stand side by side."""
    is_repeat: bool
    """Whether an earlier series has its colour."""

    def extent(self, side: str) -> list[Any]:
        """The middle, and then the ends of any intervals, from lowest to highest."""
        middle, spread, error = (getattr(self.layer, side + s) for s in ("", "_spread", "_error"))
        found = [self.rows[name] for name in (middle, *spread) if name]
        if error:
            found += [found[0] + way * CLEAR_MARGIN * self.rows[error] for way in (-1, 1)]
        return found


class Scale:
    """An axis with its span, or its categories."""

    def __init__(self, axis: Axis, side: str, series: Sequence[Marks], order: list[str]) -> None:
        self.axis = axis
        columns = [values for one in series for values in one.extent(side)]
        present = {name for values in columns if values.dtype == object for name in values}
        self.places = {name: n for n, name in enumerate(filter(present.__contains__, order))}
        self.names = [_shortened(name) for name in self.places]
        self.is_log = axis.log and not self.names
        self.span: tuple[float, float] = (-0.5, len(self.names) - 0.5)
        if side == "y":  # categories run down
            self.span = self.span[::-1]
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

    def share(self, places: Any) -> Floats:
        """How far along the axis some places lie, from 0 to 1."""
        with np.errstate(invalid="ignore", divide="ignore"):
            low, high, *rest = (np.log if self.is_log else np.asarray)([*self.span, *places])
        return np.asarray((np.array(rest) - low) / (high - low))

    def place(self, share: float) -> float:
        """The reverse."""
        low, high = self.span
        return float(low * (high / low) ** share if self.is_log else low + (high - low) * share)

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


@dataclass
class Panel:
    """Makes the artists of each kind of mark, in the coordinates of the data."""

    add: Callable[[Artist], Any]
    transform: Transform
    size: tuple[float, float]
    """In inches."""
    x: Scale
    y: Scale
    slots: list[str]
    order: int = 0

    def draw(self, series: Sequence[Marks]) -> None:
        """In order, and then the labels of points."""
        labelled = []
        for self.order, one in enumerate(series, 3):
            xs, ys = self._places(one, "x", self.x), self._places(one, "y", self.y)
            getattr(self, f"_{one.layer.kind}")(one, xs, ys)
            if one.layer.kind == "points" and one.layer.text:
                texts = one.rows[one.layer.text]
                labelled += [(*row, one.colour) for row in zip(xs[0], ys[0], texts, strict=True)]
        if labelled:
            self._label(labelled)

    def _places(self, one: Marks, side: str, scale: Scale) -> list[Floats]:
        places = [scale.at(values) for values in one.extent(side)]
        if scale.names and stands_apart(one.layer):
            shift = 0.8 * ((self.slots.index(one.slot) + 0.5) / len(self.slots) - 0.5)
            return [at + shift for at in places]
        return places

    def _plot(self, x: Any, y: Any, **look: Any) -> None:
        self.add(Line2D(x, y, zorder=self.order, **look))

    def _fill(self, shapes: Any, **look: Any) -> None:
        self.add(PolyCollection(shapes, zorder=self.order, **look))

    def _write(self, x: float, y: float, text: str, **look: Any) -> None:
        self.add(Text(x, y, text, zorder=999, clip_on=False, **_CENTRED | look))

    def _line(self, one: Marks, xs: list[Floats], ys: list[Floats]) -> None:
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

    def _intervals(self, one: Marks, xs: list[Floats], ys: list[Floats], most: int = 2) -> None:
        ends = [(low, high, ys[0], ys[0]) for low, high in _pairs(xs)]
        upright = [(xs[0], xs[0], low, high) for low, high in _pairs(ys)]
        for some in (ends, upright):
            for (x0, x1, y0, y1), width in zip(some[:most], (1, 3.5), strict=False):
                x, y = (np.c_[a, b, a * np.nan].ravel() for a, b in ((x0, x1), (y0, y1)))
                alpha = 0.45 if ends and upright else 1
                self._plot(x, y, color=one.colour, lw=width, alpha=alpha, solid_capstyle="butt")

    def _points(self, one: Marks, xs: list[Floats], ys: list[Floats]) -> None:
        self._intervals(one, xs, ys)
        hollow, look = _hollow(one, len(xs[0])), _point_look(one)
        if one.layer.value:
            areas = 45 * np.nan_to_num(np.abs(one.rows[one.layer.value])).clip(max=4)
            faces = np.where(hollow, "white", one.colour).tolist()
            circle, places = Path.circle(radius=0.5), np.c_[xs[0], ys[0]]
            look = {
                "fc": faces,
                "ec": one.colour,
                "alpha": 0.8,
                "transform": Affine2D(),
                "zorder": 3,
            }
            self.add(
                PathCollection(
                    [circle], areas, offsets=places, offset_transform=self.transform, **look
                )
            )
            return
        for rows, face in ((~hollow, one.colour), (hollow, "white")):
            if rows.any():
                self._plot(xs[0][rows], ys[0][rows], **look | {"mfc": face})

    def _blocks(self, one: Marks, at: Floats, low: Floats, high: Floats, half: float) -> None:
        corners = [(at - half, low), (at + half, low), (at + half, high), (at - half, high)]
        shapes = np.transpose(corners, (2, 0, 1))[..., :: -1 if self.y.names else 1]
        faces = np.where(_hollow(one, len(at)), "white", one.colour).tolist()
        self._fill(shapes, fc=faces, ec=one.colour, lw=0.8 * (one.layer.kind == "boxes"))

    def _bars(self, one: Marks, xs: list[Floats], ys: list[Floats]) -> None:
        (at, *_), along = (ys, xs) if self.y.names else (xs, ys)
        is_stacked = one.layer.x_spread or one.layer.y_spread
        low, high = along[1:3] if is_stacked else (0 * along[0], along[0])
        if self.x.names or self.y.names:
            half = 0.38 / (1 if is_stacked else len(self.slots))
        else:
            half = 0.45 * min(np.diff(np.unique(at)), default=1)
        self._blocks(one, at, low, high, half)
        if not is_stacked:
            self._intervals(replace(one, colour=TONES["black"]), xs, ys)

    def _boxes(self, one: Marks, xs: list[Floats], ys: list[Floats]) -> None:
        (at, *_), (middle, _, low, high, _) = (ys, xs) if self.y.names else (xs, ys)
        half = 0.32 / len(self.slots)
        self._intervals(one, xs, ys, most=1)
        self.order += 1
        self._blocks(one, at, low, high, half)
        line = np.c_[at - half, at + half, at * np.nan].ravel(), np.repeat(middle, 3)
        self._plot(*line[:: -1 if self.y.names else 1], color="black", lw=1)

    def _heat(self, one: Marks, xs: list[Floats], ys: list[Floats]) -> None:
        layer, values = one.layer, one.rows[one.layer.value]
        shades = one.rows[layer.shade] if layer.shade else values
        known = shades[np.isfinite(shades)]
        low, high = (0, 1) if layer.shade or not known.size else (known.min(), known.max())
        tones = ["#f7f7f7", one.colour]
        if low < 0 < high:
            low, high, tones = min(low, -high), max(high, -low), [TONES["red"], *tones]
        scale = Normalize(low, high if high > low else low + 1)
        look = {"cmap": LinearSegmentedColormap.from_list("", tones), "norm": scale, "lw": 0}
        look |= {"antialiased": False}
        self._fill(_cells(xs[0], ys[0], 0.5, 0.5), array=shades, **look)
        across, row = len(self.x.names), len(self.y.names) / self.size[1]  # rows in an inch
        if not layer.shade:  # a key, above the panel
            steps = np.linspace(0, 1, 32)
            key = _cells(
                across * (0.2 + 0.6 * steps) - 0.5, -0.5 - 0.13 * row, across / 103, 0.05 * row
            )
            self._fill(key, array=scale.inverse(steps), clip_on=False, **look)
            for share, end, side in ((0.18, low, "right"), (0.82, high, "left")):
                self._write(across * share - 0.5, -0.5 - 0.13 * row, compact(end), ha=side)
        is_roomy = len(values) <= _MOST_PRINTED_CELLS and self.size[0] / across > 0.4
        marks = one.rows[layer.text] if layer.text else [""] * len(values)
        for x, y, value, shade, mark in zip(xs[0], ys[0], values, shades, marks, strict=True):
            if text := f"{compact(value) if is_roomy else ''} {mark}".strip():
                ink = "white" if scale(shade) > 0.75 and layer.tone == "blue" else "black"
                self._write(x, y, text, color=ink)

    def _text(self, one: Marks, xs: list[Floats], ys: list[Floats]) -> None:
        for x, y, text in zip(xs[0], ys[0], one.rows[one.layer.text], strict=True):
            self._write(x, y, text)

    def _rule(self, one: Marks, xs: list[Floats], ys: list[Floats]) -> None:
        for x in xs[0] if xs else ():
            self._plot([x, x], self.y.span, **_line_look(one))
        for y in ys[0] if ys else ():
            self._plot(self.x.span, [y, y], **_line_look(one))

    def _diagonal(self, one: Marks, *_: object) -> None:
        self._plot(self.x.span, self.x.span, **_line_look(one))

    def _kobe(self, *_: object) -> None:
        ends = [(self.x.span[x > 0], self.y.span[y > 0]) for x, y in _QUADRANTS]
        shapes = [[(1, 1), (x, 1), (x, y), (1, y)] for x, y in ends]
        self._fill(shapes, fc=[TONES[tone] for tone in _QUADRANTS.values()], alpha=0.25, lw=0)

    def _label(self, points: list[tuple[float, float, str, str]]) -> None:
        """Put each label at the nearest place clear of the points, the edge and other labels."""
        xs, ys, *_ = zip(*points, strict=True)
        frame = 72 * np.array(self.size)  # in points
        centres = np.c_[self.x.share(xs), self.y.share(ys)] * frame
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
            clashes += 3 * ((at < half) | (at + half > frame)).any(axis=1)
            best = int(clashes.argmin())
            taken, sizes = np.vstack([taken, at[best]]), np.vstack([sizes, half])
            place = self.x.place(at[best, 0] / frame[0]), self.y.place(at[best, 1] / frame[1])
            self._plot([x, place[0]], [y, place[1]], color=colour, lw=0.6)
            box = {"fc": "white", "ec": colour, "lw": 0.6, "pad": 1.2}
            self._write(*place, _shortened(text), bbox=box)


def _cells(x: Floats, y: Any, half_x: float, half_y: float) -> Floats:
    """Rectangles [cell, corner, axis] about some centres."""
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * [half_x, half_y]
    return np.asarray(np.stack(np.broadcast_arrays(x, y), axis=-1)[:, None] + corners)


def split(chart: Chart, titles: Sequence[str]) -> Iterator[tuple[str, Marks]]:
    """Each series of each panel, in the order of the layers."""
    coloured = [layer.data[layer.colour] for layer in chart.layers if layer.colour]
    every = dict.fromkeys(str(name) for column in coloured for name in column.unique())
    names = {name: n for n, name in enumerate(every)}
    turns = cycle(list(TONES)[: len(_MARKERS)])
    tones = {name: chart.tones.get(name) or next(turns) for name in names}
    count = len(_MARKERS)
    markers = {name: _MARKERS[(n + n // count) % count] for name, n in names.items()}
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
            one = Marks(
                layer,
                own,
                name or layer.label,
                TONES[tone],
                marker,
                group or name,
                names.get(name, 0) >= count,
            )
            yield from ((t, one) for t in titles if t == panel or chart.facet not in layer.data)


def is_text(column: pd.Series) -> bool:
    """Whether it gives categories."""
    return not pd.api.types.is_numeric_dtype(column)


def _plain(column: pd.Series) -> Any:
    if is_text(column):
        return np.array([str(value) for value in column.tolist()], dtype=object)
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def stands_apart(layer: Layer) -> bool:
    """Whether its series stand side by side on an axis of categories."""
    is_stacked = layer.kind == "bars" and (layer.x_spread or layer.y_spread)
    return layer.kind in ("points", "bars", "boxes") and not is_stacked


def _has_bars(series: Sequence[Marks], side: str) -> bool:
    """Whether bars rise from zero along this axis."""
    bars = [one for one in series if one.layer.kind == "bars"]
    return any(side == ("x" if one.rows[one.layer.y].dtype == object else "y") for one in bars)


def _pairs(places: list[Floats]) -> list[tuple[Floats, Floats]]:
    """The ends of each interval, the widest first."""
    return [(places[n], places[-n]) for n in range(1, len(places) // 2 + 1)]


def _hollow(one: Marks, count: int) -> Any:
    given = one.layer.open
    return one.rows[given] > 0 if isinstance(given, str) else np.full(count, given)


def _line_look(one: Marks) -> dict[str, Any]:
    style = one.layer.style
    return {
        "color": one.colour,
        "lw": _WIDTHS.get(style, 1.5),
        "ls": _DASHES.get(style, "-." if one.is_repeat else "-"),
        "marker": one.marker * (style == "marked"),
        "ms": 4,
        "drawstyle": "steps-post" if style == "step" else "default",
    }


def _point_look(one: Marks) -> dict[str, Any]:
    look = {"color": one.colour, "ls": "", "marker": one.marker, "ms": 5.5}
    styles: dict[str, dict[str, Any]] = {
        "faint": {"ms": 2.6, "mew": 0, "alpha": 0.45},
        "thin": {"ms": 3.5},
        "thick": {"ms": 8},
        "cross": {"marker": "X", "ms": 7, "mew": 0},
        "diamond": {"marker": "D"},
    }
    return look | styles.get(one.layer.style, {})


def legend_of(series: Sequence[Marks]) -> dict[str, Any]:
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
            look: dict[str, Any] = _point_look(one) | {"mfc": face, "ms": 6, "alpha": 1}
            handles[name] = Line2D([], [], **look)
        else:
            handles[name] = Line2D([], [], **_line_look(one))
    return handles


def _shortened(name: str, most: int = _LONGEST_NAME) -> str:
    name = " ".join(name.split())
    return name if len(name) <= most else f"{name[: most // 2]}\u2026{name[1 - most // 2 :]}"
