"""What a fitted stock's recent years say of the years to come."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, known_mean, ratio
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years, require_within
from mse.data.fit import StockFit
from mse.dynamics.mortality import mean_f
from mse.management.forecast import Conditions, Outlook

_FILLED_AGES = 3
"""A forecast can do without an estimate of only this many of the youngest ages."""


def caught_years(fit: StockFit) -> range:
    """The fitted years, less any last ones that have no record of catch."""
    data, missing = fit.data, 0
    seen = ~np.isnan(np.hstack([data.catch[fit.rows], data.catch_at_age()[fit.rows]])).all(axis=1)
    if seen.any():
        missing = int(np.flip(seen).argmax())
    return fit.years[: len(fit.years) - max(fit.uncaught, missing)]


def recruited_years(fit: StockFit) -> list[int]:
    """The fitted years, less any whose recruits were only read off a curve."""
    deviations = fit.recruitment.deviations if fit.recruitment else None
    if deviations is None or np.isnan(deviations[0]).all():
        return list(fit.years)
    return [year for year, own in zip(fit.years, deviations[0], strict=False) if not np.isnan(own)]


def covered_ages(ages: Sequence[int], chosen: Sequence[int]) -> Bools:
    """Those of Fbar."""
    if not set(chosen) <= set(ages):
        raise InputError(
            f"--mean-f-ages is {format_years(chosen)}. Choose ages from {ages[0]} to {ages[-1]}."
        )
    return np.isin(ages, chosen)


def with_mean_f_ages(fit: StockFit, ages: Sequence[int]) -> StockFit:
    """The same stock, with another Fbar."""
    spec = fit.data.conventions
    spec = replace(spec, mean_f_ages=covered_ages(spec.ages, ages))
    return replace(fit, data=replace(fit.data, conventions=spec))


def rows_of(fit: StockFit, years: Sequence[int], option: str) -> Ints:
    """Where some years lie in the fit."""
    require_within(option, years, fit.years, "the fitted years")
    return np.array([year - fit.years.start for year in years])


def _of(values: Floats, rows: Ints) -> Floats:
    """The best fit's [year, ...]."""
    return np.asarray(values[0, rows if values.shape[1] > 1 else 0 * rows])


def _filled(values: Floats, is_weight: bool = False) -> Floats:
    """What a year lacks is the mean of the others. A weight of 0 stands for no sample."""
    known = np.where(values > 0, values, np.nan) if is_weight else values
    return np.where(np.isnan(known), np.fmax(known_mean(known, 0), 0 * values), known)


def _biology(fit: StockFit, rows: Ints, averaged: bool) -> dict[str, Floats]:
    found = {}
    for name in (
        *("natural_mortality", "maturity", "spawning_weight"),
        *("f_before_spawning", "m_before_spawning"),
    ):
        own = _filled(_of(getattr(fit, name), rows), name == "spawning_weight")
        found[name] = own.mean(axis=0, keepdims=True) if averaged else own
    m, maturity, weight, of_f, of_m = np.broadcast_arrays(*found.values())
    spawners = int(np.nan_to_num(maturity).sum(axis=(0, 2)).argmax())
    mature = np.where(maturity == 0, 0, maturity * weight * np.exp((of_f - of_m) * m))
    _require_known(fit, m + mature, "natural mortality, maturity or weight", rows)
    time = np.nan_to_num(of_f[:, spawners])
    return {"natural_mortality": m, "spawning_time": time, "mature_weight": mature}


def _f(fit: StockFit, rows: Ints) -> tuple[Floats, Floats]:
    """F on all its axes [y, s, n, u, a], and Fbar [y]."""
    shape = len(rows), len(fit.seasons), len(fit.fleets), len(fit.units), fit.f.shape[-1]
    f = _filled(np.broadcast_to(_of(fit.f, rows), shape))
    _require_known(fit, f, "F", rows)
    whole = _filled(fit.pick([0]).f_at_age(assumed=True)[0, rows])
    level = mean_f(whole, fit.data.conventions.mean_f_ages)
    if not (level > 0).any():
        raise InputError(
            f"There was no fishing in {_named(fit, rows)}, so selectivity is unknown. Give other "
            "--selectivity-years."
        )
    return f, level


def _catch_weights(fit: StockFit, weighed: Ints, sorted_: Ints) -> tuple[Floats, Floats | None]:
    """Landings and dead discards for each fish killed, from some years' weights and others'
    retention."""
    kept = _filled(_of(fit.retention, sorted_))
    share = ratio(kept, kept + (1 - kept) * _filled(_of(fit.discard_mortality, sorted_)), 1)
    landed = lost = _filled(_of(fit.catch_weight, weighed), True)
    if fit.discard_weight is not None:
        lost = _filled(_of(fit.discard_weight, weighed), True)
    share = np.nan_to_num(share, nan=1)
    landed, lost = (np.where(s == 0, 0, s * w) for s, w in ((share, landed), (1 - share, lost)))
    return landed, lost if (share < 1).any() else None


