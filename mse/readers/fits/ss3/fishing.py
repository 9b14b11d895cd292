"""Selectivity, F, retention, discard mortality, and the weights of landings and discards."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.readers.fits.ss3.layout import (
    BENCHMARK,
    FORECAST,
    Fleet,
    carried_forward,
    unless_empty,
)
from mse.readers.fits.ss3.population import Population
from mse.readers.fits.ss3.report import LAST_NAMED_ROW, Report, Table, number

_AXES = ("yr", "seas", "fleet", "morph")
_FEW_DISCARDS = 1e-3
"""Below this share, six printed figures say too little about the discards."""


class Factors:
    """The rows of AGE_SELEX or LEN_SELEX, by their first word."""

    def __init__(self, table: Table) -> None:
        self._table, self._lines = table, defaultdict[bytes, list[bytes]](list)
        for line in table.lines:
            self._lines[line.split(None, 1)[0]].append(line)

    def __getitem__(self, factor: str) -> Table:
        name = f"{self._table.name} ({factor})"
        return replace(self._table, name=name, lines=self._lines[factor.encode()])


class Fishing:
    """Arrays are [year, season, fleet, unit, age], by the model's own seasons."""

    def __init__(
        self, stock: Population, factors: Factors, forecast: Report | None, warnings: list[str]
    ) -> None:
        self.layout = layout = stock.layout
        self._stock, self._factors = stock, factors
        self._fisheries = own = [fleet.number - 1 for fleet in layout.fleets]
        self.selectivity = carried_forward(layout.at_age(factors["Asel2"], *_AXES))
        """Of the surveys too, as is `body_weight`, where the report has them."""
        self.body_weight = carried_forward(layout.at_age(factors["bodywt"], *_AXES))
        selectivity = layout.whole(factors["Asel2"], self.selectivity[:, :, own])
        selectivity = selectivity * stock.settled[:, None]
        weight = layout.whole(factors["bodywt"], self.body_weight[:, :, own])
        self.is_pope = f"hrate:_{own[0] + 1}" in layout.series.columns
        effort = self.total("hrate" if self.is_pope else "f")
        self.shares_are_assumed = False
        effort[BENCHMARK] = self._benchmark_effort(effort, forecast)
        self.has_forecast = stock.has_forecast and bool(effort[FORECAST].sum() > 0)
        if not self.is_pope:
            effort *= layout.durations[:, None]
        encountered = np.nan_to_num(effort)[..., None, None] * selectivity
        areas = [fleet.area for fleet in layout.fleets]
        z = np.nan_to_num(stock.z)
        exposed = np.exp(-z / 2) if self.is_pope else ratio(-np.expm1(-z), z, 1)
        exposed = (np.nan_to_num(stock.numbers) * exposed)[:, :, :, areas].swapaxes(2, 3)
        self.caught = encountered * exposed
        """The fish that are landed or discarded."""
        self._read_discards(self.caught, weight)
        self.f = encountered * (self.retention + (1 - self.retention) * self.discard_mortality)
        """Of landings and dead discards, over a season."""
        if self.is_pope:
            self._from_harvest_rates(warnings)
        elif self.discards_are_estimated:
            table = layout.report.table("CATCH_AT_AGE", column="morph")
            dead = ratio(layout.at_age(table, *_AXES)[:FORECAST, :, own], exposed[:FORECAST])
            self.f[:FORECAST] = np.where(np.isnan(dead), self.f[:FORECAST], dead)

    def total(self, name: str) -> Floats:
        """A column that TIME_SERIES has for each fishery [year, season, fleet]."""
        layout = self.layout
        names = [f"{name}:_{fleet.number}" for fleet in layout.fleets]
        by_area = layout.columns(layout.series, names, "yr", "seas", "area")
        return layout.whole(layout.series, np.moveaxis(by_area.sum(axis=3), 0, -1))

    def by_area(self) -> Floats:
        """The F of all fleets [year, season, unit, area, age]."""
        areas = np.array([fleet.area for fleet in self.layout.fleets])
        return np.stack([self.f[:, :, areas == a].sum(axis=2) for a in range(self.layout.areas)], 3)

    def _benchmark_effort(self, effort: Floats, forecast: Report | None) -> Floats:
        """The shares of F behind the reference points [season, fleet]."""
        layout, own = self.layout, self._fisheries
        if effort[0].size == 1:
            return np.ones((1, 1))
        # Later versions leave the F of their last equilibrium in the rows of the benchmark.
        table, year = self._factors["F"], f" {layout.years.start - 3} ".encode()
        f = layout.at_age(table.only([year in line[:24] for line in table.lines]), *_AXES)
        selected = self.selectivity[BENCHMARK].sum(axis=(2, 3))
        shares = ratio(f[BENCHMARK].sum(axis=(2, 3)), selected, 0)[:, own]
        if not shares.sum() > 0 and forecast:
            shares = _stated_shares(forecast, len(shares), own)
        if not shares.sum() > 0:
            shares = effort[FORECAST - 1]
            self.shares_are_assumed = True
        return ratio(shares, shares.sum(), 0)

    def _read_discards(self, caught: Floats, weight: Floats) -> None:
        """Only one year's retention is given at age with its weights; the others follow from it."""
        layout, own = self.layout, self._fisheries
        self.retention = self.discard_mortality = np.ones(caught.shape)
        self.catch_weight = self.discard_weight = weight
        self.discards_are_estimated = False
        selected, kept, dead = (self.total(f"{kind}(n)") for kind in ("sel", "retain", "dead"))
        self.has_discards = bool((kept < selected * (1 - 1e-5)).any())
        if not self.has_discards:
            return
        one = {}
        for name in ("sel_nums", "sel*ret_nums", "dead_nums", "sel*wt", "sel*ret*wt"):
            one[name] = layout.at_age(self._factors[name], *_AXES[1:])[:, own]
            if np.isnan(one[name]).any():
                raise self._factors[name].error("lacks the row of some fleet, season or morph")
        retention, mortality = _fates(one["sel_nums"], one["sel*ret_nums"], one["dead_nums"])
        gain = ratio(one["sel*ret*wt"] * one["sel_nums"], one["sel*ret_nums"] * one["sel*wt"], 1)
        # How much heavier a landed fish is than a discarded one, over the mean of the two.
        gap = np.where(1 - retention > _FEW_DISCARDS, ratio(gain - 1, 1 - retention, 0), 0)
        self.retention = np.broadcast_to(retention, caught.shape).copy()
        self.discard_mortality = np.broadcast_to(mortality, caught.shape).copy()
        past, landings = slice(FORECAST), self.total("retain(b)")
        if at_age := self._discards_at_age(np.array_equal(dead[past], selected[past])):
            known = at_age[0] > 0
            for values, found in zip(
                (self.retention, self.discard_mortality), _fates(*at_age), strict=True
            ):
                values[past] = np.where(known, found, values[past])
        else:
            self.discards_are_estimated = True
            self.retention[past] = _shifted(retention, gap, (caught * weight)[past], landings[past])
            enough = kept < selected * (1 - _FEW_DISCARDS)
            overall = np.where(enough, ratio(dead - kept, selected - kept), np.nan)
            overall = overall[past, :, :, None, None].clip(0, 1)
            self.discard_mortality[past] = np.where(np.isnan(overall), mortality, overall)
        landed = caught * self.retention * weight
        extra = (landed * (1 - self.retention) * gap).sum(axis=(3, 4))
        scale = ratio(landings - landed.sum(axis=(3, 4)), extra, 1).clip(0, 3)
        scale[FORECAST:] = 1
        gap = gap * scale[..., None, None]
        gap = gap.clip(-0.9, ratio(0.99, self.retention, np.inf))
        self.catch_weight = weight * (1 + (1 - self.retention) * gap)
        self.discard_weight = weight * (1 - self.retention * gap)

    def _discards_at_age(self, all_die: bool) -> list[Floats]:
        """The fish caught, landed and killed in each year of the history, if they are listed."""
        table = self.layout.report.optional("DISCARD_AT_AGE", column="type")
        if table is None or not table.lines:
            return []
        found = []
        for kind in (b"sel", b"ret", b"dead")[: 2 if all_die else 3]:
            values = self.layout.at_age(table.only([kind in line for line in table.lines]), *_AXES)
            found.append(values[:FORECAST, :, self._fisheries])
        found += found[:1] * all_die
        found[0] = np.where(np.isnan(found[1] + found[2]), np.nan, found[0])
        return found if (found[0] > 0).any() else []

    def _from_harvest_rates(self, warnings: list[str]) -> None:
        """Give the same survivors by continuous fishing."""
        areas = [fleet.area for fleet in self.layout.fleets]
        rate = self.by_area()[:BENCHMARK, :, :, areas].swapaxes(2, 3)
        self.f[:BENCHMARK] *= ratio(-np.log1p(-rate.clip(max=0.999)), rate, 1)
        warnings.append(
            "The model takes each catch in the middle of its season (Pope's approximation). It is "
            "read as the continuous F that leaves the same survivors, so catches differ a little."
        )

    def index_gear(self, fleet: Fleet) -> tuple[Floats, Floats]:
        """The selectivity and body weight behind a fleet's index [year, season, unit, age]."""
        n = fleet.number - 1
        if fleet.kind <= 2:
            own = self._fisheries.index(n)
            kept = self.selectivity[:, :, n] * self.retention[:, :, own]
            return kept, self.catch_weight[:, :, own]
        if not np.isnan(self.selectivity[:, :, n]).any():
            return self.selectivity[:, :, n], self.body_weight[:, :, n]
        selectivity = self._from_lengths(fleet)
        weight = self._stock.last_year(f"selwt:_{fleet.number}")
        return selectivity, np.broadcast_to(weight, selectivity.shape)

    def _from_lengths(self, fleet: Fleet) -> Floats:
        """3.24 gives a survey's selectivity by length and by age, and not the two together."""
        from scipy.special import ndtr

        layout = self.layout
        lengths = Factors(layout.report.table("LEN_SELEX", column="factor", end=LAST_NAMED_ROW))
        parts = []
        for table, read in (
            (self._factors["Asel"], layout.at_age),
            (lengths["Lsel"], layout.at_class),
        ):
            values = read(table, "yr", "fleet", "sex")[:, fleet.number - 1]
            values = carried_forward(values[:, (layout.sex == 2).astype(int)])
            parts.append(layout.whole(table, values, f"rows of {fleet.name}"))
        try:
            middles = np.array([number(word) for word in lengths["Lsel"].classes])
        except ValueError:
            raise lengths["Lsel"].error("has a length that is not a number") from None
        mean, sd = self._stock.last_year("len_mid", "sd_mid")[..., None]
        below = ndtr(((middles[1:] + middles[:-1]) / 2 - mean) / sd.clip(min=1e-6))
        shares = np.diff(below, prepend=0, append=1)
        combined: Floats = np.einsum("yua,yul,sual->ysua", *parts, shares, optimize=True)
        return combined

    def fecundity(self) -> tuple[Floats, int]:
        """The spawning output of a fish [year, unit, age], and the season of spawning."""
        layout, table = self.layout, self._factors["Fecund"]
        values = layout.at_age(table, "yr", "seas", "morph")
        season = int(np.isnan(values[0]).all(axis=(1, 2)).argmin())
        values = carried_forward(unless_empty(values[:, season]))
        values[:, layout.sex != 1] = 0
        return layout.whole(table, values), season


