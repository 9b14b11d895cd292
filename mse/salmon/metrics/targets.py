"""How far a salmon fishery's true harvest rate strays from the one that its ceiling aimed at."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, known_mean, ratio
from mse.core.labelled import Labelled
from mse.core.models import History
from mse.core.parameters import NonNegative
from mse.core.plugins import metric
from mse.salmon.dynamics import catch_ceiling
from mse.salmon.metrics.performance import OneOrAll
from mse.summaries.statistics import percent_error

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
