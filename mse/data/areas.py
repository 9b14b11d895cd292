"""Containers for the data of a stock by area and season, and for its tags.

Time runs in steps: the step of a season is its year's position times the number of seasons, plus
its own position. NaN is missing, and 0 is zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError, suggest
from mse.core.labelled import Axes
from mse.data.stock import Series, StockData, StockSpec
from mse.dynamics.areas import season_at
from mse.io.tables import describe_cell

TOTAL = "total"
"""The label of all areas together."""
_ROUNDING = 0.0021
"""Rates printed to three places may sum this far from 1."""


@dataclass(frozen=True, slots=True)
class AreaFleet:
    """One gear in one area."""

    gear: str
    area: int


@dataclass(frozen=True, kw_only=True, slots=True)
class AgeSample:
    """The ages in one fleet's catch in one step."""

    step: int
    fleet: int
    first: int
    """The position of its youngest age. Its oldest includes all older fish."""
    proportions: Floats
    size: float
    """The effective number of fish; NaN if not stated."""
    sd: Floats | None = None
    """Of each log proportion. If given, the errors are lognormal and not multinomial."""


@dataclass(frozen=True, kw_only=True, slots=True)
class Abundance:
    """A survey index, or an absolute estimate of biomass, with a lognormal error."""

    series: str
    absolute: bool
    step: int
    timing: float = 0
    """The share of the season gone by."""
    per_fish: Floats
    """What one fish adds to it [area, age]."""
    value: float
    sd: float

    @property
    def covers_every_area(self) -> bool:
        """Whether it is of the whole stock."""
        return bool(self.per_fish.any(axis=1).all())


@dataclass(frozen=True, kw_only=True, slots=True)
class TagGroup:
    """Fish that were tagged in one area and step, and that can be told from all others."""

    step: int
    area: int
    released: Floats
    """Before tagging deaths [age]."""
    recaptured: Floats
    """As reported, by age at recapture [step since release, fleet, age]."""


@dataclass(frozen=True, kw_only=True, slots=True)
class TagProgramme:
    """Release groups that share a kind of tag and a search for it."""

    name: str
    deaths: float = 0
    """The share that die of tagging."""
    loss: float = 0
    """The instantaneous rate of shedding, per year."""
    reporting: Floats
    """The share of tags in the searched catch that are found and reported [fleet]."""
    searched: Floats
    """The share of the catch that is searched [step, fleet]."""
    after_movement: bool = False
    """Whether tags go out after their first season's movement, and so miss it."""
    groups: tuple[TagGroup, ...]


@dataclass(frozen=True, kw_only=True, slots=True)
class Prior:
    """What is said of a parameter before the fit. A value with no bounds and no SD fixes it."""

    value: float | None = None
    low: float | None = None
    high: float | None = None
    sd: float | None = None
    """Of a normal prior about the value."""


