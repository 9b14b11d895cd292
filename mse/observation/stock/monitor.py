"""Measure one world's stock. Equation numbers are those of Berger (2011)."""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, kernel
from mse.core.labelled import Axes, Labelled
from mse.core.streams import Streams
from mse.data.stock import Census, StockData
from mse.observation.stock.programme import Programme
from mse.operating.age_structured.world import StockWorld
from mse.operating.age_structured.year import Stock


class _Gear(NamedTuple):
    """What turns the stock into data, errors included. Arrays lead with the year."""

    survey_catchability: Floats
    """Times selectivity [year, survey, age]."""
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


class Monitor:
    """The data of one world: as they come in under management, and resampled afterwards."""

    def __init__(self, programme: Programme, world: StockWorld, streams: Streams) -> None:
        self._programme, self._world, self._streams = programme, world, streams
        self._live = self._new_sample(0)
        years = len(world.stock.numbers)
        self._shocks = streams.generator("assessment error").standard_normal(years)
        self._forecast_factor = np.full(years, np.nan)
        if (sd := programme.recruit_forecast_sd) is not None:
            shocks = streams.generator("recruit forecast").standard_normal(years)
            self._forecast_factor = np.exp(sd * shocks)  # eq. 4.2.4

    def observe(self, year: int, kind: type) -> StockData | Census:
        """What is at hand at the start of a year."""
        world = self._world
        y = year - world.settings.history_from
        if kind is Census:
            return Census(
                conventions=world.conventions,
                year=year,
                numbers=world.stock.numbers[y].copy(),
                last_f=world.f_at_age(y - 1),
                selectivity=world.fishing_pattern(y - 1),
                natural_mortality=world.biology.natural_mortality[y].copy(),
                weight=world.values["weight"][y].copy(),
                catch_weight=world.values["catch_weight"][y].copy(),
                spawning_weight=world.values["spawning_weight"][y].copy(),
                maturity=world.values["maturity"][y].copy(),
                reference_points=dict(world.reference_points),
                shock=float(self._shocks[y]),
            )
        return self._live.data(y, float(world.stock.numbers[y, 0] * self._forecast_factor[y]))

    def sample(self, number: int) -> StockData:
        """The whole history, measured afresh."""
        return self._new_sample(number).data(len(self._programme.bias), math.nan)

    def _new_sample(self, number: int) -> "Sample":
        return Sample(self._programme, self._world, self._streams, number)

    def record(self) -> dict[str, Labelled]:
        """What was measured in each managed year."""
        world, programme = self._world, self._programme
        managed, fleets = slice(world.past, None), len(programme.fleets)
        books = self._live.measured(len(programme.bias))
        by_year: Axes = {"year": world.settings.years}
        by_fleet: Axes = {**by_year, "fleet": [fleet.name for fleet in programme.fleets]}
        by_survey: Axes = {**by_year, "survey": [survey.name for survey in programme.surveys]}
        forecast = (world.stock.numbers[:, 0] * self._forecast_factor)[world.past : -1]
        return {
            "catch": Labelled(books.totals[managed, :fleets], by_fleet),
            "effort": Labelled(books.effort[managed], by_fleet),
            "index": Labelled(books.totals[managed, fleets:], by_survey),
            "recruit_forecast": Labelled(forecast, by_year),
        }


class Sample:
    """One set of observation errors, and the data that they have given so far."""

    def __init__(
        self, programme: Programme, world: StockWorld, streams: Streams, number: int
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
            shocks *= not programme.exact
            return np.exp(sd.reshape(-1, *[1] * len(shape)) * shocks)

        catchability = np.zeros((years + 1, len(programme.surveys), ages))
        for s, survey in enumerate(programme.surveys):
            key = f"surveys.{survey.name}"
            catchability[:, s] = (
                values[f"{key}.catchability"][:, None] * values[f"{key}.selectivity"]
            )
        fleet_q = np.column_stack(
            [values[f"fleets.{f.name}.catchability"][:-1] for f in programme.fleets]
        )
        effort_errors = errors("effort error", np.array([f.effort_sd for f in programme.fleets]))
        per_fish = np.ones((years + 1, len(series), ages))
        for s in (s for s, one in enumerate(series) if one.unit == "weight"):
            per_fish[:, s] = values["catch_weight" if s < len(programme.fleets) else "weight"]
        self._gear = _Gear(
            survey_catchability=catchability,
            timing=np.array([survey.timing for survey in programme.surveys], dtype=np.float64),
            per_fish=per_fish,
            total_factor=programme.bias * errors("total error", np.array([s.sd for s in series])),
            effort_per_f=programme.effort_bias * effort_errors / fleet_q,  # eq. 4.2.19
            age_factor=errors("age error", programme.age_sd, ages)
            + 0 * programme.sample_size[..., None],
        )
        shapes = programme.bias.shape, programme.effort_bias.shape, (*programme.bias.shape, ages)
        self._books = Books(*map(np.empty, shapes))
        self._measured = 0
        self._sampled = np.flatnonzero(programme.sampled).tolist()
        self._shares = [
            (n, f.quota_share) for n, f in enumerate(world.settings.fleets) if f.quota_share
        ]

    def measured(self, stop: int) -> Books:
        """The books, filled in for all years before `stop`."""
        _measure(self._measured, stop, self._world.stock, self._gear, self._books)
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
        books = Books(*(array[:stop].copy() for array in self.measured(stop)))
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
            last_quota=self._last_quota(books.totals),
        )

    def _last_quota(self, totals: Floats) -> float:
        for row in totals[::-1] if self._shares else ():
            if not math.isnan(catch := sum(row[n] for n, _ in self._shares)):
                return float(catch) / sum(share for _, share in self._shares)
        return math.nan


@kernel
def _measure(first: int, stop: int, stock: Stock, gear: _Gear, books: Books) -> None:
    _, series, ages = books.compositions.shape
    fleets = books.effort.shape[1]
    for y in range(first, stop):
        for s in range(series):
            total = aged = 0.0
            for a in range(ages):
                if s < fleets:
                    fish = stock.catch[y, s, a]
                    books.effort[y, s] = stock.f[y, s] * gear.effort_per_f[y, s]
                else:
                    alive = stock.numbers[y, a] * np.exp(-gear.timing[s - fleets] * stock.z[y, a])
                    fish = gear.survey_catchability[y, s - fleets, a] * alive  # eq. 4.2.13
                total += fish * gear.per_fish[y, s, a]
                books.compositions[y, s, a] = fish * gear.age_factor[y, s, a]  # eqs. 4.2.24-25
                aged += books.compositions[y, s, a]
            books.totals[y, s] = total * gear.total_factor[y, s]  # eqs. 4.2.22 and 4.2.23
            for a in range(ages):  # no fish, no composition
                books.compositions[y, s, a] = (
                    books.compositions[y, s, a] / aged if aged > 0 else np.nan
                )
