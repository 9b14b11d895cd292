"""Measure a stock by area and season, with its tags."""

import math
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError
from mse.core.streams import BatchStreams
from mse.data.areas import Abundance, AgeSample, AreaData, AreaFleet, Prior, TagProgramme
from mse.data.stock import StockData
from mse.dynamics.areas import season_at
from mse.observation.stock.sample import Sample
from mse.observation.stock.tagging import TaggedFish
from mse.operating.age_structured.gear import dying


class AreaSample:
    """One iteration of a sample. Its catches and indices share the whole stock's errors."""

    def __init__(self, sample: Sample, row: int) -> None:
        self._sample, self._row, self._state, self._design = (
            sample,
            row,
            sample.state,
            sample.design,
        )
        self._own = range(sample.state.count)[sample.rows][row]
        """Its row in the state."""
        self._streams = BatchStreams(sample.streams.seed, [sample.streams.iterations[row]])
        self._tags = [
            TaggedFish(
                plan, self._state, self._own, self._streams, sample.number, self._design.exact
            )
            for plan in self._state.layout.tags
        ]
        self._ages: list[AgeSample] = []
        self._aged = 0

    @classmethod
    def of(cls, sample: Sample, row: int) -> "AreaSample":
        """A row has one, which remembers the tags and ages that were drawn."""
        found: AreaSample = sample.by_area.get(row) or sample.by_area.setdefault(
            row, cls(sample, row)
        )
        return found

    def data(self, whole: StockData) -> AreaData:
        """The data by area of the same years as the whole stock's."""
        state, layout, known = self._state, self._state.layout, self._design.known
        stop, shape = len(whole.years), (1, len(layout.seasons), len(layout.areas), 1)
        gear = state.projection.fleets.selectivity[self._own, :stop]
        selectivity = gear[:, 0, :, 0]
        is_known = "selectivity" in known and not state.settings.discards
        is_known = is_known and not np.ptp(gear, axis=(1, 3)).any()
        catch, notes = self._catch(whole)
        covariate = state.covariate[self._own % len(state.covariate), : stop + 1].tolist()
        if (fecundity := state.told.get("fecundity", 0, stop)) is not None:
            fecundity = fecundity[self._own].copy()
        return AreaData(
            conventions=state.conventions,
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
            fecundity=fecundity,
            recruitment_lag=state.settings.recruitment_lag,
            counted=np.ones((stop + 1, *state.stock.numbers.shape[3:])),
            selectivity=selectivity * (1 if is_known else np.nan),
            landed=np.ones(selectivity.shape),
            discarded=np.zeros(selectivity.shape),
            movement=layout.movement.copy() if "movement" in known else None,
            covariate=dict(enumerate(covariate, whole.years[0])),
            covariate_years=whole.years[: state.past] if covariate else (),
            age_samples=self._age_samples(whole),
            abundances=self._abundances(whole),
            programmes=tuple(self._stated(tags.programme(stop)) for tags in self._tags),
            priors=self._priors() if "recruitment" in known else {},
            last_quota=whole.last_quota,
            notes=notes,
        )

    def _dead(self, years: slice) -> Floats:
        """The fish that are killed [year, season, fleet, age]."""
        fleets, at = self._state.projection.fleets, (self._own, years)
        killed = dying(fleets.retention[at], fleets.discard_mortality[at])
        dead: Floats = (self._state.stock.catch[at] * killed).sum(axis=3)
        return dead

    def _catch(self, whole: StockData) -> tuple[Floats, tuple[str, ...]]:
        """Reported catch [step, fleet]. One that is not yet in repeats the year before."""
        years = len(whole.years)
        if any(fleet.unit != whole.conventions.quota_unit for fleet in whole.fleets):
            raise InputError("data by area need each fleet's catch in the unit of the quota.")
        caught = self._dead(slice(years))
        true = (caught * whole.series_weights()[:, None, : len(whole.fleets)]).sum(axis=3)
        catch = whole.catch[:, None] * ratio(true, true.sum(axis=1, keepdims=True), otherwise=0)
        late = [
            (f, withheld)
            for field, f, withheld in self._design.lags
            if field == "totals" and f < len(whole.fleets) and withheld < years
        ]
        for f, withheld in late:
            catch[-withheld:, :, f] = catch[-withheld - 1, :, f]
        notes = ("Catches that are not yet reported repeat the latest that is.",) if late else ()
        return catch.reshape(-1, len(whole.fleets)), notes

    def _age_samples(self, whole: StockData) -> tuple[AgeSample, ...]:
        """A fleet's yearly sample is spread over the seasons as its catch is."""
        sample, design, seasons = self._sample, self._design, len(self._state.layout.seasons)
        yearly = sample.compositions(len(whole.years))[self._row]
        errors = sample.age_error[self._row % len(sample.age_error)]
        for y in range(self._aged, len(whole.years)):
            fleets = np.flatnonzero(~np.isnan(yearly[y, : len(whole.fleets), 0])).tolist()
            for f, (rng,) in sample.generators("seasonal age sample", fleets, y, self._streams):
                catch = self._dead(slice(y, y + 1))[0, :, f]
                for s in np.flatnonzero(catch.any(axis=1)).tolist():
                    size, shares = (
                        design.sample_size[y, f] * catch[s].sum() / catch.sum(),
                        yearly[y, f],
                    )
                    if seasons > 1:
                        shares = catch[s] * errors[y, f]
                        shares /= shares.sum()
                        if design.sampled[f]:
                            shares = sample.aged(rng, f, shares, size)
                    self._ages.append(
                        AgeSample(
                            step=y * seasons + s, fleet=f, first=0, proportions=shares, size=size
                        )
                    )
        self._aged = max(len(whole.years), self._aged)
        return tuple(
            replace(one, proportions=one.proportions.copy())
            for one in self._ages
            if one.step < len(whole.years) * seasons
            and not math.isnan(whole.compositions[one.step // seasons, one.fleet, 0])
        )

    def _abundances(self, whole: StockData) -> tuple[Abundance, ...]:
        state, seasons, found = self._state, len(self._state.layout.seasons), []
        weights = whole.series_weights()[:, len(whole.fleets) :]
        for y, s in np.argwhere(~np.isnan(whole.index)).tolist():
            survey = whole.surveys[s]
            season, part = season_at(survey.timing, seasons)
            pattern = state.true.get(f"surveys.{survey.name}.selectivity", y, y)
            assert pattern is not None
            selected = pattern[self._own, 0] * weights[y, s]
            blocks = [year for year in survey.catchability_blocks if year <= whole.years[y]]
            found.append(
                Abundance(
                    series=f"{survey.name}_{max(blocks)}" if blocks else survey.name,
                    absolute=False,
                    step=y * seasons + season,
                    timing=part,
                    per_fish=np.outer(state.layout.surveyed[s], selected),
                    value=float(whole.index[y, s]),
                    sd=survey.sd,
                )
            )
        return tuple(found)

    def _stated(self, true: TagProgramme) -> TagProgramme:
        told = self._design.tags.get(true.name)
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
        given = self._state.parameters.given
        priors = {"recruitment_sd": Prior(value=float(given["recruitment.sd"][0]))}
        if (
            self._state.settings.recruitment.model == "beverton-holt"
            and "recruitment.steepness" in given
        ):
            priors["steepness"] = Prior(value=float(given["recruitment.steepness"][0]))
        return priors
