"""Probabilities and pooled medians: what a procedure does across iterations, as ICES and the tuna
commissions judge it."""

from functools import partial

import numpy as np

from mse.core.arrays import Floats, ratio, total
from mse.core.limits import percent_below
from mse.core.models import History
from mse.core.plugins import register
from mse.metrics.age_structured import Risk, _Fleets, _of_fleets

_metric = partial(
    register, "metric", family="age-structured", vectorized=True, default=False, gives_way=True
)


@_metric("prob1", units="%", better="lower")
class Prob1(Risk):
    """Mean over the years of the probability of being below a limit. It equals risk."""


@_metric("prob3", units="%", better="lower", across="worst-year")
class Prob3(Risk):
    """Largest yearly probability of being below a limit."""

    def __call__(self, history: History) -> Floats:
        level = np.array(1.0)
        if self.relative_to != "nothing":
            level = history[f"{self.quantity}_{self.relative_to}"].values
        return percent_below(history[self.quantity].values, self.limit, level)


@_metric("prob2", units="%", better="lower")
class Prob2(Prob3):
    """Probability of being below a limit at least once."""

    def __call__(self, history: History) -> Floats:
        return np.asarray(super().__call__(history).max(axis=-1))


@_metric("green-kobe", units="%", better="higher")
def green_kobe(history: History) -> Floats:
    """Probability of the green Kobe quadrant, with SSB at or above that at MSY and F at or below
    that at MSY, averaged over the years."""
    ssb_msy, f_msy = (history[name].values[..., None] for name in ("ssb_msy", "f_msy"))
    is_green = (history["ssb"].values >= ssb_msy) & (history["mean_f"].values <= f_msy)
    # A stock that cannot replace itself is never green.
    percent = np.where(np.isnan(ssb_msy + f_msy), np.nan, 100.0 * (is_green & (ssb_msy > 0)))
    percent = np.where(history["ssb_unfished"].values[..., None] == 0, 0.0, percent)
    return np.asarray(total(percent) / percent.shape[-1])


@_metric("median-catch", units="{catch_weight} a year", better="higher", across="median")
def median_catch(history: History, *, fleets: _Fleets = ()) -> Floats:
    """Median catch in weight, over all years and iterations together."""
    return _of_fleets(history, "catch_weight", fleets)


@_metric("median-ssb", units="{ssb}", better="higher", across="median")
def median_ssb(history: History) -> Floats:
    """Median spawning biomass, over all years and iterations together."""
    return history["ssb"].values


@_metric("median-f", units="per year", better=None, across="median")
def median_f(history: History) -> Floats:
    """Median of the mean fishing mortality, over all years and iterations together."""
    return history["mean_f"].values


@_metric("median-catch-variation", units="%", better="lower", across="median")
def median_catch_variation(history: History, *, fleets: _Fleets = ()) -> Floats:
    """Median change in catch weight from the year before, over all years and iterations together.

    The first managed year has none. To reopen a fishery counts as 100%, as to close it does.
    """
    catch = _of_fleets(history, "catch_weight", fleets)
    before, after = catch[..., :-1], catch[..., 1:]
    change = np.full(catch.shape, np.nan)
    change[..., 1:] = 100 * np.where(before == 0, after > 0, np.abs(ratio(after, before) - 1))
    return change
