"""Lay out the age samples, indices and tags that the options choose."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mse.assessments.integrated.options import Options
from mse.assessments.integrated.parameters import Parameter
from mse.assessments.integrated.problem import ABSENT, Ages, Indices, Stock, Tags
from mse.core.errors import InputError, suggest
from mse.data.areas import Abundance, AgeSample, AreaData, TagGroup, TagProgramme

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
