"""How a procedure serves a salmon fishery, in one iteration."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, known_mean, ratio
from mse.core.labelled import Labelled
from mse.core.models import History
from mse.core.parameters import Name, NonNegative
from mse.core.plugins import metric
from mse.salmon.dynamics import catch_ceiling
from mse.summaries.statistics import coefficient_of_variation, percent_error

OneOrAll = Annotated[Name | None, Field(description="The one to score. By default, all.")]


def _yearly(values: Labelled, **one: str | None) -> Floats:
    chosen = values.select(**one).values
    totals: Floats = chosen.reshape(len(chosen), -1).sum(axis=1)
    return totals


@metric("ocean-catch", units="fish a year", better="higher", family="chinook")
def ocean_catch(history: History, *, fishery: OneOrAll = None) -> float:
    """Mean landings of the ocean fisheries."""
    return float(_yearly(history["catch"], fishery=fishery).mean())


@metric("ocean-catch-cv", units="ratio", better="lower", family="chinook")
def ocean_catch_cv(history: History, *, fishery: OneOrAll = None) -> float:
    """Year-to-year coefficient of variation of the ocean landings."""
    return float(coefficient_of_variation(_yearly(history["catch"], fishery=fishery)[:, None]))


@metric("escapement", units="fish a year", better="higher", family="chinook")
def escapement(history: History, *, stock: OneOrAll = None) -> float:
    """Mean number of fish that reach the spawning grounds."""
    return float(_yearly(history["escapement"], stock=stock).mean())


@metric("incidental-deaths", units="fish a year", better="lower", family="chinook")
def incidental_deaths(history: History, *, fishery: OneOrAll = None) -> float:
    """Mean deaths by drop-off and release in the ocean fisheries."""
    return float(_yearly(history["incidental_deaths"], fishery=fishery).mean())


@metric("quota-shortfall", units="fish a year", better="lower", family="chinook")
def quota_shortfall(history: History, *, fishery: OneOrAll = None) -> float:
    """Mean quota left uncaught because the legal fish ran out."""
    return float(_yearly(history["shortfall"], fishery=fishery).mean())


@metric("gauntlet-harvest-rate", units="proportion", family="chinook")
def gauntlet_harvest_rate(history: History, *, fishery: OneOrAll = None) -> float:
    """Mean share of its legal fish that an ocean fishery lands over a year's periods."""
    return float(np.mean(history["gauntlet_harvest_rate"].select(fishery=fishery).values))


NEEDED = ("harvest_rate_index", "rule_catch", "assessed_constant", "assessed_abundance_index")


def aimed_at(history: Mapping[str, Labelled]) -> Floats:
    """The harvest rate index that the rule's quota stood for, by eq. 6-2 of the Chinook Technical
    Committee (2009). It is missing where the assessment had no constant."""
    quota, constant, abundance = (history[name].values for name in NEEDED[1:])
    target = ratio(quota, catch_ceiling(constant, 1, abundance))
    for y in range(1, len(target)):  # after a failed fit the last quota stands, and so does its aim
        target[y] = np.where(np.isnan(quota[y]), target[y - 1], target[y])
    return target


def misses(history: Mapping[str, Labelled]) -> Labelled:
    """The true index over its target, as a percent error [year, ...]."""
    true = history["harvest_rate_index"]
    return Labelled(percent_error(true.values, aimed_at(history)), true.axes, "%")


@metric("target-miss", units="%", better="lower")
def target_miss(history: History, *, fishery: OneOrAll = None) -> float:
    """Mean distance of a salmon fishery's true harvest rate index from its ceiling's target."""
    return float(known_mean(np.abs(misses(history).select(fishery=fishery).values)))


@metric("target-bias", units="%")
def target_bias(history: History, *, fishery: OneOrAll = None) -> float:
    """Mean excess of a salmon fishery's true harvest rate index over its ceiling's target."""
    return float(known_mean(misses(history).select(fishery=fishery).values))


@metric("target-exceeded", units="% of years", better="lower")
def target_exceeded(
    history: History,
    *,
    by: Annotated[NonNegative, Field(description="The percent over the target that counts.")] = 20,
    fishery: OneOrAll = None,
) -> float:
    """Years in which a salmon fishery's true harvest rate index is `by` percent over its target."""
    miss = misses(history).select(fishery=fishery).values
    return float(100 * known_mean(np.where(np.isnan(miss), np.nan, miss > by)))
