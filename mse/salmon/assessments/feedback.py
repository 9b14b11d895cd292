"""Inside the loop: from past seasons to the constant that turns abundance into a ceiling."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PrivateAttr

from mse.core.arrays import Floats, known_mean, ratio
from mse.core.errors import FitError, InputError, listing, suggest
from mse.core.estimate import Estimate
from mse.core.parameters import Parameters, PluginKeys
from mse.core.plugins import assessment, registered
from mse.salmon.data.seasons import RatesToDate, SeasonsToDate, TagsToDate
from mse.salmon.data.tags import CohortTables
from mse.salmon.dynamics import expected_catch, proportionality_constant, relative_to_base


class _Feedback(Parameters):
    recent_years: Annotated[int, Field(ge=1)] = 3
    """The constant is the mean of this many of the latest yearly ones."""

    def _estimate(self, data: SeasonsToDate, index_of: Callable[[], Floats]) -> Estimate:
        """Until the base period's data are in, there is neither an index nor a constant."""
        forecast = data.forecast
        expected = expected_catch(forecast.cohort, forecast.base_rate, forecast.legal_share)
        abundance = constant = latest = np.full_like(expected, np.nan)
        if set(data.base) <= set(data.years):
            base_catch = data.expected_catch[np.isin(data.years, data.base)].mean(axis=0)
            abundance, index = ratio(expected, base_catch), index_of()  # eq. 6-1
            yearly = proportionality_constant(
                data.catch, index, ratio(data.expected_catch, base_catch)
            )
            from_last = np.cumsum(~np.isnan(yearly[::-1]), axis=0)[::-1]
            recent = from_last <= self.recent_years
            constant, latest = known_mean(np.where(recent, yearly, np.nan), axis=0), index[-1]
            if lacking := np.array(forecast.fisheries)[np.isnan(constant)].tolist():
                raise FitError(
                    f"no year has both a catch and an index in fishery {listing(lacking)}"
                )
        return Estimate(
            fisheries=forecast.fisheries,
            expected_catch=expected,
            abundance_index=abundance,
            constant=constant,
            harvest_rate_index=latest,
        )


@assessment("tag-index")
class TagIndex(_Feedback):
    """The abundance index and proportionality constant, by an index of the tags found so far."""

    index: PluginKeys = Field(default_factory=lambda: {"name": "spfi"})
    """A harvest rate index with its options, such as { name = "rom", units = "nominal" }."""
    _method: Callable[[Any], Estimate] = PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        methods = {
            name: plugin
            for (kind, name), plugin in registered().items()
            if kind == "assessment" and plugin.accepts(CohortTables)
        }
        options = dict(self.index)
        if (name := str(options.pop("name", ""))) not in methods:
            raise InputError(f"there is no harvest rate index '{name}'. {suggest(name, methods)}")
        self._method = methods[name].configure(options, "index").build()

    def __call__(self, data: TagsToDate) -> Estimate:
        def index() -> Floats:
            if not (found := self._method(data.tags)).converged:
                raise FitError("the index did not converge")
            return found.series["index"].values

        return self._estimate(data, index)


@assessment("true-index")
class TrueIndex(_Feedback):
    """The abundance index and proportionality constant, by the true harvest rates of the past."""

    def __call__(self, data: RatesToDate) -> Estimate:
        in_base = np.isin(data.years, data.base)
        return self._estimate(data, lambda: relative_to_base(data.harvest_rate, in_base))
