"""Project a fitted stock under a fixed catch, and score the draws (Maunder 1998, 6.7 and 6.8)."""

from typing import NamedTuple

import numpy as np

from mse.assessments.integrated.options import Options
from mse.assessments.integrated.problem import ABSENT, Wiring
from mse.assessments.integrated.solution import Solution
from mse.core.arrays import Bools, Floats, ratio
from mse.core.errors import InputError, suggest
from mse.core.labelled import Axes, Labelled
from mse.core.parameters import require_within
from mse.data.areas import AreaData
from mse.dynamics.areas import MOST_TAKEN

_MOST_YEARS = 500


class Projected(NamedTuple):
    """Biomass [year, area], and the years in which some of the catch is not there to take."""

    biomass: Labelled
    short_years: list[int]


def varied_cohorts(wiring: Wiring) -> Bools:
    """The year classes whose strengths future recruits vary like; none if under two are fitted."""
    varied = (wiring.deviations != ABSENT).any(axis=1) | ~np.isnan(wiring.covariate)
    varied[: wiring.ages.size - 1] = False  # those that recruited before the first year
    return np.asarray(varied & (varied.sum() > 1))


class Projection:
    """Some gears hold an exploitation rate, up to a cap, and the others share a catch as they did
    in the last year."""

    def __init__(self, data: AreaData, options: Options, end: int) -> None:
        if not data.years.stop < end <= data.years.stop + _MOST_YEARS:
            raise InputError(
                f"project_to = {end}: give a year after {data.years.stop}, and within "
                f"{_MOST_YEARS} years of it."
            )
        gears = [fleet.gear for fleet in data.fleets]
        for gear in set(options.rate_gears) - set(gears):
            raise InputError(f"rate_gears: there is no gear '{gear}'. {suggest(gear, gears)}")
        year = data.years[-1] if options.rate_year is None else options.rate_year
        require_within("rate_year", [year], data.years, "the years of the catches")
        self.years = range(data.years.stop, end + 1)
        self._by_rate, self._rate_year = np.isin(gears, options.rate_gears), year - data.years[0]
        catch = data.catch.reshape(len(data.years), len(data.seasons), -1)
        self._catch = catch[-1] * ~self._by_rate
        if options.projected_catch is not None:
            if options.projected_catch and not self._catch.any():
                raise InputError("projected_catch has no catch in the last year to divide it by.")
            self._catch *= ratio(options.projected_catch, self._catch.sum(), otherwise=0)
        taken = catch[self._rate_year] @ self._by_rate
        self._caps = np.full(taken.size, np.inf)
        if options.rate_cap is not None:
            self._caps = options.rate_cap * ratio(taken, taken.sum(), otherwise=0)

    def run(self, solution: Solution, rng: np.random.Generator | None = None) -> Projected:
        """With a generator, recruits vary as the estimated year classes did."""
        data, stock, curve = solution.data, solution.design.objective.stock, solution.curve
        fish, spawn, area = solution.final, list(solution.spawn[:-1]), stock.fleet_area
        held, natural = (
            solution.rates[self._rate_year] * self._by_rate,
            solution.mortality[-1] / stock.seasons,
        )
        by_weight = data.conventions.quota_unit == "weight"
        each = data.weight_in_catch[-1] if by_weight else stock.amount[: stock.seasons]
        landed, killed = solution.landed, solution.state.curves * stock.killed[-1]
        exposure = landed * np.exp(-stock.timing * natural) * each[:, area]
        strength, biomass = self._strength(solution, rng), np.empty((len(self.years), len(fish)))
        weight, output = data.weight[-1, 0] * data.counted[-1], data.spawn_per_fish()[-1]
        unfished, within = solution.equilibrium().at().spawn_shares[0], np.eye(len(fish))[:, area]
        short = set()
        for y in range(len(self.years)):
            for s in range(stock.seasons):
                fish = np.einsum("ia,aij->ja", fish, solution.movement[s])
                if s == 0:
                    biomass[y] = (fish * weight).sum(axis=1)
                if s == stock.spawning_season:
                    spawn.append((fish * output).sum(axis=1))
                exposed = np.maximum((fish[area] * exposure[s]).sum(axis=1), 1e-100)
                wanted = held[s] @ exposed
                cut = self._caps[s] / wanted if wanted > self._caps[s] else 1
                taken = within @ ((self._catch[s] / exposed + cut * held[s])[:, None] * killed)
                if (
                    excess := np.maximum(taken.max(axis=1, keepdims=True) / MOST_TAKEN, 1)
                ).max() > 1:
                    short.add(self.years[y])
                fish = fish * np.exp(-natural) * (1 - taken / excess)
            fish = np.roll(fish, 1, axis=1)
            fish[:, -1] += stock.plus_group * fish[:, 0]
            parents = spawn[max(len(spawn) - stock.lag, 0)]
            level = parents / np.maximum(unfished, 1e-300) if curve.local else parents.sum()
            fish[:, 0] = (
                curve.area_shares * strength[y] * curve.a[0] * level / (1 + curve.b[0] * level)
            )
        axes: Axes = {"year": self.years, "area": solution.data.areas}
        units = solution.data.conventions.weight_units
        return Projected(Labelled(biomass, axes, units), sorted(short - {self.years[-1]}))

    def _strength(self, solution: Solution, rng: np.random.Generator | None) -> Floats:
        """Lognormal, with the mean and covariance among areas of the logs of past year classes."""
        varied, areas = varied_cohorts(solution.design.objective.wiring), len(solution.data.areas)
        if rng is None or not varied.any():
            return np.ones((len(self.years), areas))
        logs = np.log(solution.state.strength[varied])
        spread = np.cov(logs.T).reshape(areas, areas)
        return np.exp(rng.multivariate_normal(logs.mean(axis=0), spread, len(self.years)))
