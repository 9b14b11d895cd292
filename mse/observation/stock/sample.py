"""Measure a stock, with errors. Equation numbers are those of Berger (2011)."""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats, kernel
from mse.core.blocks import for_kernel, is_missing, own, side_by_side
from mse.core.streams import Streams
from mse.data.stock import StockData
from mse.data.totals import SurveyTotals
from mse.observation.stock.programme import SamplingDesign
from mse.operating.age_structured.world import StockWorld
from mse.operating.age_structured.year import Stock, stock_laid_out


class _ObservationParameters(NamedTuple):
    """What turns the stock into data, errors included. Arrays lead with the year."""

    survey_catchability: Floats
    """[year, survey]"""
    survey_selectivity: Floats
    """[year, survey, age]"""
    timing: Floats
    """[survey]"""
    per_fish: Floats
    """What one fish adds to a total [year, series, age]."""
    total_factor: Floats
    """[year, series]"""
    effort_per_f: Floats
    """[year, fleet]"""
    age_factor: Floats
    """NaN where ages are not sampled [year, series, age]."""


class Books(NamedTuple):
    """The fields of `StockData` that are measured."""

    totals: Floats
    effort: Floats
    compositions: Floats


class Sample:
    """One set of observation errors, and the data that they have given so far.

    Of a block of iterations it measures the totals alone, and its effort and ages have no years.
    """

    def __init__(
        self, programme: SamplingDesign, world: StockWorld, streams: Streams, number: int
    ) -> None:
        self._programme, self._world, self._streams, self._number = (
            programme,
            world,
            streams,
            number,
        )
        series, values = programme.fleets + programme.surveys, world.values
        years, ages = len(programme.bias), len(world.conventions.ages)

        def errors(process: str, sd: Floats, *shape: int) -> Floats:
            shocks = streams.generator(process, number).standard_normal((years, len(sd), *shape))
            shocks *= sd.reshape(-1, *[1] * len(shape)) * (not programme.exact)
            return np.exp(shocks)

        def of(group: str, key: str, *shape: int) -> Floats:
            arrays = [values[f"{group}.{one.name}.{key}"] for one in getattr(programme, group)]
            return side_by_side(arrays, -1 - len(shape)) if arrays else np.empty((years, 0, *shape))

        fleets, ones = len(programme.fleets), np.ones((years + 1, ages))
        weights = [
            values["catch_weight" if s < fleets else "weight"] if one.unit == "weight" else ones
            for s, one in enumerate(series)
        ]
        for s, one in enumerate(series):
            if one.spawning:
                each = values["spawning_weight"] if one.unit == "weight" else ones
                weights[s] = each * values["maturity"]
        effort_per_f, age_factor = np.empty((0, fleets)), np.empty((0, len(series), ages))
        if not streams.axes:
            effort_errors = errors(
                "effort error", np.array([f.effort_sd for f in programme.fleets])
            )
            fleet_q = of("fleets", "catchability")[:-1]
            effort_per_f = programme.effort_bias * effort_errors / fleet_q  # eq. 4.2.19
            age_factor = errors("age error", programme.age_sd, ages)
            age_factor += 0 * programme.sample_size[..., None]
        self._gear = _ObservationParameters(
            survey_catchability=of("surveys", "catchability"),
            survey_selectivity=of("surveys", "selectivity", ages),
            timing=np.array([survey.timing for survey in programme.surveys], dtype=np.float64),
            per_fish=side_by_side(weights, -2),
            total_factor=programme.bias * errors("total error", np.array([s.sd for s in series])),
            effort_per_f=effort_per_f,
            age_factor=age_factor,
        )
        self._books = Books(*(np.empty(factors.shape) for factors in self._gear[-3:]))
        self._laid_out = (
            stock_laid_out(world.stock),
            for_kernel(self._gear, (2, 3, 0, 3, 2, 0, 0)),
            for_kernel(self._books, (2, 0, 0)),
        )
        self._measured = 0
        self._sampled = [] if streams.axes else np.flatnonzero(programme.sampled).tolist()
        self._shares = [
            (n, f.quota_share) for n, f in enumerate(world.settings.fleets) if f.quota_share
        ]

    def measured(self, stop: int) -> Books:
        """The books, filled in for all years before `stop`."""
        _measure(self._measured, stop, *self._laid_out)
        for y in range(self._measured, stop) if self._sampled else ():
            rng = self._streams.generator("age sample", self._number, y)
            for s in self._sampled:
                if not np.isnan((shares := self._books.compositions[y, s])[0]):
                    shares[:] = self._drawn(rng, s, shares, self._programme.sample_size[y, s])
        self._measured = stop
        return self._books

    def _drawn(self, rng: np.random.Generator, s: int, shares: Floats, size: float) -> Floats:
        """The ages of a sample of one series' fish."""
        if s in self._programme.lengths:
            lengths, by_age = self._programme.lengths[s]
            return lengths.sample(rng, by_age, shares)
        fish = max(round(size), 1)
        return rng.multinomial(fish, shares) / fish

    def data(self, stop: int, recruit_forecast: float) -> StockData:
        """Copies of what is at hand when `stop` years have passed."""
        world, programme = self._world, self._programme
        books = Books(*[array[:stop].copy() for array in self.measured(stop)])
        for field, s, withheld in programme.lags:
            getattr(books, field)[-withheld:, s] = np.nan
        first = world.settings.history_from
        return StockData(
            conventions=world.conventions,
            years=range(first, first + stop),
            fleets=programme.fleets,
            surveys=programme.surveys,
            totals=books.totals,
            effort=books.effort,
            compositions=books.compositions,
            sample_size=programme.sample_size[:stop].copy(),
            # Natural mortality cannot be measured, so managers get the scenario's, not the draw.
            natural_mortality=world.parameters.given["natural_mortality"][: stop + 1].copy(),
            weight=world.values["weight"][: stop + 1].copy(),
            catch_weight=world.values["catch_weight"][: stop + 1].copy(),
            spawning_weight=world.values["spawning_weight"][: stop + 1].copy(),
            maturity=world.values["maturity"][: stop + 1].copy(),
            recruit_forecast=recruit_forecast,
            last_quota=float(self._last_quota(books.totals)),
        )

    def survey_totals(self, stop: int) -> SurveyTotals:
        """The same of a block of iterations."""
        programme, first = self._programme, self._world.settings.history_from
        totals = self.measured(stop).totals[:, :stop]
        if late := [(s, withheld) for field, s, withheld in programme.lags if field == "totals"]:
            totals = totals.copy()
            for s, withheld in late:
                totals[:, -withheld:, s] = np.nan
        return SurveyTotals(
            years=range(first, first + stop),
            surveys=programme.surveys,
            index=totals[..., len(programme.fleets) :],
            last_quota=self._last_quota(totals),
        )

    def _last_quota(self, totals: Floats) -> Any:
        by_fleet = totals.T
        for y in reversed(range(by_fleet.shape[1])) if self._shares else ():
            catch = sum(by_fleet[n, y] for n, _ in self._shares)
            if not is_missing(catch):
                return catch / sum(share for _, share in self._shares)
        return math.nan


