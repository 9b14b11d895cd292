"""A fitted stock: what every age-based assessment and importer gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.labelled import Axes, Labelled
from mse.data.stock import StockData
from mse.dynamics.areas import season_at
from mse.dynamics.mortality import fishable_biomass, mean_f, mean_over_year

_NOT_BY_DRAW = ("movement", "correlation", "forecast_f", "bias_adjustment")


def discards_of(data: StockData, lost: Floats, weight: Floats | None = None) -> Floats:
    """The part of each fleet's catch that is dead discards [year, fleet], from their share of the
    numbers and their weight [year + 1, fleet, age]. By default that weight is the data's."""
    mean, fleets = data.weight_in_catch[:-1, None], len(data.fleets)
    if weight is None and data.discard_weight is not None:
        weight = data.discard_weight[:, None]
    lighter = 1 if weight is None else ratio(weight[:-1], mean, 1)
    in_weight = np.array([fleet.unit == "weight" for fleet in data.fleets])[:, None]
    caught = np.nan_to_num(data.at_age()[:, :fleets] * np.where(in_weight, mean, 1))
    thrown = caught * lost[:-1] * np.where(in_weight, lighter, 1)
    share = np.where(lost[:-1].any(axis=2), ratio(thrown.sum(axis=2), caught.sum(axis=2)), 0)
    return np.where(data.catch == 0, 0, data.catch * share)


def with_parts(data: StockData, lost: Floats, weight: Floats) -> StockData:
    """Data with their catch split, by the same two arrays. The parts add up to that catch."""
    if not lost.any():
        return data
    caught = np.nan_to_num(data.at_age()[:, : len(data.fleets)]) + 1e-300
    caught, mean = np.concatenate([caught, caught[-1:]]), data.weight_in_catch
    shares = caught / caught.sum(axis=1, keepdims=True)
    pooled, thrown = ((shares * lost * each).sum(axis=1) for each in (1, weight))
    return replace(
        data,
        discards=discards_of(data, lost, weight),
        landed_share=1 - pooled,
        landed_weight=np.where(pooled < 1, ratio(mean - thrown, 1 - pooled), mean).clip(0),
        discard_weight=np.where(pooled > 0, ratio(thrown, pooled), mean),
    )


@dataclass(frozen=True, kw_only=True)
class FittedSeries:
    """What the fit says of one fleet's or survey's data."""

    catchability: Floats | None = None
    """Of a survey, with its selectivity [draw, year, unit, age]."""
    selectivity: Floats | None = None
    """The latest, with a peak of 1 [draw, unit, age]."""
    sd: Floats | None = None
    """Of the log of an observation at age [draw, age]."""
    correlation: Floats | None = None
    """Of one year's log errors [age, age]."""
    power: Floats | None = None
    """To which a survey raises the numbers that it meets [draw, age]."""
    area: int | None = None
    """The position of the one area that a survey covers. By default, all."""
    weight: Floats | None = None
    """Of a fish in a survey, if not that in the stock [draw, year, unit, age]."""


@dataclass(frozen=True, kw_only=True)
class FittedRecruitment:
    """A stock-recruit curve that is part of the fit."""

    keys: Mapping[str, Any]
    """Those of [operating.recruitment]. One that differs among the draws is an array [draw]."""
    area_shares: tuple[float, ...] = (1.0,)
    unit_shares: tuple[float, ...] = (1.0,)
    deviations: Floats | None = None
    """The log of recruits over the curve's [draw, year]; NaN where none was estimated."""
    bias_adjustment: Floats | None = None
    """The share of sd^2 / 2 that the fit took off each year's deviation [year]."""


@dataclass(frozen=True, kw_only=True)
class Growth:
    """Length at age and its spread, in the last year."""

    length: Floats
    """The mean at the start and at the middle of the year [2, unit, age], as is its SD."""
    length_sd: Floats
    parameters: Mapping[str, Floats]
    """Von Bertalanffy's `linf`, `k` and `t0` where they hold; weight is `a` x length^`b` [unit]."""


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    """The fishing and biology on which a source's reference points rest."""

    f: Floats
    """In proportion only [season, fleet, unit, age], as are the next four."""
    catch_weight: Floats
    retention: Floats
    discard_mortality: Floats
    discard_weight: Floats
    natural_mortality: Floats
    """[unit, age], as are the next three."""
    weight: Floats
    spawning_weight: Floats
    maturity: Floats
    recruit_shares: Floats
    """[unit, area]"""


