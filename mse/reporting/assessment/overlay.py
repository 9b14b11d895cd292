"""Several fits of one stock in one table and one figure: peels, or methods."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mse.core.estimate import Estimate
from mse.core.labelled import Labelled, stack, tidy
from mse.inference.retrospective import QUANTITIES, Retrospective
from mse.reporting.assessment.series import table_of, words
from mse.reporting.chart import Axis, Chart, Layer
from mse.reporting.document import Section, Table

WORRYING_RHO = -0.15, 0.20
"""For the spawning biomass of a long-lived stock (Hurtado-Ferro et al. 2015)."""


def overlaid(axis: str, fits: Mapping[Any, Estimate]) -> dict[str, Labelled]:
    """The main series of each fit, along a new axis."""
    records = {
        label: {q: fit.series[q] for q in QUANTITIES if q in fit.series}
        for label, fit in fits.items()
    }
    return stack(axis, records)


def overlay_chart(name: str, caption: str, series: Mapping[str, Labelled]) -> Chart:
    """A panel for each quantity and a line for each fit, marked at its end."""
    frames = [
        tidy(dict(zip(("fit", "year"), v.axes.values(), strict=True)), value=v.values, quantity=t)
        for t, v in ((words(quantity, v.units), v) for quantity, v in series.items())
        if not np.isnan(v.values).all()
    ]
    rows = pd.concat(frames or [pd.DataFrame(columns=["fit", "year", "value", "quantity"])])
    ends = rows.dropna().groupby(["quantity", "fit"]).tail(1)
    layers = [
        Layer("line", rows, "year", "value", "fit"),
        Layer("points", ends, "year", "value", "fit"),
    ]
    y = Axis(low=0, shared=False)
    return Chart(name, caption, layers, Axis("Year"), y, "quantity", columns=2)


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
    if keys := retro.error():
        text += (
            f" A shortcut with {', '.join(f'{key} = {v:.2f}' for key, v in keys.items())} errs in "
            "SSB as these peels do. They share most of their data with the full fit, so the true "
            "error is larger."
        )
    caption = "The fit as it would have stood with data up to each year."
    items = [
        text,
        Table("mohns-rho", "Mohn's rho", rho, ["quantity"]),
        overlay_chart("retrospective", caption, series),
        Table("retrospective", "Each peel by year", peels.frame, peels.keys, peels.shown),
    ]
    return Section("Retrospective", items)  # type: ignore[arg-type]
