"""Several fits of one stock in one table and one figure: peels, or methods."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas

from mse.core.estimate import Estimate
from mse.core.labelled import Labelled, stack, tidy
from mse.inference.retrospective import QUANTITIES, Retrospective
from mse.reporting import style
from mse.reporting.assessment.series import label_years, table_of, words
from mse.reporting.document import Figure, Section, Table

WORRYING_RHO = -0.15, 0.20
"""For the spawning biomass of a long-lived stock (Hurtado-Ferro et al. 2015)."""


def overlaid(axis: str, fits: Mapping[Any, Estimate]) -> dict[str, Labelled]:
    """The main series of each fit, along a new axis."""
    records = {
        label: {q: fit.series[q] for q in QUANTITIES if q in fit.series}
        for label, fit in fits.items()
    }
    return stack(axis, records)


def draw_overlay(series: Mapping[str, Labelled], canvas: Canvas) -> None:
    """A panel for each quantity and a line for each fit, marked at its end."""
    panels = style.panels(canvas, len(series), 2)
    for panel, (name, values) in zip(panels, series.items(), strict=True):
        labels, years = values.axes.values()
        for n, (label, line) in enumerate(zip(labels, values.values, strict=True)):
            if (known := np.flatnonzero(~np.isnan(line))).size:
                look: dict[str, Any] = {
                    "color": style.colour(n),
                    "marker": style.marker(n),
                    "markersize": 5,
                }
                panel.plot(years, line, markevery=[known[-1]], label=str(label), **look)
        label_years(panel, words(name, values.units))
    style.legend(canvas, 8)


def retrospective_section(retro: Retrospective) -> Section:
    """The peels, and Mohn's rho of each quantity."""
    last = max([*retro.peels, *retro.failures]) + 1
    series = overlaid("last_year", {last: retro.full, **retro.peels})
    scores = {
        "rho": [retro.rho(q) for q in series],
        "peels": [len(retro.differences(q)) for q in series],
    }
    rho, peels = tidy({"quantity": list(series)}, **scores), table_of(series)
    text = (
        "Mohn's rho is the mean share by which a fit's last year differs from the full fit's view "
        "of that year. Above 0, the method has tended to overestimate."
    )
    caption = "The fit as it would have stood with data up to each year."
    items = [
        text,
        Table("mohns-rho", "Mohn's rho", rho, ["quantity"]),
        Figure("retrospective", caption, partial(draw_overlay, series)),
        Table("retrospective", "Each peel by year", peels.frame, peels.keys, peels.shown),
    ]
    return Section("Retrospective", items)  # type: ignore[arg-type]
