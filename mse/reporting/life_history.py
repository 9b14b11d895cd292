"""What a conditioning report adds for a stock with no assessment: the fate and fit of its draws."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.conditioning.life_history.scenario import Unassessed
from mse.conditioning.life_history.stocks import FATES, KEPT
from mse.core.arrays import Floats
from mse.reporting.chart import Axis, Chart, Layer
from mse.reporting.document import Document, Section, Table

_BINS = 10
_TONES = dict(zip(FATES, ("blue", "red", "orange", "grey"), strict=True))


def with_draws(stock: Unassessed, document: Document) -> Document:
    """The report, with these sections after its first."""
    tried, years = stock.draws.tried, stock.ranges.fishery.years
    low, median, high = np.quantile(stock.draws.stocks.depletion[:, -1], [0.05, 0.5, 0.95])
    answer = [
        f"{(tried['fate'] != KEPT).sum()} of {len(tried)} draws cannot explain the past, and are "
        "left out.",
        f"SSB at the start of {years.stop} is {median:.2f} of the unfished level, and 90% of the "
        f"draws lie between {low:.2f} and {high:.2f}.",
    ]
    own = [Section("The draws", [*_draws(stock)]), Section("Depletion and fit", [*_fit(stock)])]
    sections = [*document.sections[:1], *own, *document.sections[1:]]
    return replace(document, answer=[*answer, *document.answer], sections=sections)


def _draws(stock: Unassessed) -> Iterator[Chart | Table]:
    tried, ranges = stock.draws.tried, stock.ranges
    yield Table("fates", "What became of the draws.", stock.draws.fates(), ["fate"])
    bars, rows = [], []
    for name, (low, high) in ranges.spans.items():
        basis = "stated" if name in ranges.keys.model_fields_set else "assumed"
        row = {"key": name, "basis": "assessed" if name in ranges.fishery.assessed else basis}
        rows.append(row | {"low": low, "high": high} | _band(stock.draws.stocks.drawn[name]))
        if low == high:
            continue
        edges, below = np.linspace(low, high, _BINS + 1), np.zeros(_BINS)
        for fate in (fate for fate in FATES if (tried["fate"] == fate).any()):
            counts = np.histogram(tried.loc[tried["fate"] == fate, name], edges)[0]
            bar = {"key": name, "fate": fate, "value": (edges[1:] + edges[:-1]) / 2}
            bars.append(pd.DataFrame(bar | {"draws": counts, "from": below, "to": below + counts}))
            below = below + counts
    if bars:
        yield Chart(
            "draws",
            "The draws across each range. They are even but for chance, unless an index or lengths "
            "have moved them. A heap at one end suggests that the range is too narrow.",
            [Layer("bars", pd.concat(bars), "value", "draws", "fate", y_spread=("from", "to"))],
            x=Axis("Value", shared=False),
            y=Axis("Draws", low=0, shared=False),
            facet="key",
            tones=_TONES,
        )
    caption = "Each range, and the median and central 90% of the draws that are kept."
    ranged = pd.DataFrame(rows)
    numbers = ranged.columns[2:]
    short = ranged.assign(**{name: ranged[name].map("{:.3g}".format) for name in numbers})
    yield Table("ranges-rounded", caption, short, ["key"], open=True, view_of="ranges")
    yield Table("ranges", "The same, unrounded.", ranged, ["key"], open=False)
    kept = pd.DataFrame(stock.draws.stocks.drawn).rename_axis("draw").reset_index()
    yield Table("draws", "The draws that are kept.", kept.assign(draw=kept["draw"] + 1), ["draw"])


def _fit(stock: Unassessed) -> Iterator[Chart | Table]:
    stocks, years = stock.draws.stocks, stock.ranges.fishery.years
    frame = pd.DataFrame({"year": [*years, years.stop], **_band(stocks.depletion)})
    yield Chart(
        "depletion",
        "SSB over the unfished SSB. The band holds 90% of the draws.",
        [Layer("line", frame, "year", "median", y_spread=("q05", "q95"))],
        x=Axis("Year"),
        y=Axis("Depletion", low=0),
    )
    yield Table("depletion", "The values of that figure.", frame, ["year"])
    frames = [
        pd.DataFrame(
            {"series": one.name, "year": years, "real": one.real}
            | _band(one.expected(stocks) * np.exp(one.log_scale(stocks)))
        )
        for one in stock.draws.series
    ]
    if frames:
        fits = pd.concat(frames, ignore_index=True)
        yield Chart(
            "fits",
            "What was fitted, and the central 90% of what the draws expect, without its error.",
            [
                Layer("line", fits, "year", "median", y_spread=("q05", "q95"), label="Expected"),
                Layer("points", fits.dropna(), "year", "real", label="Real", tone="black"),
            ],
            x=Axis("Year"),
            y=Axis("Index or length", shared=False),
            facet="series",
        )
        yield Table("fits", "The values of that figure.", fits, ["series", "year"])


def _band(values: Floats) -> dict[str, Floats]:
    quantiles = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
    return dict(zip(("q05", "median", "q95"), quantiles, strict=True))
