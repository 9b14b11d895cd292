"""Indices of abundance beside a traced stock, each with its catchability in closed form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.assessments.vpa.catches import Catches, Traced
from mse.assessments.zeros import Zeros, without_zeros
from mse.core.arrays import Bools, Floats, Ints, kernel
from mse.core.errors import InputError, suggest
from mse.core.estimate import Fitted
from mse.core.labelled import Labelled
from mse.core.schedule import Schedule
from mse.dynamics.mortality import mean_alive


class Observations(NamedTuple):
    """Every usable value, those of one catchability together. Arrays are [observation]."""

    log_value: Floats
    year: Ints
    """The position among the years of catch; one past the last is the year after."""
    first_age: Ints
    stop_age: Ints
    per_fish: Floats
    """[observation, age]"""
    begins: Floats
    """The share of the year gone by when the survey begins."""
    lasts: Floats
    trend: Floats
    """The year about the mean of its group, or 0 where catchability has no trend."""
    root_weight: Floats
    groups: Ints
    """Where each catchability's observations start; one more entry ends the last."""
    natural_mortality: Floats
    """[year + 1, age]"""


@dataclass(frozen=True)
class Indices:
    """The observations, and what each of them is."""

    observations: Observations
    series: Ints
    """The fleet or survey [observation]."""
    by_age: Bools
    """Whether it is one age of a series that has several [observation]."""
    names: list[str]
    """Of the fleets and surveys."""
    notes: list[str]

    def labels(self, catches: Catches) -> list[str]:
        """A name for each catchability."""
        o, labels = self.observations, []
        for i in o.groups[:-1]:
            label = self.names[self.series[i]]
            label += f", age {catches.ages[o.first_age[i]]}" if self.by_age[i] else ""
            labels.append(label + (f" from {catches.years[0] + o.year[i]}" * (label in labels)))
        return labels

    def sees(self, years: int) -> Bools:
        """By age at the start of the year after `years` of catch, the cohorts that it holds."""
        o = self.observations
        value, age = np.nonzero(o.per_fish)
        return np.isin(np.arange(o.per_fish.shape[1]), age + years - o.year[value])

    def fitted(self, catches: Catches, history: Traced) -> list[Fitted]:
        """Each series beside its prediction."""
        o, fitted = self.observations, []
        residuals = np.empty(o.year.size)
        log_residuals(o, history.numbers, history.f, residuals, np.empty((o.groups.size - 1, 2)))
        for s in np.unique(self.series):
            own = self.series == s
            first = int(o.year[own].min())
            axes = {
                "year": range(catches.years[0] + first, catches.years[0] + o.year[own].max() + 1)
            }
            cells: tuple[Ints, ...] = (o.year[own] - first,)
            if self.by_age[own].any():
                axes["age"] = range(catches.ages[0], catches.ages[-1] + 1)
                cells += (o.first_age[own],)
            observed, predicted = np.full((2, *map(len, axes.values())), np.nan)
            observed[cells] = np.exp(o.log_value[own])
            predicted[cells] = np.exp(o.log_value[own] - residuals[own] / o.root_weight[own])
            fitted.append(Fitted(self.names[s], "index", Labelled(observed, axes), predicted))
        return fitted


