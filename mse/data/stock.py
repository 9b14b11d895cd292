"""Containers for the data of a stock."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mse.core.arrays import Bools, Floats, ratio

if TYPE_CHECKING:
    from mse.data.areas import AreaData

Unit = Literal["numbers", "weight"]
UNDATED = "{} is taken at the start of the year (survey_timing)."
"""Stands in `assumed` for a survey whose time of year is not given."""

_BY_YEAR = (
    *("totals", "effort", "compositions", "sample_size", "reported_at_age", "yearly_sd"),
    *("discards", "own_weights", "lengths", "mean_length"),
)
_BIOLOGY = (
    "natural_mortality",
    "weight",
    "maturity",
    "catch_weight",
    "spawning_weight",
    "f_before_spawning",
    "m_before_spawning",
    "landed_share",
    "landed_weight",
    "discard_weight",
    "quota_weight",
)


def spawner_timing(spawning_time: float, f_before_spawning: Floats | None) -> float:
    """The time of an index of SSB: the usual share of F before spawning."""
    return spawning_time if f_before_spawning is None else float(np.median(f_before_spawning))


@dataclass(frozen=True, kw_only=True, slots=True)
class Series:
    """What is known of a fleet's or a survey's data."""

    name: str
    unit: Unit
    """Of its total catch or index. Age compositions are always in numbers."""
    sd: float
    """The stated error of the total, on the log scale."""
    sd_stated: bool = True
    """False where `sd` is only a reader's default."""
    effort_sd: float = 0
    timing: float = 0
    """The share of the year gone by at the middle of a survey. ASAP's month 0 is -1/12."""
    duration: float = 0
    """The share of the year that a survey lasts; 1 for the year's mean numbers."""
    ages: tuple[int, int] | None = None
    """The first and last age that it counts. By default, all."""
    spawning: bool = False
    """Whether an index is of the spawners alone: of SSB, if it is in weight."""
    catchability_blocks: tuple[int, ...] = ()
    """The years from which catchability is known to have changed."""
    selectivity_blocks: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True, slots=True)
class StockSpec:
    """How this stock is counted and managed."""

    ages: tuple[int, ...]
    """Empty where nothing is known by age."""
    plus_group: bool
    spawning_time: float
    mean_f_ages: Bools
    """The ages that a mean F covers [age]."""
    weight_units: str
    """Of numbers times weight."""
    quota_unit: Unit
    flat_quota: bool
    """Whether an advised F becomes a quota as if every age were fully selected."""
    number_units: str = "fish"
    quota_shares: tuple[float, ...] = ()
    """By fleet, where there are several and each takes a share of the TAC's catch."""
    outside_quota: tuple[int, ...] = ()
    """The positions of the fleets that ignore the TAC."""
    quota_on_landings: bool = False
    """Whether dead discards are left out of the TAC."""


@dataclass(frozen=True, kw_only=True, slots=True)
class LifeHistory:
    """What managers are told of growth, maturity and mortality; of females, where sexes differ.

    NaN is unknown. In a batch, a value that differs among iterations is an array.
    """

    linf: float = np.nan
    """With `k` and `t0`, of the von Bertalanffy curve."""
    k: float = np.nan
    t0: float = np.nan
    cv: float = np.nan
    """Of length at any age."""
    l50: float = np.nan
    """The length at which half are mature; likewise `l95`."""
    l95: float = np.nan
    natural_mortality: float = np.nan
    """Of adults, per year."""
    weight_a: float = np.nan
    """Weight is `weight_a` x length^`weight_b`."""
    weight_b: float = np.nan


