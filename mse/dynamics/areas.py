"""One season of a stock in several areas: movement, then fishing and natural deaths.

A fleet's rate multiplies its selectivity. Under pulse harvest it is the share of fully selected
fish that it takes (Maunder 1998, 2.4.3); otherwise it is its F over the season.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.dynamics.mortality import mean_over_year

MOST_TAKEN = 0.99
"""The largest share of any age that a pulse can take."""


@dataclass(frozen=True, kw_only=True)
class SeasonRates:
    """One year's rates. Fish are [area, age], and the fleets' rates [fleet] or [season, fleet]."""

    movement: Floats
    """At the start of each season [season, age, from, to]."""
    natural_mortality: Floats
    """Per year [age]."""
    fleet_area: Ints
    landed: Floats
    """Selectivity of the fish that are kept [fleet, age]."""
    killed: Floats
    """Of those and the dead discards."""
    pulse: float | None
    """The share of a season gone by when its catch is taken; None for Baranov's equation."""
    plus_group: bool

    @cached_property
    def natural(self) -> Floats:
        """Natural mortality over a season [age]."""
        return self.natural_mortality / len(self.movement)

    @cached_property
    def _fished_by(self) -> Floats:
        return np.eye(self.movement.shape[2])[:, self.fleet_area]

    def moved(self, fish: Floats, season: int) -> Floats:
        """Where the fish are after a season's movement (2.4.1)."""
        after: Floats = np.einsum("ia,aij->ja", fish, self.movement[season])
        return after

    def pressure(self, rates: Floats) -> Floats:
        """The sum over each area's fleets [..., area, age]."""
        return self._fished_by @ (rates[..., None] * self.killed)

    def capped(self, rates: Floats) -> Floats:
        """The rates, cut alike within an area where a pulse would take too much."""
        if self.pulse is None:
            return rates
        excess = np.maximum(self.pressure(rates).max(axis=-1) / MOST_TAKEN, 1)
        cut: Floats = rates / excess[..., self.fleet_area]
        return cut

    def alive(self, rates: Floats, part: float = 1.0) -> Floats:
        """The share of fish alive after a part of the season [..., area, age]."""
        if self.pulse is None:
            return np.exp(-part * (self.natural + self.pressure(rates)))
        fished = part > self.pulse or part == 1
        return np.exp(-part * self.natural) * (1 - fished * self.pressure(rates))

    def caught(self, rates: Floats) -> Floats:
        """The share of its area's fish that each fleet lands [..., fleet, age]."""
        if self.pulse is None:
            z = self.natural + self.pressure(rates)
            exposed = mean_over_year(1.0, z)[..., self.fleet_area, :]
        else:
            exposed = np.exp(-self.pulse * self.natural)
        shares: Floats = rates[..., None] * self.landed * exposed
        return shares

    def aged(self, fish: Floats) -> Floats:
        """The same fish a year older [..., age], with none of the first age."""
        older = np.zeros_like(fish)
        older[..., 1:] = fish[..., :-1]
        if self.plus_group:
            older[..., -1] += fish[..., -1]
        return older

    def per_recruit(self, rates: Floats) -> tuple[Floats, Floats]:
        """Standing fish from one recruit a year to each area (2.4.5): at the start of the year
        [origin, area, age], and after each season's movement [season, origin, area, age]."""
        through = self.movement * self.alive(rates).transpose(0, 2, 1)[:, :, None]
        year = through[0]
        for season in through[1:]:
            year = year @ season
        start = np.empty_like(year)
        start[0] = same = np.eye(year.shape[1])
        for a in range(1, len(year)):
            start[a] = start[a - 1] @ year[a - 1]
        if self.plus_group:
            start[-1] = start[-1] @ np.linalg.inv(same - year[-1])
        standing, fish = np.empty_like(through), start
        for s, season in enumerate(through):
            standing[s], fish = fish @ self.movement[s], fish @ season
        return start.transpose(1, 2, 0), standing.transpose(0, 2, 3, 1)


def season_at(time: float, seasons: int) -> tuple[int, float]:
    """The season in which a share of the year falls, and the share of it gone by."""
    season = min(int(time * seasons + 1e-9), seasons - 1)
    return season, max(time * seasons - season, 0.0)


def whole_stock_f(start: Floats, end: Floats, natural_mortality: Floats) -> Floats:
    """The F that would leave the same survivors in one area, from fish [..., area, age] at the
    start and end of a year. It is 0 where there are no fish."""
    before, after = start.sum(axis=-2), end.sum(axis=-2)
    some = (before > 0) & (after > 0)
    z = np.log(np.where(some, before, 1) / np.where(some, after, 1))
    return np.where(z - natural_mortality > 1e-13, z - natural_mortality, 0.0)
