"""Measure a stock, with errors. Equation numbers are those of Berger (2011)."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats, laid_out, ratio, side_by_side, strided_kernel, total
from mse.core.streams import BatchStreams
from mse.dynamics.areas import alive_after, season_at
from mse.dynamics.projection import Stock
from mse.observation.stock.design import SamplingDesign
from mse.operating.age_structured.state import StockState


class _ObservationParameters(NamedTuple):
    """What turns the stock into data, on the axes of `mse.dynamics.projection`."""

    natural_mortality: Floats
    catchability: Floats
    """With selectivity [i, y, survey, u, a]."""
    timing: Floats
    """[survey]"""
    surveyed: Floats
    """[survey, r]"""
    unit_weight: Floats
    """What one fish adds to a total [i, y, series, u, a]."""
    error: Floats
    """Multiplies a total, and is NaN where there is none [i, y, series]."""
    pulse: float


class Sample:
    """One set of observation errors for some `rows` of a batch, and the data that they give.

    Each kind of data is measured only if it is asked for, and then as far as it is asked for.
    """

    def __init__(
        self,
        design: SamplingDesign,
        state: StockState,
        streams: BatchStreams,
        number: int,
        rows: slice,
    ) -> None:
        self.design, self.state, self.streams = design, state, streams
        self.number, self.rows, self.count = number, rows, len(streams.iterations)
        self._series = design.fleets + design.surveys
        self._stock = Stock(*(values[rows] for values in state.stock))
        self._totals = np.empty((self.count, *design.bias.shape))
        self._fish = np.empty((*self._totals.shape, len(state.conventions.ages)))
        self._measured = self._aged = 0
        self.by_area: dict[int, Any] = {}

    def totals(self, stop: int) -> Floats:
        """Catches and indices [iteration, year, series]."""
        if stop > self._measured:
            _measure(self._measured, stop, self._stock, self._parameters, self._totals, self._fish)
            self._measured = stop
        return self._totals[:, :stop]

    def effort(self, stop: int) -> Floats:
        """[iteration, year, fleet]"""
        return self.state.effort(slice(stop))[self.rows] * self._effort_error[:, :stop]

    def compositions(self, stop: int) -> Floats:
        """Shares [iteration, year, series, age]; missing where there were no fish."""
        self.totals(stop)
        new = slice(self._aged, max(stop, self._aged))
        fish = self._fish[:, new] * self.age_error[:, new]  # eqs. 4.2.24 and 4.2.25
        self._fish[:, new] = ratio(fish, total(fish)[..., None])
        for y in range(new.start, new.stop):
            sampled = np.flatnonzero(self.design.sampled & ~np.isnan(self.design.sample_size[y]))
            for s, each in self.generators("age sample", sampled.tolist(), y):
                for rng, shares in zip(each, self._fish[:, y, s], strict=True):
                    if not np.isnan(shares[0]):
                        shares[:] = self.aged(rng, s, shares, self.design.sample_size[y, s])
        self._aged = new.stop
        return self._fish[:, :stop]

    def aged(self, rng: np.random.Generator, s: int, shares: Floats, size: float) -> Floats:
        """The ages of a sample of one series' fish."""
        if s in self.design.lengths:
            lengths, by_age = self.design.lengths[s]
            return lengths.sample(rng, by_age, shares)
        fish = max(round(size), 1)
        return rng.multinomial(fish, shares) / fish

    def generators(
        self, process: str, series: list[int], y: int, streams: BatchStreams | None = None
    ) -> list[tuple[int, list[np.random.Generator]]]:
        """For each of some series, every iteration's generator of a year's sample."""
        of = (streams or self.streams).generators
        if self.design.keyed_by_name:
            return [(s, of(f"{process} of {self._series[s].name}", self.number, y)) for s in series]
        shared = of(process, self.number, y) if series else []
        return [(s, shared) for s in series]

    @cached_property
    def age_error(self) -> Floats:
        """NaN where ages are not sampled [iteration, year, series, age]."""
        errors = self._errors("age error", self.design.age_sd, self._fish.shape[-1])
        return errors + 0 * self.design.sample_size[..., None]

    @cached_property
    def _effort_error(self) -> Floats:
        sd = np.array([fleet.effort_sd for fleet in self.design.fleets])
        return self.design.effort_bias * self._errors("effort error", sd)

    def _errors(self, process: str, sd: Floats, *shape: int) -> Floats:
        """Lognormal, with median 1 [iteration, year, series, ...]."""
        years, normal, sd = len(self.design.bias), self.streams.normal, sd * (not self.design.exact)
        if not self.design.keyed_by_name:
            each = sd.reshape(-1, *[1] * len(shape))
            return np.exp(normal(process, (years, len(sd), *shape), self.number, sd=each))
        logs = [
            normal(f"{process} of {series.name}", (years, *shape), self.number, sd=own)
            for series, own in zip(self._series, sd, strict=False)
        ]
        return np.exp(side_by_side(logs, 2))

    @cached_property
    def _parameters(self) -> _ObservationParameters:
        state, design = self.state, self.design
        count, years, units, areas, ages = self._stock.numbers.shape

        def of(key: str) -> Floats:
            values = state.values[key][self.rows, :-1]
            return values[:1] if values.strides[0] == 0 else values  # shared, so kept once

        ones, weights = np.ones((1, years - 1, units, ages)), []
        for s, series in enumerate(self._series):
            key = "catch_weight" if s < len(design.fleets) else "weight"
            each = of("spawning_weight" if series.spawning else key)
            each = each if series.unit == "weight" else ones
            weights.append(each * of("maturity") if series.spawning else each)
        catchability = [
            of(f"surveys.{s.name}.catchability")[..., None, None]
            * of(f"surveys.{s.name}.selectivity")
            for s in design.surveys
        ]
        sd = np.array([series.sd for series in self._series])
        found = _ObservationParameters(
            natural_mortality=of("natural_mortality"),
            catchability=side_by_side(catchability, 2) if catchability else np.zeros(()),
            timing=np.array([survey.timing for survey in design.surveys], dtype=np.float64),
            surveyed=state.layout.surveyed,
            unit_weight=side_by_side(weights, 2),
            error=design.bias * self._errors("total error", sd),
            pulse=state.projection.fleets.pulse,
        )
        sizes = count, years - 1, len(design.surveys), len(sd), units, areas, ages
        return laid_out(
            dict(zip("iyvsura", sizes, strict=True)), found, "iyua iyvua v vr iysua iys"
        )


