"""Measure a stock, with errors. Equation numbers are those of Berger (2011)."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats, laid_out, ratio, side_by_side, strided_kernel, total
from mse.core.streams import BatchStreams
from mse.dynamics.areas import alive_after, season_at
from mse.dynamics.projection import Stock
from mse.observation.stock.design import USUAL_SAMPLE, SamplingDesign
from mse.observation.stock.length_samples import LengthSample
from mse.operating.age_structured.pooling import survey_weight
from mse.operating.age_structured.state import StockState


class _ObservationParameters(NamedTuple):
    """What turns the stock into data, on the axes of `mse.dynamics.projection`."""

    natural_mortality: Floats
    catchability: Floats
    """With selectivity [i, y, survey, u, a]."""
    power: Floats
    """[i, y, survey, 1, a]"""
    unit_weight: Floats
    """What one fish adds to an index [i, y, survey, u, a]."""
    timing: Floats
    """[survey]"""
    duration: Floats
    surveyed: Floats
    """[survey, r]"""
    retention: Floats
    """[i, y, s, n, u, a], as are the next three."""
    discard_mortality: Floats
    landed: Floats
    thrown: Floats
    weighs: Floats
    """1 where a fleet's catch is in weight [n]."""
    discard_error: Floats
    """[i, y, n]"""
    age_error: Floats
    """In the numbers [i, y, series, a]."""
    pulse: float


