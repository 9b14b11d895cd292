"""The forecast stage of a procedure: from the assessed stock to the status of the advice year."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from itertools import count
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio, read_only, spread, total
from mse.core.errors import FitError, InputError
from mse.core.estimate import Estimate, Later
from mse.dynamics.mortality import mean_f
from mse.dynamics.projection import Control, Deviations, Projection
from mse.dynamics.recruitment import StockRecruit
from mse.management.assessed import Assessed, Drawn, assessed_by_user, of_years
from mse.management.estimated_points import FROM_A_CURVE, PER_RECRUIT, estimated_points
from mse.management.options import ForecastKeys
from mse.management.status import (
    Life,
    MedianForecast,
    PerRecruit,
    add_forecast,
    one_area,
    stock_status,
)

_USUAL = ForecastKeys()
_RECRUIT_YEARS = 10
_HIGHEST_F = 2.0
"""On any age. Managers do not suppose that the fleets would take a TAC that needs more."""
_STATE = ("ssb", "biomass", "abundance", "recruits", "last_f")
_POINTS = PER_RECRUIT + FROM_A_CURVE
_STATE_DRAWS, _POINT_DRAWS = 400, 100
_ANY_F = 0.2
"""At which the error of the catch is measured after a closure."""
_NO_CURVE = StockRecruit(np.zeros(()), np.zeros(()), np.zeros(()))


class AdviceYear:
    """One year's forecast. `tacs` holds, by year, those that the procedure has set."""

    def __init__(
        self,
        stock: Assessed,
        keys: ForecastKeys | None = None,
        tacs: Mapping[int, Any] | None = None,
    ) -> None:
        self._stock, self._keys, self._tacs = stock, keys or _USUAL, tacs or {}
        self._start, self._steps = stock.base - stock.first, stock.year - stock.base

    def status(self) -> dict[str, Any]:
        """Keywords of an `Estimate`."""
        stock, keys = self._stock, self._keys
        status = self._medians() if keys.draws else self._status(*self._best())
        if stock.options:
            # Where fleets share a TAC, their mix of F depends on the stock, and so on the curve.
            is_shared = bool(stock.conventions.quota_shares)
            later = Later(cache(self._points))
            status |= dict.fromkeys(FROM_A_CURVE + PER_RECRUIT * is_shared, later)
            if not is_shared:
                given = stock.conventions, self._final, self._pattern[0], stock.options.spr_target
                status |= dict.fromkeys(PER_RECRUIT, Later(PerRecruit(*given)))
        return status

    @cached_property
    def _life(self) -> Life:
        """From the base year to the advice year [..., year, age]."""
        stock, start, years = self._stock, self._start, self._keys.biology_years
        if not years:
            return of_years(stock.life, slice(start, None))

        def mean(values: Floats) -> Floats:
            level: Floats = total(values.swapaxes(-1, -2))[..., None, :] / values.shape[-2]
            return level.repeat(self._steps + 1, axis=-2)

        recent = of_years(stock.life, slice(max(start - years, 0), start))
        return Life._make(None if values is None else mean(values) for values in recent)

    @cached_property
    def _final(self) -> Life:
        return of_years(self._life, -1)

    @cached_property
    def _pattern(self) -> Floats:
        """Each fleet's mean F at age over its last years of fishing [..., fleet, age]."""
        f, years = self._stock.f[..., : self._start, :, :], self._keys.selectivity_years
        covered = self._stock.conventions.mean_f_ages
        recent = _or_0(f[..., -years:, :, :])
        if not recent[..., covered].any(axis=-1).all():
            recent = _or_0(f)
            fished: Any = recent[..., covered].any(axis=-1)
            fished = np.where(fished.any(axis=-2, keepdims=True), fished, recent.any(axis=-1))
            latest = fished & (np.flip(np.flip(fished, -2).cumsum(axis=-2), -2) <= years)
            recent = recent * latest[..., None]
        return recent[..., 0, :, :] if recent.shape[-3] == 1 else _year_by_year(recent)

    @cached_property
    def _pool(self) -> Floats:
        """The estimates of recruits that stand for the unknown ones; NaN elsewhere [..., year]."""
        stock, keys = self._stock, self._keys
        seen = stock.numbers[..., : stock.f.shape[-3], 0]
        known = seen > 0
        if keys.recruits_from is None:
            known &= np.flip(np.flip(known, -1).cumsum(axis=-1), -1) <= (
                keys.recruit_years or _RECRUIT_YEARS
            )
        elif keys.recruits_from < stock.first + seen.shape[-1]:
            known[..., : max(keys.recruits_from - stock.first, 0)] = False
        else:
            raise InputError(
                f"forecast.recruits_from = {keys.recruits_from}: the last year whose recruits are "
                f"estimated is {stock.first + seen.shape[-1] - 1}. Give an earlier year."
            )
        return np.where(known, seen, np.nan)

    def _typical(self) -> Floats:
        """The geometric mean of the pool."""
        stock, keys = self._stock, self._keys
        if stock.options and keys.recruits_from is None:  # spares each refit the general search
            recent = stock.numbers[: len(stock.f), 0][-(keys.recruit_years or _RECRUIT_YEARS) :]
            if recent.min() > 0:
                return np.exp(np.log(recent).sum() / recent.size)  # type: ignore[no-any-return]
        known = self._pool > 0
        logs = np.log(np.where(known, self._pool, 1))
        return np.exp(ratio(total(logs), known.sum(axis=-1), -np.inf))

    def _best(self) -> tuple[Floats, Floats, float]:
        stock = self._stock
        numbers, last_f = stock.numbers[..., self._start :, :], stock.f[..., self._start - 1, :, :]
        return numbers, _or_0(last_f), np.nan

    def _status(
        self,
        numbers: Floats,
        last_f: Floats,
        recruits: Any,
        survival: Floats | None = None,
        together: bool = False,
    ) -> dict[str, Any]:
        """From the numbers of the base year and any later [..., year, age], the F of the year
        before [..., fleet, age], and recruits for when they are unknown [..., year], or NaN."""
        stock, spec, steps = self._stock, self._stock.conventions, self._steps
        known = np.full((*numbers.shape[:-2], steps + 1, numbers.shape[-1]), np.nan)
        known[..., 0, :], later = numbers[..., 0, :], numbers[..., : steps + 1, 0]
        known[..., : later.shape[-1], 0] = later
        if stock.recruit_forecast == stock.recruit_forecast:
            known[..., -1, 0] = stock.recruit_forecast
        if np.isnan(known[..., 0]).any() or np.isnan(known[..., 0, :]).any():
            typical = np.asarray(self._typical())[..., None]
            guess = np.where(np.isnan(recruits), typical, recruits)
            known[..., 0] = np.where(np.isnan(known[..., 0]), guess, known[..., 0])
            # A young cohort that is not yet known is of recent mean size, and was not caught.
            m = self._life.natural_mortality[..., 0, :]
            young = typical * np.exp(m - np.cumsum(m, axis=-1))
            known[..., 0, :] = np.where(np.isnan(known[..., 0, :]), young, known[..., 0, :])
        start, f, base = known[..., 0, :], _of_all(last_f), {}
        if steps:
            start, f, base_ssb = self._project(known, last_f, survival, together)
            base = {"base_ssb": base_ssb, "base_year": float(stock.base)}
        by_fleet = stock.relative if spec.quota_shares else None
        pattern = self._pattern if spec.quota_shares else self._pattern[..., 0, :]
        return stock_status(spec, start, f, self._final, pattern, by_fleet) | base

    def _project(
        self, known: Floats, last_f: Floats, survival: Floats | None, together: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The numbers of the advice year, the F at age of the year before, and the base year's SSB.

        Draws that go `together` share a multiplier of F, with which their median takes the catch.
        """
        spec, steps, is_one = self._stock.conventions, self._steps, known.ndim == 2
        known, pattern, covered = (
            known.reshape(-1, *known.shape[-2:]),
            self._pattern,
            spec.mean_f_ages,
        )
        rows, fleets = len(known), pattern.shape[-2]
        if fleets > 1:  # each fleet keeps its own last F, on the pattern of the chosen years
            usual = ratio(total(last_f), total(pattern), 0)
        else:
            usual = ratio(mean_f(last_f, covered), mean_f(pattern, covered), 0)
        usual = spread(usual, rows, fleets)
        f, tac = np.zeros((2, rows, steps + 1, fleets))
        biology, gear = one_area(spec, self._life, pattern, self._stock.relative)
        counted = np.array(gear.quota_weight)
        noise = np.ones(()) if survival is None else survival[:, :, None]
        run = Projection(
            *(rows, steps, biology, _NO_CURVE, gear._replace(quota_weight=counted)),
            Control(f=f, tac=tac, f_ceiling=_HIGHEST_F),
            Deviations(survival=noise, known=known[:, :, None, None]),
        )
        run.stock.numbers[:, 0, 0, 0] = known[:, 0]
        shares = np.array(spec.quota_shares or [1.0])
        for y in range(steps):
            catch, is_reported = self._catch_of(y)
            if is_reported:
                counted[:, y] = gear.yield_weight[:, y] if spec.quota_unit == "weight" else 1
            wanted = spread(catch, rows)[:, None] * (shares / shares.sum())
            f[:, y], tac[:, y] = np.where(np.isnan(wanted), usual, 0), _or_0(wanted)
            run.run(y, y + 1)
            if together and tac[:, y].any():
                level = np.where(usual > 0, usual, 1)
                f[:, y], tac[:, y] = level * np.median(run.stock.rates[:, y, 0] / level, axis=0), 0
                run.run(y, y + 1)
        found = run.stock.numbers[:, -1, 0, 0], run.stock.f[:, -2], run.stock.ssb[:, 0, 0]
        return tuple(values[0] for values in found) if is_one else found

    def _catch_of(self, step: int) -> tuple[Any, bool]:
        """What an intermediate year takes, or NaN at status quo; and whether it was reported."""
        stock, year = self._stock, self._stock.base + step
        if stock.catch is not None and (reported := stock.catch[self._start + step]) >= 0:
            return reported, True
        if self._keys.intermediate == "status-quo":
            return np.nan, False
        return self._tacs.get(year, self._keys.tac.get(year, np.nan)), False

    def _draw(self, draws: int) -> Drawn:
        if not self._stock.draw:
            raise InputError(
                "forecast.draws needs an assessment that knows its own uncertainty, such as sam, "
                "sca or adapt. Remove it."
            )
        streams = count()
        if not (drawn := self._stock.draw(lambda size: _deviates(draws, size, next(streams)))):
            raise FitError("it has no standard errors, as its Hessian is not positive definite")
        return drawn

    def _stochastic(self, drawn: Drawn, together: bool) -> tuple[dict[str, Any], Floats]:
        """The status by draw, and each draw's Fbar at status quo over the median."""
        stock, (draws, _, ages), steps = self._stock, drawn.numbers.shape, self._steps
        start = self._start - len(stock.f) + drawn.f.shape[1]
        last_f = _or_0(stock.as_fleets(drawn.f)[:, start - 1])
        pool = np.sort(self._pool[~np.isnan(self._pool)])
        recruits = pool[(_ranks(draws, steps + 1) * pool.size).astype(int)]
        survival = None
        if drawn.survival_sd is not None:
            shocks = _deviates(draws, (steps + 1) * ages, -1).reshape(draws, -1, ages)
            survival = np.exp(drawn.survival_sd * shocks)
        level = mean_f(_of_all(last_f), stock.conventions.mean_f_ages)
        status = self._status(drawn.numbers[:, start:], last_f, recruits, survival, together)
        return status, ratio(level, np.median(level), 1)

    def _medians(self) -> dict[str, Any]:
        status, level = self._stochastic(self._draw(self._keys.draws), together=True)
        forecast = MedianForecast(status.pop("forecast"), level)
        medians = {n: np.median(v, axis=0) if np.ndim(v) else v for n, v in status.items()}
        return medians | {"forecast": forecast}

    def _points(self) -> dict[str, float]:
        found = estimated_points(self._stock, self._final, self._pattern)
        return {name: float(values[0]) for name, values in found.items()}

    def state_errors(self) -> dict[str, float]:
        """The standard errors of the logs of the status, and of the catch at a given F."""
        status, _ = self._stochastic(self._draw(_STATE_DRAWS), together=False)
        status["catch"] = status["forecast"].catch_at(np.median(status["last_f"]) or _ANY_F)
        return {name: _log_sd(status[name]) for name in (*_STATE, "catch")}

    def point_errors(self) -> dict[str, float]:
        """Those of the reference points, with a curve for each draw and resample of its pairs."""
        drawn = self._draw(_POINT_DRAWS)
        status, _ = self._stochastic(drawn, together=False)
        each = AdviceYear(self._stock.with_draws(drawn), self._keys)
        points = estimated_points(each._stock, self._final, each._pattern, np.random.default_rng(0))
        points["b_over_bmsy"] = ratio(status["ssb"], points["ssb_msy"])
        # After a closure F is known to be 0, and only FMSY is in doubt.
        f = status["last_f"] if np.median(status["last_f"]) else 1
        points["f_over_fmsy"] = ratio(f, points["f_msy"])
        return {name: _log_sd(values) for name, values in points.items()}


class StandardErrors(Mapping[str, float]):
    """Those of an estimate, worked out when they are first read."""

    def __init__(self, forecast: AdviceYear) -> None:
        self._forecast, self._found = forecast, dict[str, float]()

    def __iter__(self) -> Iterator[str]:
        return iter((*_STATE, "catch", *_POINTS, "b_over_bmsy", "f_over_fmsy"))

    def __len__(self) -> int:
        return len([*iter(self)])

    def __getitem__(self, name: str) -> float:
        if name not in self._found and name in iter(self):
            is_state = name in (*_STATE, "catch")
            self._found |= (AdviceYear.state_errors if is_state else AdviceYear.point_errors)(
                self._forecast
            )
        return self._found[name]


def keywords_of(stock: Assessed) -> dict[str, Any]:
    """Those of an `Estimate`. Outside a procedure, what is read comes of the usual forecast."""
    forecast = AdviceYear(stock)
    names = "forecast", *_STATE, "numbers", *(_POINTS if stock.options else ())
    keywords: dict[str, Any] = dict.fromkeys(names, Later(forecast.status))
    errors = {"standard_errors": StandardErrors(forecast)} if stock.draw else {}
    return keywords | errors | {"assessed": lambda: stock}


def forecast_stage(
    estimate: Estimate,
    data: object,
    keys: ForecastKeys | None,
    tacs: Mapping[int, Any],
    catch_lag: int = 1,
) -> bool:
    """Give an estimate the status of the advice year, and say whether `keys` could bear on it."""
    if "numbers_year" in estimate._status:
        stock = assessed_by_user(estimate, data)
    elif estimate.assessed and (keys or isinstance(estimate._status.get("ssb"), Later)):
        stock = estimate.assessed()
    else:
        add_forecast(estimate, data)
        return False
    if stock.options and stock.first < stock.year - catch_lag + 1 < stock.base:
        stock = replace(stock, base=stock.year - catch_lag + 1)  # some fleet has yet to report
    forecast = AdviceYear(stock, keys, tacs)
    status = forecast.status()
    if not estimate.assessed:  # a user's own reference points stand
        status = {n: v for n, v in status.items() if n not in _POINTS or n not in estimate._status}
    estimate._give(status)
    if stock.draw:
        estimate.standard_errors = StandardErrors(forecast)
    return True


def reference_points(estimate: Estimate) -> list[tuple[str, float, float]]:
    """For a report, each estimated point and the standard error of its log; none if it has none."""
    if not (estimate.assessed and estimate.assessed().options):
        return []
    try:
        values = {name: getattr(estimate, name, np.nan) for name in (*FROM_A_CURVE, *PER_RECRUIT)}
    except FitError:
        return []
    try:
        return [(name, v, estimate.standard_errors[name]) for name, v in values.items()]
    except FitError:
        return [(name, v, np.nan) for name, v in values.items()]


def _or_0(values: Floats) -> Floats:
    """As np.nan_to_num, in a tenth of its time."""
    return np.where(values == values, values, 0.0)


def _of_all(f: Floats) -> Floats:
    """From [..., fleet, age] to [..., age]."""
    return f[..., 0, :] if f.shape[-2] == 1 else total(f.swapaxes(-1, -2))


def _year_by_year(f: Floats) -> Floats:
    """The sum of [..., year, fleet, age], in an order that does not depend on the batch."""
    return total(np.moveaxis(f, -3, -1))


def _log_sd(values: Floats) -> float:
    logs = np.log(values[values > 0])
    return float(logs.std()) if logs.size else 0.0 if (values == 0).all() else np.nan


@lru_cache(maxsize=16)
def _deviates(draws: int, size: int, stream: int) -> Floats:
    """In opposite pairs, and the same every year, so that they add no noise to the advice."""
    half = np.random.default_rng(stream + 1).standard_normal(((draws + 1) // 2, size))
    return read_only(np.concatenate([half, -half])[:draws])


@lru_cache(maxsize=16)
def _ranks(draws: int, size: int) -> Floats:
    """Each column is an even spread over 0 to 1, shuffled."""
    even = np.tile((np.arange(draws)[:, None] + 0.5) / draws, size)
    return read_only(np.random.default_rng(draws).permuted(even, axis=0))
