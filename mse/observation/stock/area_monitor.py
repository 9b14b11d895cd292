"""Measure a stock by area and season, with its tags."""

import math
from dataclasses import fields, replace

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.streams import Streams
from mse.data.areas import (
    Abundance,
    AgeSample,
    AreaData,
    AreaFleet,
    Prior,
    StockByArea,
    TagProgramme,
)
from mse.data.census import Census
from mse.data.stock import StockData
from mse.data.totals import SurveyTotals
from mse.dynamics.areas import season_at
from mse.observation.stock.monitor import Monitor
from mse.observation.stock.programme import SamplingDesign
from mse.observation.stock.sample import Books, Sample
from mse.observation.stock.tagging import TaggedFish
from mse.operating.age_structured.area_world import AreaWorld


class AreaSample(Sample):
    """One set of errors. The catches and indices by area share the whole stock's."""

    _world: AreaWorld

    def __init__(
        self, programme: SamplingDesign, world: AreaWorld, streams: Streams, number: int
    ) -> None:
        super().__init__(programme, world, streams, number)
        self._tags = [
            TaggedFish(plan, world, streams, number, programme.exact) for plan in world.layout.tags
        ]
        self._ages: list[AgeSample] = []
        self._aged = 0

    def measured(self, stop: int) -> Books:
        """Each survey first comes to see only the fish that are in its areas at its time."""
        world = self._world
        for y in range(self._measured, stop):
            for s, timing in enumerate(self._gear.timing):
                there = world.layout.surveyed[s] @ world.present(y, timing)
                whole = world.stock.numbers[y] * np.exp(-timing * world.stock.z[y])
                self._gear.survey_selectivity[y, s] *= ratio(there, whole, otherwise=0)
        return super().measured(stop)

    def with_areas(self, whole: StockData) -> StockByArea:
        """The whole stock's data, and those by area of the same years."""
        parts = {field.name: getattr(whole, field.name) for field in fields(whole)}
        return StockByArea(**parts | {"by_area": self._by_area(whole)})

    def _by_area(self, whole: StockData) -> AreaData:
        world, layout, programme = self._world, self._world.layout, self._programme
        stop, values, known = len(whole.years), world.values, programme.known
        shape = (1, len(layout.seasons), len(layout.areas), 1)
        selectivity = world.fishing.selectivity[:stop]
        catch, notes = self._catch(whole)
        covariate = () if world.covariate is None else world.covariate[: stop + 1].tolist()
        return AreaData(
            conventions=world.conventions,
            years=whole.years,
            seasons=layout.seasons,
            areas=layout.areas,
            fleets=tuple(
                AreaFleet(fleet.name, int(area))
                for fleet, area in zip(whole.fleets, layout.fleet_area, strict=True)
            ),
            catch=catch,
            pulse=layout.pulse,
            natural_mortality=whole.natural_mortality,
            weight=np.tile(whole.weight[:, None, None], shape),
            catch_weight=np.tile(whole.weight_in_catch[:, None, None], shape),
            spawning_weight=whole.weight_at_spawning,
            maturity=whole.maturity,
            fecundity=values["fecundity"][: stop + 1].copy() if "fecundity" in values else None,
            recruitment_lag=world.biology.lag,
            counted=np.ones((stop + 1, *world.start.shape[1:])),
            selectivity=selectivity * (1 if "selectivity" in known else np.nan),
            landed=np.ones(selectivity.shape),
            discarded=np.zeros(selectivity.shape),
            movement=layout.movement.copy() if "movement" in known else None,
            covariate=dict(enumerate(covariate, whole.years[0])),
            covariate_years=whole.years[: world.past] if covariate else (),
            age_samples=self._age_samples(whole),
            abundances=self._abundances(whole),
            programmes=tuple(self._stated(tags.programme(stop)) for tags in self._tags),
            priors=self._priors() if "recruitment" in known else {},
            last_quota=whole.last_quota,
            notes=notes,
        )

    def _catch(self, whole: StockData) -> tuple[Floats, tuple[str, ...]]:
        """Reported catch [step, fleet]. One that is not yet in repeats the year before."""
        world, years = self._world, len(whole.years)
        true = (world.catch[:years] * whole.series_weights()[:, None, : len(whole.fleets)]).sum(
            axis=3
        )
        catch = whole.catch[:, None] * ratio(true, true.sum(axis=1, keepdims=True), otherwise=0)
        late = [
            (f, withheld)
            for field, f, withheld in self._programme.lags
            if field == "totals" and f < len(whole.fleets) and withheld < years
        ]
        for f, withheld in late:
            catch[-withheld:, :, f] = catch[-withheld - 1, :, f]
        notes = ("Catches that are not yet reported repeat the latest that is.",) if late else ()
        return catch.reshape(-1, len(whole.fleets)), notes

    def _age_samples(self, whole: StockData) -> tuple[AgeSample, ...]:
        """A fleet's yearly sample is spread over the seasons as its catch is."""
        world, programme, seasons = self._world, self._programme, len(self._world.layout.seasons)
        for y in range(self._aged, len(whole.years)):
            fleets = np.flatnonzero(~np.isnan(self._books.compositions[y, : len(whole.fleets), 0]))
            if seasons > 1:
                rng = self._streams.generator("seasonal age sample", self._number, y)
            for f in fleets.tolist():
                catch = world.catch[y, :, f]
                for s in np.flatnonzero(catch.any(axis=1)).tolist():
                    size = programme.sample_size[y, f] * catch[s].sum() / catch.sum()
                    shares = self._books.compositions[y, f].copy()
                    if seasons > 1:
                        shares = catch[s] * self._gear.age_factor[y, f]
                        shares /= shares.sum()
                        if programme.sampled[f]:
                            shares = self._drawn(rng, f, shares, size)
                    self._ages.append(
                        AgeSample(
                            step=y * seasons + s, fleet=f, first=0, proportions=shares, size=size
                        )
                    )
        self._aged = len(whole.years)
        return tuple(
            replace(sample, proportions=sample.proportions.copy())
            for sample in self._ages
            if not math.isnan(whole.compositions[sample.step // seasons, sample.fleet, 0])
        )

    def _abundances(self, whole: StockData) -> tuple[Abundance, ...]:
        world, seasons, found = self._world, len(self._world.layout.seasons), []
        weights = whole.series_weights()[:, len(whole.fleets) :]
        for y, s in np.argwhere(~np.isnan(whole.index)).tolist():
            survey = whole.surveys[s]
            season, part = season_at(survey.timing, seasons)
            selected = world.values[f"surveys.{survey.name}.selectivity"][y] * weights[y, s]
            blocks = [year for year in survey.catchability_blocks if year <= whole.years[y]]
            found.append(
                Abundance(
                    series=f"{survey.name}_{max(blocks)}" if blocks else survey.name,
                    absolute=False,
                    step=y * seasons + season,
                    timing=part,
                    per_fish=np.outer(world.layout.surveyed[s], selected),
                    value=float(whole.index[y, s]),
                    sd=survey.sd,
                )
            )
        return tuple(found)

    def _stated(self, true: TagProgramme) -> TagProgramme:
        told = self._programme.tags.get(true.name)
        if told is None:
            return true
        return replace(
            true,
            deaths=true.deaths if told.deaths is None else told.deaths,
            loss=true.loss if told.loss is None else told.loss,
            reporting=true.reporting
            if told.reporting is None
            else np.where(true.reporting > 0, told.reporting, 0.0),
        )

    def _priors(self) -> dict[str, Prior]:
        """The scenario's values, as for natural mortality, and not this iteration's draw."""
        given = self._world.parameters.given
        priors = {"recruitment_sd": Prior(value=float(given["recruitment.sd"][0]))}
        if (
            self._world.settings.recruitment.model == "beverton-holt"
            and "recruitment.steepness" in given
        ):
            priors["steepness"] = Prior(value=float(given["recruitment.steepness"][0]))
        return priors


class AreaMonitor(Monitor):
    """Adds the data by area for the assessments that read them."""

    _live: AreaSample
    _world: AreaWorld

    def observe(self, year: int, kind: type) -> StockData | Census | SurveyTotals:
        """What is at hand at the start of a year."""
        data = super().observe(year, kind)
        if kind is StockByArea and isinstance(data, StockData):
            return self._live.with_areas(data)
        return data

    def sample(self, number: int) -> StockByArea:
        """The whole history, measured afresh."""
        sample = self._new_sample(number)
        return sample.with_areas(sample.data(len(self._programme.bias), math.nan))

    def _new_sample(self, number: int) -> AreaSample:
        return AreaSample(self._programme, self._world, self._streams, number)
