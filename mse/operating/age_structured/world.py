"""One iteration of the age-structured stock."""

from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError
from mse.core.estimate import Advice
from mse.core.labelled import Axes, Labelled
from mse.core.streams import Streams
from mse.data.stock import Conventions
from mse.dynamics.fishable import fishable_biomass
from mse.dynamics.mortality import mean_f
from mse.dynamics.reference_points import (
    equilibrium,
    fit_pattern,
    numbers_per_recruit,
    reference_points,
)
from mse.operating.age_structured.future import draw_biology, draw_fishing, life_table, mean_curve
from mse.operating.age_structured.parameters import ParameterSet
from mse.operating.age_structured.settings import Settings
from mse.operating.age_structured.year import Stock, live_years


class StockWorld:
    """A stock that has lived through its history, and waits for advice."""

    def __init__(
        self,
        settings: Settings,
        conventions: Conventions,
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
        years, fleets, ages = self.fishing.selectivity.shape
        shapes = (years, ages), (years, ages), years, (years, fleets), (years, fleets, ages), years
        self.stock = Stock(*map(np.zeros, shapes))
        self._quota = np.zeros(years)

        self._begin(streams)
        self._live(0, lived, 0.0)
        self.reference_points = self._reference_points()

    def step(self, year: int, advice: Advice) -> None:
        """Live one year under a quota."""
        if advice.catch is None:
            raise InputError(
                "the rule advises an F, but this assessment gives no numbers at age to turn it "
                "into a quota. Choose a rule that advises a catch, or another assessment."
            )
        y = year - self.settings.history_from
        self._quota[y] = quota = float(advice.catch)
        self._live(y, y + 1, quota)

    def f_at_age(self, y: int | slice) -> Floats:
        """The fishing mortality of all fleets in some years [..., age]."""
        f: Floats = (self.stock.f[y][..., None] * self.fishing.selectivity[y]).sum(axis=-2)
        return f

    def fishing_pattern(self, y: int) -> Floats:
        """A year's fishing mortality [age], or the fleets' summed selectivity if none fished."""
        f = self.f_at_age(y)
        return (
            f if f[self.conventions.mean_f_ages].any() else self.fishing.selectivity[y].sum(axis=0)
        )

    def effort(self, y: slice) -> Floats:
        """[year, fleet] (eq. 4.2.19)"""
        catchability = [
            self.values[f"fleets.{fleet.name}.catchability"][y] for fleet in self.settings.fleets
        ]
        return self.stock.f[y] / np.array(catchability).T

    def record(self) -> dict[str, Labelled]:
        """The managed years by name, with the reference points and a little of the history."""
        s, stock, managed = self.settings, self.stock, slice(self.past, -1)
        weight, spawn = (
            s.weight_units,
            s.spawn_units or (s.weight_units if s.fecundity is None else "eggs"),
        )
        quota_units = weight if s.quota.unit == "weight" else s.number_units
        by_year: Axes = {"year": s.years}
        by_fleet: Axes = {**by_year, "fleet": tuple(fleet.name for fleet in s.fleets)}
        numbers, catch = stock.numbers[managed], stock.catch[managed]
        on_quota = np.array([fleet.effort is None for fleet in s.fleets], dtype=np.float64)
        series = self._series()
        record = {
            name: Labelled(v.values[self.past :], {**v.axes, **by_year}, v.units)
            for name, v in series.items()
        }
        past: Axes = {"past_year": range(s.history_from, s.years[0])}
        record |= {
            f"past_{n}": Labelled(series[n].values[: self.past], past, series[n].units)
            for n in ("ssb", "abundance")
        }
        survivors = stock.numbers[1 : self.past + 1, 1:].sum(axis=1)
        survival = ratio(survivors, stock.numbers[: self.past].sum(axis=1))
        units = {
            "ssb": weight,
            "msy": weight,
            "spawn": spawn,
            "recruits": s.number_units,
            "f": "per year",
        }
        return record | {
            "spawn": Labelled(stock.spawn[managed], by_year, spawn),
            "mean_age": Labelled(
                ratio(numbers @ self.conventions.ages, numbers.sum(axis=1)), by_year, "years"
            ),
            "catch": Labelled(catch.sum(axis=2), by_fleet, s.number_units),
            "catch_weight": Labelled(
                (catch * self.biology.catch_weight[managed, None]).sum(axis=2), by_fleet, weight
            ),
            "effort": Labelled(self.effort(managed), by_fleet, "effort units"),
            "quota": Labelled(self._quota[managed], by_year, quota_units),
            "shortfall": Labelled(stock.shortfall[managed], by_year, quota_units),
            "on_quota": Labelled(on_quota, {"fleet": by_fleet["fleet"]}, "1 if run by quota"),
            "past_survival": Labelled(np.array(survival.mean()), {}, "proportion"),
            **{
                n: Labelled(np.array(v), {}, units[n.split("_")[0]])
                for n, v in self.reference_points.items()
            },
        }

    def truth(self) -> dict[str, Labelled]:
        """The series that assessments estimate, over history and management."""
        series = self._series()
        biomass = series["numbers"].values * self.values["weight"][:-1]
        fishable = fishable_biomass(biomass, series["f"].values, self.conventions.mean_f_ages)
        return series | {"fishable_biomass": replace(series["biomass"], values=fishable)}

    def _live(self, first: int, stop: int, quota: float) -> None:
        live_years(first, stop, quota, self.biology, self.fishing, self.stock)

    def _spawning_biomass(self) -> Floats:
        spawners = (
            self.stock.numbers
            * self.values["spawning_weight"]
            * self.values["maturity"]
            * np.exp(-self.settings.spawning_time * self.stock.z)
        )
        total: Floats = spawners[:-1].sum(axis=1)
        return total

    def _series(self) -> dict[str, Labelled]:
        s, lived = self.settings, slice(-1)
        numbers, f = self.stock.numbers[lived], self.f_at_age(lived)
        biomass = numbers * self.values["weight"][lived]
        by_year: Axes = {"year": range(s.history_from, s.years[-1] + 1)}
        at_age: Axes = {**by_year, "age": self.conventions.ages}
        return {
            "ssb": Labelled(self._spawning_biomass(), by_year, s.weight_units),
            "biomass": Labelled(biomass.sum(axis=1), by_year, s.weight_units),
            "abundance": Labelled(numbers.sum(axis=1), by_year, s.number_units),
            "recruits": Labelled(numbers[:, 0], by_year, s.number_units),
            "mean_f": Labelled(mean_f(f, self.conventions.mean_f_ages), by_year, "per year"),
            "numbers": Labelled(numbers, at_age, s.number_units),
            "f": Labelled(f, at_age, "per year"),
        }

    def _catch_shares(self, amount: Floats) -> Floats:
        """Of the quota [fleet]. Effort fleets divide what no quota fleet is given, as they did
        their last past catch."""
        shares = np.array([fleet.quota_share or 0.0 for fleet in self.settings.fleets])
        by_effort = np.array([fleet.effort is not None for fleet in self.settings.fleets])
        landed = self.stock.catch[self.past - 1] @ amount * by_effort
        parts = landed if landed.any() else by_effort
        shares += max(1 - shares.sum(), 0) * ratio(parts, parts.sum(), otherwise=0)
        return shares

    def _reference_points(self) -> dict[str, float]:
        """From the first managed year's biology and gear, with catches in the quota's shares."""
        s, y, covered = self.settings, self.past, self.conventions.mean_f_ages
        amount = self.biology.catch_weight[y] if s.quota.unit == "weight" else np.ones(covered.size)
        shares, gears = self._catch_shares(amount), self.fishing.selectivity[y]
        if not shares @ gears @ covered:
            shares[:] = 1
        life = life_table(s, self.values, y, np.empty(covered.size))
        curve = mean_curve(s, self.values, self.biology, y)
        fit_pattern(life, curve, gears, shares, amount, covered / covered.sum())
        return reference_points(life, curve, s.spr_target)

    def _begin(self, streams: Streams) -> None:
        if "first_numbers" in self.values:
            numbers: Floats = self.values["first_numbers"][0].copy()
        else:
            life = life_table(self.settings, self.values, 0, np.zeros(len(self.conventions.ages)))
            curve = mean_curve(self.settings, self.values, self.biology, 0)
            numbers = numbers_per_recruit(life, 0.0) * equilibrium(life, curve, 0.0)[3]
        known = self.biology.known_numbers[0]
        self.stock.numbers[0] = np.where(np.isnan(known), numbers, known)
