"""The true stock of a batch of iterations, from its historical period through the projection."""

from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio, spread, total
from mse.core.errors import InputError
from mse.core.estimate import Advice
from mse.core.labelled import Axes, Labelled, shape_of
from mse.core.streams import BatchStreams, Streams
from mse.data.area_scores import scored_by_area
from mse.data.stock import StockSpec
from mse.dynamics.equilibrium import Equilibrium
from mse.dynamics.mortality import fishable_biomass, mean_f
from mse.dynamics.projection import Deviations, Projection
from mse.dynamics.recruitment import StockRecruit
from mse.operating.age_structured import process_error as drawn
from mse.operating.age_structured.gear import Values, gear_of
from mse.operating.age_structured.history import drawn_rows
from mse.operating.age_structured.implementation import Implementation
from mse.operating.age_structured.layout import Layout
from mse.operating.age_structured.parameters import ParameterSet, mean_over_years
from mse.operating.age_structured.pooling import WholeStock
from mse.operating.age_structured.settings import Settings


class StockState:
    """Stocks that have come through their historical period, and wait for advice.

    Arrays have the axes of `mse.dynamics.projection`. Given one iteration's `Streams`, it is a
    batch of one whose record has no axis of iterations.
    """

    def __init__(
        self,
        s: Settings,
        conventions: StockSpec,
        parameters: ParameterSet,
        layout: Layout,
        given: Streams | BatchStreams,
        managed: bool = True,
    ) -> None:
        self.settings, self.conventions = s, conventions
        self.parameters, self.layout = parameters, layout
        streams = BatchStreams.of(given)
        self.leading: Axes = {"iteration": streams.iterations} if streams is given else {}
        self.count, self.past = len(streams.iterations), s.past
        values, expected, row, self.lengths = parameters.draw(streams)
        self.values = {key: spread(v, self.count, *v.shape[1:]) for key, v in values.items()}
        years, history = self.past + len(s.years), parameters.history
        unmanaged = self.past if managed else years

        gear, residuals = gear_of(s, values), drawn.Residuals.of(s, history, row)
        biology, fleets = (
            drawn.biology_of(s, layout, values),
            drawn.fleets_of(s, layout, values, gear),
        )
        basis, covered = self._basis(expected), conventions.mean_f_ages
        life, fishery = biology, fleets
        if basis is not values:
            life = drawn.biology_of(s, layout, basis)
            fishery = drawn.fleets_of(s, layout, basis, gear_of(s, basis))
        blank = drawn.blank_curve(s, layout, parameters.curves, row)
        one = Equilibrium(life, blank, fishery, covered).at()
        blank = blank._replace(spawn_shares=one.spawn_shares)
        self._require_spawners(curve := drawn.curve_of(s, values, blank, one.per_recruit))
        mean = drawn.mean_curve(s, values, curve, residuals)
        self._first = self._unfished = Equilibrium(biology, mean, fleets, covered).at()
        if s.reference_years:
            mean = drawn.curve_of(s, basis, blank, one.per_recruit)
            mean = drawn.mean_curve(s, basis, mean, residuals)
            self._unfished = Equilibrium(life, mean, fishery, covered).at()

        self.covariate, effect = drawn.draw_covariate(s, layout, streams)
        numbers = drawn_rows(history.numbers, row) if history else None
        deviations = Deviations(
            recruitment=drawn.draw_recruitment(s, layout, values, streams, residuals) * effect,
            survival=drawn.draw_survival(values, streams),
            known=drawn.draw_known(s, layout, numbers, streams, curve.unit_shares),
        )
        control = drawn.draw_control(s, layout, values, streams, unmanaged)
        self.projection = Projection(self.count, years, biology, curve, fleets, control, deviations)
        self.stock = self.projection.stock
        strength = drawn.draw_first_ages(s, values, streams, len(layout.areas))
        self.stock.numbers[:, 0] = self._first_numbers(strength, effect[:, 0])
        self.projection.run(0, unmanaged)

        self.fishing = Implementation(s, values, self.projection, gear, self.lengths, streams)
        self.true = WholeStock(s, values, self.fishing)
        """The stock as one unit, with one fleet."""
        self.told = self.true if expected is values else WholeStock(s, expected, self.fishing)
        """The same with no resampling of years, as managers know it."""
        self.reference_points = self._reference_points(
            Equilibrium(life, mean, fishery, covered, self.past)
        )

    def step(self, year: int, advice: Advice) -> None:
        """Implement a year's advice, and project that year."""
        self.fishing.fish(year - self.settings.history_from, advice)

    def _basis(self, values: Values) -> Values:
        """Those on which the curve and the reference points rest."""
        if not (chosen := self.settings.reference_years):
            return values
        years = np.subtract(chosen, self.settings.history_from)
        return {key: mean_over_years(v, years) for key, v in values.items()}

    def labelled(self, values: Floats, axes: Axes, units: str = "") -> Labelled:
        """Values that lead with the iterations, as they are shown."""
        shown = {**self.leading, **axes}
        return Labelled(
            spread(values, self.count, *shape_of(axes)).reshape(shape_of(shown)), shown, units
        )

    def record(self) -> dict[str, Labelled]:
        """The projection period by name, with the reference points and a little of the history."""
        s, stock, managed = self.settings, self.stock, slice(self.past, -1)
        weight, fish, named = s.weight_units, s.number_units, self.labelled
        output = s.spawn_units or (weight if s.fecundity is None else "eggs")
        quota_units = weight if s.quota.unit == "weight" else fish
        by_year: Axes = {"year": s.years}
        by_fleet: Axes = {**by_year, "fleet": tuple(fleet.name for fleet in s.fleets)}
        past: Axes = {"past_year": range(s.history_from, s.years[0])}
        series, record = self._series(slice(None)), {}
        for name, (values, axes, units) in series.items():
            record[name] = named(values[:, self.past :], {**axes, **by_year}, units)
        for name in ("ssb", "abundance"):
            record[f"past_{name}"] = named(series[name][0][:, : self.past], past, series[name][2])
        numbers, abundance = series["numbers"][0], series["abundance"][0]
        survivors = total(numbers[:, 1 : self.past + 1, 1:])
        survival = total(ratio(survivors, abundance[:, : self.past])) / self.past
        mean_age = ratio(total(numbers * self.conventions.ages), abundance)[:, self.past :]
        catch = stock.catch[:, managed]
        gear = self.fishing.gear.during(managed)

        def of_fleets(each: Floats) -> Floats:
            found: Floats = total(catch * each).sum(axis=(2, 4))
            return found

        removed = of_fleets(gear.counted("weight", False))
        units_of = {
            "ssb": weight,
            "msy": weight,
            "spawn": output,
            "recruits": fish,
            "f": "per year",
        }
        record |= {
            "spawn": named(total(stock.spawning_output[:, managed]), by_year, output),
            "mean_age": named(mean_age, by_year, "years"),
            "catch": named(of_fleets(gear.counted("numbers", False)), by_fleet, fish),
            "catch_weight": named(removed, by_fleet, weight),
            "effort": named(self.fishing.effort(managed), by_fleet, "effort units"),
            "quota": named(self.fishing.quota[:, managed], by_year, quota_units),
            "shortfall": named(stock.shortfall[:, managed], by_year, quota_units),
            "on_quota": named(
                self.fishing.on_quota, {"fleet": by_fleet["fleet"]}, "1 if run by quota"
            ),
            "past_survival": named(survival, {}, "proportion"),
            **{
                n: named(v, {}, units_of[n.split("_")[0]]) for n, v in self.reference_points.items()
            },
        }
        if s.discards:
            dead = gear.discard_mortality
            parts = {"discards": gear.thrown * dead, "released": gear.thrown * (1 - dead)}
            for name, each in {"landings": gear.landed, **parts}.items():
                record[name] = named(of_fleets(each), by_fleet, weight)
            flag = np.array(float(s.yields_landings))
            record["yield_of_landings"] = named(flag, {}, "1 if yield leaves out discards")
        record |= self._draws()
        if not self.layout.by_area:
            return record
        areas: Axes = {"area": self.layout.areas}
        within = np.arange(len(self.layout.areas))[:, None] == self.layout.fleet_area
        by_area = {
            "area_ssb": stock.ssb[:, managed],
            "area_biomass": self._area_biomass(slice(None))[:, managed],
            "area_catch": total(removed[:, :, None] * within),
        }
        record |= {n: named(v, {**by_year, **areas}, weight) for n, v in by_area.items()}
        unfished = (self._unfished.recruits[..., None] * self._unfished.ssb).sum(axis=1)
        return record | {"area_ssb_unfished": named(unfished, areas, weight)}

    def _draws(self) -> dict[str, Labelled]:
        """What each iteration drew, as its mean under management; and what that overrides."""
        found = {}
        if keys := self.parameters.varied:
            last = (self.values[key][:, self.past : -1].reshape(self.count, -1) for key in keys)
            means = np.column_stack([total(values) / values.shape[1] for values in last])
            found["drawn"] = self.labelled(means, {"drawn_key": keys})
        if keys := self.parameters.overridden:
            found["overridden"] = self.labelled(np.ones(()), {"overridden_key": keys})
        return found

    def truth(self, row: int = 0) -> dict[str, Labelled]:
        """What assessments estimate of one iteration, over all its years."""
        rows, spec = slice(row, row + 1), self.conventions
        found = {
            n: Labelled(v[0], axes, units) for n, (v, axes, units) in self._series(rows).items()
        }
        biomass = (self.stock.numbers[row].sum(axis=2) * self.values["weight"][row]).sum(axis=1)[
            :-1
        ]
        fishable = fishable_biomass(biomass, found["f"].values, spec.mean_f_ages)
        found["fishable_biomass"] = Labelled(fishable, found["ssb"].axes, spec.weight_units)
        if not self.layout.by_area:
            return found
        r0, present = (v[row % len(v)] for v in (self._first.recruits, self._first.present))
        unfished = np.einsum("o,oura,ua->r", r0, present[:, 0], self.values["weight"][row, 0])
        by_area = r0, self._area_biomass(rows)[0], unfished, self.layout.movement
        return found | scored_by_area(self.layout.areas, spec, *by_area)

    def _series(self, rows: slice) -> dict[str, tuple[Floats, Any, str]]:
        s, fish, f = self.settings, self.stock.numbers[rows, :-1], self.stock.f[rows, :-1]
        by_unit = fish.sum(axis=3)
        numbers, biomass = by_unit.sum(axis=2), total(by_unit * self.values["weight"][rows, :-1])
        by_year: Axes = {"year": range(s.history_from, s.years[-1] + 1)}
        at_age: Axes = {**by_year, "age": self.conventions.ages}
        return {
            "ssb": (total(self.stock.ssb[rows, :-1]), by_year, s.weight_units),
            "biomass": (total(biomass), by_year, s.weight_units),
            "abundance": (total(numbers), by_year, s.number_units),
            "recruits": (numbers[..., 0].copy(), by_year, s.number_units),
            "mean_f": (mean_f(f, self.conventions.mean_f_ages), by_year, "per year"),
            "numbers": (numbers, at_age, s.number_units),
            "f": (f.copy(), at_age, "per year"),
        }

    def _area_biomass(self, rows: slice) -> Floats:
        """After the first movement of each year [iteration, year + 1, area]."""
        biomass = self.stock.numbers[rows] * self.values["weight"][rows, :, :, None]
        moved = total(biomass[..., None, :] * self.layout.movement[0].transpose(1, 2, 0))
        by_area: Floats = moved.sum(axis=(2, 3))
        return by_area

    def _require_spawners(self, curve: StockRecruit) -> None:
        barren = (self.layout.shares > 0) & (curve.spawn_shares == 0)
        if curve.local and (barren := barren[~barren.all(axis=1)].any(axis=0)).any():
            raise InputError(
                f"No fish spawn in the area '{self.layout.areas[barren.argmax()]}', which has "
                "recruits. Set operating.recruitment.local = false, so that they come from the "
                "whole stock."
            )

    def _first_numbers(self, strength: Floats, effect: Floats) -> Floats:
        """[iteration, unit, area, age]: those given, or else the unfished ones. Either way they are
        spread as the unfished fish are, and vary by `strength` [iteration, age, origin]."""
        strength = spread(strength, self.count, *strength.shape[1:]).copy()
        strength[:, 0] *= effect
        usual = self._first.numbers * self.layout.shares[:, None, None, None]
        varied = (usual * strength.transpose(0, 2, 1)[:, :, None, None]).sum(axis=1)
        whole = usual.sum(axis=1).sum(axis=2, keepdims=True)
        numbers = varied * total(self._first.recruits)[:, None, None, None]
        if "first_numbers" in self.values:
            even = self.layout.shares[:, None]
            spreading = np.where(whole > 0, ratio(varied, whole), even)
            numbers = self.values["first_numbers"][:, 0, :, None] * spreading
        known = self.projection.deviations.known[:, 0]
        spreading = np.where(
            whole > 0, ratio(usual.sum(axis=1), whole), self.layout.shares[:, None]
        )
        return np.where(np.isnan(known), numbers, known * (1 if known.shape[2] > 1 else spreading))

    def _reference_points(self, equilibrium: Equilibrium) -> dict[str, Floats]:
        """From the first managed year's biology and gear, or those of the reference years, with the
        catch or the F divided as the TAC is.

        Effort fleets divide what no quota fleet is given, as they did their last past catch. By
        area, and with no TAC, the fleets keep their last past rates in proportion instead.
        """
        y, fleets, seasons = self.past, self.projection.fleets, self.layout.season_shares
        shares, on_quota = self.fishing.shares, self.fishing.on_quota
        by_catch, mix = bool(shares.any()) or not self.layout.by_area, shares[None]
        if not on_quota.all():
            counted = total(self.stock.catch[:, y - 1] * fleets.quota_weight[:, y]).sum(axis=(1, 3))
            parts = counted * ~on_quota
            parts = np.where(parts.any(axis=1, keepdims=True), parts, ~on_quota)
            mix = mix + max(1 - shares.sum(), 0) * parts / total(parts)[:, None]
        selected = (fleets.selectivity[:, y] * self.conventions.mean_f_ages).any(axis=(1, 3, 4))
        if not (is_fished := (mix * selected).any(axis=1, keepdims=True)).all():
            mix = np.where(is_fished, mix, 1.0)
        mix = mix[:, None] * seasons
        if not by_catch:
            rates = self.stock.rates[:, y - 1]
            mix = np.where(rates.any(axis=(1, 2), keepdims=True), rates, seasons)
        by_catch &= self.settings.quota.shares_of == "catch"
        points = equilibrium.reference_points(mix, self.settings.spr_target, by_catch)[0]
        return {name: spread(values, self.count) for name, values in points.items()}