def _stated_shares(forecast: Report, seasons: int, fisheries: list[int]) -> Floats:
    rows = [line.split() for line in forecast.lines_at("Bmark_relF(", seasons + 1)[1:]]
    try:
        shares = np.array([[number(row[f]) for f in fisheries] for row in rows])
    except (ValueError, IndexError):
        return np.zeros(0)
    return shares if len(shares) == seasons and (shares >= 0).all() else np.zeros(0)


def _fates(caught: Floats, landed: Floats, dead: Floats) -> tuple[Floats, Floats]:
    """Retention and discard mortality. Where discards are few, the latter is the fleet's."""
    discarded, died = caught - landed, dead - landed
    all_died, all_discarded = np.nansum([died, discarded], axis=(-2, -1), keepdims=True)
    usual = ratio(all_died, all_discarded, 1)
    mortality = np.where(discarded > caught * _FEW_DISCARDS, ratio(died, discarded), usual)
    return ratio(landed, caught, 1).clip(0, 1), mortality.clip(0, 1)


def _shifted(retention: Floats, gap: Floats, caught: Floats, landings: Floats) -> Floats:
    """Retention with its odds scaled, so that the weight caught gives each of the landings."""
    start = retention.clip(1e-12, 1 - 1e-9)
    odds, step = start / (1 - start) * np.ones(caught.shape), 16.0
    while step > 1e-4:
        lost = 1 / (1 + odds)
        landed = (caught * (1 - lost) * (1 + lost * gap)).sum(axis=(3, 4))
        odds *= np.exp(step * np.sign(landings - landed))[..., None, None]
        step /= 2
    shifted: Floats = odds / (1 + odds)
    return shifted
