"""Draw a chart with matplotlib.

Panels are placed by arithmetic on their labels' lengths, as a layout engine would draw each figure
three times over. For a file, they are bare artists, which take half the time of `Axes`.
"""

import io
import math
import textwrap
import warnings
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection, LineCollection
from matplotlib.figure import Figure
from matplotlib.scale import LogTransform
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import (
    Affine2D,
    Bbox,
    BboxTransform,
    TransformedBbox,
    blended_transform_factory,
)
from PIL import Image

from mse.reporting.chart import MOST_PANELS, Axis, Chart
from mse.reporting.fonts import fonts_for, text_width
from mse.reporting.marks import Marks, Panel, Scale, is_text, legend_of, split, stands_apart

_WIDTH, _DPI = 9.5, 130
_LETTER, _LINE, _ROW, _TICK = 0.068, 0.16, 0.19, 0.05
"""Inches for a letter, a line of text, a category and a tick."""
_MOST_ROWS = 200
_GRID = "#ebebeb"
_SLANT: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
_SETTINGS: dict[Any, Any] = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "pdf.fonttype": 42,
    "text.hinting": "no_hinting",
    "text.parse_math": False,  # a name with dollar signs is still a name
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
}


def picture(chart: Chart, form: str = "png") -> bytes:
    """The content of a PNG, SVG or PDF file."""
    buffer = io.BytesIO()
    with _styled(chart), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the report says so, once
        canvas = _Sheet(chart).drawn(is_bare=True)
        if form == "png":  # savefig would also compress a channel of transparency
            agg: Any = FigureCanvasAgg(canvas)
            agg.draw()
            pixels = Image.fromarray(np.asarray(agg.buffer_rgba())).convert("RGB")
            pixels.save(buffer, "png", compress_type=zlib.Z_RLE, dpi=(_DPI, _DPI))
        else:
            canvas.savefig(buffer, format=form)
    return buffer.getvalue()


def figure(chart: Chart) -> Figure:
    """A figure to restyle, with one `Axes` for each panel."""
    with _styled(chart):
        return _Sheet(chart).drawn(is_bare=False)


def _styled(chart: Chart) -> Any:
    return mpl.rc_context({**_SETTINGS, "font.family": fonts_for(chart.texts())[0]})


@dataclass(frozen=True)
class _Side:
    """An axis of one panel."""

    scale: Scale
    ticks: dict[float, str]
    title: str
    room: float
    """The inches between the panel and that title."""
    is_slanted: bool = False


@dataclass(frozen=True)
class _Frame:
    """A panel's place in inches, and what is written around it."""

    box: Bbox
    x: _Side
    y: _Side
    title: str
    pad: float
    has_grid: bool
    has_edges: bool

    def as_axes(self, canvas: Figure, slots: list[str]) -> Panel:
        """With all that `Axes` can do."""
        axes = canvas.add_axes(tuple(self.box.bounds / np.tile(canvas.get_size_inches(), 2)))
        for name, axis, side in (("x", axes.xaxis, self.x), ("y", axes.yaxis, self.y)):
            axes.set(**{f"{name}scale": "log" if side.scale.is_log else "linear"})
            axes.set(**{f"{name}lim": side.scale.span, f"{name}label": side.title})
            if side.scale.names:
                look = _SLANT if side.is_slanted else {}
                axis.set_ticks(list(side.ticks), list(side.ticks.values()), **look)
            else:
                axis.set_ticks(list(side.ticks))
                axis.set_major_formatter(FuncFormatter(side.scale.word))
            if not any(side.ticks.values()):
                axis.set_tick_params(label1On=False)
            if self.has_grid and not (name == "x" and side.scale.names):
                axis.grid(color=_GRID, lw=0.7)
        axes.minorticks_off()
        axes.set_axisbelow(True)
        axes.set_title(self.title, fontsize=9.5, pad=72 * self.pad)
        axes.set_frame_on(self.has_edges)

        def add(artist: Artist) -> None:
            if isinstance(artist, Collection):
                axes.add_collection(artist, autolim=False)
            else:
                axes.add_artist(artist)

        return Panel(add, axes.transData, self._size, self.x.scale, self.y.scale, slots)

    def as_artists(self, canvas: Figure, slots: list[str]) -> Panel:
        """The same picture, with nothing that could be changed afterwards."""
        inches, x, y = canvas.dpi_scale_trans, self.x, self.y
        (left, bottom), (right, top) = self.box.get_points()
        xs = left + self.box.width * x.scale.share(x.ticks)
        ys = bottom + self.box.height * y.scale.share(y.ticks)
        grid = [[(left, at), (right, at)] for at in ys]
        grid += [[(at, bottom), (at, top)] for at in xs if not x.scale.names]
        edges = [[(left, top), (left, bottom), (right, bottom)]] * self.has_edges
        edges += [[(at, bottom), (at, bottom - _TICK)] for at in xs]
        edges += [[(left, at), (left - _TICK, at)] for at in ys]
        for lines, colour, order in ((grid * self.has_grid, _GRID, 0), (edges, "black", 1000)):
            canvas.add_artist(
                LineCollection(lines, color=colour, lw=0.7, zorder=order, transform=inches)
            )
        under = {"ha": "center", "va": "top", "size": 8.5} | (_SLANT if x.is_slanted else {})
        beside = {"ha": "right", "va": "center_baseline", "size": 8.5}
        middle, level = (left + right) / 2, (bottom + top) / 2
        texts: list[tuple[float, float, str, dict[str, Any]]] = [
            *(
                (at, bottom - 2 * _TICK, t, under)
                for at, t in zip(xs, x.ticks.values(), strict=True)
            ),
            *(
                (left - 2 * _TICK, at, t, beside)
                for at, t in zip(ys, y.ticks.values(), strict=True)
            ),
            (middle, top + self.pad, self.title, {"ha": "center", "size": 9.5}),
            (middle, bottom - x.room, x.title, {"ha": "center", "va": "top"}),
            (
                left - y.room,
                level,
                y.title,
                {"ha": "right", "va": "center", "ma": "center", "rotation": 90},
            ),
        ]
        for across, up, text, look in texts:
            if text:
                canvas.text(across, up, text, transform=inches, **look)
        logs: Any = [LogTransform(10) if side.scale.is_log else Affine2D() for side in (x, y)]
        scaled = (
            blended_transform_factory(*logs) if x.scale.is_log or y.scale.is_log else Affine2D()
        )
        span = Bbox(scaled.transform(np.transpose([x.scale.span, y.scale.span])))
        transform = scaled + Affine2D(BboxTransform(span, self.box).get_matrix()) + inches
        clip = TransformedBbox(self.box, inches)

        def add(artist: Artist) -> None:
            if not artist.is_transform_set():
                artist.set_transform(transform)
            artist.set_clip_box(clip)
            canvas.add_artist(artist)

        return Panel(add, transform, self._size, x.scale, y.scale, slots)

    @property
    def _size(self) -> tuple[float, float]:
        return self.box.width, self.box.height


