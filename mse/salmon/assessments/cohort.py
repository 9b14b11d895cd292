"""Cohort analysis of tag recoveries (Chinook Technical Committee 2009, chapter 3).

A year of age ends when the stock matures, and takes the number of the catch year in which it ends.
The `lag` of an estimate is how many later years of age it draws on (Table 3-1).
Natural deaths fall on entering an age, as in the report, or after each period's fishing.
"""

from dataclasses import dataclass, replace

import numpy as np

from mse.core.arrays import Bools, Floats, known_mean, ratio
from mse.core.estimate import Estimate
from mse.core.labelled import Axes, Labelled
from mse.core.plugins import assessment
from mse.salmon.data.tags import CohortTables, TagRecoveries


@dataclass(frozen=True)
class Reconstruction:
    """The tagged cohorts behind a set of recoveries. The last lag uses all the data."""

    data: TagRecoveries
    cohort: Floats
    """Fish in the ocean at the start of a period [lag, year, period, stock, age]."""
    incidental: Floats
    """Deaths by drop-off and release [year, period, fishery, stock, age]."""
    maturation: Floats
    """[year of age, stock, age]"""
    adult_equivalent: Floats
    """Of a fish that is alive at maturation [year of age, stock, age]."""
    run: Floats
    """Mature fish [year of age, stock, age]."""
    at_maturation: Floats
    """The run and the fish that stay at sea [lag, year of age, stock, age]."""

    def equivalent_by_period(self) -> Floats:
        """The adult equivalent of a fish that is caught [year, period, stock, age]."""
        at_maturation = by_period(self.adult_equivalent, self.data, beyond=0.0)
        return at_maturation * _survival_to_maturation(self.data)[0]

    def cut_short(self) -> Bools:
        """Where the data end before a lag is reached [lag, year, period, stock, age]."""
        data, lags = self.data, np.arange(len(self.data.ages))
        years_left = np.arange(len(data.years))[::-1, None, None, None] - _after_maturation(data)
        short: Bools = years_left < np.minimum(lags[:, None], lags[::-1])[:, None, None, None]
        return short

    def tables(self) -> CohortTables:
        """The input of the harvest rate indices, with each period a stratum."""
        data = self.data
        equivalent = self.equivalent_by_period()[:, :, None]
        cohort = np.where(np.isnan(equivalent), np.nan, self.cohort[-1][:, :, None])
        total = data.ocean + self.incidental
        periods = data.ocean.shape[1]
        return CohortTables(
            years=data.years,
            base=data.base,
            strata=data.periods or tuple(f"period {p + 1}" for p in range(periods)),
            fisheries=data.fisheries,
            stocks=data.stocks,
            ages=data.ages,
            cohort=np.broadcast_to(cohort, data.ocean.shape),
            landed=data.ocean,
            total=total,
            aeq_landed=data.ocean * np.nan_to_num(equivalent),
            aeq_total=total * np.nan_to_num(equivalent),
            complete=~self.cut_short()[-1],
            catch=data.catch,
            legal_share=data.legal_share,
            brood_start=np.where(_after_maturation(data)[..., 0], data.maturation_period + 1, 0),
        )


def reconstruct(data: TagRecoveries) -> Reconstruction:
    """Rebuild every tagged brood backward from its escapement."""
    if np.isnan(data.mean_maturation).any():
        data = replace(data, mean_maturation=_mean_of_complete_broods(data))
    return _reconstruct(data)


def _reconstruct(data: TagRecoveries) -> Reconstruction:
    incidental = incidental_deaths(data)
    # Deaths are counted as the fish that they would have been at maturation, so that they add up.
    to_maturation, whole_age = _survival_to_maturation(data)
    ocean_deaths = (data.ocean + incidental).sum(axis=2) * to_maturation
    survival = data.survival * whole_age
    run = data.escapement + data.terminal * (1 + data.terminal_drop_off_deaths)  # eq. 3-1
    still_to_die, whole_age_deaths = _deaths_until_maturation(ocean_deaths, data)

    remaining = np.empty((len(data.ages), *run.shape))
    remaining[0] = run * ratio(1 - data.mean_maturation, data.mean_maturation)  # eq. 3-5
    remaining[0, :, :, -1] = 0
    for lag in range(1, len(data.ages)):
        remaining[lag] = remaining[0]
        entering = whole_age_deaths + run + remaining[lag - 1]  # eq. 3-2
        remaining[lag, :-1, :, :-1] = entering[1:, :, 1:] / survival[1:]  # eq. 3-3
    at_maturation = np.where(data.tagged, run + remaining, np.nan)
    cohort = still_to_die + by_period(at_maturation, data)  # eq. 3-6

    maturation = ratio(run, at_maturation[-1])  # eq. 3-9
    equivalent = np.where(data.tagged, adult_equivalents(maturation, data), np.nan)
    cohort /= to_maturation
    return Reconstruction(data, cohort, incidental, maturation, equivalent, run, at_maturation)


def complete_broods(data: TagRecoveries) -> Bools:
    """Whether the data reach the brood's oldest age [year of age, 1, age]."""
    years_left = np.arange(len(data.years))[::-1, None, None]
    return years_left >= np.arange(len(data.ages))[::-1]


