"""How a procedure serves an age-structured stock and its fishery, in each iteration."""

import math
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.arrays import Bools, Floats, ratio, total
from mse.core.models import History
from mse.core.parameters import Names, NonNegative, Parameters, Positive
from mse.core.plugins import metric

_metric = partial(metric, family="age-structured", vectorized=True)
_Fleets = Annotated[Names, Field(description="By default, those run by quota.")]


def _of_fleets(history: History, name: str, fleets: tuple[str, ...]) -> Floats:
    """A yearly total over some fleets; by default those on quota, or all if none is."""
    if fleets:
        chosen = history[name].select(fleet=fleets).values
    else:
        on_quota = np.atleast_2d(history["on_quota"].values)[0] > 0
        chosen = history[name].values[..., on_quota if on_quota.any() else slice(None)]
    return total(chosen)


def _mean(values: Floats, counted: Bools | None = None) -> Floats:
    """Over all years, or those counted."""
    if counted is None:
        return total(values) / (values.shape[-1] or math.nan)
    return ratio(total(np.where(counted, values, 0.0)), counted.sum(axis=-1))


def _percent(years: Bools) -> Floats:
    return 100 * _mean(years.astype(np.float64))


def _cv(values: Floats) -> Floats:
    """The sample CV. A series that stays at 0 does not vary."""
    if values.shape[-1] < 2:
        return np.full(values.shape[:-1], np.nan)
    mean = _mean(values)
    variance = total(np.square(values - mean[..., None])) / (values.shape[-1] - 1)
    return ratio(np.sqrt(variance), mean, otherwise=0)


def _over(history: History, name: str, reference: str) -> Floats:
    level = history[reference].values[..., None]
    return history[name].values / np.where(level > 0, level, np.nan)


@_metric("yield", units="{catch_weight} a year", better="higher")
def mean_yield(history: History, *, fleets: _Fleets = ()) -> Floats:
    """Mean catch in weight."""
    if "yield_of_landings" in history and np.any(history["yield_of_landings"].values > 0):
        return landings(history, fleets=fleets)
    return _mean(_of_fleets(history, "catch_weight", fleets))


@_metric("landings", units="{catch_weight} a year", better="higher", default=False)
def landings(history: History, *, fleets: _Fleets = ()) -> Floats:
    """Mean weight landed."""
    return _mean(
        _of_fleets(history, "landings" if "landings" in history else "catch_weight", fleets)
    )


@_metric("discards", units="{catch_weight} a year", better="lower", default=False)
def discards(history: History, *, fleets: _Fleets = ()) -> Floats:
    """Mean weight of the discards that die."""
    return _mean(_of_fleets(history, "catch_weight", fleets)) - landings(history, fleets=fleets)


@_metric("risk", units="% of years", better="lower")
class Risk(Parameters):
    """Share of years below a limit."""

    quantity: Literal["ssb", "spawn", "abundance", "biomass"] = "ssb"
    """What is set against the limit."""
    limit: NonNegative = 0.2
    """A share of the level that relative_to names, or an amount if that is nothing."""
    relative_to: Literal["unfished", "msy", "nothing"] = "unfished"
    """The level. Only ssb has both; spawn has an unfished one."""

    @model_validator(mode="after")
    def _reference_exists(self) -> Self:
        allowed = {"ssb": ["unfished", "msy"], "spawn": ["unfished"]}.get(self.quantity, [])
        if self.relative_to not in (allowed := [*allowed, "nothing"]):
            raise ValueError(f"for {self.quantity}, set relative_to to {' or '.join(allowed)}")
        return self

    def __call__(self, history: History) -> Floats:
        level = np.array(1.0)
        if self.relative_to != "nothing":
            level = history[f"{self.quantity}_{self.relative_to}"].values
        below = _percent(history[self.quantity].values < self.limit * level[..., None])
        # A stock that cannot replace itself is below any limit.
        return np.where(level > 0, below, np.where(level == 0, 100.0, np.nan))


@_metric("catch-variation", units="%", better="lower")
def catch_variation(history: History, *, fleets: _Fleets = ()) -> Floats:
    """Mean change in catch weight from one year to the next, over the mean catch."""
    catch = _of_fleets(history, "catch_weight", fleets)
    mean = _mean(catch)
    return 100 * _mean(np.abs(np.diff(catch))) / np.where(mean == 0, 1.0, mean)


@_metric("harvest", units="fish a year", better="higher")
def harvest(history: History, *, fleets: _Fleets = ()) -> Floats:
    """Mean catch in numbers."""
    return _mean(_of_fleets(history, "catch", fleets))


@_metric("harvest-cv", units="ratio", better="lower")
def harvest_cv(history: History, *, fleets: _Fleets = ()) -> Floats:
    """Coefficient of variation of the yearly catch in numbers."""
    return _cv(_of_fleets(history, "catch", fleets))


@_metric("abundance", units="fish", better="higher")
def abundance(history: History) -> Floats:
    """Mean number of fish at the start of the year."""
    return _mean(history["abundance"].values)


@_metric("abundance-cv", units="ratio", better="lower")
def abundance_cv(history: History) -> Floats:
    """Coefficient of variation of the yearly number of fish."""
    return _cv(history["abundance"].values)


@_metric("catch-rate", units="fish per unit of effort", better="higher")
def catch_rate(
    history: History,
    *,
    fleets: Annotated[Names, Field(description="Those whose catch and effort are added up.")],
    effort_scale: Annotated[
        Positive, Field(description="Multiplies effort, to change its unit.")
    ] = 1,
) -> Floats:
    """Mean catch per effort of some fleets together, over the years in which they fished."""
    catch, effort = (_of_fleets(history, name, fleets) for name in ("catch", "effort"))
    return _mean(ratio(catch, effort), effort > 0) / effort_scale


@_metric("mean-age", units="years", better="higher")
def mean_age(history: History) -> Floats:
    """Mean age of the stock over the years with fish, counting a plus group at its first age."""
    ages = history["mean_age"].values
    return _mean(ages, ~np.isnan(ages))


@_metric("b-over-bmsy", units="ratio", better="higher")
def b_over_bmsy(history: History) -> Floats:
    """Mean spawning biomass over that at MSY."""
    return _mean(_over(history, "ssb", "ssb_msy"))


@_metric("f-over-fmsy", units="ratio", better="lower")
def f_over_fmsy(history: History) -> Floats:
    """Mean fishing mortality of all fleets over that at MSY."""
    return _mean(_over(history, "mean_f", "f_msy"))


@_metric("closures", units="% of years", better="lower")
def closures(history: History) -> Floats:
    """Share of years with no quota."""
    return _percent(history["quota"].values == 0)


@_metric("shortfalls", units="% of years", better="lower")
def shortfalls(history: History) -> Floats:
    """Share of years in which the F ceiling kept a fleet from its quota."""
    return _percent(history["shortfall"].values > 0)
