"""One iteration of a stock with areas, seasons, pulse harvest, a covariate or tags.

It fills the same whole-stock arrays as the one-area world, so monitoring and metrics serve both.
"""

import math
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError
from mse.core.labelled import Axes, Labelled
from mse.core.streams import Streams
from mse.data.area_scores import scored_by_area
from mse.data.stock import StockSpec
from mse.dynamics.area_equilibrium import AreaLife, area_reference_points, by_catch, in_proportion
from mse.dynamics.areas import SeasonRates, season_at, whole_stock_f
from mse.dynamics.reference_points import Curve
from mse.operating.age_structured.layout import Layout
from mse.operating.age_structured.parameters import ParameterSet
from mse.operating.age_structured.process_error import log_deviations, mean_curves
from mse.operating.age_structured.seasons import fishing_rates
from mse.operating.age_structured.settings import Settings
from mse.operating.age_structured.world import StockWorld

_MOST_REMEMBERED = 64


class AreaWorld(StockWorld):
    """A stock whose year is a run of seasons, each with movement and then fishing."""

    def __init__(
        self,
        settings: Settings,
        conventions: StockSpec,
        parameters: ParameterSet,
        layout: Layout,
        streams: Streams,
        managed: bool = True,
    ) -> None:
        self.layout = layout
        super().__init__(settings, conventions, parameters, streams, managed)

    def grounds(self, y: int) -> SeasonRates:
        """The rates of one year."""
        return SeasonRates(
            movement=self.layout.movement,
            natural_mortality=self.biology.natural_mortality[y],
            fleet_area=self.layout.fleet_area,
            landed=self.fishing.selectivity[y],
            killed=self.fishing.selectivity[y],
            pulse=self.layout.pulse,
            plus_group=self.settings.plus_group,
        )

    def present(self, y: int, time: float) -> Floats:
        """The fish [area, age] when a share of a year that has been lived has gone by."""
        season, part = season_at(time, len(self.layout.seasons))
        fish: Floats = self.moved[y, season] * self.grounds(y).alive(self.rates[y, season], part)
        return fish

    def f_at_age(self, y: int | slice) -> Floats:
        """The F that would leave the same survivors in one area [..., age]."""
        f: Floats = self._f[y].copy()
        return f

    def record(self) -> dict[str, Labelled]:
        """The whole stock's record, and that of each area."""
        axes: Axes = {"year": self.settings.years, "area": self.layout.areas}
        managed, units = slice(self.past, -1), self.settings.weight_units
        landed = (self.stock.catch * self.biology.catch_weight[:, None]).sum(axis=2)
        by_area = landed @ np.eye(len(self.layout.areas))[self.layout.fleet_area]
        return super().record() | {
            "area_ssb": Labelled(self._ssb[managed], axes, units),
            "area_biomass": Labelled(self._biomass()[managed], axes, units),
            "area_catch": Labelled(by_area[managed], axes, units),
            "area_ssb_unfished": Labelled(self._unfished_ssb, {"area": axes["area"]}, units),
        }

    def truth(self) -> dict[str, Labelled]:
        """The whole stock's series, and what the integrated model estimates by area."""
        found = scored_by_area(
            self.layout.areas,
            self.conventions,
            self._r0,
            self._biomass(),
            self._unfished_biomass,
            self.layout.movement,
        )
        return super().truth() | found

    def _spawning_biomass(self) -> Floats:
        total: Floats = self._ssb[:-1].sum(axis=1)
        return total

    def _biomass(self) -> Floats:
        """After the first movement of each year [year + 1, area]."""
        fish = np.einsum("yia,aij->yja", self.start, self.layout.movement[0])
        biomass: Floats = (fish * self.values["weight"][:, None]).sum(axis=2)
        return biomass

    def _life(self, y: int) -> AreaLife:
        values, shape = self.values, (len(self.layout.seasons), len(self.layout.areas), 1)
        covered = self.conventions.mean_f_ages
        return AreaLife(
            grounds=self.grounds(y),
            weight=np.tile(values["weight"][y], shape[1:]),
            catch_weight=np.tile(values["catch_weight"][y], shape),
            mature_weight=values["spawning_weight"][y] * values["maturity"][y],
            spawn=self.biology.spawn_per_fish[y],
            spawning_time=self.settings.spawning_time,
            covered=covered / covered.sum(),
            curve=mean_curves(self.settings, values, self.biology, y, ())[0],
            shares=self.layout.shares,
            local=self.settings.recruitment.local,
        )

    def _begin(self, streams: Streams) -> None:
        (years, fleets, ages), layout = self.fishing.selectivity.shape, self.layout
        areas, seasons = len(layout.areas), len(layout.seasons)
        self.start = np.zeros((years, areas, ages))
        """Before the first movement [year + 1, area, age]."""
        self.moved = np.zeros((years, seasons, areas, ages))
        self.rates = np.zeros((years, seasons, fleets))
        self.catch = np.zeros((years, seasons, fleets, ages))
        self._spawn, self._ssb = np.zeros((2, years, areas))
        self._f = np.zeros((years, ages))

        self._first = life = self._life(0)
        self._r0 = life.balance(life.idle).recruits * layout.shares
        barren = (layout.shares > 0) & (life.spawn_shares == 0)
        if life.local and barren.any() and not barren.all():
            raise InputError(
                f"No fish spawn in the area '{layout.areas[barren.argmax()]}', which has recruits. "
                "Set operating.recruitment.local = false, so that they come from the whole stock."
            )
        start, standing = life.grounds.per_recruit(life.idle)
        self._unfished_biomass = self._r0 @ (standing[0] * life.weight).sum(axis=2)
        self._unfished_ssb = self._r0 @ (life.spawners(life.idle, standing) @ life.mature_weight)
        first, self._strength = self._draw_strength(streams)
        self.start[0] = np.einsum("o,ao,oia->ia", self._r0, first, start)
        if "first_numbers" in self.values:
            spread = np.einsum("o,oia->ia", layout.shares, start)
            given = self.values["first_numbers"][0] * ratio(spread, spread.sum(axis=0), 0)
            self.start[0] = given * ratio(self.start[0], self._r0.sum() * spread, 1)
        if not math.isnan(known := self.biology.known_numbers[0, 0]):
            self.start[0, :, 0] = known * layout.shares
        self.stock.numbers[0] = self.start[0].sum(axis=0)

    def _draw_strength(self, streams: Streams) -> tuple[Floats, Floats]:
        """What multiplies the first year's fish [age, area of origin], and each year's recruits
        [year + 1, area]."""
        r, layout, (years, areas, ages) = self.settings.recruitment, self.layout, self.start.shape
        shared, own = math.sqrt(r.area_correlation), math.sqrt(1 - r.area_correlation)
        strength = np.tile(self.biology.recruit_factor[:, None], areas)
        if areas > 1:
            common = self.biology.deviations
            for i, area in enumerate(layout.areas):
                shocks = streams.generator(f"recruitment in {area}").standard_normal(years)
                strength[:, i] *= np.exp(
                    (shared - 1) * common + own * log_deviations(self.values, shocks)
                )
        self.covariate, effect = layout.covariate, np.ones((years, areas))
        if r.covariate and layout.covariate is not None:
            noise = r.covariate.sd * streams.generator("covariate").standard_normal(years)
            self.covariate, usual = layout.covariate + noise, layout.covariate[: self.past]
            level = np.exp(np.outer(usual - usual.mean(), layout.slopes)).mean(axis=0)
            level *= np.exp((layout.slopes * r.covariate.sd) ** 2 / 2)
            effect = np.exp(np.outer(self.covariate - usual.mean(), layout.slopes)) / level
        first = np.ones((ages, areas))
        if r.in_first_ages:
            sd = self.values["recruitment.sd"][0]
            shocks = streams.generator("first ages").standard_normal((ages, areas + 1))
            # The first numbers rest on mean recruitment, with or without bias correction.
            varied = np.exp(sd * (shared * shocks[:, :1] + own * shocks[:, 1:]) - sd**2 / 2)
            first[: ages - self.settings.plus_group] = varied[: ages - self.settings.plus_group]
        first[0] *= effect[0]
        return first, strength * effect

    def _live(self, first: int, stop: int) -> None:
        stock, biology, layout = self.stock, self.biology, self.layout
        for y in range(first, stop):
            grounds, fish, quota = self.grounds(y), self.start[y], float(stock.quota[y])
            amount = biology.catch_weight[y] if self.fishing.quota_in_weight else np.ones(1)
            stock.shortfall[y] = 0
            for s, shares in enumerate(layout.season_shares):
                self.moved[y, s] = fish = grounds.moved(fish, s)
                rates, short = fishing_rates(grounds, self.fishing, y, shares, fish, amount, quota)
                self.rates[y, s] = rates
                self.catch[y, s] = fish[layout.fleet_area] * grounds.caught(rates)
                stock.shortfall[y] += short
                fish = fish * grounds.alive(rates)
            spawners = self.present(y, biology.spawning_time)
            self._spawn[y] = spawners @ biology.spawn_per_fish[y]
            self._ssb[y] = spawners @ (
                self.values["spawning_weight"][y] * self.values["maturity"][y]
            )
            self._f[y] = whole_stock_f(self.start[y], fish, grounds.natural_mortality)
            self.start[y + 1] = grounds.aged(fish)
            self.start[y + 1, :, 0] = self._recruits(y + 1, grounds)
            stock.numbers[y + 1] = self.start[y + 1].sum(axis=0)
            stock.z[y] = self._f[y] + grounds.natural_mortality
            stock.spawn[y], stock.f[y] = self._spawn[y].sum(), self.rates[y].sum(axis=0)
            stock.catch[y] = self.catch[y].sum(axis=0)

    def _recruits(self, y: int, grounds: SeasonRates) -> Floats:
        biology, shares = self.biology, self.layout.shares
        if not math.isnan(known := biology.known_numbers[y, 0]):
            return np.asarray(known * shares)
        spawn = self._spawn[max(y - biology.lag, 0)]
        if biology.lag == 0:
            spawn = grounds.moved(self.start[y], 0) @ biology.spawn_per_fish[y]
        curve = Curve(biology.curve, biology.curve_a[y], biology.curve_b[y], math.inf)
        recruits = self._first.recruits(spawn, curve) * self._strength[y]
        return np.asarray(np.minimum(recruits, np.where(shares > 0, biology.cap, 0) * shares))

    def _reference_points(self) -> dict[str, Any]:
        """With the catch divided as the quota is; with no quota, in the last past year's mix."""
        y, layout, on_quota = (
            self.past,
            self.layout,
            any(f.quota_share for f in self.settings.fleets),
        )
        life = self._life(y)
        amount = (
            self.biology.catch_weight[y] if self.fishing.quota_in_weight else 1 + 0 * life.spawn
        )
        if on_quota:
            mix = self._catch_shares(amount) * layout.season_shares
        else:
            mix = self.rates[y - 1] if self.rates[y - 1].any() else layout.season_shares
        g = life.grounds
        arrays = (
            mix,
            g.natural_mortality,
            g.landed,
            life.catch_weight,
            life.mature_weight,
            life.spawn,
        )
        key = (life.curve, *(array.tobytes() for array in arrays))
        if key not in layout.remembered:
            if len(layout.remembered) >= _MOST_REMEMBERED:
                layout.remembered.clear()
            pattern = by_catch(life, mix, amount) if on_quota else in_proportion(life, mix)
            layout.remembered[key] = area_reference_points(life, pattern, self.settings.spr_target)
        return dict(layout.remembered[key])
