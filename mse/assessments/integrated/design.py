"""Lay out the model for some data and options."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Literal

import numpy as np

from mse.assessments.integrated.objective import Objective
from mse.assessments.integrated.options import Options
from mse.assessments.integrated.parameters import Parameter, ParameterTable, Wishes
from mse.assessments.integrated.problem import ABSENT, FIRST_R0, Ages, Indices, Stock, Tags, Wiring
from mse.core.arrays import Floats, Ints
from mse.core.errors import FitError, InputError, suggest
from mse.core.parameters import format_years, require_within
from mse.data.areas import Abundance, AgeSample, AreaData, TagGroup, TagProgramme
from mse.dynamics.areas import season_at

_LEAST_SD = 0.05
"""An index stated to be more exact counts as this exact, as in the catch-at-age model."""


class Observations:
    """The kernels' arrays, and the data behind each of their rows."""

    def __init__(
        self,
        data: AreaData,
        options: Options,
        stock: Stock,
        add: Callable[[Parameter], int],
        raise_recaptures: bool,
    ) -> None:
        self._data, self._add, self._weights = data, add, {**data.weights, **options.data_weights}
        self.notes: list[str] = []
        sources = ["ages", *(p.name for p in data.programmes), *(a.series for a in data.abundances)]
        for name in self._weights.keys() - sources:
            raise InputError(
                f"data_weights: there are no data named '{name}'. {suggest(name, sources)}"
            )
        self.samples = [s for s in data.age_samples if options.fit_ages and self._weight("ages")]
        self.abundances = [a for a in data.abundances if a.value > 0 and self._weight(a.series)]
        if zeros := sum(a.value == 0 for a in data.abundances):
            self.notes.append(f"Indices of 0 have no log, and are left out: {zeros}.")
        programmes = [p for p in data.chosen_programmes(options.programmes) if self._weight(p.name)]
        series = dict.fromkeys(a.series for a in self.abundances)
        self.terms = (
            "priors",
            "penalty",
            "ages",
            *series,
            *(f"tags_{p.name}" for p in programmes),
        )
        self.groups: list[tuple[TagProgramme, TagGroup]] = []
        self.ages = self._ages(self.samples)
        self.indices = self._indices(self.abundances, stock)
        self.tags = self._tags(programmes, stock, options.mixing, raise_recaptures)

    def _weight(self, name: str) -> float:
        return self._weights.get(name, 1.0)

    def _ages(self, samples: Sequence[AgeSample]) -> Ages:
        where = np.zeros((len(samples), 4), dtype=np.int64)
        weights, logs, fitted = np.zeros((3, len(samples), len(self._data.conventions.ages)))
        for k, sample in enumerate(samples):
            ages = slice(sample.first, sample.first + sample.proportions.size)
            where[k] = sample.step, sample.fleet, ages.start, ages.stop - 1
            some = sample.proportions > 0
            logs[k, ages] = np.log(np.where(some, sample.proportions, 1))
            if sample.sd is None:
                weights[k, ages] = sample.size * sample.proportions
            else:
                weights[k, ages] = some / np.where(some, sample.sd, 1) ** 2
        lognormal = np.array([sample.sd is not None for sample in samples], dtype=np.bool_)
        return Ages(where, lognormal, weights * self._weight("ages"), logs, fitted)

    def _indices(self, abundances: Sequence[Abundance], stock: Stock) -> Indices:
        data, count = self._data, len(abundances)
        where, values = np.zeros((count, 4), dtype=np.int64), np.zeros((count, 3))
        per_fish, catchabilities = np.zeros((count, *stock.amount.shape[1:])), {}
        for k, a in enumerate(abundances):
            if not a.absolute and a.series not in catchabilities:
                catchabilities[a.series] = self._add(
                    Parameter(f"q_{a.series}", 1, 1e-30, 1e30, logged=True)
                )
            where[k] = a.step, self.terms.index(a.series), catchabilities.get(a.series, ABSENT), 0
            # Fish within a season are a mix of those at its two ends, exact under pulse harvest.
            late = a.timing if data.pulse is None else float(a.timing > data.pulse or a.timing == 1)
            m = data.natural_mortality[a.step // stock.seasons] / stock.seasons
            per_fish[k] = a.per_fish * np.exp(-a.timing * m) / (1 - late + late * np.exp(-m))
            precision = self._weight(a.series) / max(a.sd, _LEAST_SD) ** 2
            values[k] = math.log(a.value), precision, late
        return Indices(where, per_fish, values, np.zeros(count))

    def _tags(
        self, programmes: Sequence[TagProgramme], stock: Stock, mixing: int, raised: bool
    ) -> Tags:
        _, fleets, ages = stock.landed.shape
        where, weights, released, row = [], [], [], 0
        seen, found = [np.zeros((0, fleets))], [np.zeros((0, fleets, ages))]
        for p in programmes:
            best = float(p.reporting.max())
            loss = self._add(Parameter(f"tag_loss_{p.name}", p.loss, 0, 20, free=False))
            reporting = self._add(Parameter(f"reporting_{p.name}", best, 0, 1, free=False))
            # Raising the counts, in place of lowering what is expected, treats them as all found.
            lift = 1 / np.where(p.reporting > 0, p.reporting, 1) if raised else np.ones(fleets)
            for group in p.groups:
                steps = slice(group.step, group.step + len(group.recaptured))
                share = p.searched[steps] * p.reporting * lift / (best or 1)
                share[np.isnan(group.recaptured).any(axis=2) | (stock.catch[steps] == 0)] = 0
                share[:mixing] = 0
                if not (followed := np.flatnonzero(share.any(axis=1))).size:
                    continue
                count, alive = followed[-1] + 1, group.released * (1 - p.deaths)
                counts = np.where(share[..., None] > 0, group.recaptured * lift[:, None], 0)[:count]
                term = self.terms.index(f"tags_{p.name}")
                where.append(
                    (group.step, group.area, row, count, p.after_movement, term, loss, reporting)
                )
                weights.append(self._weight(p.name))
                released.append(alive)
                seen.append(share[:count])
                found.append(counts)
                self.groups.append((p, group))
                row += count
        recaptured = np.concatenate(found)
        return Tags(
            np.array(where, dtype=np.int64).reshape(-1, 8),
            np.array(weights, dtype=np.float64),
            np.array(released, dtype=np.float64).reshape(-1, ages),
            np.concatenate(seen),
            recaptured,
            np.zeros(recaptured.shape),
        )


Movement = Literal["estimated", "known", "none"]
LARGEST_R0 = 1e18
_RECRUITMENT_SD = 0.6
_MID_SEASON = 0.5


@dataclass(frozen=True)
class Design:
    """An objective, and what it was made from."""

    data: AreaData
    objective: Objective
    observations: Observations
    cohorts: range
    """The year of recruitment at each position."""
    notes: list[str]
    warnings: list[str]

    @property
    def mixes(self) -> bool:
        """Whether fish can move between areas."""
        wiring = self.objective.wiring
        return bool(len(wiring.routes) or wiring.known_movement.any())

    def unseen_areas(self) -> list[str]:
        """Closed areas whose R0 is estimated, though nothing that is fitted depends on it."""
        seen, parameters = self.observations, self.objective.table.parameters[FIRST_R0:]
        observed = {group.area for _, group in seen.groups}
        observed |= {self.data.fleets[sample.fleet].area for sample in seen.samples}
        observed |= {i for a in seen.abundances for i in a.per_fish.nonzero()[0].tolist()}
        return [
            area
            for i, (area, r0) in enumerate(zip(self.data.areas, parameters, strict=False))
            if observed and i not in observed and r0.free and math.isinf(r0.sd) and not self.mixes
        ]


class _Builder:
    def __init__(self, data: AreaData, options: Options) -> None:
        self.data, self.options = data, options
        self.wishes = Wishes(data.priors, options)
        self.parameters: list[Parameter] = []
        self.notes: list[str] = []
        self.ages = np.array(data.conventions.ages, dtype=np.float64)
        self.cohorts = range(data.years[0] - self.ages.size + 1, data.years[-1] + 2)

    def add(self, parameter: Parameter) -> int:
        self.parameters.append(self.wishes.applied(parameter))
        return len(self.parameters) - 1

    def add_stock(self, covariate: bool) -> None:
        data, mortality = self.data, float(self.data.natural_mortality.mean())
        self.add(Parameter("natural_mortality", mortality, 1e-4, 20, free=False))
        self.add(Parameter("steepness", 1, 0.201, 1, free=False))
        self.add(Parameter("plus_scale", 1, 1e-4, 1e4, free=False, logged=True))
        for area in data.areas:
            self.add(Parameter(f"r0_{area}", 1, 1e-6, LARGEST_R0, logged=True))
        for area in data.areas:
            self.add(Parameter(f"initial_f_{area}", 0, 0, 5, free=False))
        for area in data.areas:
            self.add(Parameter(f"covariate_slope_{area}", 0, free=covariate))

    def routes(self) -> Ints:
        """A route has a seasonal or an age pattern if its parameters are named."""
        rows, seasons = [], len(self.data.seasons)
        for (i, start), (j, end) in permutations(enumerate(self.data.areas), 2):
            name, row = f"{start}_to_{end}", [i, j, *[ABSENT] * 5, 0]
            row[2] = self.add(Parameter(f"move_{name}", 0.2 / len(self.data.areas), 0, seasons))
            if self.wishes.names(f"move_season_{name}"):
                row[3] = self.add(Parameter(f"move_season_{name}", 1, -seasons, 2 * seasons))
                row[4] = self.add(Parameter(f"move_sd_{name}", 1, 0.1, 100, logged=True))
            if any(self.wishes.names(f"move_{p}_{name}") for p in ("age", "span", "age95")):
                row[5:] = self.logistic(name)
            rows.append(row)
        return np.array(rows, dtype=np.int64).reshape(-1, 8)

    def logistic(self, route: str) -> tuple[int, int, bool]:
        """The positions of the age at 50% and of its partner, and whether that is an age too."""
        youngest, oldest = self.ages[0], self.ages[-1]
        first = self.add(Parameter(f"move_age_{route}", (youngest + oldest) / 2, 0, oldest))
        span, age95 = f"move_span_{route}", f"move_age95_{route}"
        if self.wishes.either(span, age95) == age95:
            second = self.add(Parameter(age95, 0.9 * oldest, 0, oldest))
            if (value := self.parameters[second].value) == self.parameters[first].value:
                raise InputError(
                    f"{age95} and move_age_{route} are both {value:g}. Give the first a higher "
                    "value if movement rises with age, or a lower one if it falls."
                )
            return first, second, True
        second = self.add(Parameter(span, oldest / 2, -5 * oldest, 5 * oldest))
        p = self.parameters[second]
        if p.value == 0 or (p.free and p.low <= 0 <= p.high):
            raise InputError(
                f"{span} must keep to one side of 0. Give it bounds above 0 if "
                "movement rises with age, or below 0 if it falls."
            )
        return first, second, False

    def curves(self) -> Ints:
        """A gear has one pair of limbs, and a peak in each area (Maunder 1998, 5.2.4)."""
        data, oldest = self.data, self.ages[-1]
        rows, limbs = np.full((len(data.fleets), 3), ABSENT), {}
        for f, fleet in enumerate(data.fleets):
            if np.isnan(data.selectivity[:, f]).any():
                name = f"full_age_{fleet.gear}_{data.areas[fleet.area]}"
                own = [s for s in data.age_samples if s.fleet == f] or data.age_samples
                modes = [self.ages[s.first + s.proportions.argmax()] for s in own] or [oldest / 3]
                rows[f, 0] = self.add(Parameter(name, float(np.median(modes)), 0, oldest))
                if fleet.gear not in limbs:
                    limbs[fleet.gear] = [
                        self.add(Parameter(f"{side}_{fleet.gear}", start, 0.01, 1e6, logged=True))
                        for side, start in (("left_variance", 4), ("right_variance", oldest**2))
                    ]
                rows[f, 1:] = limbs[fleet.gear]
        return rows

    def deviations(self, with_ages: bool) -> tuple[Ints, float]:
        """Their positions [cohort, area], and their SD."""
        data, chosen = self.data, self.options.deviations
        stated = self.wishes.applied(Parameter("recruitment_sd", _RECRUITMENT_SD, 0, 5, False))
        if stated.free:
            raise InputError("recruitment_sd cannot be estimated. Give it one value.")
        possible = self.cohorts[data.conventions.plus_group :]
        if isinstance(chosen, tuple):
            years = tuple(year for year in chosen if year in possible)
            if not years:
                raise InputError(
                    f"deviations misses every year of recruits, {format_years(possible)}."
                )
        else:
            wanted = chosen == "all" or (chosen is None and with_ages)
            years = tuple(data.years[1:]) if wanted else ()
        positions = np.full((len(self.cohorts), len(data.areas)), ABSENT)
        for i, area in enumerate(data.areas if stated.value > 0 else ()):
            for year in years:
                deviation = Parameter(f"deviation_{area}_{year}", 0, -15, 15, sd=stated.value)
                positions[year - self.cohorts[0], i] = self.add(deviation)
        return positions, stated.value

    def covariate(self) -> tuple[Floats, Floats]:
        """By cohort, and in the reference years, less the mean of those."""
        given, options = self.data.covariate, self.options
        years = options.covariate_years or self.data.covariate_years or tuple(given)
        require_within("covariate_years", years, given, "the years with a covariate")
        reference = np.array([given[year] for year in years] or [0.0])
        first = self.cohorts[self.data.conventions.plus_group]
        first = first if options.covariate_from is None else max(first, options.covariate_from)
        values = [given.get(y, math.nan) if y >= first else math.nan for y in self.cohorts]
        if given and (gaps := [y for y in self.data.years if y >= first and y not in given]):
            self.notes.append(f"The recruits of {format_years(gaps)} have no covariate.")
        return np.array(values) - reference.mean(), reference - reference.mean()

    def known_movement(self, movement: Movement) -> Floats:
        data, areas = self.data, len(self.data.areas)
        if movement != "known":
            return np.zeros((len(data.seasons), areas, areas, self.ages.size))
        if data.movement is None:
            raise InputError('movement = "known" needs movement rates, and these data have none.')
        return np.ascontiguousarray(data.movement.transpose(0, 2, 3, 1))

    def stock(self) -> Stock:
        data, seasons = self.data, len(self.data.seasons)
        for step, f in np.argwhere(np.isnan(data.catch))[:1]:
            raise FitError(f"the catch of {data.fleet_names()[f]} in {data.when(step)} is unknown")
        spawning_season, _ = season_at(data.conventions.spawning_time, seasons)
        weights = data.weight_in_catch[:-1].reshape(len(data.catch), *data.counted.shape[1:])
        if data.recruitment_lag == 0:
            self.notes.append(
                "Recruits come from the year before's spawning, not their own year's."
            )
        known = np.where(np.isnan(data.selectivity.sum(axis=(0, 2)))[:, None], 1, data.selectivity)
        counted = (
            data.counted[0]
            if self.options.initial_f_ages == "counted"
            else np.ones(weights.shape[1:])
        )
        arrays = (
            data.natural_mortality / data.natural_mortality.mean() / seasons,
            data.spawn_per_fish(),
            counted / seasons,
            data.catch,
            weights if data.conventions.quota_unit == "weight" else np.ones(weights.shape),
            known * data.landed,
            known * (data.landed + data.discarded),
        )
        mortality, spawn, pattern, catch, amount, landed, killed = (
            np.array(array, dtype=np.float64, order="C") for array in arrays
        )
        return Stock(
            seasons=seasons,
            timing=_MID_SEASON if data.pulse is None else float(data.pulse),
            plus_group=data.conventions.plus_group,
            lag=max(data.recruitment_lag, 1),
            spawning_season=spawning_season,
            mortality=mortality,
            spawn=spawn,
            initial_pattern=pattern,
            fleet_area=np.array([fleet.area for fleet in data.fleets], dtype=np.int64),
            catch=catch,
            amount=amount,
            landed=landed,
            killed=killed,
        )


def build_design(
    data: AreaData,
    options: Options,
    movement: Movement,
    first_moving_age: int = 0,
    raise_recaptures: bool = False,
) -> Design:
    """The objective, with its parameters at their first values."""
    b = _Builder(data, options)
    stock, (covariate, reference) = b.stock(), b.covariate()
    b.add_stock(bool(np.ptp(reference)) and not np.isnan(covariate).all())
    routes = b.routes() if movement == "estimated" else np.zeros((0, 8), dtype=np.int64)
    curves = b.curves()
    seen = Observations(data, options, stock, b.add, raise_recaptures)
    deviations, sd = b.deviations(bool(seen.samples))
    wiring = Wiring(
        ages=b.ages,
        first_moving_age=float(first_moving_age),
        known_movement=b.known_movement(movement),
        routes=routes,
        curves=curves,
        deviations=deviations,
        offset=-(sd**2) / 2 if options.centring == "mean" else 0.0,
        zero_sum=options.centring == "zero-sum",
        covariate=covariate,
        reference=reference,
        prior_mean=np.array([p.mean for p in b.parameters], dtype=np.float64),
        prior_precision=np.array([p.sd**-2 * p.free for p in b.parameters], dtype=np.float64),
    )
    warnings = b.wishes.unused([p.name for p in b.parameters], movement == "estimated")
    table = ParameterTable(b.parameters)
    objective = Objective(table, stock, wiring, seen.ages, seen.indices, seen.tags, seen.terms)
    return Design(data, objective, seen, b.cohorts, b.notes + seen.notes, warnings)
