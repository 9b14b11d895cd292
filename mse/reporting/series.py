"""The yearly quantities that a family of models shows, in figures, the explorer and exports."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.reporting.chart import Axis
from mse.results.store import Results
from mse.summaries.statistics import quantiles

BANDS = ("q05", "q25", "q75", "q95")
KOBE = ("ssb_over_msy", "f_over_msy")
"""The names of the series that make a Kobe plot."""
_MOST_DRAWN = 2000

Shape = tuple[pd.DataFrame, Axis, Axis]
"""Rows of x, y and the kind of `advice`, with the two axes."""


@dataclass(frozen=True)
class Line:
    """A limit or a target."""

    label: str
    is_limit: bool
    levels: Floats
    """[procedure, iteration]"""

    @property
    def tone(self) -> str:
        """Its colour."""
        return "red" if self.is_limit else "green"

    def level(self, procedure: int) -> float:
        """The median over iterations."""
        return float(quantiles(self.levels[procedure, :, None], [0.5])[0])


@dataclass(frozen=True)
class Series:
    """One quantity at one point of a run."""

    label: str
    units: str
    years: Sequence[int]
    values: Floats
    """[procedure, iteration, year]"""
    past_years: Sequence[int] = ()
    past: Floats | None = None
    lines: Sequence[Line] = ()

    def in_years(self, years: Sequence[int]) -> Floats:
        """[procedure, iteration, year], from the past or the projection; missing in neither."""
        past = [] if self.past is None else [self.past]
        parts = [*past, self.values, self.values[..., :1] * np.nan]
        places = {year: n for n, year in enumerate([*self.past_years, *self.years])}
        return np.concatenate(parts, axis=-1)[..., [places.get(year, -1) for year in years]]


def drawn_iterations(results: Results) -> tuple[Results, str]:
    """The iterations that figures of whole histories use, and a sentence if that is not all."""
    if len(results.iterations) <= _MOST_DRAWN:
        return results, ""
    return results.during(slice(_MOST_DRAWN)), f" Figures use the first {_MOST_DRAWN:,} iterations."


def bands(years: Sequence[int], values: Floats) -> pd.DataFrame:
    """The median and `BANDS` of [iteration, year]."""
    levels = quantiles(values.T[..., None], [0.5, 0.05, 0.25, 0.75, 0.95])
    columns = dict(zip(("median", *BANDS), levels, strict=True))
    return pd.DataFrame({"year": np.asarray(years), **columns})
