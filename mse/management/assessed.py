"""A stock as its assessment left it: where the forecast of every procedure starts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats, ratio, total
from mse.core.errors import FitError, InputError
from mse.core.estimate import Estimate
from mse.data.stock import StockData, StockSpec
from mse.dynamics.mortality import mean_f
from mse.management.options import ReferenceOptions
from mse.management.status import Life, f_from_catches, relative_weights, yearly_life

Deviates = Callable[[int], Floats]
"""Gives standard normal deviates [draw, size]."""


class Drawn(NamedTuple):
    """Stocks that an assessment finds about as likely as its best, in any number of last years."""

    numbers: Floats
    """[draw, year + 1, age]"""
    f: Floats
    """[draw, year, fleet, age]"""
    survival_sd: Floats | None = None
    """Of the log of each later year's survivors [age]."""


@dataclass(frozen=True, kw_only=True)
class Assessed:
    """Arrays lead with the iterations of a batch, or with draws, if there are several."""

    conventions: StockSpec
    first: int
    """The year of the first row of every array."""
    base: int
    """The first year with no reported catch, at whose start the forecast begins."""
    year: int
    """That of the advice."""
    numbers: Floats
    """Up to `base` at least. NaN is unknown [..., year, age]."""
    f: Floats
    """Up to the year before `base` at least; by fleet only if they share a TAC [..., year, fleet,
    age]."""
    life: Life
    """Up to the advice year [..., year, age]."""
    catch: Floats | None = None
    """Reported totals in the TAC's unit, which may reach further than the ages do [year]."""
    relative: Any = 1.0
    """Where fleets share a TAC, their `relative_weights`."""
    recruit_forecast: float = np.nan
    options: ReferenceOptions | None = None
    """None where the reference points are not estimated."""
    draw: Callable[[Deviates], Drawn | None] | None = None

    def ssb(self) -> Floats:
        """Before `base` [..., year]."""
        rows = slice(self.base - self.first)
        life = of_years(self.life, rows)
        time, mature = life.spawning(self.conventions)
        # An unknown number or F matters only at a mature age, and only if it acts before spawning.
        z = np.where(time == 0, 0, life.natural_mortality + self.f[..., rows, :, :].sum(axis=-2))
        return total(
            np.where(mature == 0, 0, self.numbers[..., rows, :] * np.exp(-time * z) * mature)
        )

    def with_draws(self, drawn: Drawn) -> "Assessed":
        """With the best fit in any earlier years that the draws do not cover."""

        def joined(best: Floats, late: Floats) -> Floats:
            early = best[: len(best) - late.shape[1]]
            return np.concatenate([np.broadcast_to(early, (len(late), *early.shape)), late], axis=1)

        f = self.as_fleets(drawn.f)
        return replace(self, numbers=joined(self.numbers, drawn.numbers), f=joined(self.f, f))

    def as_fleets(self, f: Floats) -> Floats:
        """The F of the last years [draw, year, fleet, age], on this stock's axis of fleets."""
        if f.shape[2] == self.f.shape[1]:
            return f
        best = self.f[len(self.f) - f.shape[1] :]
        whole: Floats = f.sum(axis=2, keepdims=True)
        return whole * ratio(best, best.sum(axis=1, keepdims=True), 0)


def of_years(life: Life, rows: int | slice) -> Life:
    """One or some years of the biology [..., year, age]."""
    return Life._make(None if values is None else values[..., rows, :] for values in life)


