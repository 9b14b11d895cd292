"""Yields of a fitted stock, worked out plainly from the `StockFit` alone."""

import numpy as np
from scipy.optimize import minimize_scalar


def at(values, year):
    """The best fit's values in one year."""
    return values[0, year if values.shape[1] > 1 else 0]


def dead_weight(catch_weight, retention, discard_mortality, discard_weight):
    lost = (1 - retention) * discard_mortality
    discarded = catch_weight if discard_weight is None else discard_weight
    dead = retention + lost
    return (retention * catch_weight + lost * discarded) / np.where(dead > 0, dead, 1)


def one_year(fit, fish, f, m, weight, output):
    """Survivors, dead catch and SSB, from fish [unit, area, age] after the first movement."""
    seasons, catch, ssb = len(fit.seasons), 0, 0
    weight = np.broadcast_to(weight, f.shape)
    for s in range(seasons):
        if s and fit.movement is not None:
            fish = np.einsum("uia,aij->uja", fish, fit.movement[s])
        z = np.zeros(fish.shape) + m[:, None] / seasons
        for fleet, area in enumerate(fit.fleet_areas):
            z[:, area] += f[s, fleet]
        if 0 <= (gone := fit.data.conventions.spawning_time * seasons - s) < 1:
            ssb = (fish * np.exp(-gone * z) * output[:, None]).sum()
        mean = fish * -np.expm1(-z - 1e-12) / (z + 1e-12)
        for fleet, area in enumerate(fit.fleet_areas):
            catch += (f[s, fleet] * mean[:, area] * weight[s, fleet]).sum()
        fish = fish * np.exp(-z)
    older = np.concatenate([0 * fish[..., :1], fish[..., :-1]], axis=-1)
    older[..., -1] += fish[..., -1]
    if fit.movement is not None:
        older = np.einsum("uia,aij->uja", older, fit.movement[0])
    return older, catch, ssb


def year_of(fit, year, f, draw=0):
    gear = (fit.catch_weight, fit.retention, fit.discard_mortality, fit.discard_weight)
    weight = dead_weight(*(None if v is None else at(v, year) for v in gear))
    output = at(fit.maturity, year) * at(fit.spawning_weight, year)
    return one_year(
        fit, fit.numbers[draw, year], f, at(fit.natural_mortality, year), weight, output
    )


def forecast_catch(fit):
    return year_of(fit, len(fit.years), fit.forecast_f)[1]


def msy(fit):
    """MSY, SSB at MSY and unfished SSB, for a Beverton-Holt stock that does not move."""
    b, keys = fit.benchmark, fit.recruitment.keys
    r0, h = np.ravel(keys["unfished"])[0], np.ravel(keys["steepness"])[0]
    weight = dead_weight(b.catch_weight, b.retention, b.discard_mortality, b.discard_weight)

    def per_recruit(x):
        z = np.zeros(fit.numbers.shape[2:]) + b.natural_mortality[:, None]
        for fleet, area in enumerate(fit.fleet_areas):
            z[:, area] += x * b.f[:, fleet].sum(axis=0)
        fish = b.recruit_shares[..., None] * np.exp(z - z.cumsum(axis=-1))
        fish[..., -1] /= -np.expm1(-z[..., -1])
        output = b.maturity * b.spawning_weight
        return one_year(fit, fish, x * b.f, b.natural_mortality, weight, output)[1:]

    unfished = r0 * per_recruit(0)[1]

    def equilibrium(x):
        catch, ssb = per_recruit(x)
        recruits = (4 * h * r0 * ssb - unfished * (1 - h)) / ((5 * h - 1) * ssb)
        return recruits * catch, recruits * ssb

    best = minimize_scalar(lambda x: -equilibrium(x)[0], bounds=(0.01, 6), options={"xatol": 1e-7})
    return *equilibrium(best.x), unfished
