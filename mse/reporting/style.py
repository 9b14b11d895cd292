"""One look for every figure."""

import gc
import io
import math
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes as Panel
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter

from mse.reporting.document import Figure
from mse.reporting.numbers import scaled
from mse.results.store import Results

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#777777")
_MARKERS = "os^Dv<>"
GREY = "#555555"
_MOST_DRAWN = 2000
_LEAST_SPREAD = 0.02
_WIDTH_INCHES = 9.5
_SETTINGS: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # finding a place for each title takes a tenth of the drawing
    "font.size": 9.5,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "text.parse_math": False,  # a name with dollar signs is still a name
}


def drawn_iterations(results: Results) -> tuple[Results, str]:
    """The iterations that figures of whole histories use, and a sentence if that is not all."""
    if len(results.iterations) <= _MOST_DRAWN:
        return results, ""
    return results.during(slice(_MOST_DRAWN)), f" Figures use the first {_MOST_DRAWN:,} iterations."


def colour(number: int) -> str:
    """The colour of the nth series."""
    return _COLOURS[number % len(_COLOURS)]


def marker(number: int) -> str:
    """The marker of the nth series. With its colour, it tells 49 series apart."""
    return _MARKERS[(number + number // len(_COLOURS)) % len(_MARKERS)]


def panels(
    canvas: Canvas, count: int, columns: int, height: float = 2.7, **share: Any
) -> list[Panel]:
    """Size the canvas for a grid of panels, each `height` inches tall."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    canvas.set_size_inches(_WIDTH_INCHES, rows * height + 0.7)
    grid: list[Panel] = list(canvas.subplots(rows, columns, squeeze=False, **share).flat)
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def legend(canvas: Canvas, columns: int = 5) -> None:
    """One legend above the panels, with each label once."""
    entries = {
        label: handle
        for panel in canvas.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries:
        canvas.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


def plain_numbers() -> FuncFormatter:
    """Ticks with no offset or exponent: 500, 20k, 1.5M."""
    return FuncFormatter(lambda value, _: "{:.6g}{}".format(*scaled(value)))


def few_ticks(panel: Panel, count: int) -> None:
    """Horizontal ticks with room between them, even where the values barely differ."""
    low, high = panel.get_xlim()
    middle = (low + high) / 2
    half = max((high - low) / 2, _LEAST_SPREAD * abs(middle))
    is_zero = not panel.dataLim.intervalx.any()  # such as a risk, which cannot be negative
    panel.set_xlim((-0.05, 1) if is_zero else (middle - half, middle + half))
    panel.locator_params(axis="x", nbins=count)
    panel.xaxis.set_major_formatter(plain_numbers())


def png(figure: Figure) -> bytes:
    """Draw a figure."""
    with mpl.rc_context(_SETTINGS):
        canvas, buffer = Canvas(layout="constrained"), io.BytesIO()
        figure.draw(canvas)
        canvas.set_dpi(130)
        # savefig would draw it twice.
        FigureCanvasAgg(canvas).print_png(buffer)  # type: ignore[no-untyped-call]
    del canvas
    gc.collect()  # a figure is a web of cycles, and several would pile up
    return buffer.getvalue()
