"""The operating model in plain NumPy, for one iteration: the specification of its kernel.

Fish are [unit, area, age], and gear is [season, fleet, unit, age]. A TAC is met by a general root
finder, and an equilibrium by living until nothing changes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import fsolve


@dataclass(frozen=True, kw_only=True)
class PlainStock:
    m: np.ndarray
    weight: np.ndarray
    maturity: np.ndarray
    f_before: float
    m_before: float
    movement: np.ndarray
    area: np.ndarray
    selectivity: np.ndarray
    retention: np.ndarray
    discard_mortality: np.ndarray
    pulse: float | None
    plus_group: bool
    alpha: float
    beta: float
    lag: int
    area_shares: np.ndarray
    unit_shares: np.ndarray
    spawn_shares: np.ndarray | None = None
    """If given, each area has its own spawners."""

    def season(self, fish, s, rates, part=1.0):
        """The fish alive after a part of a season, and the catch [fleet, unit, age] of it all."""
        m = self.m[:, None] / len(self.movement)
        dying = self.retention[s] + (1 - self.retention[s]) * self.discard_mortality[s]
        f = rates[:, None, None] * self.selectivity[s]
        within = np.eye(fish.shape[1])[self.area]
        pressure = np.einsum("nua,nr->ura", f * dying, within)
        if self.pulse is None:
            z = m + pressure
            alive, exposed = np.exp(-part * z), (1 - np.exp(-z)) / z
        else:
            excess = np.maximum(pressure.max(axis=(0, 2)) / 0.99, 1)
            f, pressure = f / excess[self.area, None, None], pressure / excess[:, None]
            alive = np.exp(-part * m) * (1 - pressure * (part > self.pulse))
            exposed = np.exp(-self.pulse * m)
        return fish * alive, f * np.einsum("ura,nr->nua", fish * exposed, within)

    def landings(self, s, catch):
        return (catch * self.retention[s] * self.weight).sum(axis=(1, 2))

    def rates(self, fish, s, free, tac):
        """Those of effort, with what it takes for the other fleets to land their TAC."""

        def gaps(logs):
            landed = self.landings(s, self.season(fish, s, free + (tac > 0) * np.exp(logs))[1])
            return np.where(tac > 0, landed / np.where(tac > 0, tac, 1) - 1, logs + 3)

        if not tac.any():
            return free
        return free + (tac > 0) * np.exp(fsolve(gaps, np.full(tac.size, -3.0), xtol=1e-12))

    def year(self, fish, free, tac):
        """The survivors, the SSB by area and the catch. `free` and `tac` are [season, fleet]."""
        seasons, catch = len(self.movement), []
        for s in range(seasons):
            fish = np.einsum("uia,aij->uja", fish, self.movement[s])
            rates = self.rates(fish, s, free[s], tac[s])
            if s == int(self.f_before * seasons):
                spawners = self.season(fish, s, rates, self.f_before * seasons - s)[0]
                mature = (
                    self.weight * self.maturity * np.exp((self.f_before - self.m_before) * self.m)
                )
                ssb = np.einsum("ura,ua->r", spawners, mature)
            fish, caught = self.season(fish, s, rates)
            catch.append(caught)
        return fish, ssb, np.array(catch)

    def recruits(self, ssb):
        level = ssb.sum() if self.spawn_shares is None else ssb / self.spawn_shares
        by_area = self.area_shares * self.alpha * level / (1 + self.beta * level)
        return np.outer(self.unit_shares, by_area)

    def project(self, fish, free, tac, strength, survival):
        """Numbers, SSB and catch by year."""
        numbers, ssb, catch = [fish], [], []
        for y in range(len(free)):
            for _ in range(30 if y and not self.lag else 0):
                fish[..., 0] = self.recruits(self.year(fish, free[y], tac[y])[1]) * strength[y]
            left, spawners, caught = self.year(fish, free[y], tac[y])
            ssb.append(spawners)
            catch.append(caught)
            fish = np.concatenate([0 * left[..., :1], left[..., :-1]], axis=-1)
            fish[..., -1] += self.plus_group * left[..., -1]
            fish *= survival[y + 1][:, None]
            fish[..., 0] = self.recruits(ssb[max(y + 1 - max(self.lag, 1), 0)]) * strength[y + 1]
            numbers.append(fish)
        return np.array(numbers[:-1]), np.array(ssb), np.array(catch)
