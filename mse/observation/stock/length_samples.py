"""Samples of the lengths of the fleets' landings and the surveys' catches."""

from collections.abc import Callable

import numpy as np

from mse.core.arrays import Floats, Ints, kernel, ratio, total
from mse.core.streams import BatchStreams
from mse.observation.stock.design import SamplingDesign
from mse.operating.age_structured.lengths import share_of_cells
from mse.operating.age_structured.state import StockState


class LengthSample:
    """Those of some `rows` of a batch. Each iteration and series has one generator, which serves
    the years in order, so that it does not matter when they are read."""

    def __init__(
        self,
        design: SamplingDesign,
        state: StockState,
        streams: BatchStreams,
        number: int,
        rows: slice,
        surveyed: Callable[[int], Floats],
    ) -> None:
        assert state.lengths
        self._design, self._state, self._rows, self._surveyed = design, state, rows, surveyed
        self._lengths, self._real = state.lengths, {} if number else design.past
        classes, series = state.lengths.grid.classes, design.fleets + design.surveys
        self._middles = (classes[1:] + classes[:-1]) / 2
        shape = len(streams.iterations), *design.length_sample.shape
        self._counts = np.full((*shape, self._middles.size), np.nan)
        self._means, self._done = np.full(shape, np.nan), 0
        self._generators = {
            s: streams.generators(f"length sample of {one.name}", number)
            for s, one in enumerate(series)
            if design.length_sample[:, s].any()
        }

    def until(self, stop: int) -> tuple[Floats, Floats]:
        """The counts [iteration, year, series, class], and their means."""
        if stop > self._done:
            new = slice(self._done, stop)
            for s in self._generators:
                self._measure(s, new.start + np.flatnonzero(self._design.length_sample[new, s]))
            counts = self._counts[:, new]
            if real := self._real.get("lengths"):
                real.lay_over(counts, new)
            self._means[:, new] = total(counts * self._middles) / total(counts)
            if real := self._real.get("mean_length"):
                real.lay_over(self._means[:, new], new)
            self._done = stop
        return self._counts[:, :stop], self._means[:, :stop]

    def _measure(self, s: int, years: Ints) -> None:
        if not years.size:
            return
        expected, size = self._expected(s, years), int(self._design.length_sample[years[0], s])
        shares = ratio(expected, whole := total(expected)[..., None], otherwise=0)
        counts = shares * size
        for i, rng in enumerate(() if self._design.exact else self._generators[s]):
            counts[i] = rng.multinomial(size, shares[i] if years.size > 1 else shares[i, 0])
        self._counts[:, years, s] = np.where(whole > 0, counts, np.nan)

    def _expected(self, s: int, years: Ints) -> Floats:
        """Fish [iteration, year, class]."""
        state, rows, fleets = self._state, self._rows, self._design.fleets
        span = slice(years[0], years[-1] + 1)
        if s < len(fleets):
            key, kept = f"fleets.{fleets[s].name}", state.fishing.unlimited.during(span).retention
            kept = kept[rows if len(kept) > 1 else slice(None), :, :, s % kept.shape[3]]
            fish = (state.stock.catch[rows, span, :, s] * kept).sum(axis=2)
        else:
            key = f"surveys.{self._design.surveys[s - len(fleets)].name}"
            fish = self._surveyed(span.stop)[:, span, s]
        period, by_age = self._lengths.kept(key)
        by_age = np.ascontiguousarray(by_age[:, rows]) if by_age.shape[1] > len(fish) else by_age
        cells = np.zeros((len(fish), years.size, by_age.shape[-1]))
        _mix(np.ascontiguousarray(fish[:, years - span.start]), period[years], by_age, cells)
        if state.fishing.limits_sizes and s < len(fleets) and state.fishing.on_quota[s]:
            cells *= share_of_cells(self._lengths.edges, state.fishing.sizes[:, rows][..., years])
        parts = self._lengths.grid.parts
        return np.asarray(sum(cells[..., part::parts] for part in range(parts)))


@kernel
def _mix(fish: Floats, period: Ints, by_age: Floats, cells: Floats) -> None:
    """Spread `fish` [iteration, year, unit, age] over lengths, by their period's chances."""
    iterations, years, units, ages = fish.shape
    for i in range(iterations):
        for y in range(years):
            out = cells[i, y]
            for u in range(units):
                for a in range(ages):
                    chances = by_age[period[y], i % by_age.shape[1], u, a]
                    number = fish[i, y, u, a]
                    for cell in range(out.size):
                        out[cell] += number * chances[cell]
