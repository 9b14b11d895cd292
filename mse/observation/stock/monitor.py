"""The data of one world. Equation numbers are those of Berger (2011)."""

import math
from functools import cached_property

import numpy as np

from mse.core.arrays import Floats
from mse.core.labelled import Axes, Labelled
from mse.core.streams import Streams
from mse.data.census import Census
from mse.data.stock import StockData
from mse.data.totals import SurveyTotals
from mse.observation.stock.programme import SamplingDesign
from mse.observation.stock.sample import Sample
from mse.operating.age_structured.world import StockWorld


class Monitor:
    """The data of one world: as they come in under management, and resampled afterwards."""

    def __init__(self, programme: SamplingDesign, world: StockWorld, streams: Streams) -> None:
        self._programme, self._world, self._streams = programme, world, streams
        self._live = self._new_sample(0)
        self._years = len(programme.bias) + 1

    @cached_property
    def _shocks(self) -> Floats:
        return self._streams.generator("assessment error").standard_normal(self._years)

    @cached_property
    def _forecast_factor(self) -> Floats:
        if (sd := self._programme.recruit_forecast_sd) is None:
            return np.full(self._years, np.nan)
        shocks = self._streams.generator("recruit forecast").standard_normal(self._years)
        return np.exp(sd * shocks)  # eq. 4.2.4

    def observe(self, year: int, kind: type) -> StockData | Census | SurveyTotals:
        """What is at hand at the start of a year."""
        world = self._world
        y = year - world.settings.history_from
        if kind is SurveyTotals:
            return self._live.survey_totals(y)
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

    def _new_sample(self, number: int) -> Sample:
        return Sample(self._programme, self._world, self._streams, number)

    def record(self) -> dict[str, Labelled]:
        """What was measured in each managed year."""
        world, programme = self._world, self._programme
        managed, fleets = slice(world.past, None), len(programme.fleets)
        books = self._live.measured(len(programme.bias))
        by_year: Axes = {**self._streams.axes, "year": world.settings.years}
        by_fleet: Axes = {**by_year, "fleet": [fleet.name for fleet in programme.fleets]}
        by_survey: Axes = {**by_year, "survey": [survey.name for survey in programme.surveys]}
        totals = {
            "catch": Labelled(books.totals[..., managed, :fleets], by_fleet),
            "index": Labelled(books.totals[..., managed, fleets:], by_survey),
        }
        if self._streams.axes:
            return totals
        forecast = (world.stock.numbers[:, 0] * self._forecast_factor)[world.past : -1]
        return {
            "catch": totals["catch"],
            "effort": Labelled(books.effort[managed], by_fleet),
            "index": totals["index"],
            "recruit_forecast": Labelled(forecast, by_year),
        }