@kernel
def _measure(
    first: int, stop: int, stock: Stock, gear: _ObservationParameters, books: Books
) -> None:
    iterations, _, fleets, ages = stock.catch.shape
    in_full, fish = len(books.effort) > 0, np.empty(ages)
    for i in range(iterations):
        for y in range(first, stop):
            q, selectivity = own(gear.survey_catchability, i, y), own(gear.survey_selectivity, i, y)
            per_fish = own(gear.per_fish, i, y)
            for s in range(len(per_fish)):
                total = 0.0
                for a in range(ages):
                    if s < fleets:
                        fish[a] = stock.catch[i, y, s, a]
                    else:
                        survival = math.exp(-gear.timing[s - fleets] * stock.z[i, y, a])
                        alive = stock.numbers[i, y, a] * survival
                        fish[a] = q[s - fleets] * selectivity[s - fleets, a] * alive  # eq. 4.2.13
                    total += fish[a] * per_fish[s, a]
                books.totals[i, y, s] = total * gear.total_factor[i, y, s]  # eqs. 4.2.22-23
                if not in_full:
                    continue
                if s < fleets:
                    books.effort[y, s] = stock.f[i, y, s] * gear.effort_per_f[y, s]
                aged = 0.0
                for a in range(ages):
                    fish[a] *= gear.age_factor[y, s, a]  # eqs. 4.2.24 and 4.2.25
                    aged += fish[a]
                for a in range(ages):  # no fish, no composition
                    books.compositions[y, s, a] = fish[a] / aged if aged > 0 else np.nan