@dataclass(frozen=True, kw_only=True)
class StockFit:
    """Numbers, fishing and biology, as in FLR's FLStock. A unit is a sex or a growth group.

    The first draw is the best fit. The rank of an array never varies, and an axis of length 1
    holds for every draw, year, season, fleet or unit, except in `numbers`. NaN is unknown.
    """

    data: StockData
    """The real observations, and how the stock is counted."""
    years: range
    """Those with an F."""
    uncaught: int = 0
    """How many of the last years have no record of catch, so that their F is only assumed."""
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
    benchmark: Benchmark | None = None
    growth: Growth | None = None
    forecast_f: Floats | None = None
    """The source's own F in the year after the last [season, fleet, unit, age]."""
    f_basis: str = ""
    """What the source means by F, in words."""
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
            arrays = ((k, v) for k, v in values.items() if isinstance(v, np.ndarray) and len(v) > 1)
            return {k: v[list(draws)] for k, v in arrays if k not in _NOT_BY_DRAW}

        picked = own(vars(self))
        if curve := self.recruitment:
            keys = {**curve.keys, **own(curve.keys)}
            picked["recruitment"] = replace(curve, keys=keys, **own(vars(curve)))
        series = {name: replace(one, **own(vars(one))) for name, one in self.series.items()}
        return replace(self, series=series, **picked)

    def with_discards(self) -> "StockFit":
        """A fit to the whole catch, with the data's split of it into landings and dead discards.

        The data have one landed share for all fleets, so each fleet's is scaled to its discards.
        """
        data, rows = self.data, slice(self.rows.start, self.rows.stop + 1)
        if data.landed_share is None or (self.retention < 1).any():
            return self
        lost = (1 - data.landed_share)[:, None]
        if len(self.fleets) == len(data.fleets) > 1 and data.discards is not None:
            times = np.nan_to_num(ratio(data.discards, discards_of(data, lost)), nan=1)
            lost = (lost * np.vstack([times, times[-1:]])[..., None]).clip(0, 1)
        mean = data.weight_in_catch[:, None]
        light = mean if data.discard_weight is None else data.discard_weight[:, None]
        landed = np.where(lost < 1, ratio(mean - lost * light, 1 - lost), mean).clip(0)
        parts = {"retention": 1 - lost, "catch_weight": landed, "discard_weight": light}
        laid: dict[str, Any] = {name: v[None, rows, None, :, None] for name, v in parts.items()}
        return replace(self, **laid)

    @cached_property
    def _fleet_areas(self) -> list[int]:
        return list(self.fleet_areas) or [0] * len(self.fleets)

    @cached_property
    def _seasons(self) -> list[tuple[Floats, Floats, Floats]]:
        """Each season's starting numbers, F and natural mortality [draw, year, unit, area, age]."""
        m = self.natural_mortality[:, : len(self.years), :, None] / len(self.seasons)
        fish, seasons = self.numbers[:, :-1], []
        for s in range(len(self.seasons)):
            f, own = np.zeros(fish.shape), self.f[:, :, s % self.f.shape[2]]
            for n, area in enumerate(self._fleet_areas):
                f[:, :, :, area] += own[:, :, n % own.shape[2]]
            seasons.append((fish, f, m))
            if s + 1 < len(self.seasons):
                fish = fish * np.exp(-m - f)
                if (moves := self.movement) is not None:
                    fish = np.einsum("...ia,aij->...ja", fish, moves[(s + 1) % len(moves)])
        return seasons

    def _known(self, values: Floats) -> Floats:
        """[draw, year, ...], made unknown where F is only assumed."""
        values[:, len(self.years) - self.uncaught :] = np.nan
        return values

    def ssb(self) -> Floats:
        """[draw, year]. With seasons, the shares before spawning are times of the year."""
        count, years = len(self.seasons), slice(len(self.years))
        season = season_at(self.data.conventions.spawning_time, count)[0]
        fish, f, m = self._seasons[season]
        f_share = self.f_before_spawning[:, years, :, None] * count - season
        m_share = self.m_before_spawning[:, years, :, None] * count - season
        # An unknown number or F matters only at a mature age, and only if it acts before spawning.
        alive = (fish * np.exp(-m_share * m - np.where(f_share == 0, 0, f_share * f))).sum(axis=3)
        maturity = self.maturity[:, years]
        spawners = np.where(maturity == 0, 0, alive * self.spawning_weight[:, years] * maturity)
        total: Floats = spawners.sum(axis=(2, 3))
        return total

    def numbers_at(self, time: float, duration: float = 0) -> Floats:
        """The mean over a share of the year about some time in it [draw, year, unit, area, age]."""
        season, part = season_at(time, len(self.seasons))
        fish, f, m = self._seasons[season]
        part = min(part, time * len(self.seasons))  # ASAP's month 0 lies before the year
        half = (f + m) * duration * len(self.seasons) / 2
        alive: Floats = fish * np.exp(-part * (f + m)) * ratio(np.sinh(half), half, 1)
        return alive

    def f_at_age(self, assumed: bool = False) -> Floats:
        """Of the whole stock: the F that would leave the same survivors [draw, year, age]."""
        if len(self.units) == len(self.areas) == 1:
            whole = np.add.reduce([f[:, :, 0, 0] for _, f, _ in self._seasons])
        else:
            fish, f, m = self._seasons[-1]
            unfished = (self.numbers[:, :-1] * np.exp(-m * len(self.seasons))).sum(axis=(2, 3))
            whole = np.log(ratio(unfished, (fish * np.exp(-m - f)).sum(axis=(2, 3)), 1))
        return whole if assumed else self._known(whole)

    def mean_f(self) -> Floats:
        """Fbar [draw, year]."""
        covered = self.data.conventions.mean_f_ages
        return mean_f(np.where(covered, self.f_at_age(), 0), covered)

    def catch_at_age(self) -> Floats:
        """Fish landed, or discarded and dead [draw, year, season, fleet, unit, age]."""
        exposed = [mean_over_year(fish, f + m) for fish, f, m in self._seasons]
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
        return self._known(np.where(fish == 0, 0, fish * weight[:, years]).sum(axis=(2, 4, 5)))

    def yearly(self) -> dict[str, Floats]:
        """The summaries [draw, year]."""
        fish = self.numbers[:, :-1].sum(axis=3)
        return {
            "ssb": self.ssb(),
            "biomass": (fish * self.weight[:, : len(self.years)]).sum(axis=(2, 3)),
            "abundance": fish.sum(axis=(2, 3)),
            "recruits": fish[..., 0].sum(axis=2),
            "mean_f": self.mean_f(),
        }

    def estimate_series(self, drawn: bool = False) -> dict[str, Labelled]:
        """The `series` of an `Estimate`; or, if `drawn`, its `draws`: all but the best fit."""
        c, fish, f = self.data.conventions, self.numbers[:, :-1].sum(axis=3), self.f_at_age()
        biomass = (fish * self.weight[:, : len(self.years)]).sum(axis=2).reshape(-1, len(c.ages))
        fishable = fishable_biomass(biomass, f.reshape(biomass.shape), c.mean_f_ages)
        series = self.yearly() | {"fishable_biomass": fishable.reshape(f.shape[:2])}
        units = dict.fromkeys(("ssb", "biomass", "fishable_biomass"), c.weight_units)
        units |= dict.fromkeys(("mean_f", "f"), "per year")
        found, draws = {}, {"draw": range(1, len(f))} if drawn else {}
        for name, values in (series | {"numbers": fish.sum(axis=2), "f": f}).items():
            axes: Axes = {**draws, "year": self.years} | (
                {"age": c.ages} if values.ndim > 2 else {}
            )
            own = values[1:] if drawn else values[0]
            found[name] = Labelled(own, axes, units.get(name, c.number_units))
        return {} if drawn and len(f) == 1 else found