@dataclass(frozen=True, kw_only=True, slots=True)
class Remarks:
    """What a stock's files say to each assessment, by its name."""

    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The options that the file itself sets."""
    unsupported: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """The file's settings that it cannot follow: each under the option that a user can give in its
    place, or under a name of its own if there is none."""
    warnings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """What the reader warns of though a fit can go on. Keys include `all` and `all but NAME`."""


@dataclass(frozen=True, kw_only=True, slots=True)
class StockData:
    """Catches, effort, survey indices and age compositions. NaN is missing, and 0 is zero.

    Series are the fleets followed by the surveys. The last years may have surveys and no catch.
    Biology has one more year than the data: the year that the advice is for.
    """

    conventions: StockSpec
    """Has the stock's `ages`, `plus_group`, `spawning_time` and `quota_unit`."""
    years: range
    """Those of the data."""
    fleets: tuple[Series, ...]
    """Each has a `name`, the `unit` of its total, and that total's log-scale `sd`."""
    surveys: tuple[Series, ...]
    """Likewise, with its `timing`. A series is a fleet or a survey, and fleets come first."""
    totals: Floats
    """Catch or index [year, series]. A catch is the landings and any dead discards."""
    effort: Floats
    """[year, fleet]"""
    compositions: Floats
    """Proportions [year, series, age]. Where only some ages are missing, the total and the
    proportions are of the others."""
    sample_size: Floats
    """The effective size of each composition [year, series]."""
    natural_mortality: Floats
    """[year + 1, age]"""
    weight: Floats
    """In the stock at the start of the year [year + 1, age]."""
    maturity: Floats
    """[year + 1, age]"""
    catch_weight: Floats | None = None
    """[year + 1, age]; by default, `weight`."""
    spawning_weight: Floats | None = None
    """[year + 1, age]; by default, `weight`."""
    f_before_spawning: Floats | None = None
    """A share of the year's F [year + 1, age]; by default, the spawning time."""
    m_before_spawning: Floats | None = None
    """Likewise for natural mortality."""
    reported_at_age: Floats | None = None
    """Numbers as the files give them [year, series, age]; by default, raised from the totals."""
    yearly_sd: Floats | None = None
    """In place of each series' `sd` [year, series]."""
    own_weights: Floats | None = None
    """What a fish adds to each total [year, series, age]; NaN where it is the usual weight."""
    discards: Floats | None = None
    """The dead discards that each fleet's catch includes, in its unit [year, fleet]."""
    landed_share: Floats | None = None
    """Of the fish that all fleets kill [year + 1, age]."""
    landed_weight: Floats | None = None
    """Of a landed fish [year + 1, age]."""
    discard_weight: Floats | None = None
    """Of a dead discard [year + 1, age]."""
    quota_weight: Floats | None = None
    """What a fish that is killed counts against the TAC [year + 1, age]; by default, its weight in
    the catch, or 1 if the TAC is in numbers."""
    length_edges: Floats | None = None
    """Of the length classes [class + 1]."""
    lengths: Floats | None = None
    """The fish measured [year, series, class]. A fleet's are of its landings."""
    mean_length: Floats | None = None
    """Of those fish [year, series]."""
    life_history: LifeHistory | None = None
    """Has `linf`, `k`, `t0`, `cv`, `l50`, `l95`, `natural_mortality`, `weight_a` and `weight_b`."""
    sample_sizes_stated: bool = True
    """False where `sample_size` is only a reader's default."""
    recruit_forecast: float = np.nan
    """Fish of the youngest age in the year of the advice."""
    last_quota: float = np.nan
    """The quota that would have allowed the quota fleets' latest reported catch."""
    by_area: "AreaData | None" = None
    """The same data as they were gathered, by area and season and with any tags."""
    assumed: tuple[str, ...] = ()
    """What the files did not hold, and what was taken in its place."""
    notes: tuple[str, ...] = ()
    """What the reader has to tell, such as files that it left unread."""
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def catch(self) -> Floats:
        """[year, fleet]"""
        return self.totals[..., : len(self.fleets)]

    @property
    def index(self) -> Floats:
        """[year, survey]"""
        return self.totals[..., len(self.fleets) :]

    @property
    def weight_in_catch(self) -> Floats:
        """[year + 1, age]"""
        return self.weight if self.catch_weight is None else self.catch_weight

    @property
    def weight_at_spawning(self) -> Floats:
        """[year + 1, age]"""
        return self.weight if self.spawning_weight is None else self.spawning_weight

    def series_weights(self) -> Floats:
        """What one fish adds to each total [year, series, age]."""
        weights = np.ones(self.compositions.shape)
        for s, series in enumerate(self.fleets + self.surveys):
            if series.spawning:
                weights[:, s] = self._per_spawner(series.unit)[:-1]
            elif series.unit == "weight":
                weights[:, s] = (self.weight_in_catch if s < len(self.fleets) else self.weight)[:-1]
        if self.own_weights is None:
            return weights
        return np.where(np.isnan(self.own_weights), weights, self.own_weights)

    def _per_spawner(self, unit: Unit) -> Floats:
        """An index has one time for F and M, which is that of F. Any more of M is taken here."""
        each = self.maturity * (self.weight_at_spawning if unit == "weight" else 1)
        time = self.conventions.spawning_time
        m_share = time if self.m_before_spawning is None else self.m_before_spawning
        more = m_share - spawner_timing(time, self.f_before_spawning)
        each = each * np.exp(-np.where(more == 0, 0, more * self.natural_mortality))
        return np.where(self.maturity == 0, 0, each)

    def counted(self) -> Bools:
        """The ages that each total covers [year, series, age]."""
        ages = np.array(self.conventions.ages)
        unknown = np.isnan(self.compositions)
        counted: Bools = ~unknown | unknown.all(axis=2, keepdims=True)
        for s, series in enumerate(self.fleets + self.surveys):
            if series.ages:
                counted[:, s] &= (ages >= series.ages[0]) & (ages <= series.ages[1])
        return counted

    def at_age(self) -> Floats:
        """Catch or index in numbers [year, series, age]."""
        return self.raised() if self.reported_at_age is None else self.reported_at_age

    def raised(self) -> Floats:
        """Those numbers as the totals and the compositions give them."""
        counted = self.counted()
        shares = np.where(counted, self.compositions, 0)
        per_fish = np.where(shares == 0, 0, shares * self.series_weights()).sum(axis=2)
        numbers = shares * ratio(self.totals, per_fish)[..., None]
        numbers[self.totals == 0] = 0
        return np.where(counted, numbers, np.nan)

    def catch_at_age(self) -> Floats:
        """Of all fleets [year, age]."""
        total: Floats = self._caught().sum(axis=1)
        return total

    def landings(self) -> Floats:
        """The weight of each fleet's whole catch [year, fleet]; missing if that of any age is."""
        in_numbers = np.array([fleet.unit == "numbers" for fleet in self.fleets])
        if not (in_numbers.any() and self.conventions.ages):
            return np.where(in_numbers, np.nan, self.catch)
        caught = self._caught()
        weighed = np.where(caught == 0, 0, caught * self.weight_in_catch[:-1, None]).sum(axis=2)
        return np.where(in_numbers, weighed, self.catch)

    def _caught(self) -> Floats:
        """[year, fleet, age]. A fleet catches nothing outside its ages."""
        ages, catch = np.array(self.conventions.ages), self.at_age()[:, : len(self.fleets)].copy()
        for f, fleet in enumerate(self.fleets):
            if fleet.ages:
                catch[:, f, (ages < fleet.ages[0]) | (ages > fleet.ages[1])] = 0
        return catch

    def rows_of(self, years: range) -> slice:
        """Where some years lie in the arrays."""
        return slice(years.start - self.years.start, years.stop - self.years.start)

    def between(self, first: int, last: int) -> "StockData":
        """The same data, cut to some years, and without those by area."""
        start, stop = self.years.index(first), self.years.index(last) + 1
        cut: dict[str, Any] = {
            name: values[start : stop + (name in _BIOLOGY)]
            for name in (*_BY_YEAR, *_BIOLOGY)
            if (values := getattr(self, name)) is not None
        }
        if last != self.years[-1]:
            cut |= {"recruit_forecast": np.nan, "last_quota": np.nan}
        return replace(self, years=self.years[start:stop], by_area=None, **cut)