def _conditions(fit: StockFit, weighed: Ints, **parts: Any) -> Conditions:
    for name in ("landed", "discarded"):
        if parts[name] is not None:
            parts[name] = np.where(parts["f"] == 0, np.nan_to_num(parts[name]), parts[name])
            _require_known(fit, parts[name], "weight in the catch", weighed)
    recruits = np.nansum(fit.numbers[0, weighed, :, :, 0], axis=0)
    shares = fit.benchmark.recruit_shares if fit.benchmark else recruits
    return Conditions(
        **parts,
        covered=fit.data.conventions.mean_f_ages,
        plus_group=fit.data.conventions.plus_group,
        fleet_areas=np.array(fit.fleet_areas or [0] * len(fit.fleets), np.int64),
        movement=None
        if fit.movement is None
        else np.broadcast_to(fit.movement, (len(fit.seasons), *fit.movement.shape[1:])),
        recruit_shares=ratio(shares, shares.sum(), 1 / shares.size),
    )


def _require_known(fit: StockFit, values: Floats, what: str, rows: Ints) -> None:
    if (unknown := ~np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0)).any():
        ages = listing(map(str, np.array(fit.data.conventions.ages)[unknown]))
        raise InputError(
            f"The fit has no {what} at age {ages} in {_named(fit, rows)}. Choose other years."
        )


def _named(fit: StockFit, rows: Ints) -> str:
    return format_years(sorted(set((rows + fit.years.start).tolist())))


def paired_conditions(fit: StockFit, biology: Ints, selectivity: Ints) -> Conditions:
    """Every pair of a year of biology and a fished year of selectivity, at an Fbar of 1."""
    f, level = _f(fit, selectivity)
    fished = np.flatnonzero(level > 0)
    first, second = np.repeat(biology, fished.size), np.tile(fished, len(biology))
    landed, discarded = _catch_weights(fit, first, selectivity[second])
    pattern = f[second] / level[second].reshape(-1, 1, 1, 1, 1)
    life = _biology(fit, first, averaged=False)
    return _conditions(fit, first, **life, f=pattern, landed=landed, discarded=discarded)


def intermediate_year(fit: StockFit) -> int:
    """The first year whose catch is not yet in, or the last fitted year if there are several."""
    return fit.years[-1] + (caught_years(fit) == fit.years)


def last_mean_f(fit: StockFit, draws: Ints) -> Floats:
    """Each draw's status quo: its latest Fbar that is known, even if only assumed."""
    distinct, places = np.unique(draws, return_inverse=True)
    covered, f = fit.data.conventions.mean_f_ages, fit.pick(distinct.tolist()).f_at_age(True)
    levels = mean_f(np.where(covered, f, 0), covered)
    known = np.flatnonzero(np.isfinite(levels).all(axis=0))
    return levels[places, known[-1]] if known.size else np.zeros(len(draws))


def outlook_of(
    fit: StockFit, biology: Ints, selectivity: Ints, recruits: Floats, draws: Ints
) -> Outlook:
    """Three years from the intermediate one, for some of the fit's draws.

    `recruits` [i, 3] are those of each year, unless the fit has its own.
    """
    start, caught = intermediate_year(fit) - fit.years.start, len(caught_years(fit))
    life = _biology(fit, biology, averaged=True)
    if start < len(fit.years):  # a fitted year keeps its own biology
        own = _biology(fit, np.array([start]), averaged=False)
        life = {name: np.concatenate([own[name], v, v]) for name, v in life.items()}
    weighed = biology[biology < caught] if (biology < caught).any() else biology
    landed, discarded = (
        None if v is None else v.mean(axis=0, keepdims=True)
        for v in _catch_weights(fit, weighed, weighed)
    )
    f, level = _f(fit, selectivity)
    pattern = f.mean(axis=0, keepdims=True) / level.mean()
    conditions = _conditions(fit, weighed, **life, f=pattern, landed=landed, discarded=discarded)

    last, numbers = last_mean_f(fit, draws), fit.numbers[draws, start]
    if np.isnan(numbers[..., _FILLED_AGES:]).any():
        raise InputError(
            f"The fit leaves a cohort of {intermediate_year(fit)} unknown beyond its first "
            f"{_FILLED_AGES} ages, so there is no forecast."
        )
    # A young cohort that is not yet known is of the size of the recruits, and was not caught.
    m = conditions.natural_mortality[0]
    young = conditions.recruit_shares[..., None] * np.exp(m - m.cumsum(axis=1))[:, None]
    numbers = np.where(np.isnan(numbers), recruits[:, 0].reshape(-1, 1, 1, 1) * young, numbers)
    if fit.movement is not None:  # the fit's fish have already made the year's first move
        numbers = np.einsum("iura,arq->iuqa", numbers, np.linalg.pinv(fit.movement[0]))
    return Outlook(
        conditions=conditions,
        numbers=numbers,
        recruits=recruits[:, 1:],
        level=last if last.all() else np.ones(1),
    )


def with_survival_noise(
    outlook: Outlook, fit: StockFit, draws: Ints, rng: np.random.Generator
) -> Outlook:
    """That of the fit, in every year that it did not estimate."""
    if fit.survival_sd is None:
        return outlook
    sd = np.nan_to_num(fit.survival_sd[draws % len(fit.survival_sd)])[:, None]
    noise = np.exp(sd * rng.standard_normal((len(draws), 3, sd.shape[-1])))
    noise[..., 0] = 1
    entering = noise[:, 0, None, None] if intermediate_year(fit) > fit.years[-1] else 1
    return replace(outlook, numbers=outlook.numbers * entering, survival=noise[:, 1:])


def fitted_catch(fit: StockFit, outlook: Outlook) -> float:
    """That of the last fitted year at its own F at age, with the forecast's weights."""
    return float(np.sum(fit.pick([0]).catch_at_age()[0, -1] * outlook.conditions.caught[0]))
