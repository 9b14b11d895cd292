"""The stock that a set of parameters implies."""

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
from mse.data.stock import StockData
from mse.dynamics.areas import season_at, whole_stock_f
from mse.dynamics.equilibrium import Balance, Equilibrium
from mse.dynamics.mortality import mean_f
from mse.dynamics.projection import Biology, Fleets
from mse.dynamics.recruitment import BEVERTON_HOLT, StockRecruit, from_steepness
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
        self.landed = state.curves * objective.stock.landed[-1]
        """The last year's selectivity of the fish that are kept [fleet, age]."""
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
    def curve(self) -> StockRecruit:
        """The Beverton-Holt curve of the whole stock."""
        r0, steepness = self.r0.sum(), self.values[STEEPNESS]
        a, b = from_steepness(BEVERTON_HOLT, r0, steepness, self.spawn[-1].sum() / r0)
        model, shares = np.full(1, float(BEVERTON_HOLT)), self.r0 / r0
        return StockRecruit(model, a[None, None], b[None, None], shares, local=bool(steepness < 1))

    def equilibrium(self, spawning_time: float | None = None) -> Equilibrium:
        """The advice year's biology, with the last year's gear. By default, fish spawn at the
        start of their season, as in the likelihood."""
        data, stock = self.data, self.design.objective.stock
        time = stock.spawning_season / stock.seasons if spawning_time is None else spawning_time
        biology = Biology(
            self.mortality[None, -1:, None],
            np.full((1, 1, 1), float(time)),
            data.spawn_per_fish()[None, -1:, None],
            data.mature_weight()[None, -1:, None],
            self.movement,
            bool(stock.plus_group),
        )
        landed = ratio(stock.landed[-1], stock.killed[-1], otherwise=0)
        each = (data.weight_in_catch[-1][:, stock.fleet_area] * landed)[None, None, :, :, None]
        killed = (self.state.curves * stock.killed[-1])[None, None, None, :, None]
        fleets = Fleets(
            stock.fleet_area.astype(np.int64), killed, each, each, pulse=float(stock.timing)
        )
        return Equilibrium(biology, self.curve, fleets, data.conventions.mean_f_ages)

    def _at_msy(self, spr: float, time: float | None = None) -> tuple[dict[str, float], Balance]:
        """In the proportions of the last year with any fishing."""
        rates = self.rates[self.rates.any(axis=(1, 2))][-1:]
        points, balance = self.equilibrium(time).reference_points(rates, spr)
        return {name: float(values[0]) for name, values in points.items()}, balance

    @cached_property
    def msy(self) -> tuple[float, float]:
        """MSY and its biomass; missing if yield has no peak."""
        (points, at), each = self._at_msy(0.5), self.data.weight[-1, 0] * self.data.counted[-1]
        biomass = np.einsum("o,ora,ra->", at.recruits[0], at.present[0, :, 0, 0], each)
        return points["msy"], float(biomass + 0 * points["msy"])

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
            status |= self._at_msy(spr, data.conventions.spawning_time)[0]
        return status

    def whole_stock(self) -> StockData:
        """One area and one fleet, with each area's weights counted by its fish."""
        return replace(self.data.whole(self.numbers), natural_mortality=self.mortality)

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