def indices_of(
    catches: Catches,
    known: Bools,
    zeros: Zeros,
    chosen: Sequence[str] = (),
    trends: Mapping[str, tuple[int, ...]] | None = None,
    weights: Mapping[str, Schedule] | None = None,
) -> Indices:
    """The chosen surveys and fleets' catch rates; by default the surveys, or else those rates.

    `known` [year + 1, age] marks the numbers that the method can give.
    """
    data, fleets = catches.data, len(catches.data.fleets)
    every, trends, weights = data.fleets + data.surveys, trends or {}, weights or {}
    names = [s.name for s in every]
    rows = slice(catches.rows.start, min(catches.rows.stop + 1, len(data.years)))
    effort = np.where(data.effort[rows] > 0, data.effort[rows], np.nan)
    divisor = np.hstack([effort, np.ones((len(effort), len(data.surveys)))])
    at_age, totals = data.at_age()[rows] / divisor[..., None], data.totals[rows] / divisor
    usable = [s for s in range(len(every)) if (totals[:, s] > 0).any()]
    for name in set(chosen) - {names[s] for s in usable}:
        hint = suggest(name, [names[s] for s in usable])
        raise InputError(f"indices: there is no survey, or fleet with effort, '{name}'. {hint}")
    used = [s for s in usable if (names[s] in chosen if chosen else s >= fleets)] or usable
    for key, given in {"trend": trends, "data_weights": weights}.items():
        for name in set(given) - {names[s] for s in used}:
            hint = suggest(name, [names[s] for s in used])
            raise InputError(f"{key}: '{name}' is not among the indices in use. {hint}")
    for name, ages in trends.items():
        catches.covering(f"trend.{name}", ages)

    # A column is one age of a series, or its total where it has no ages.
    aged = (at_age > 0).any(axis=0)
    columns = [(s, a) for s in used for a in np.flatnonzero(aged[s]).tolist() or [-1]]
    series, age = np.array(columns, dtype=np.int64).reshape(-1, 2).T
    values = np.where(age < 0, totals[:, series], at_age[:, series, age])
    labels = [names[s] + (f" age {catches.ages[a]}" if a >= 0 else "") for s, a in columns]
    values, notes = without_zeros(values, labels, zeros)
    column, year = np.nonzero(values.T > 0)
    per_fish = np.eye(len(catches.ages))[age[column]]
    if (whole := age[column] < 0).any():
        amounts = np.where(data.counted(), data.series_weights(), 0)[rows]
        per_fish[whole] = amounts[year[whole], series[column[whole]]]
        if np.isnan(per_fish).any():
            raise InputError(
                "an index is in weight or of SSB, and the data lack weight or maturity at age. "
                "Give --weight or --maturity."
            )
    predictable = ~((per_fish > 0) & ~known[year]).any(axis=1)
    if count := int((~predictable).sum()):
        notes.append(
            f"Index values left out because the method gives no numbers for them: {count}."
        )
    column, year, per_fish = column[predictable], year[predictable], per_fish[predictable]

    block = np.zeros((len(every), len(known)), dtype=np.int64)
    for s in used:
        for change in every[s].catchability_blocks:
            block[s, max(change - catches.years[0], 0) :] += 1
    own = series[column]
    group = np.unique(column * len(known) + block[own, year], return_inverse=True)[1]
    sizes = np.bincount(group)
    trending = np.array(
        [names[s] in trends and (a < 0 or catches.ages[a] in trends[names[s]]) for s, a in columns],
        dtype=np.bool_,
    )
    lasts = np.array([1.0 if s < fleets else one.duration for s, one in enumerate(every)])
    middle = np.array([0.5 if s < fleets else one.timing for s, one in enumerate(every)])
    root_weight = np.ones(year.size)
    for name, weight in weights.items():
        if (its := own == names.index(name)).any():
            root_weight[its] = _root_weights(name, weight, catches, year[its], age[column[its]])
    observations = Observations(
        log_value=np.log(values[year, column]),
        year=np.ascontiguousarray(year),
        first_age=(per_fish > 0).argmax(axis=1),
        stop_age=per_fish.shape[1] - (per_fish[:, ::-1] > 0).argmax(axis=1),
        per_fish=per_fish,
        begins=(middle - lasts / 2)[own],
        lasts=lasts[own],
        trend=trending[column] * (year - (np.bincount(group, year) / np.maximum(sizes, 1))[group]),
        root_weight=root_weight,
        groups=np.concatenate([[0], np.cumsum(sizes)]),
        natural_mortality=np.array(
            catches.natural_mortality[rows.start :][: len(known)], order="C"
        ),
    )
    return Indices(observations, own, age[column] >= 0, names, notes)


def _root_weights(name: str, weight: Schedule, catches: Catches, year: Ints, age: Ints) -> Floats:
    """Of one series' observations. An `age` of -1 is its total."""
    years = range(catches.years[0] + year.min(), catches.years[0] + year.max() + 1)
    key, count = f"data_weights.{name}", len(catches.ages) if age.min() >= 0 else None
    values = weight.by_year(years, count, key).reshape(len(years), -1)[year - year.min(), age]
    if values.min() <= 0:
        raise InputError(f"{key} has {values.min():g}; it must be above 0.")
    return np.asarray(np.sqrt(values))


@kernel
def log_residuals(
    o: Observations, numbers: Floats, f: Floats, residuals: Floats, catchability: Floats
) -> None:
    """Fill the weighted `residuals`, and each log catchability and its slope by year [group, 2].

    The year after the last catch is taken to have the last year's F.
    """
    for g in range(o.groups.size - 1):
        level = lean = spread = 0.0
        for i in range(o.groups[g], o.groups[g + 1]):
            y, total = o.year[i], 0.0
            for a in range(o.first_age[i], o.stop_age[i]):
                fish = numbers[y, a] * o.per_fish[i, a]
                fishing = f[min(y, len(f) - 1), a]
                z = o.natural_mortality[y, a] + (fishing if fishing > 0 else 0.0)
                if o.begins[i] > 0:
                    fish *= np.exp(-z * o.begins[i])
                if o.lasts[i] > 0:
                    fish *= mean_alive(z * o.lasts[i], np.exp(-z * o.lasts[i]))
                total += fish if o.per_fish[i, a] else 0.0
            residuals[i] = o.log_value[i] - np.log(total)
            level += residuals[i] / (o.groups[g + 1] - o.groups[g])
            lean, spread = lean + residuals[i] * o.trend[i], spread + o.trend[i] ** 2
        slope = lean / spread if spread else 0.0
        for i in range(o.groups[g], o.groups[g + 1]):
            residuals[i] = (residuals[i] - level - slope * o.trend[i]) * o.root_weight[i]
        catchability[g, 0], catchability[g, 1] = level, slope
