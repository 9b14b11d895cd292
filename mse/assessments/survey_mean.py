"""An index of abundance with no model: the mean of the surveys."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, kernel
from mse.core.blocks import is_missing, known_years
from mse.core.errors import FitError, InputError, suggest
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import Names, Parameters
from mse.core.plugins import assessment, in_blocks
from mse.data.stock import StockData
from mse.data.totals import SurveyTotals


@in_blocks
@assessment("survey-mean")
class SurveyMean(Parameters):
    """The plain mean of the surveys' indices. Where one has a gap, its latest value stands."""

    surveys: Names = ()
    """Those to use; by default, all."""
    recent_years: Annotated[int, Field(ge=1)] = 1
    """The status is the mean of this many of the latest surveyed years."""

    def __call__(self, data: StockData | SurveyTotals) -> Estimate:
        index = data.index
        if self.surveys or not data.surveys:
            index = index[..., self._columns([survey.name for survey in data.surveys])]
        by_year = np.empty(index.shape[:-1])
        _mean_of_latest(
            np.array(index, np.float64, order="C", ndmin=3), by_year.reshape(-1, len(data.years))
        )
        recent = known_years(by_year)[-self.recent_years :].tolist()
        if not recent:
            raise FitError("a survey has no value yet")
        status: dict[str, Any] = {"index": sum(by_year.T[y] for y in recent) / len(recent)}
        if not is_missing(data.last_quota):
            status["last_quota"] = data.last_quota
        series = {}
        if isinstance(data, StockData):
            series["index"] = Labelled(by_year, {"year": data.years}, "survey units")
        return Estimate(series=series, indices=by_year, **status)

    def _columns(self, names: list[str]) -> list[int]:
        if not names:
            raise InputError("survey-mean needs a survey, and these data have none.")
        for name in set(self.surveys) - set(names):
            raise InputError(f"surveys: there is no survey '{name}'. {suggest(name, names)}")
        return [names.index(name) for name in self.surveys]


@kernel
def _mean_of_latest(index: Floats, mean: Floats) -> None:
    """Fill `mean` [iteration, year] from [iteration, year, survey].

    It is missing in a year with no survey, and until all have begun, as their scales differ.
    """
    iterations, years, surveys = index.shape
    latest = np.empty(surveys)
    for i in range(iterations):
        for y in range(years):
            summed, surveyed = 0.0, False
            for s in range(surveys):
                surveyed |= not math.isnan(index[i, y, s])
                if y == 0 or not math.isnan(index[i, y, s]):
                    latest[s] = index[i, y, s]
                summed += latest[s]
            mean[i, y] = summed / surveys if surveyed else np.nan