@strided_kernel
def _measure(
    first: int, stop: int, stock: Stock, gear: _ObservationParameters, totals: Floats, fish: Floats
) -> None:
    iterations, _, seasons, fleets, units, ages = stock.catch.shape
    for i in range(iterations):
        for y in range(first, stop):
            for n in range(totals.shape[2]):
                v, whole = n - fleets, 0.0
                s, part = season_at(gear.timing[v] if v >= 0 else 0.0, seasons)
                for a in range(ages):
                    at_age = 0.0
                    for u in range(units):
                        seen = 0.0
                        for season in range(seasons if v < 0 else 0):
                            seen += stock.catch[i, y, season, n, u, a]
                        for r in range(gear.surveyed.shape[1] if v >= 0 else 0):
                            natural = gear.natural_mortality[i, y, u, a] / seasons
                            pressure = stock.pressure[i, y, s, u, r, a]
                            there = stock.present[i, y, s, u, r, a] * gear.surveyed[v, r]
                            alive = there * alive_after(part, natural, pressure, gear.pulse)
                            seen += gear.catchability[i, y, v, u, a] * alive  # eq. 4.2.13
                        at_age += seen
                        whole += seen * gear.unit_weight[i, y, n, u, a]
                    fish[i, y, n, a] = at_age
                totals[i, y, n] = whole * gear.error[i, y, n]  # eqs. 4.2.22 and 4.2.23
