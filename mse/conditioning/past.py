"""The historical period of a fitted stock, as an operating model needs it."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years
from mse.data.fit import StockFit

_HIGHEST_F = 50
_BIOLOGY = ("natural_mortality", "weight", "spawning_weight", "maturity", "catch_weight")


def best_and_draws(fit: StockFit, count: int) -> tuple[StockFit, list[StockFit]]:
    """The best fit, and up to `count` draws spread evenly over those that are sound.

    Each ends with the last year of catch, and has its F and biology written out in every year.
    """
    _require_simple(fit)
    lived, ages = len(fit.years) - fit.uncaught, fit.numbers.shape[-1]
    cut: dict[str, Any] = {"years": fit.years[:lived], "numbers": fit.numbers[:, : lived + 1]}
    for name in _BIOLOGY:
        values = getattr(fit, name)[:, : lived + 1]
        cut[name] = np.broadcast_to(values, (len(values), lived + 1, *values.shape[2:-1], ages))
    f = np.broadcast_to(fit.f[:, :lived], (len(fit.numbers), lived, 1, len(fit.fleets), 1, ages))
    f = np.concatenate([f[:, :-1], np.nan_to_num(f[:, -1:])], axis=1)  # unknown if none was caught
    fit = replace(fit, uncaught=0, f=f, **cut)
    _require_whole(best := fit.pick([0]))
    sound = [
        at
        for at in range(1, len(f))
        if f[at].max() < _HIGHEST_F and not np.isinf(fit.numbers[at]).any()
    ]
    count = min(count, len(sound))
    return best, [fit.pick([sound[n * len(sound) // count]]) for n in range(count)]


def numbers_of(fit: StockFit) -> Floats:
    """[year + 1, age]"""
    return fit.numbers[0, :, 0, 0]


def fleet_f(fit: StockFit) -> Floats:
    """[year, fleet, age]"""
    return fit.f[0, :, 0, :, 0]


def selectivity_of(fit: StockFit, recent: int) -> Floats:
    """Each fleet's mean F in its latest years of fishing, with a peak of 1 [fleet, age]."""
    patterns = np.ones(fleet_f(fit).shape[1:])
    for pattern, f in zip(patterns, fleet_f(fit).swapaxes(0, 1), strict=True):
        if (fished := f[f.any(axis=1)]).size:
            pattern[:] = (mean := fished[-recent:].mean(axis=0)) / mean.max()
    return patterns


def landings_of(fit: StockFit) -> Floats:
    """The weight that the model catches, with none from an unknown cohort [year, fleet]."""
    landed: Floats = replace(fit, numbers=np.nan_to_num(fit.numbers)).landings()[0]
    return landed


def _require_simple(fit: StockFit) -> None:
    has = {
        "sexes or growth groups": len(fit.units) > 1,
        "areas": len(fit.areas) > 1,
        "seasons": len(fit.seasons) > 1,
        "discards": (fit.retention < 1).any(),
        "catch weights by fleet": np.ptp(np.nan_to_num(fit.catch_weight), axis=3).any(),
    }
    if found := [what for what, present in has.items() if present]:
        raise InputError(f"{fit.source} has {listing(found)}, which conditioning cannot follow.")


def _require_whole(fit: StockFit) -> None:
    unknown = np.isnan(numbers_of(fit)[:-2]).any(axis=1)
    if unknown.any():
        raise InputError(
            f"The assessment leaves cohorts unknown in "
            f"{format_years(np.array(fit.years)[:-1][unknown].tolist())}, as their last catch is "
            "zero. Assess again with a younger --plus-age, or with sca."
        )
    for name in ("weight", "maturity"):
        if np.isnan(getattr(fit, name)[:, :-1]).any():
            raise InputError(f"A scenario needs {name} at age. Assess again with --{name}.")
    if (highest := fit.f_at_age().max()) >= _HIGHEST_F:
        raise InputError(f"The assessment has an F of {highest:.0f}, which no stock can bear.")