class _Sheet:
    """The panels of a chart, and the room that their labels need, in inches."""

    def __init__(self, chart: Chart) -> None:
        self.chart, self.titles = chart, chart.panels()[:MOST_PANELS]
        self.series: dict[str, list[Marks]] = {title: [] for title in self.titles}
        for title, one in split(chart, self.titles):
            self.series[title].append(one)
        every = [one for some in self.series.values() for one in some]
        self.slots = list(dict.fromkeys(one.slot for one in every if stands_apart(one.layer)))
        self.legend = legend_of(every)
        self.xs, self.ys = (self._scales(side, every) for side in "xy")
        self.columns = min(chart.columns, len(self.titles))
        self.columns = math.ceil(len(self.titles) / math.ceil(len(self.titles) / self.columns))

    def _scales(self, side: str, every: list[Marks]) -> list[Scale]:
        axis = getattr(self.chart, side)
        columns = [one.data[name] for one in self.chart.layers if (name := getattr(one, side))]
        order = list(dict.fromkeys(str(v) for c in columns if is_text(c) for v in c.unique()))
        if isinstance(axis, Axis) and axis.shared:
            return [Scale(axis, side, every, order)] * len(self.titles)
        return [
            Scale(axis if isinstance(axis, Axis) else axis.get(title, Axis()), side, some, order)
            for title, some in self.series.items()
        ]

    def drawn(self, is_bare: bool) -> Figure:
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
        above = _depth(titles) + 0.14 + 0.2 * has_key
        pitch = above + height + under + _depth(x_titles) + 0.06
        entries = [text_width(name) * _LETTER + 0.65 for name in self.legend] or [0]
        across = len(entries) if sum(entries) < _WIDTH else max(int(_WIDTH / max(entries)), 1)
        top = 0.21 * math.ceil(len(self.legend) / across) + 0.1 * bool(self.legend)
        total = top + pitch * math.ceil(count / columns) + 0.25 * bool(one_x) + 0.04
        canvas = Figure(figsize=(_WIDTH, total), dpi=_DPI)
        for n, title in enumerate(self.titles):
            x, y = left + n % columns * (width + gap), top + n // columns * pitch + above + height
            kinds = {one.layer.kind for one in self.series[title]}
            y_ticks = _ticks(self.ys[n], self.ys[n].names, height, 0.36)
            frame = _Frame(
                Bbox.from_bounds(x, total - y, width, height),
                _Side(
                    self.xs[n],
                    _ticks(self.xs[n], names[n], width, 0.5),
                    x_titles[n],
                    under + 0.02,
                    slanted[n],
                ),
                _Side(
                    self.ys[n],
                    dict.fromkeys(y_ticks, "") if is_shared and n % columns else y_ticks,
                    y_titles[n],
                    ticks,
                ),
                titles[n],
                0.07 + 0.2 * has_key,
                has_grid=not kinds & {"heat", "kobe"},
                has_edges="heat" not in kinds,
            )
            panel = (frame.as_artists if is_bare else frame.as_axes)(canvas, self.slots)
            panel.draw(self.series[title])
        if one_x:
            canvas.supxlabel(one_x, x=(left + _WIDTH) / 2 / _WIDTH, y=0.07 / total, fontsize=9.5)
        if one_y:
            canvas.supylabel(_wrapped(one_y, total), x=0.06 / _WIDTH, fontsize=9.5)
        if self.legend:
            handles, labels = list(self.legend.values()), list(self.legend)
            canvas.legend(handles, labels, loc="upper center", ncols=across, frameon=False)
        return canvas


def _ticks(scale: Scale, names: Sequence[str], inches: float, apart: float) -> dict[float, str]:
    """The words at each place, with numbers about so many inches `apart`."""
    if names:
        step = math.ceil(len(names) * 0.14 / inches)
        return dict(list(enumerate(names))[::step])
    return {at: scale.word(at) for at in scale.ticks(min(max(int(inches / apart), 4), 8))}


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
