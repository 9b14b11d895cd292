"""Figures of an age-structured run, each with a panel per procedure."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure as Canvas

from mse.core.arrays import Floats
from mse.reporting import style
from mse.results.store import Results
from mse.summaries.statistics import quantiles
from mse.summaries.stock_status import final_status

_SINGLE_RUNS = 3
_MOST_DOTS = 1500
_KOBE_REACH = 2.5
_RULE_REACH = 0.9  # of the statuses; the rare highest ones would squeeze the bends into a corner
_WORDS = {"ssb": "spawning biomass", "catch_weight": "catch", "f": "F", "catch": "quota"}


def trajectories(results: Results, name: str, canvas: Canvas) -> None:
    """Bands and single runs of a yearly quantity."""
    top = 0.0
    for panel, procedure in _panels(results, canvas, sharex=True, sharey=True):
        values = results.read(name, procedure=procedure).values
        if values.ndim == 3:
            on_quota = results.read("on_quota", procedure=procedure).values[:, None] > 0
            values = (values * (on_quota if on_quota.any() else 1)).sum(axis=2)
        years = results.axes["year"]
        top = np.fmax(top, _bands(panel, years, values, style.colour(0)))
        for run in values[:_SINGLE_RUNS]:
            panel.plot(years, run, color=style.colour(5), lw=0.5, alpha=0.8)
        if f"past_{name}" in results.variables:
            past = results.read(f"past_{name}", procedure=procedure).values
            top = np.fmax(top, _bands(panel, results.axes["past_year"], past, style.GREY))
        panel.locator_params(axis="x", integer=True, nbins=4)
        panel.yaxis.set_major_formatter(style.plain_numbers())
    canvas.axes[0].set_ylim(0, 1.05 * top or 1)
    canvas.supxlabel("Year", fontsize="medium")
    canvas.supylabel(_heading(results, name).capitalize(), fontsize="medium")


def kobe(results: Results, canvas: Canvas) -> None:
    """Final biomass and F against their MSY levels."""
    corners = {
        (1, 0): style.colour(2),
        (0, 1): style.colour(5),
        (0, 0): "#F0E442",
        (1, 1): style.colour(1),
    }
    for panel, procedure in _panels(results, canvas, sharex=True, sharey=True):
        ssb, f = final_status(results, procedure)
        known = ~np.isnan(ssb + f)
        ssb, f = ssb[known], f[known]
        for (right, high), colour in corners.items():
            across, up = ((0, 1), (1, _KOBE_REACH))[right], ((0, 1), (1, _KOBE_REACH))[high]
            panel.fill_between(across, *up, color=colour, alpha=0.22, lw=0)
            if known.any():
                share = np.mean(((ssb >= 1) == right) & ((f > 1) == high))
                align: dict[str, Any] = {
                    "ha": ("left", "right")[right],
                    "va": ("bottom", "top")[high],
                }
                panel.text(
                    0.01 + 0.98 * right,
                    0.01 + 0.98 * high,
                    f"{share:.0%}",
                    transform=panel.transAxes,
                    fontsize=8,
                    weight="bold",
                    **align,
                )
        if known.any():
            _dots(panel, ssb.clip(max=_KOBE_REACH), f.clip(max=_KOBE_REACH), style.GREY, 0.35)
            panel.plot(
                *np.minimum([np.median(ssb), np.median(f)], _KOBE_REACH),
                "D",
                color="black",
                mfc="white",
                ms=5,
            )
        panel.set(xlim=(0, _KOBE_REACH), ylim=(0, _KOBE_REACH))
        panel.grid(visible=False)
    canvas.supxlabel("Spawning biomass over that at MSY", fontsize="medium")
    canvas.supylabel("Mean F over that at MSY", fontsize="medium")


def estimates(results: Results, canvas: Canvas) -> None:
    """The assessed status against the true one."""
    for panel, procedure in _panels(results, canvas, height=2.0):
        name, assessed = _first_known(
            results, procedure, "assessed_", ("ssb", "abundance", "biomass", "index")
        )
        if assessed is not None:
            true_name = "abundance" if name == "index" else name
            _dots(
                panel,
                results.read(true_name, procedure=procedure).values,
                assessed,
                style.colour(0),
                0.25,
            )
            if name == true_name:
                panel.axline((0, 0), slope=1, color="black", ls="--", lw=0.8)
            _name_axes(
                panel,
                f"true {_heading(results, true_name)}",
                "index" if name == "index" else "estimate",
            )


def rules(results: Results, canvas: Canvas) -> None:
    """Advice against the status that the rule read."""
    statuses = ("ssb", "abundance", "biomass", "index")
    for panel, procedure in _panels(results, canvas, height=2.0):
        name, status = _first_known(results, procedure, "rule_input_", statuses)
        if status is None:
            name, status = _first_known(results, procedure, "assessed_", statuses)
        unit, advised = _first_known(results, procedure, "rule_", ("catch", "f"))
        if status is None or advised is None:
            continue
        status = np.where(status <= np.nanquantile(status, _RULE_REACH), status, np.nan)
        final = _first_known(results, procedure, "advised_", (unit,))[1]
        if final is not None:
            # A rule that gives F in some years and a catch in others is drawn as its quotas.
            if np.isnan(advised[~np.isnan(status)]).any():
                advised = np.where(np.isnan(advised), final, advised)
            _dots(panel, status, np.where(final == advised, np.nan, final), style.colour(1), 0.25)
        _dots(panel, status, advised, style.colour(0), 0.6)
        _name_axes(
            panel,
            f"assessed {_heading(results, name)}",
            "F (per year)" if unit == "f" else _heading(results, "quota"),
        )
        panel.set_ylim(top=1.15 * panel.get_ylim()[1])


def _panels(
    results: Results, canvas: Canvas, height: float = 1.7, **share: bool
) -> Iterator[tuple[Panel, str]]:
    procedures = results.axes["procedure"]
    taller = 1.6 if len(procedures) < 4 else 1
    grid = style.panels(canvas, len(procedures), 4, height * taller, **share)
    for panel, procedure in zip(grid, procedures, strict=True):
        panel.set_title(textwrap.fill(procedure, 26), fontsize=9)
        panel.tick_params(labelsize=8, labelbottom=True)
        yield panel, procedure


def _heading(results: Results, name: str) -> str:
    units = results.units.get(name)
    return _WORDS.get(name, name) + (f" ({units})" if units else "")


def _first_known(
    results: Results, procedure: str, prefix: str, names: Sequence[str]
) -> tuple[str, Floats | None]:
    """The first of some yearly variables that this procedure has values of."""
    for name in names:
        if prefix + name in results.variables:
            values = results.read(prefix + name, procedure=procedure).values
            if not np.isnan(values).all():
                return name, values
    return "", None


def _bands(panel: Panel, years: Sequence[int], values: Floats, colour: str) -> float:
    """Draw the quantiles of [iteration, year], and return the highest."""
    low, first, median, third, high = quantiles(values.T[..., None], [0.05, 0.25, 0.5, 0.75, 0.95])
    panel.fill_between(years, low, high, color=colour, alpha=0.15, lw=0)
    panel.fill_between(years, first, third, color=colour, alpha=0.3, lw=0)
    panel.plot(years, median, color=colour, lw=1.5, zorder=3)
    return float(np.fmax.reduce(high))


def _dots(panel: Panel, x: Floats, y: Floats, colour: str, alpha: float) -> None:
    known = ~np.isnan(x + y)
    step = int(known.sum()) // _MOST_DOTS + 1
    panel.plot(x[known][::step], y[known][::step], ".", color=colour, alpha=alpha, ms=3, mew=0)


def _name_axes(panel: Panel, across: str, up: str) -> None:
    panel.set(xlim=(0, None), ylim=(0, None))
    for axis, label in ((panel.xaxis, across), (panel.yaxis, up)):
        axis.set_label_text(textwrap.fill(label, 27), fontsize=8)
        axis.set_major_formatter(style.plain_numbers())
    panel.locator_params(nbins=4)
