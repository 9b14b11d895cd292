"""An index of abundance with no model: the mean of the surveys."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, spread, strided_kernel
from mse.core.errors import FitError, InputError, suggest
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import Names, Parameters
from mse.core.plugins import assessment
from mse.data.stock import StockData


@assessment(
    "survey-mean", needs=["index"], gives=["index", "indices", "last_quota"], vectorized=True
)
class SurveyMean(Parameters):
    """The plain mean of the surveys' indices. Where one has a gap, its latest value stands."""

    surveys: Names = ()
    """Those to use; by default, all."""
    recent_years: Annotated[int, Field(ge=1)] = 1
    """The status is the mean of this many of the latest surveyed years."""

    def __call__(self, data: StockData) -> Estimate:
        index = data.index
        if self.surveys or not data.surveys:
            index = index[..., self._columns([survey.name for survey in data.surveys])]
        by_year, level = np.empty(index.shape[:-1]), np.empty(index.shape[:-2])
        rows = spread(index, level.size, *index.shape[-2:]), by_year.reshape(level.size, -1)
        _mean_of_latest(*rows, self.recent_years, level.reshape(-1), np.empty(index.shape[-1]))
        if np.isnan(level).all():
            raise FitError("a survey has no value yet")
        axes = {"iteration": range(level.size)} if level.ndim else {}
        return Estimate(
            series={"index": Labelled(by_year, {**axes, "year": data.years}, "survey units")},
            converged=~np.isnan(level) if level.ndim else True,  # type: ignore[arg-type]
            indices=by_year,
            index=level[()],
            last_quota=data.last_quota,
        )

    def _columns(self, names: list[str]) -> list[int]:
        if not names:
            raise InputError("survey-mean needs a survey, and these data have none.")
        for name in set(self.surveys) - set(names):
            raise InputError(f"surveys: there is no survey '{name}'. {suggest(name, names)}")
        return [names.index(name) for name in self.surveys]


@strided_kernel
def _mean_of_latest(
    index: Floats, mean: Floats, recent: int, level: Floats, latest: Floats
) -> None:
    """Fill `mean` [iteration, year] from [iteration, year, survey], and `level` from its last.

    It is missing in a year with no survey, and until all have begun, as their scales differ.
    """
    iterations, years, surveys = index.shape
    for i in range(iterations):
        for y in range(years):
            summed, surveyed = 0.0, False
            for s in range(surveys):
                surveyed |= not math.isnan(index[i, y, s])
                if y == 0 or not math.isnan(index[i, y, s]):
                    latest[s] = index[i, y, s]
                summed += latest[s]
            mean[i, y] = summed / surveys if surveyed else np.nan
        summed = count = 0.0
        for y in range(years - 1, -1, -1):
            if not math.isnan(mean[i, y]):
                summed, count = summed + mean[i, y], count + 1
            if count == recent:
                break
        level[i] = summed / count