def _mean_of_complete_broods(data: TagRecoveries) -> Floats:
    """Fill the gaps in the mean maturation rates. A stock with no complete brood keeps them."""
    rates = np.where(complete_broods(data), _reconstruct(data).maturation, np.nan)
    mean = known_mean(rates, axis=0)
    # Past the age at which every fish had matured, no brood has a rate.
    mean[np.isnan(mean) & np.logical_or.accumulate(mean == 1, axis=1)] = 1
    mean[:, -1] = 1
    return np.where(np.isnan(data.mean_maturation), mean, data.mean_maturation)


def _survival_to_maturation(data: TagRecoveries) -> tuple[Floats, Floats]:
    """Natural survival from each period's fishing to maturation [period, stock, age], and over a
    whole year of age [age]."""
    if data.period_survival is None:
        return np.ones((1, 1, 1)), np.ones(len(data.ages))
    whole_age = data.period_survival.prod(axis=0)
    through = np.cumprod(data.period_survival, axis=0)
    onward = through[data.maturation_period] / (through / data.period_survival)[:, None]
    return np.where(_after_maturation(data), onward * whole_age, onward), whole_age


def _after_maturation(data: TagRecoveries) -> Bools:
    """The periods whose year of age ends in the next catch year [period, stock, 1]."""
    return (np.arange(data.ocean.shape[1])[:, None] > data.maturation_period)[:, :, None]


def over_year_of_age(values: Floats, data: TagRecoveries) -> Floats:
    """Sum [year, period, stock, age] to [year of age, stock, age]. A year of age that began before
    the data did is missing."""
    after = _after_maturation(data)
    total: Floats = np.where(after, 0.0, values).sum(axis=1)
    total[1:] += np.where(after, values, 0.0).sum(axis=1)[:-1]
    total[0, after.any(axis=(0, 2))] = np.nan
    return total


def incidental_deaths(data: TagRecoveries) -> Floats:
    """Deaths of tagged fish that were hooked and not landed [year, period, fishery, stock, age]."""
    drop_off = data.drop_off_deaths[:, None, None]
    release = data.release_mortality[:, None, None]
    undersized = ratio(1 - data.legal_share, data.legal_share, otherwise=0.0)  # eq. 3-11
    deaths: Floats = data.ocean * (drop_off + (release + drop_off) * undersized)  # eqs. 3-10, 3-12
    return deaths


def _deaths_until_maturation(deaths: Floats, data: TagRecoveries) -> tuple[Floats, Floats]:
    """Ocean deaths from each period on to maturation [year, period, stock, age], and over each
    whole year of age [year, stock, age]."""
    before = ~_after_maturation(data)
    early, late = (
        np.cumsum((deaths * part)[:, ::-1], axis=1)[:, ::-1] for part in (before, ~before)
    )
    whole_age = early[:, 0].copy()
    whole_age[1:] += late[:-1, 0]
    late[:-1] += early[1:, :1]
    return np.where(before, early, late), whole_age


def by_period(by_year_of_age: Floats, data: TagRecoveries, beyond: float = np.nan) -> Floats:
    """From [..., year of age, stock, age] to [..., year, period, stock, age].

    Periods after a stock's maturation belong to a year of age that ends in the next catch year.
    """
    this_year = by_year_of_age[..., None, :, :]
    next_year = np.full_like(this_year, beyond)
    next_year[..., :-1, :, :, :] = this_year[..., 1:, :, :, :]
    return np.where(_after_maturation(data), next_year, this_year)


def adult_equivalents(maturation: Floats, data: TagRecoveries) -> Floats:
    """Eq. 3-8 along each brood, with mean maturation wherever the brood's own is unknown."""
    rates = np.concatenate([maturation, np.full_like(maturation[:1], np.nan)])
    rates = np.where(np.isnan(rates), data.mean_maturation, rates)
    equivalent = np.ones_like(rates)
    survival = data.survival * _survival_to_maturation(data)[1]
    next_year = np.minimum(np.arange(len(rates)) + 1, len(rates) - 1)
    for a in reversed(range(len(data.ages) - 1)):
        later = survival[a + 1] * equivalent[next_year, :, a + 1]
        equivalent[:, :, a] = rates[:, :, a] + (1 - rates[:, :, a]) * later
    return equivalent[:-1]


@assessment("cohort")
def cohort_analysis(data: TagRecoveries) -> Estimate:
    """Cohort sizes, exploitation and maturation rates of tagged broods, complete or not."""
    found = reconstruct(data)
    cohort = found.cohort[:, :, :, None]
    rates = ratio(data.ocean, cohort, otherwise=0.0)  # eq. 3-7; no recoveries at all give 0
    time: Axes = {"year": data.years, "period": tuple(range(1, data.ocean.shape[1] + 1))}
    group: Axes = {"stock": data.stocks, "age": data.ages}
    cells: Axes = {**time, "fishery": data.fisheries, **group}
    broods: Axes = {"year": data.years, **group}
    lags = tuple(range(len(data.ages)))
    early = np.where(found.cut_short()[:, :, :, None], np.nan, rates)
    return Estimate(
        series={
            "exploitation_rate": Labelled(rates[-1], cells, "proportion"),
            "early_exploitation_rate": Labelled(early, {"lag": lags, **cells}, "proportion"),
            "tagged_cohort": Labelled(found.cohort[-1], {**time, **group}, "fish"),
            "maturation_rate": Labelled(found.maturation, broods, "proportion"),
            "adult_equivalent": Labelled(found.adult_equivalent, broods, "proportion"),
        }
    )
