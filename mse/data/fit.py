"""A fitted stock: what every age-based assessment and importer gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.labelled import Axes, Labelled
from mse.data.stock import StockData
from mse.dynamics.areas import season_at
from mse.dynamics.mortality import fishable_biomass, mean_f, mean_over_year


@dataclass(frozen=True, kw_only=True)
class FittedSeries:
    """What the fit says of one fleet's or survey's data."""

    catchability: Floats | None = None
    """Of a survey, with its selectivity [draw, year, unit, age]."""
    selectivity: Floats | None = None
    """The latest, with a peak of 1 [draw, unit, age]."""
    sd: Floats | None = None
    """Of the log of an observation at age [draw, age]."""


@dataclass(frozen=True, kw_only=True)
class FittedRecruitment:
    """A stock-recruit curve that is part of the fit."""

    keys: Mapping[str, Any]
    """Those of [operating.recruitment]. One that differs among the draws is an array [draw]."""
    area_shares: tuple[float, ...] = (1.0,)
    unit_shares: tuple[float, ...] = (1.0,)


@dataclass(frozen=True, kw_only=True)
class StockFit:
    """Numbers, fishing and biology, as in FLR's FLStock. A unit is a sex or a growth group.

    The first draw is the best fit. The rank of an array never varies, and an axis of length 1
    holds for every draw, year, season, fleet or unit. NaN is unknown.
    """

    data: StockData
    """The real observations, and how the stock is counted."""
    years: range
    """Those with an estimated F."""
    fleets: tuple[str, ...]
    units: tuple[str, ...] = ("all",)
    areas: tuple[str, ...] = ("all",)
    seasons: tuple[str, ...] = ("year",)
    fleet_areas: tuple[int, ...] = ()
    """The position of each fleet's area. By default, the first."""
    numbers: Floats
    """At the start of the year, after any movement then [draw, year + 1, unit, area, age]."""
    f: Floats
    """Of landings and dead discards, over a season [draw, year, season, fleet, unit, age]."""
    catch_weight: Floats
    """Of a landed fish [draw, year + 1, season, fleet, unit, age], as are the next three."""
    retention: Floats = field(default_factory=lambda: np.ones((1,) * 6))
    """The share of the fish caught that is landed."""
    discard_mortality: Floats = field(default_factory=lambda: np.ones((1,) * 6))
    discard_weight: Floats | None = None
    natural_mortality: Floats
    """[draw, year + 1, unit, age], as are the next six."""
    weight: Floats
    spawning_weight: Floats
    maturity: Floats
    """SSB sums it times the spawning weight, so it is 0 for males where only females count."""
    f_before_spawning: Floats
    m_before_spawning: Floats
    fecundity: Floats | None = None
    movement: Floats | None = None
    """At the start of each season [season, age, from, to]."""
    series: Mapping[str, FittedSeries] = field(default_factory=dict)
    recruitment: FittedRecruitment | None = None
    survival_sd: Floats | None = None
    """Of the log of the process error in survivors [draw, age]."""
    reference_points: Mapping[str, float] = field(default_factory=dict)
    """Those that the source states, such as `msy`."""
    assessment: Mapping[str, Any] = field(default_factory=dict)
    """The name and keys of the assessment that repeats this fit inside the loop, if one can."""
    assessment_warnings: tuple[str, ...] = ()
    """The settings of the fit that those keys do not repeat."""
    method: str = ""
    source: str = ""
    """The name of the file or folder that was fitted or imported."""
    warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> slice:
        """Where its years lie in the data."""
        return self.data.rows_of(self.years)

    def pick(self, draws: Sequence[int]) -> "StockFit":
        """The same stock with only the draws at these positions."""

        def own(values: Mapping[str, Any]) -> dict[str, Any]:
            arrays = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
            return {k: v[list(draws)] for k, v in arrays.items() if len(v) > 1 and k != "movement"}

        picked = own(vars(self))
        if curve := self.recruitment:
            picked["recruitment"] = replace(curve, keys={**curve.keys, **own(curve.keys)})
        series = {name: replace(one, **own(vars(one))) for name, one in self.series.items()}
        return replace(self, series=series, **picked)

    def _by_season(self) -> list[tuple[Floats, Floats, Floats]]:
        """Each season's starting numbers, F and natural mortality [draw, year, unit, area, age]."""
        m = self.natural_mortality[:, : len(self.years), :, None] / len(self.seasons)
        fish, areas, seasons = self.numbers[:, :-1], range(len(self.areas)), []
        for s in range(len(self.seasons)):
            if s and self.movement is not None:
                fish = np.einsum("...ia,aij->...ja", fish, self.movement[s % len(self.movement)])
            own = self._fleet_f(s)
            f = np.stack([own[:, :, self._fleet_areas == a].sum(axis=2) for a in areas], axis=3)
            seasons.append((fish, f, m))
            fish = fish * np.exp(-m - f)
        return seasons

    @property
    def _fleet_areas(self) -> Any:
        return np.array(self.fleet_areas or (0,) * len(self.fleets))

    def _fleet_f(self, season: int) -> Floats:
        f = self.f[:, :, season % self.f.shape[2]]
        return np.broadcast_to(f, (len(f), len(self.years), len(self.fleets), *f.shape[3:]))

    def ssb(self) -> Floats:
        """[draw, year]. With seasons, the shares before spawning are times of the year."""
        count, years = len(self.seasons), slice(len(self.years))
        season = season_at(self.data.conventions.spawning_time, count)[0]
        fish, f, m = self._by_season()[season]
        f_share = self.f_before_spawning[:, years, :, None] * count - season
        m_share = self.m_before_spawning[:, years, :, None] * count - season
        # An unknown number or F matters only at a mature age, and only if it acts before spawning.
        alive = (fish * np.exp(-m_share * m - np.where(f_share == 0, 0, f_share * f))).sum(axis=3)
        maturity = self.maturity[:, years]
        spawners = np.where(maturity == 0, 0, alive * self.spawning_weight[:, years] * maturity)
        total: Floats = spawners.sum(axis=(2, 3))
        return total

    def f_at_age(self) -> Floats:
        """Of the whole stock: the F that would leave the same survivors [draw, year, age]."""
        seasons = self._by_season()
        if len(self.units) == len(self.areas) == 1:
            return np.add.reduce([f[:, :, 0, 0] for _, f, _ in seasons])  # type: ignore[no-any-return]
        fish, f, m = seasons[-1]
        unfished = (self.numbers[:, :-1] * np.exp(-m * len(seasons))).sum(axis=(2, 3))
        return np.log(ratio(unfished, (fish * np.exp(-m - f)).sum(axis=(2, 3)), 1))

    def mean_f(self) -> Floats:
        """Fbar [draw, year]."""
        covered = self.data.conventions.mean_f_ages
        return mean_f(np.where(covered, self.f_at_age(), 0), covered)

    def catch_at_age(self) -> Floats:
        """Fish landed, or discarded and dead [draw, year, season, fleet, unit, age]."""
        exposed = [mean_over_year(fish, f + m) for fish, f, m in self._by_season()]
        return self.f * np.stack(exposed, axis=2)[..., self._fleet_areas, :].swapaxes(3, 4)

    def landings(self) -> Floats:
        """By weight [draw, year, fleet]."""
        return self._weighed(self.retention, self.catch_weight)

    def discards(self) -> Floats:
        """By weight, whether they live or die [draw, year, fleet]."""
        weight = self.catch_weight if self.discard_weight is None else self.discard_weight
        return self._weighed(1 - self.retention, weight)

    def _weighed(self, share: Floats, weight: Floats) -> Floats:
        years = slice(len(self.years))
        kept = self.retention[:, years]
        dead = kept + (1 - kept) * self.discard_mortality[:, years]
        fish = self.catch_at_age() * ratio(share[:, years], dead, 0)
        total: Floats = np.where(fish == 0, 0, fish * weight[:, years]).sum(axis=(2, 4, 5))
        return total

    def estimate_series(self, drawn: bool = False) -> dict[str, Labelled]:
        """The `series` of an `Estimate`; or, if `drawn`, its `draws`: all but the best fit."""
        c, fish, f = self.data.conventions, self.numbers[:, :-1].sum(axis=3), self.f_at_age()
        numbers = fish.sum(axis=2)
        biomass = (fish * self.weight[:, : len(self.years)]).sum(axis=2)
        flat = (v.reshape(-1, len(c.ages)) for v in np.broadcast_arrays(biomass, f))
        fishable = fishable_biomass(next(flat), next(flat), c.mean_f_ages)
        series = {
            "ssb": (self.ssb(), c.weight_units),
            "biomass": (biomass.sum(axis=2), c.weight_units),
            "abundance": (numbers.sum(axis=2), c.number_units),
            "recruits": (numbers[..., 0], c.number_units),
            "mean_f": (self.mean_f(), "per year"),
            "fishable_biomass": (fishable.reshape(-1, len(self.years)), c.weight_units),
            "numbers": (numbers, c.number_units),
            "f": (f, "per year"),
        }
        found = {}
        for name, (values, units) in series.items():
            axes: Axes = {"year": self.years} | ({"age": c.ages} if values.ndim > 2 else {})
            if not drawn:
                found[name] = Labelled(values[0], axes, units)
            elif len(values) > 1:
                found[name] = Labelled(values[1:], {"draw": range(1, len(values)), **axes}, units)
        return found
