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
from mse.operating.age_structured.layout import Layout
from mse.operating.age_structured.parameters import ParameterSet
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
        self.count, self.past = len(streams.iterations), s.years[0] - s.history_from
        values = parameters.draw(streams)
        self.values = {key: spread(v, self.count, *v.shape[1:]) for key, v in values.items()}
        years = self.past + len(s.years)
        unmanaged = self.past if managed else years

        biology, fleets = drawn.biology_of(s, layout, values), drawn.fleets_of(s, layout, values)
        curve = StockRecruit(np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1)), layout.shares)
        per_recruit = Equilibrium(biology, curve, fleets, conventions.mean_f_ages).at()
        curve = drawn.curve_of(s, values, curve, per_recruit.per_recruit)
        curve = curve._replace(spawn_shares=per_recruit.spawn_shares)
        self._require_spawners(curve)
        mean = biology, drawn.mean_curve(s, values, curve), fleets, conventions.mean_f_ages
        self._unfished = Equilibrium(*mean).at()

        self.covariate, effect = drawn.draw_covariate(s, layout, streams)
        deviations = Deviations(
            recruitment=drawn.draw_recruitment(s, layout, values, streams) * effect,
            known=drawn.draw_known(s, values, streams, curve.unit_shares),
        )
        control = drawn.draw_control(s, layout, values, streams, unmanaged)
        self.projection = Projection(self.count, years, biology, curve, fleets, control, deviations)
        self.stock = self.projection.stock
        strength = drawn.draw_first_ages(s, values, streams, len(layout.areas))
        self.stock.numbers[:, 0] = self._first_numbers(strength, effect[:, 0])
        self.projection.run(0, unmanaged)

        self._on_quota = np.array([fleet.effort is None for fleet in s.fleets])
        self._shares = np.array([fleet.quota_share or 0.0 for fleet in s.fleets])
        self._use = self._shares * drawn.of_fleets(s, values, "quota_use")
        self._catchability = drawn.of_fleets(s, self.values, "catchability")
        self._quota = np.zeros((self.count, years + 1))
        self.reference_points = self._reference_points(Equilibrium(*mean, self.past))

    def step(self, year: int, advice: Advice) -> None:
        """Implement a year's advice, and project that year."""
        y = year - self.settings.history_from
        self._implement(y, advice)
        self.projection.run(y, y + 1)

    def _implement(self, y: int, advice: Advice) -> None:
        """Share the TAC and the effort among the fleets that follow advice."""
        if advice.f is not None and not np.isnan(advice.f).all():
            raise InputError(
                "the rule advises an F, but this assessment gives no numbers at age, with a "
                "selectivity, to turn it into a TAC. Choose a rule that advises a catch, or "
                "another assessment."
            )
        control = self.projection.control
        self._quota[:, y] = np.nan if advice.catch is None else advice.catch
        control.tac[:, y] = self._quota[:, y, None] * self._use[:, y]
        if advice.effort is not None:
            if not (usual := self.effort(slice(self.past - 1, self.past)) * self._on_quota).any():
                raise InputError(
                    "the rule advises a multiple of the last historical year's effort, but no "
                    "fleet with a quota_share fished in that year."
                )
            most = (
                spread(advice.effort, self.count)[:, None] * usual[:, 0] * self._catchability[:, y]
            )
            control.most_f[:, y] = np.where(np.isnan(most), np.inf, most)
            control.tac[np.isnan(self._quota[:, y]), y] = np.where(self._on_quota, np.inf, 0)

    def effort(self, years: slice) -> Floats:
        """[iteration, year, fleet] (Berger 2011, eq. 4.2.19)"""
        effort: Floats = self.stock.rates[:, years].sum(axis=2) / self._catchability[:, years]
        return effort

    def whole(self, key: str) -> Floats:
        """A parameter by age of the whole stock [iteration, year, age]."""
        return self.values[key][:, :, 0]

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
        landed = total(catch * self.projection.fleets.yield_weight[:, managed]).sum(axis=(2, 4))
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
            "catch": named(total(catch).sum(axis=(2, 4)), by_fleet, fish),
            "catch_weight": named(landed, by_fleet, weight),
            "effort": named(self.effort(managed), by_fleet, "effort units"),
            "quota": named(self._quota[:, managed], by_year, quota_units),
            "shortfall": named(stock.shortfall[:, managed], by_year, quota_units),
            "on_quota": named(self._on_quota, {"fleet": by_fleet["fleet"]}, "1 if run by quota"),
            "past_survival": named(survival, {}, "proportion"),
            **{
                n: named(v, {}, units_of[n.split("_")[0]]) for n, v in self.reference_points.items()
            },
        }
        if not self.layout.by_area:
            return record
        areas: Axes = {"area": self.layout.areas}
        within = np.arange(len(self.layout.areas))[:, None] == self.layout.fleet_area
        by_area = {
            "area_ssb": stock.ssb[:, managed],
            "area_biomass": self._area_biomass(slice(None))[:, managed],
            "area_catch": total(landed[:, :, None] * within),
        }
        record |= {n: named(v, {**by_year, **areas}, weight) for n, v in by_area.items()}
        unfished = (self._unfished.recruits[..., None] * self._unfished.ssb).sum(axis=1)
        return record | {"area_ssb_unfished": named(unfished, areas, weight)}

    def truth(self, row: int = 0) -> dict[str, Labelled]:
        """What assessments estimate of one iteration, over all its years."""
        rows, spec = slice(row, row + 1), self.conventions
        found = {
            n: Labelled(v[0], axes, units) for n, (v, axes, units) in self._series(rows).items()
        }
        biomass = found["numbers"].values * self.whole("weight")[row, :-1]
        fishable = fishable_biomass(biomass, found["f"].values, spec.mean_f_ages)
        found["fishable_biomass"] = Labelled(fishable, found["ssb"].axes, spec.weight_units)
        if not self.layout.by_area:
            return found
        r0, present = (v[row % len(v)] for v in (self._unfished.recruits, self._unfished.present))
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
        usual = self._unfished.numbers * self.layout.shares[:, None, None, None]
        varied = (usual * strength.transpose(0, 2, 1)[:, :, None, None]).sum(axis=1)
        whole = usual.sum(axis=1).sum(axis=2, keepdims=True)
        numbers = varied * total(self._unfished.recruits)[:, None, None, None]
        if "first_numbers" in self.values:
            even = self.layout.shares[:, None]
            spreading = np.where(whole > 0, ratio(varied, whole), even)
            numbers = self.values["first_numbers"][:, 0, :, None] * spreading
        known = self.projection.deviations.known[:, 0]
        spreading = np.where(
            whole > 0, ratio(usual.sum(axis=1), whole), self.layout.shares[:, None]
        )
        return np.where(np.isnan(known), numbers, known * spreading)

    def _reference_points(self, equilibrium: Equilibrium) -> dict[str, Floats]:
        """From the first managed year's biology and gear, with the catch divided as the TAC is.

        Effort fleets divide what no quota fleet is given, as they did their last past catch. By
        area, and with no TAC, the fleets keep their last past rates in proportion instead.
        """
        y, fleets, seasons = self.past, self.projection.fleets, self.layout.season_shares
        by_catch, mix = bool(self._shares.any()) or not self.layout.by_area, self._shares[None]
        if not self._on_quota.all():
            counted = total(self.stock.catch[:, y - 1] * fleets.quota_weight[:, y]).sum(axis=(1, 3))
            parts = counted * ~self._on_quota
            parts = np.where(parts.any(axis=1, keepdims=True), parts, ~self._on_quota)
            mix = mix + max(1 - self._shares.sum(), 0) * parts / total(parts)[:, None]
        selected = (fleets.selectivity[:, y] * self.conventions.mean_f_ages).any(axis=(1, 3, 4))
        if not (is_fished := (mix * selected).any(axis=1, keepdims=True)).all():
            mix = np.where(is_fished, mix, 1.0)
        mix = mix[:, None] * seasons
        if not by_catch:
            rates = self.stock.rates[:, y - 1]
            mix = np.where(rates.any(axis=(1, 2), keepdims=True), rates, seasons)
        points = equilibrium.reference_points(mix, self.settings.spr_target, by_catch)[0]
        return {name: spread(values, self.count) for name, values in points.items()}
