"""The stock that a set of parameters implies."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.assessments.integrated.design import Design
from mse.assessments.integrated.population import UNFISHED
from mse.assessments.integrated.problem import FIRST_R0, MORTALITY, STEEPNESS, State
from mse.core.arrays import Floats, ratio
from mse.core.labelled import Axes, Labelled
from mse.data.area_scores import scored_by_area
from mse.data.stock import Series, StockData
from mse.dynamics.area_equilibrium import (
    AreaLife,
    Pattern,
    area_reference_points,
    at_msy,
    in_proportion,
)
from mse.dynamics.areas import SeasonRates, season_at, whole_stock_f
from mse.dynamics.mortality import mean_f
from mse.dynamics.recruitment import BEVERTON_HOLT, from_steepness
from mse.dynamics.reference_points import Curve
from mse.management.status import Life, stock_status


class Solution:
    """A copy of the model's state at some estimated parameters."""

    def __init__(self, design: Design, x: Floats) -> None:
        objective, data = design.objective, design.data
        self.design, self.data, self.values = design, data, objective.table.values_at(x)
        objective.value_at(self.values)
        self.state = state = State(*(array.copy() for array in objective.state))
        self.terms = dict(zip(objective.terms, objective.tape.terms.tolist(), strict=True))
        self.spawn, self.final = objective.tape.spawn.copy(), objective.tape.before[-1].copy()
        self.recruits = objective.tape.before[:: len(data.seasons), :, 0].copy()
        self.r0 = self.values[FIRST_R0 : FIRST_R0 + len(data.areas)]
        self.mortality = self.values[MORTALITY] * objective.stock.mortality * len(data.seasons)
        self.movement = state.movement.transpose(0, 3, 1, 2)
        self.numbers = state.numbers[:: len(data.seasons)]
        """After each year's first movement [year + 1, area, age]."""
        each = data.weight[:, 0] * data.counted
        self.biomass = (self.numbers * each).sum(axis=2)
        self.unfished = np.einsum("o,aoi,ia->i", self.r0, state.equilibria[UNFISHED, :, 0], each[0])
        self.rates = state.rate.reshape(len(data.years), len(data.seasons), -1)

    @cached_property
    def f(self) -> Floats:
        """Of the whole stock [year, age]."""
        last = slice(len(self.data.seasons) - 1, -1, len(self.data.seasons))
        survivors = self.state.numbers[last] * self.state.survival[last]
        return whole_stock_f(self.numbers[:-1], survivors, self.mortality[:-1])

    @cached_property
    def ssb(self) -> Floats:
        """[year, area]"""
        data, seasons = self.data, len(self.data.seasons)
        season, part = season_at(data.conventions.spawning_time, seasons)
        survival, m = self.state.survival[season:-1:seasons], self.mortality[:-1, None] / seasons
        if data.pulse is None:
            alive = survival**part
        else:
            alive = survival * np.exp((1 - part) * m) if part > data.pulse else np.exp(-part * m)
        spawners = self.state.numbers[season:-1:seasons] * alive * data.mature_weight()[:-1]
        total: Floats = spawners.sum(axis=2)
        return total

    @cached_property
    def life(self) -> AreaLife:
        """The advice year's biology, with the last year's gear."""
        data, stock, covered = (
            self.data,
            self.design.objective.stock,
            self.data.conventions.mean_f_ages,
        )
        total = self.r0.sum()
        a, b = from_steepness(
            BEVERTON_HOLT, total, self.values[STEEPNESS], self.spawn[-1].sum() / total
        )
        return AreaLife(
            grounds=SeasonRates(
                movement=self.movement,
                natural_mortality=self.mortality[-1],
                fleet_area=stock.fleet_area,
                landed=self.state.curves * stock.landed[-1],
                killed=self.state.curves * stock.killed[-1],
                pulse=stock.timing,
                plus_group=stock.plus_group,
            ),
            weight=data.weight[-1, 0] * data.counted[-1],
            catch_weight=data.weight_in_catch[-1],
            mature_weight=data.mature_weight()[-1],
            spawn=data.spawn_per_fish()[-1],
            spawning_time=stock.spawning_season / stock.seasons,
            covered=covered / covered.sum(),
            curve=Curve(BEVERTON_HOLT, float(a), float(b), math.inf),
            shares=self.r0 / total,
            local=bool(self.values[STEEPNESS] < 1),
        )

    @cached_property
    def pattern(self) -> Pattern:
        """The proportions of the last year with any fishing."""
        return in_proportion(self.life, self.rates[self.rates.any(axis=(1, 2))][-1])

    @cached_property
    def msy(self) -> tuple[float, float]:
        """MSY and its biomass; missing if yield has no peak."""
        best = at_msy(self.life, self.pattern)
        return (best[1].landed, best[1].biomass) if best else (math.nan, math.nan)

    def series(self) -> dict[str, Labelled]:
        """What can be scored against a truth."""
        data, conventions = self.data, self.data.conventions
        weight, fish = conventions.weight_units, conventions.number_units
        by_year: Axes = {"year": data.years}
        at_age: Axes = {**by_year, "age": conventions.ages}
        numbers = self.numbers[:-1].sum(axis=1)
        scored = scored_by_area(
            data.areas, conventions, self.r0, self.biomass, self.unfished, self.movement
        )
        if not self.design.mixes:  # its absence is an assumption, and no estimate of 0
            scored.pop("movement", None)
        return {
            "ssb": Labelled(self.ssb.sum(axis=1), by_year, weight),
            "biomass": Labelled(self.biomass[:-1].sum(axis=1), by_year, weight),
            "abundance": Labelled(numbers.sum(axis=1), by_year, fish),
            "recruits": Labelled(numbers[:, 0], by_year, fish),
            "mean_f": Labelled(mean_f(self.f, conventions.mean_f_ages), by_year, "per year"),
            "numbers": Labelled(numbers, at_age, fish),
            "f": Labelled(self.f, at_age, "per year"),
        } | scored

    def by_area(self) -> dict[str, Labelled]:
        """Each area's series, to the start of the advice year."""
        data, conventions = self.data, self.data.conventions
        axes: Axes = {"year": range(data.years[0], data.years[-1] + 2), "area": data.areas}
        return {
            "area_biomass": Labelled(self.biomass, axes, conventions.weight_units),
            "area_recruits": Labelled(self.recruits, axes, conventions.number_units),
            "area_b_over_b0": Labelled(ratio(self.biomass, self.unfished), axes),
        }

    def summary(self, with_msy: bool) -> dict[str, float]:
        """The whole stock's biomass, beside its unfished level and that at MSY."""
        b0, final = float(self.unfished.sum()), float(self.biomass[-1].sum())
        found = {"b0": b0, "b_final": final, "b_first_over_b0": float(self.biomass[0].sum()) / b0}
        if with_msy:
            msy, b_msy = self.msy
            found |= {"msy": msy, "b_msy": b_msy, "b_final_over_b_msy": final / b_msy}
        return found

    def status(self, spr: float | None) -> dict[str, Any]:
        """What a rule reads; with the reference points, unless `spr` is None."""
        data, whole = self.data, self.whole_stock()
        pattern = self.f[self.f[:, data.conventions.mean_f_ages].any(axis=1)][-1]
        biology = Life(
            natural_mortality=self.mortality[-1],
            weight=whole.weight[-1],
            catch_weight=whole.weight_in_catch[-1],
            spawning_weight=whole.weight_at_spawning[-1],
            maturity=data.maturity[-1],
        )
        numbers = self.numbers[-1].sum(axis=0)
        status = stock_status(data.conventions, numbers, self.f[-1], biology, pattern)
        status["biomass"] = float(self.biomass[-1].sum())
        if spr is not None:
            life = replace(self.life, spawning_time=data.conventions.spawning_time)
            status |= area_reference_points(life, self.pattern, spr)
        return status

    def whole_stock(self) -> StockData:
        """One area and one fleet, with each area's weights counted by its fish."""
        data, years = self.data, len(self.data.years)
        share = ratio(self.numbers, self.numbers.sum(axis=1, keepdims=True), 1 / len(data.areas))
        weight = (share * data.weight[:, 0]).sum(axis=1)
        mature = (share * data.mature_weight()).sum(axis=1)
        return StockData(
            conventions=data.conventions,
            years=data.years,
            fleets=(Series(name="fishery", unit=data.conventions.quota_unit, sd=0),),
            surveys=(),
            totals=data.catch.reshape(years, -1).sum(axis=1, keepdims=True),
            effort=np.full((years, 1), np.nan),
            compositions=np.full((years, 1, weight.shape[1]), np.nan),
            sample_size=np.zeros((years, 1)),
            natural_mortality=self.mortality,
            weight=weight,
            catch_weight=(share * data.weight_in_catch.mean(axis=1)).sum(axis=1),
            spawning_weight=np.where(data.maturity > 0, ratio(mature, data.maturity), weight),
            maturity=data.maturity,
        )

    def for_conditioning(self) -> dict[str, Labelled]:
        """What `mse condition` reads besides the numbers and F."""
        conventions = self.data.conventions
        by_age: Axes = {"age": conventions.ages}
        return {
            "survivors": Labelled(self.numbers[-1].sum(axis=0), by_age, conventions.number_units),
            "natural_mortality": Labelled(
                self.mortality[:-1], {"year": self.data.years, **by_age}, "per year"
            ),
        }
