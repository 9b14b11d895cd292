"""One iteration of the age-structured stock, or a block of them as in `mse.core.blocks`."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.blocks import side_by_side, total
from mse.core.errors import InputError
from mse.core.estimate import Advice
from mse.core.labelled import Axes, Labelled
from mse.core.streams import Streams
from mse.data.stock import StockSpec
from mse.dynamics.mortality import fishable_biomass, mean_f
from mse.dynamics.reference_points import (
    Curve,
    LifeTable,
    equilibrium,
    fit_pattern,
    numbers_per_recruit,
    reference_points,
)
from mse.operating.age_structured.parameters import ParameterSet
from mse.operating.age_structured.process_error import (
    draw_biology,
    draw_fishing,
    life_tables,
    mean_curves,
)
from mse.operating.age_structured.settings import Settings
from mse.operating.age_structured.year import Stock, laid_out, live_years


class StockWorld:
    """A stock that has lived through its history, and waits for advice."""

    def __init__(
        self,
        settings: Settings,
        conventions: StockSpec,
        parameters: ParameterSet,
        streams: Streams,
        managed: bool = True,
    ) -> None:
        self.settings = settings
        self.conventions = conventions
        self.parameters = parameters
        self.values = values = parameters.draw(streams)
        self.biology = draw_biology(settings, values, streams)
        self.past = settings.years[0] - settings.history_from
        """The number of years before management."""
        lived = self.past if managed else self.past + len(settings.years)
        self.fishing = draw_fishing(settings, values, streams, lived)
        years, fleets, ages = self.fishing.selectivity.shape[-3:]
        self._block, self._leading = streams.shape, streams.axes
        shapes = (ages,), (ages,), (), (fleets,), (fleets, ages), (), ()
        self.stock = Stock(*(np.zeros((*self._block, years, *shape)) for shape in shapes))
        self._laid_out = laid_out(self.biology, self.fishing, self.stock)

        self._begin(streams)
        self._live(0, lived)
        self.reference_points = self._reference_points()

    def step(self, year: int, advice: Advice) -> None:
        """Live one year under a quota."""
        if advice.catch is None:
            raise InputError(
                "the rule advises an F, but this assessment gives no numbers at age to turn it "
                "into a quota. Choose a rule that advises a catch, or another assessment."
            )
        y = year - self.settings.history_from
        self.stock.quota[..., y] = advice.catch if self._block else float(advice.catch)
        self._live(y, y + 1)

    def f_at_age(self, y: int | slice) -> Floats:
        """The fishing mortality of all fleets in some years [..., age]."""
        f, selectivity = self.stock.f[..., y, :], self.fishing.selectivity[..., y, :, :]
        at_age: Any = sum(f[..., n, None] * selectivity[..., n, :] for n in range(f.shape[-1]))
        return np.asarray(at_age)

    def fishing_pattern(self, y: int) -> Floats:
        """A year's fishing mortality [age], or the fleets' summed selectivity if none fished."""
        f = self.f_at_age(y)
        return (
            f if f[self.conventions.mean_f_ages].any() else self.fishing.selectivity[y].sum(axis=0)
        )

    def effort(self, y: slice) -> Floats:
        """[year, fleet] (eq. 4.2.19)"""
        keys = (f"fleets.{fleet.name}.catchability" for fleet in self.settings.fleets)
        return self.stock.f[..., y, :] / side_by_side([self.values[key][..., y] for key in keys])

    def record(self) -> dict[str, Labelled]:
        """The managed years by name, with the reference points and a little of the history."""
        s, stock, managed = self.settings, self.stock, slice(self.past, -1)
        weight, spawn = (
            s.weight_units,
            s.spawn_units or (s.weight_units if s.fecundity is None else "eggs"),
        )
        quota_units = weight if s.quota.unit == "weight" else s.number_units
        by_year: Axes = {**self._leading, "year": s.years}
        by_fleet: Axes = {**by_year, "fleet": tuple(fleet.name for fleet in s.fleets)}
        numbers, catch = stock.numbers[..., managed, :], stock.catch[..., managed, :, :]
        on_quota = np.array([fleet.effort is None for fleet in s.fleets], dtype=np.float64)
        series, every = self._series(), [slice(None)] * len(self._block)
        record = {
            name: Labelled(v.values[*every, self.past :], {**v.axes, **by_year}, v.units)
            for name, v in series.items()
        }
        past: Axes = {**self._leading, "past_year": range(s.history_from, s.years[0])}
        record |= {
            f"past_{n}": Labelled(series[n].values[..., : self.past], past, series[n].units)
            for n in ("ssb", "abundance")
        }
        survivors = total(stock.numbers[..., 1 : self.past + 1, 1:])
        survival = total(ratio(survivors, record["past_abundance"].values)) / self.past
        mean_age = ratio(total(numbers * self.conventions.ages), record["abundance"].values)
        landed = total(catch * self.biology.catch_weight[..., managed, None, :])
        units = {
            "ssb": weight,
            "msy": weight,
            "spawn": spawn,
            "recruits": s.number_units,
            "f": "per year",
        }
        return record | {
            "spawn": Labelled(stock.spawn[..., managed], by_year, spawn),
            "mean_age": Labelled(mean_age, by_year, "years"),
            "catch": Labelled(total(catch), by_fleet, s.number_units),
            "catch_weight": Labelled(landed, by_fleet, weight),
            "effort": Labelled(self.effort(managed), by_fleet, "effort units"),
            "quota": Labelled(stock.quota[..., managed], by_year, quota_units),
            "shortfall": Labelled(stock.shortfall[..., managed], by_year, quota_units),
            "on_quota": Labelled(on_quota, {"fleet": by_fleet["fleet"]}, "1 if run by quota"),
            "past_survival": Labelled(survival, self._leading, "proportion"),
            **{
                n: Labelled(v, self._leading, units[n.split("_")[0]])
                for n, v in self.reference_points.items()
            },
        }

    def truth(self) -> dict[str, Labelled]:
        """The series that assessments estimate, over history and management."""
        series = self._series()
        biomass = series["numbers"].values * self.values["weight"][:-1]
        fishable = fishable_biomass(biomass, series["f"].values, self.conventions.mean_f_ages)
        return series | {"fishable_biomass": replace(series["biomass"], values=fishable)}

    def _live(self, first: int, stop: int) -> None:
        live_years(first, stop, *self._laid_out)

    def _spawning_biomass(self) -> Floats:
        spawners = self.stock.numbers * self.values["spawning_weight"] * self.values["maturity"]
        if time := self.settings.spawning_time:
            spawners *= np.exp(-time * self.stock.z)
        return total(spawners)[..., :-1]

    def _series(self) -> dict[str, Labelled]:
        s, numbers, f = self.settings, self.stock.numbers, self.f_at_age(slice(-1))
        biomass, abundance = total(numbers * self.values["weight"]), total(numbers)
        by_year: Axes = {**self._leading, "year": range(s.history_from, s.years[-1] + 1)}
        at_age: Axes = {**by_year, "age": self.conventions.ages}
        return {
            "ssb": Labelled(self._spawning_biomass(), by_year, s.weight_units),
            "biomass": Labelled(biomass[..., :-1], by_year, s.weight_units),
            "abundance": Labelled(abundance[..., :-1], by_year, s.number_units),
            "recruits": Labelled(numbers[..., :-1, 0].copy(), by_year, s.number_units),
            "mean_f": Labelled(mean_f(f, self.conventions.mean_f_ages), by_year, "per year"),
            "numbers": Labelled(numbers[..., :-1, :], at_age, s.number_units),
            "f": Labelled(f, at_age, "per year"),
        }

    def _catch_shares(self, amount: Floats) -> Floats:
        """Of the quota [fleet]. Effort fleets divide what no quota fleet is given, as they did
        their last past catch."""
        given = np.array([fleet.quota_share or 0.0 for fleet in self.settings.fleets])
        by_effort = np.array([fleet.effort is not None for fleet in self.settings.fleets])
        landed = (
            total(self.stock.catch[..., self.past - 1, :, :] * amount[..., None, :]) * by_effort
        )
        parts = np.where(landed.any(axis=-1, keepdims=True), landed, by_effort)
        rest = max(1 - float(given.sum()), 0)
        return np.asarray(given + rest * ratio(parts, total(parts)[..., None], otherwise=0))

    def _equilibria(self, y: int) -> list[tuple[LifeTable, Curve]]:
        """The biology and the curve of one year in each iteration."""
        tables = life_tables(self.settings, self.values, y, self._block)
        curves = mean_curves(self.settings, self.values, self.biology, y, self._block)
        return list(zip(tables, curves, strict=True))

    def _reference_points(self) -> dict[str, Any]:
        """From the first managed year's biology and gear, with catches in the quota's shares."""
        s, y, covered = self.settings, self.past, self.conventions.mean_f_ages
        amount = np.ones((*self._block, covered.size))
        if s.quota.unit == "weight":
            amount[:] = self.biology.catch_weight[..., y, :]
        shares = self._catch_shares(amount)
        gears = self.fishing.selectivity[..., y, :, :] + 0 * shares[..., None]
        shares[total(shares * total(gears * covered)) == 0] = 1
        weights, found = covered / covered.sum(), []
        for i, (life, curve) in zip(np.ndindex(self._block), self._equilibria(y), strict=True):
            fit_pattern(life, curve, gears[i], shares[i], amount[i], weights)
            found.append(reference_points(life, curve, s.spr_target))
        if not self._block:
            return found[0]
        return {name: np.array([points[name] for points in found]) for name in found[0]}

    def _begin(self, streams: Streams) -> None:
        if "first_numbers" in self.values:
            numbers = self.values["first_numbers"][..., 0, :]
        else:
            unfished = [
                numbers_per_recruit(life, 0.0) * equilibrium(life, curve, 0.0)[3]
                for life, curve in self._equilibria(0)
            ]
            numbers = np.reshape(unfished, (*self._block, -1))
        known = self.biology.known_numbers[..., 0, :]
        self.stock.numbers[..., 0, :] = np.where(np.isnan(known), numbers, known)
