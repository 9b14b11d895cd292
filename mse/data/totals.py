"""The data of a block of iterations that are stepped together."""

from dataclasses import dataclass

from mse.core.arrays import Floats
from mse.data.stock import Series


@dataclass(frozen=True, kw_only=True, slots=True)
class SurveyTotals:
    """The part of `StockData` that an index needs, with the iterations on a first axis."""

    years: range
    surveys: tuple[Series, ...]
    index: Floats
    """[iteration, year, survey]"""
    last_quota: float | Floats
    """[iteration]"""