class _Measured(NamedTuple):
    """Before the error of the total."""

    totals: Floats
    """[i, y, series]"""
    discards: Floats
    """[i, y, n]"""
    fish: Floats
    """[i, y, series, u, a]"""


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
        self.real = {} if number else design.past
        self._totals = np.empty(shape := (self.count, *design.bias.shape))
        self._shares = np.empty((*shape, len(state.conventions.ages)))
        discards = np.empty((*shape[:2], len(design.fleets)))
        self._raw = _Measured(
            np.empty(shape), discards, np.empty((*shape, *self._stock.catch.shape[4:]))
        )
        self._measured = self._aged = 0
        self.by_area: dict[int, Any] = {}

    def totals(self, stop: int) -> Floats:
        """Catches and indices [iteration, year, series]."""
        if stop > self._measured:
            new = slice(self._measured, stop)
            _measure(new.start, stop, self._stock, self._parameters, self._raw)
            totals, raw = self._totals[:, new], self._raw.totals
            np.multiply(raw[:, new], self.error[:, new], out=totals)  # eqs. 4.2.22 and 4.2.23
            for s, power in self._hyperstable:
                level = ratio(raw[:, new, s], raw[:, self.state.past - 1, s, None], otherwise=1)
                totals[..., s] *= np.where(level > 0, level, 1) ** (power[:, new] - 1)
            if new.start <= self.state.past:
                self._lay_real_totals(new)
            self._measured = stop
        return self._totals[:, :stop]

    def _lay_real_totals(self, new: slice) -> None:
        """Where only the numbers at age are real, the total is their sum of products."""
        real, at_age = self.real.get("totals"), self.real.get("at_age")
        if real:
            real.lay_over(self._totals[:, new], new)
        if not at_age:
            return
        summed = at_age.holds & np.isnan(real.values if real else np.nan)
        for s in np.flatnonzero(summed[new].any(axis=0)).tolist():
            products = at_age.values[new, s] * self._per_fish(s, new.stop)[:, new]
            sums = np.where(np.isnan(products).all(axis=-1), np.nan, total(np.nan_to_num(products)))
            np.copyto(self._totals[:, new, s], sums, where=summed[new, s])

    def _per_fish(self, s: int, stop: int) -> Floats:
        if s < len(self.design.fleets) and self._series[s].unit == "numbers":
            return np.ones((1, stop, 1))
        return self.state.told.per_fish(s, stop)[self.rows]

    def own_weights(self, stop: int) -> Floats | None:
        """[iteration, year, series, age], if any series has its own."""
        fleets, weights = len(self.design.fleets), np.full(self._shares[:, :stop].shape, np.nan)
        is_own = [not self.state.told.is_plain] * fleets + [
            self._stock.numbers.shape[2] > 1 or f"surveys.{one.name}.weight" in self.state.values
            for one in self.design.surveys
        ]
        for s in np.flatnonzero(is_own).tolist():
            weights[:, :, s] = self._per_fish(s, stop)
        return weights if any(is_own) else None

    def discards(self, stop: int) -> Floats | None:
        """The dead discards within the catches [iteration, year, fleet], if there are any."""
        if not self.state.settings.discards:
            return None
        fleets, raw = slice(len(self.design.fleets)), self._raw
        catch = self.totals(stop)[..., fleets]
        found = catch * ratio(raw.discards[:, :stop], raw.totals[:, :stop, fleets], otherwise=0)
        return self._with_real("discards", found)

    def against_quota(self, stop: int) -> Floats:
        """The reported catches as the TAC counts them [iteration, year, fleet]."""
        s, catch = self.state.settings, self.totals(stop)[..., : len(self.design.fleets)]
        landings_only = s.quota.limits == "landings"
        if landings_only and (discards := self.discards(stop)) is not None:
            catch = catch - discards
        if any(is_other := [fleet.unit != s.quota.unit for fleet in self.design.fleets]):
            gear = self.state.fishing.gear.during(slice(stop))
            weight, fish = (
                total(self.state.stock.catch[:, :stop] * gear.counted(unit, landings_only)).sum(
                    axis=(2, 4)
                )[self.rows]
                for unit in ("weight", "numbers")
            )
            each = ratio(weight, fish, 0) if s.quota.unit == "weight" else ratio(fish, weight, 0)
            catch = catch * np.where(is_other, each, 1)
        return catch

    def effort(self, stop: int) -> Floats:
        """[iteration, year, fleet]"""
        true = self.state.fishing.effort(slice(stop))[self.rows]
        return self._with_real("effort", true * self._effort_error[:, :stop])

    def sample_size(self, stop: int) -> Floats:
        """[1, year, series]"""
        sizes = self.design.sample_size[None, :stop]
        if not (real := self.real.get("compositions")):
            return self._with_real("sample_size", sizes)
        usual = np.nan_to_num(np.fmax.reduce(self.design.sample_size), nan=USUAL_SAMPLE)
        sizes = np.where(real.holds[:stop], usual, sizes)
        if stated := self.real.get("sample_size"):
            sizes = np.where(np.isnan(stated.values[:stop]), sizes, stated.values[:stop])
        return np.where(real.holds[:stop] & np.isnan(real.values[:stop]).all(axis=2), np.nan, sizes)

    def yearly_sd(self, stop: int) -> Floats | None:
        """[1, year, series], if the real past states any."""
        if not (real := self.real.get("sd")):
            return None
        stated = real.values[None, :stop]
        return np.where(np.isnan(stated), [one.sd for one in self._series], stated)

    def _with_real(self, kind: str, values: Floats) -> Floats:
        if real := self.real.get(kind):
            real.lay_over(values := values.copy(), slice(values.shape[1]))
        return values

    def fish(self, stop: int) -> Floats:
        """Those that a fleet kills or a survey meets [iteration, year, series, unit, age]."""
        self.totals(stop)
        return self._raw.fish[:, :stop]

    def reported_at_age(self, stop: int) -> Floats:
        """Of the series with errors in numbers [iteration, year, series, age]."""
        error = self.error[:, :stop] + 0 * self.design.sample_size[:stop]
        return self._with_real("at_age", self.fish(stop).sum(axis=3) * error[..., None])

    def compositions(self, stop: int) -> Floats:
        """Shares [iteration, year, series, age]; missing where there were no fish."""
        if stop <= self._aged:
            return self._shares[:, :stop]
        new = slice(self._aged, stop)
        fish = self.fish(stop)[:, new].sum(axis=3) * self._share_error[:, new]
        self._shares[:, new] = ratio(fish, total(fish)[..., None])  # eqs. 4.2.24 and 4.2.25
        for y in range(new.start, new.stop):
            sampled = np.flatnonzero(self.design.sampled & ~np.isnan(self.design.sample_size[y]))
            for s, each in self.generators("age sample", sampled.tolist(), y):
                for rng, shares in zip(each, self._shares[:, y, s], strict=True):
                    if not np.isnan(shares[0]):
                        shares[:] = self.aged(rng, s, shares, self.design.sample_size[y, s])
        if real := self.real.get("compositions"):
            real.lay_over(self._shares[:, new], new)
        self._aged = stop
        return self._shares[:, :stop]

    def lengths(self, stop: int) -> Floats | None:
        """Counts [iteration, year, series, class], if any are sampled."""
        return self._lengths.until(stop)[0] if self._lengths else None

    def mean_length(self, stop: int) -> Floats | None:
        """[iteration, year, series]"""
        return self._lengths.until(stop)[1] if self._lengths else None

    @cached_property
    def _lengths(self) -> LengthSample | None:
        design = self.design
        if not (design.length_sample.any() or design.past.keys() & {"lengths", "mean_length"}):
            return None
        return LengthSample(design, self.state, self.streams, self.number, self.rows, self.fish)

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
        """[iteration, year, series, age]"""
        return self._errors("age error", self.design.age_sd, "age_sd", self.design.age_correlation)

    @cached_property
    def _share_error(self) -> Floats:
        """NaN where ages are not sampled."""
        errors = np.where(self.design.by_number[:, None], 1.0, self.age_error)
        return errors + 0 * self.design.sample_size[..., None]

    @cached_property
    def error(self) -> Floats:
        """Multiplies a total, and is NaN where there is none [iteration, year, series]."""
        return self.design.bias * self._errors("total error", self.design.sd, "sd")

    @cached_property
    def _effort_error(self) -> Floats:
        sd = np.array([fleet.effort_sd for fleet in self.design.fleets])
        return self.design.effort_bias * self._errors("effort error", sd)

    @cached_property
    def _hyperstable(self) -> list[tuple[int, Floats]]:
        keys = enumerate(f"surveys.{one.name}.hyperstability" for one in self._series)
        return [(s, self.state.values[k][self.rows]) for s, k in keys if k in self.state.values]

    def _errors(
        self, process: str, sd: Floats, key: str = "", correlation: Floats | None = None
    ) -> Floats:
        """Lognormal, with median 1 [iteration, year, series, ...]. `key` names a drawn factor."""
        years, normal, sd = len(self.design.bias), self.streams.normal, sd * (not self.design.exact)
        if self.design.keyed_by_name:
            each = [
                normal(f"{process} of {one.name}", (years, *own.shape), self.number, sd=own.any())
                for one, own in zip(self._series, sd, strict=False)
            ]
            shocks = side_by_side(each, 2)
        else:
            shocks = normal(process, (years, *sd.shape), self.number, sd=sd.any())
        if correlation is not None and correlation.any():
            for a, kept in enumerate(correlation.T[1:], 1):
                shocks[..., a] = kept * shocks[..., a - 1] + np.sqrt(1 - kept**2) * shocks[..., a]
        shocks *= sd
        for s, one in enumerate(self._series):
            factor = self.state.values.get(f"observation.series.{one.name}.{key}")
            if factor is not None and sd[s].any():
                shocks[:, :, s] *= factor[self.rows, :-1].reshape(shocks[:, :, s].shape)
        return np.exp(shocks)

    @cached_property
    def _parameters(self) -> _ObservationParameters:
        state, design, values = self.state, self.design, self.state.true.values
        count, years, seasons, fleets, units, ages = self._stock.catch.shape

        def own(array: Floats) -> Floats:
            return array[self.rows] if len(array) > 1 else array

        def of_surveys(arrays: list[Floats]) -> Floats:
            return own(side_by_side(arrays, 2)) if arrays else np.zeros(())

        keys, one = [f"surveys.{survey.name}" for survey in design.surveys], np.ones((1,) * 4)
        catchability = [
            values[f"{key}.catchability"][..., None, None] * values[f"{key}.selectivity"]
            for key in keys
        ]
        (bias, sd), gear = design.discard_error, state.fishing.gear
        found = _ObservationParameters(
            own(values["natural_mortality"]),
            of_surveys(catchability),
            of_surveys([values.get(f"{key}.power", one) for key in keys]),
            of_surveys([survey_weight(state.settings, values, v) for v in range(len(keys))]),
            np.array([survey.timing for survey in design.surveys], dtype=np.float64),
            np.array([survey.duration for survey in design.surveys], dtype=np.float64),
            state.layout.surveyed,
            own(gear.retention),
            own(gear.discard_mortality),
            own(gear.landed),
            own(gear.thrown),
            np.array([fleet.unit == "weight" for fleet in design.fleets], dtype=np.float64),
            bias * (self._errors("discard error", sd) if sd.any() else one[0]),
            np.where(design.by_number[:, None], self.age_error, 1)
            if design.by_number.any()
            else one,
            state.projection.fleets.pulse,
        )
        size = {"i": count, "y": years, "t": years - 1, "s": seasons, "n": fleets, "v": len(keys)}
        size |= {
            "x": fleets + len(keys),
            "u": units,
            "k": 1,
            "r": len(state.layout.areas),
            "a": ages,
        }
        axes = "iyua iyvua iyvka iyvua v v vr" + " iysnua" * 4 + " n itn itxa"
        return laid_out(size, found, axes)


