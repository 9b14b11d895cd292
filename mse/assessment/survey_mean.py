"""An index of abundance with no model: the mean of the surveys."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, kernel
from mse.core.errors import FitError, InputError, suggest
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import Names, Parameters
from mse.core.plugins import assessment
from mse.data.stock import StockData


@assessment("survey-mean")
class SurveyMean(Parameters):
    """The plain mean of the surveys' indices. Where one has a gap, its latest value stands."""

    surveys: Names = ()
    """Those to use; by default, all."""
    years: Annotated[int, Field(ge=1)] = 1
    """The status is the mean of this many of the latest surveyed years."""

    def __call__(self, data: StockData) -> Estimate:
        index = data.index
        if self.surveys or not data.surveys:
            index = index[:, self._columns([survey.name for survey in data.surveys])]
        by_year = _mean_of_latest(np.ascontiguousarray(index))
        recent = by_year[~np.isnan(by_year)][-self.years :].tolist()
        if not recent:
            raise FitError("a survey has no value yet")
        status = {"index": sum(recent) / len(recent)}
        if not math.isnan(data.last_quota):
            status["last_quota"] = data.last_quota
        series = {"index": Labelled(by_year, {"year": data.years}, "survey units")}
        return Estimate(series=series, indices=by_year, **status)  # type: ignore[arg-type]

    def _columns(self, names: list[str]) -> list[int]:
        if not names:
            raise InputError("survey-mean needs a survey, and these data have none.")
        for name in set(self.surveys) - set(names):
            raise InputError(f"surveys: there is no survey '{name}'. {suggest(name, names)}")
        return [names.index(name) for name in self.surveys]


@kernel
def _mean_of_latest(index: Floats) -> Floats:
    """[year] from [year, survey].

    It is missing in a year with no survey, and until all have begun, as their scales differ.
    """
    latest, mean = np.full(index.shape[1], np.nan), np.full(index.shape[0], np.nan)
    for y in range(index.shape[0]):
        for s in range(latest.size):
            if not np.isnan(index[y, s]):
                latest[s] = index[y, s]
                mean[y] = 0
        mean[y] += latest.mean()
    return mean
