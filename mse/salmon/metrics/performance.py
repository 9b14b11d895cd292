"""How a procedure serves a salmon fishery, in one iteration."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats
from mse.core.labelled import Labelled
from mse.core.models import History
from mse.core.parameters import Name
from mse.core.plugins import metric
from mse.summaries.statistics import coefficient_of_variation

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