@strided_kernel
def _measure(
    first: int, stop: int, stock: Stock, gear: _ObservationParameters, out: _Measured
) -> None:
    iterations, _, seasons, fleets, units, ages = stock.catch.shape
    for i in range(iterations):
        for y in range(first, stop):
            for n in range(fleets):
                whole = discards = 0.0
                for u in range(units):
                    for a in range(ages):
                        seen = 0.0
                        for s in range(seasons):
                            caught = stock.catch[i, y, s, n, u, a] * gear.age_error[i, y, n, a]
                            dead = gear.discard_mortality[i, y, s, n, u, a]
                            lost = caught * dead * gear.discard_error[i, y, n]
                            kept = gear.retention[i, y, s, n, u, a]
                            landed, thrown = caught * kept, lost * (1 - kept)
                            seen += landed + thrown
                            if gear.weighs[n]:
                                landed = caught * gear.landed[i, y, s, n, u, a]
                                thrown = lost * gear.thrown[i, y, s, n, u, a]
                            whole, discards = whole + landed + thrown, discards + thrown
                        out.fish[i, y, n, u, a] = seen
                out.totals[i, y, n], out.discards[i, y, n] = whole, discards
            for v in range(gear.timing.size):
                n, whole = fleets + v, 0.0
                s, part = season_at(gear.timing[v], seasons)
                part += min(gear.timing[v] * seasons, 0.0)
                for a in range(ages):
                    met = 0.0
                    for u in range(units):
                        natural, seen = gear.natural_mortality[i, y, u, a] / seasons, 0.0
                        for r in range(gear.surveyed.shape[1]):
                            pressure = stock.pressure[i, y, s, u, r, a]
                            there = stock.present[i, y, s, u, r, a] * gear.surveyed[v, r]
                            half = gear.duration[v] * (natural + pressure) / 2
                            if half > 0:
                                there *= math.sinh(half) / half  # the mean, over the middle value
                            alive = there * alive_after(part, natural, pressure, gear.pulse)
                            seen += gear.catchability[i, y, v, u, a] * alive  # eq. 4.2.13
                            met += alive
                        out.fish[i, y, n, u, a] = seen
                    factor, power = gear.age_error[i, y, n, a], gear.power[i, y, v, 0, a]
                    if power != 1 and met > 0:
                        factor *= met ** (power - 1)
                    for u in range(units):
                        out.fish[i, y, n, u, a] *= factor
                        whole += out.fish[i, y, n, u, a] * gear.unit_weight[i, y, v, u, a]
                out.totals[i, y, n] = whole