@dataclass(frozen=True, kw_only=True, slots=True)
class AreaData:
    """Catches, age samples, indices and tags, by area and season.

    Biology has one more year than the catch: the year that the advice is for.
    """

    conventions: StockSpec
    years: range
    seasons: tuple[str, ...]
    areas: tuple[str, ...]
    fleets: tuple[AreaFleet, ...]
    catch: Floats
    """In the unit of the quota [step, fleet]."""
    pulse: float | None
    """The share of a season gone by when its catch is taken; None if fishing goes on all along."""
    natural_mortality: Floats
    """Per year [year + 1, age]."""
    weight: Floats
    """[year + 1, season, area, age]"""
    catch_weight: Floats | None = None
    """Likewise; by default, `weight`."""
    spawning_weight: Floats | None = None
    """[year + 1, age]; by default, `weight` in the season of spawning."""
    maturity: Floats
    """[year + 1, age]"""
    fecundity: Floats | None = None
    """Of a mature fish [year + 1, age]; by default, its weight."""
    recruitment_lag: int
    counted: Floats
    """The share that counts as biomass, such as fish of legal size [year + 1, area, age]."""
    selectivity: Floats
    """Missing for a fleet whose curve is unknown [year, fleet, age]."""
    landed: Floats
    """Multiplies selectivity, to give the fish that are landed [year, fleet, age]."""
    discarded: Floats
    """Likewise, to give those that are put back and die."""
    movement: Floats | None = None
    """Known rates [season, age, from, to]."""
    covariate: Mapping[int, float] = field(default_factory=dict)
    """By the year of the recruits that it acts on."""
    covariate_years: Sequence[int] = ()
    """Those over which its effect averages 1. By default, all."""
    age_samples: tuple[AgeSample, ...] = ()
    abundances: tuple[Abundance, ...] = ()
    programmes: tuple[TagProgramme, ...] = ()
    priors: Mapping[str, Prior] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    """Of "ages", a programme or a series in the likelihood, where it is not 1."""
    last_quota: float = np.nan
    assumed: tuple[str, ...] = ()
    """What the files did not hold, and what was taken in its place."""
    notes: tuple[str, ...] = ()

    def fleet_names(self) -> tuple[str, ...]:
        """The gear, with its area where another fleet has the same gear."""
        gears = [fleet.gear for fleet in self.fleets]
        return tuple(
            f"{f.gear}_{self.areas[f.area]}" if gears.count(f.gear) > 1 else f.gear
            for f in self.fleets
        )

    def chosen_programmes(self, names: Sequence[str]) -> list[TagProgramme]:
        """The programmes of these names, or all if none is named."""
        known = [programme.name for programme in self.programmes]
        for name in set(names) - set(known):
            raise InputError(f"programmes: there is no programme '{name}'. {suggest(name, known)}")
        return [p for p in self.programmes if not names or p.name in names]

    def when(self, step: int) -> str:
        """A step in words."""
        return step_in_words(step, self.years, self.seasons)

    @property
    def weight_in_catch(self) -> Floats:
        """[year + 1, season, area, age]"""
        return self.weight if self.catch_weight is None else self.catch_weight

    def mature_weight(self) -> Floats:
        """Of one fish at spawning [year + 1, area, age]."""
        weight = self.weight[:, season_at(self.conventions.spawning_time, len(self.seasons))[0]]
        if self.spawning_weight is not None:
            weight = np.broadcast_to(self.spawning_weight[:, None], weight.shape)
        return weight * self.maturity[:, None]

    def spawn_per_fish(self) -> Floats:
        """[year + 1, area, age]"""
        if self.fecundity is None:
            return self.mature_weight()
        return np.broadcast_to((self.fecundity * self.maturity)[:, None], self.counted.shape)

    def whole(self, fish: Floats | None = None) -> StockData:
        """As one area, season and fleet, with these data as its `by_area`.

        Each area's weights count by its `fish` [year + 1, area, age], or else equally.
        """
        years, fish = len(self.years), np.ones(self.counted.shape) if fish is None else fish
        share = ratio(fish, fish.sum(axis=1, keepdims=True), 1 / len(self.areas))
        weight = (share * self.weight[:, 0]).sum(axis=1)
        mature = (share * self.mature_weight()).sum(axis=1)
        return StockData(
            conventions=self.conventions,
            years=self.years,
            fleets=(Series(name="fishery", unit=self.conventions.quota_unit, sd=0),),
            surveys=(),
            totals=self.catch.reshape(years, -1).sum(axis=1, keepdims=True),
            effort=np.full((years, 1), np.nan),
            compositions=np.full((years, 1, weight.shape[1]), np.nan),
            sample_size=np.zeros((years, 1)),
            natural_mortality=self.natural_mortality,
            weight=weight,
            catch_weight=(share * self.weight_in_catch.mean(axis=1)).sum(axis=1),
            spawning_weight=np.where(self.maturity > 0, ratio(mature, self.maturity), weight),
            maturity=self.maturity,
            by_area=self,
            assumed=self.assumed,
            notes=self.notes,
        )

    def pooled(self) -> "AreaData":
        """The same stock as one area, with the mean of the areas' weights.

        An index of only some areas, and the priors of each area, have no place in it.
        """
        names, count = self.fleet_names(), len(self.areas)
        whole = [a for a in self.abundances if a.covers_every_area]
        return replace(
            self,
            areas=(TOTAL,),
            fleets=tuple(AreaFleet(name, 0) for name in names),
            weight=self.weight.mean(axis=2, keepdims=True),
            catch_weight=self.weight_in_catch.mean(axis=2, keepdims=True),
            counted=self.counted.mean(axis=1, keepdims=True),
            movement=None,
            abundances=tuple(
                replace(a, per_fish=a.per_fish.sum(axis=0, keepdims=True) / count) for a in whole
            ),
            programmes=tuple(
                replace(p, groups=tuple(replace(group, area=0) for group in p.groups))
                for p in self.programmes
            ),
            priors={
                name: prior
                for name, prior in self.priors.items()
                if not any(f"_{area}_" in f"{name}_" for area in self.areas)
            },
        )


@dataclass(frozen=True, kw_only=True, slots=True)
class MarkRecapture:
    """One release and one search in each area, in numbers or in weight. Arrays are [area]."""

    areas: tuple[str, ...]
    marked: Floats
    examined: Floats
    recaptured: Floats
    notes: tuple[str, ...] = ()


def step_in_words(step: int, years: range, seasons: Sequence[str]) -> str:
    """The season, if there are several, and the year."""
    year, season = divmod(step, len(seasons))
    return f"{seasons[season]} " * (len(seasons) > 1) + str(years[0] + year)


def movement_rows(rates: Floats, axes: Axes, where: str) -> Floats:
    """Rates [*axes, to] with their rounding taken out. A row that does not sum to 1 is named."""
    sums = rates.sum(axis=-1)
    for cell in np.argwhere(np.abs(sums - 1) > _ROUNDING)[:1].tolist():
        raise InputError(
            f"{where}: the movement from {describe_cell(axes, cell)} sums to "
            f"{sums[tuple(cell)]:.4g}. With the fish that stay, it must sum to 1."
        )
    scaled: Floats = rates / sums[..., None]
    return scaled
