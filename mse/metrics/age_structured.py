"""How a procedure serves an age-structured stock and its fishery, in one iteration."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.arrays import Floats
from mse.core.models import History
from mse.core.parameters import Names, NonNegative, Parameters, Positive
from mse.core.plugins import metric

_FAMILY = "age-structured"
_Fleets = Annotated[Names, Field(description="By default, those run by quota.")]


def _of_fleets(history: History, name: str, fleets: tuple[str, ...]) -> Floats:
    """A yearly total over some fleets; by default those on quota, or all if none is."""
    if fleets:
        chosen = history[name].select(fleet=fleets).values
    else:
        on_quota = history["on_quota"].values > 0
        chosen = history[name].values[:, on_quota if on_quota.any() else slice(None)]
    total: Floats = chosen.sum(axis=1)
    return total


def _mean(values: Floats) -> float:
    return float(values.sum()) / values.size if values.size else math.nan


def _cv(values: Floats) -> float:
    """The sample CV. A series that stays at 0 does not vary."""
    if values.size < 2:
        return math.nan
    mean = _mean(values)
    return math.sqrt((values - mean) @ (values - mean) / (values.size - 1)) / mean if mean else 0.0


def _over(history: History, name: str, reference: str) -> Floats:
    level = float(history[reference].values)
    return history[name].values / (level if level > 0 else math.nan)


@metric("yield", units="{catch_weight} a year", better="higher", family=_FAMILY)
def mean_yield(history: History, *, fleets: _Fleets = ()) -> float:
    """Mean catch in weight."""
    return _mean(_of_fleets(history, "catch_weight", fleets))


@metric("risk", units="% of years", better="lower", family=_FAMILY)
class Risk(Parameters):
    """Share of years below a limit."""

    quantity: Literal["ssb", "spawn", "abundance", "biomass"] = "ssb"
    limit: NonNegative = 0.2
    relative_to: Literal["unfished", "msy", "nothing"] = "unfished"

    @model_validator(mode="after")
    def _reference_exists(self) -> Self:
        allowed = {"ssb": ["unfished", "msy"], "spawn": ["unfished"]}.get(self.quantity, [])
        if self.relative_to not in (allowed := [*allowed, "nothing"]):
            raise ValueError(f"for {self.quantity}, set relative_to to {' or '.join(allowed)}")
        return self

    def __call__(self, history: History) -> float:
        level = 1.0
        if self.relative_to != "nothing":
            level = float(history[f"{self.quantity}_{self.relative_to}"].values)
        if not level > 0:  # a stock that cannot replace itself is below any limit
            return 100.0 if level == 0 else math.nan
        return 100 * float(np.mean(history[self.quantity].values < self.limit * level))


@metric("catch-variation", units="%", better="lower", family=_FAMILY)
def catch_variation(history: History, *, fleets: _Fleets = ()) -> float:
    """Mean change in catch weight from one year to the next, over the mean catch."""
    catch = _of_fleets(history, "catch_weight", fleets)
    return 100 * _mean(np.abs(np.diff(catch))) / (_mean(catch) or 1.0)


@metric("harvest", units="fish a year", better="higher", family=_FAMILY)
def harvest(history: History, *, fleets: _Fleets = ()) -> float:
    """Mean catch in numbers."""
    return _mean(_of_fleets(history, "catch", fleets))


@metric("harvest-cv", units="ratio", better="lower", family=_FAMILY)
def harvest_cv(history: History, *, fleets: _Fleets = ()) -> float:
    """Coefficient of variation of the yearly catch in numbers."""
    return _cv(_of_fleets(history, "catch", fleets))


@metric("abundance", units="fish", better="higher", family=_FAMILY)
def abundance(history: History) -> float:
    """Mean number of fish at the start of the year."""
    return _mean(history["abundance"].values)


@metric("abundance-cv", units="ratio", better="lower", family=_FAMILY)
def abundance_cv(history: History) -> float:
    """Coefficient of variation of the yearly number of fish."""
    return _cv(history["abundance"].values)


@metric("catch-rate", units="fish per unit of effort", better="higher", family=_FAMILY)
def catch_rate(history: History, *, fleets: Names, effort_scale: Positive = 1) -> float:
    """Mean catch per effort of some fleets together, over the years in which they fished."""
    catch, effort = (_of_fleets(history, name, fleets) for name in ("catch", "effort"))
    return _mean(catch[effort > 0] / effort[effort > 0]) / effort_scale


@metric("mean-age", units="years", better="higher", family=_FAMILY)
def mean_age(history: History) -> float:
    """Mean age of the stock over the years with fish, counting a plus group at its first age."""
    ages = history["mean_age"].values
    return _mean(ages[~np.isnan(ages)])


@metric("b-over-bmsy", units="ratio", better="higher", family=_FAMILY)
def b_over_bmsy(history: History) -> float:
    """Mean spawning biomass over that at MSY."""
    return _mean(_over(history, "ssb", "ssb_msy"))


@metric("f-over-fmsy", units="ratio", better="lower", family=_FAMILY)
def f_over_fmsy(history: History) -> float:
    """Mean fishing mortality of all fleets over that at MSY."""
    return _mean(_over(history, "mean_f", "f_msy"))


@metric("closures", units="% of years", better="lower", family=_FAMILY)
def closures(history: History) -> float:
    """Share of years with no quota."""
    return 100 * float(np.mean(history["quota"].values == 0))


@metric("shortfalls", units="% of years", better="lower", family=_FAMILY)
def shortfalls(history: History) -> float:
    """Share of years in which the F ceiling kept a fleet from its quota."""
    return 100 * float(np.mean(history["shortfall"].values > 0))