def assessed_from(
    data: StockData,
    first: int,
    base: int,
    numbers: Floats,
    f: Floats,
    natural_mortality: Floats,
    options: ReferenceOptions,
    draw: Callable[[Deviates], Drawn | None] | None = None,
) -> Assessed:
    """With the data's biology. `f` is [year, fleet, age], and M has the data's years."""
    spec, rows = data.conventions, slice(first - data.years.start, None)
    life = yearly_life(data)._replace(natural_mortality=natural_mortality)
    if len(spec.quota_shares) > f.shape[1]:
        caught = np.nan_to_num(data.at_age()[rows][: len(f), : len(data.fleets)])
        f = f * ratio(caught, caught.sum(axis=1, keepdims=True), 1 / len(data.fleets))
    elif not spec.quota_shares and f.shape[1] > 1:
        f = f.sum(axis=1, keepdims=True)
    relative = _relative(data, base, f[base - first - 1]) if spec.quota_shares else np.ones(())
    if relative.ndim:  # later years' mean weights suppose another mix of fleets than `relative`
        counted, y = life.counted(spec).copy(), base - 1 - data.years.start
        growth = ratio(life.weight[y:], life.weight[y], 1) if spec.quota_unit == "weight" else 1
        counted[y:] = counted[y] * growth
        life = life._replace(quota_weight=counted)
    in_unit = all(fleet.unit == spec.quota_unit for fleet in data.fleets)
    return Assessed(
        conventions=spec,
        first=first,
        base=base,
        year=data.years.stop,
        numbers=numbers,
        f=f,
        life=of_years(life, rows),
        catch=data.catch[rows].sum(axis=1) if in_unit and base < data.years.stop else None,
        relative=relative,
        recruit_forecast=data.recruit_forecast,
        options=options,
        draw=draw,
    )


def _relative(data: StockData, base: int, f: Floats) -> Floats:
    """From the fleets' own weights and landed shares in the last year with a catch."""
    spec, y, fleets = data.conventions, base - 1 - data.years.start, len(data.fleets)
    if data.own_weights is None and not spec.quota_on_landings:
        return relative_weights(None, f)
    weights = np.ones(f.shape)
    if data.own_weights is not None and spec.quota_unit == "weight":
        weights = data.own_weights[y, :fleets]
        weights = np.where(weights > 0, weights, data.weight_in_catch[y])
    if spec.quota_on_landings and data.discards is not None:
        weights = weights * (1 - np.nan_to_num(ratio(data.discards[y], data.catch[y])))[:, None]
    return relative_weights(weights, np.nan_to_num(f))


def assessed_by_user(estimate: Estimate, data: object) -> Assessed:
    """From an estimate that gives `numbers` at the start of `numbers_year`, with whatever past its
    series `numbers`, `recruits` and `f` hold."""
    status, base = estimate._status, int(estimate._status["numbers_year"])
    start = np.asarray(status.get("numbers", ()), np.float64)
    if not isinstance(data, StockData) or start.shape != (len(data.conventions.ages),):
        raise InputError("numbers_year needs StockData, and one iteration's numbers at each age.")
    if not data.years.start < base <= data.years.stop:
        raise InputError(
            f"numbers_year is {base}; it must be from {data.years.start + 1} to {data.years.stop}."
        )
    years = range(data.years.start, base)
    numbers, f = np.full((2, len(years) + 1, start.size), np.nan)
    for name, into in (("numbers", numbers), ("recruits", numbers[:, 0]), ("f", f)):
        series = estimate.series.get(name)
        if series is not None and list(series.axes) == ["year", "age"][: into.ndim]:
            own = [year for year in series.axes["year"] if year in years]
            into[np.array(own, int) - years.start] = series.select(year=own).values
    if np.isnan(f[-2]).all():
        f[-2] = f_from_catches(data.between(years.start, base - 1), start)
    covered = data.conventions.mean_f_ages
    pattern = np.asarray(status.get("selectivity", f[-2]), np.float64)
    level = status.get("last_f", mean_f(np.nan_to_num(f[-2]), covered))
    if mean_f(np.nan_to_num(pattern), covered) * level > 0:
        f[-2] = pattern * level / mean_f(np.nan_to_num(pattern), covered)
    if not (f[:-1, covered] > 0).any():
        raise FitError("it gives no F at age, and the catches give none")
    if not (numbers[:-1, 0] > 0).any():
        numbers[-2, 0] = start[0]  # all that is known of recruitment
    numbers[-1] = start
    m, options = data.natural_mortality, ReferenceOptions()
    return assessed_from(data, years.start, base, numbers, f[:-1, None], m, options)
