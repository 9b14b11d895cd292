"""A cohort analysis as tables: by age, brood, year, period and fishery."""

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, ratio
from mse.core.labelled import Axes, tidy
from mse.salmon.assessments.cohort import (
    Reconstruction,
    by_period,
    complete_broods,
    over_year_of_age,
)
from mse.salmon.data.tags import TagRecoveries, TagSource

COMPLETE, INCOMPLETE = "complete", "incomplete: will change"


def period_names(data: TagRecoveries) -> tuple[str, ...]:
    """Their names, or else their numbers."""
    return data.periods or tuple(str(p + 1) for p in range(data.ocean.shape[1]))


def at_age(found: Reconstruction, source: TagSource) -> pd.DataFrame:
    """A row for each year of age of each tagged brood."""
    data, cohort = found.data, found.cohort[-1]
    deaths = (data.ocean + found.incidental).sum(axis=2)
    periods = np.arange(cohort.shape[1])
    is_first = (periods[:, None] == (data.maturation_period + 1) % len(periods))[..., None]
    numbers = over_year_of_age(np.where(is_first, cohort, 0.0), data)
    spared = 1 - ratio(deaths, cohort, otherwise=0.0)
    f = over_year_of_age(-np.log(np.where(spared > 1e-12, spared, np.nan)), data)

    status = np.where(complete_broods(data), COMPLETE, INCOMPLETE).astype(object)
    status = np.broadcast_to(status, numbers.shape).copy()
    status[np.isnan(numbers)] = "unknown: it began this age before the first year"
    status[np.isnan(found.at_maturation[-1])] = "unknown: incomplete, with no mean maturation"
    shown = data.tagged.copy()
    for why, cells in source.withheld.items():
        status[cells], shown = f"unknown: {why}", shown | cells

    def known(values: Floats) -> Floats:
        return np.where(data.tagged, values, np.nan)

    ocean_deaths = known(over_year_of_age(deaths, data))
    frame = tidy(
        {"year": data.years, "stock": data.stocks, "age": data.ages},
        brood=np.array(data.years)[:, None, None] - np.array(data.ages),
        numbers=numbers,
        f=np.where(numbers > 0, f, np.nan) + 0.0,
        exploitation_rate=ratio(ocean_deaths, numbers),
        maturation_rate=found.maturation,
        adult_equivalent=found.adult_equivalent,
        ocean_deaths=ocean_deaths,
        aeq_ocean_deaths=known(over_year_of_age(deaths * found.equivalent_by_period(), data)),
        terminal_deaths=known(found.run - data.escapement),
        escapement=known(data.escapement),
        tags_used=_tags_seen(data),
        released=np.nan if source.released is None else source.released,
        status=status,
    )
    return frame[shown.ravel()].reset_index(drop=True)


def _tags_seen(data: TagRecoveries) -> Floats:
    if data.ocean_seen is None or data.terminal_seen is None or data.escapement_seen is None:
        return np.full(data.tagged.shape, np.nan)
    at_sea = over_year_of_age(data.ocean_seen.sum(axis=2).astype(np.float64), data)
    return at_sea + data.terminal_seen + data.escapement_seen


def _totals(ages: pd.DataFrame, key: str, youngest: int) -> pd.DataFrame:
    """Sums over ages. One that lacks a part is missing."""
    fish = ["numbers", "ocean_deaths", "aeq_ocean_deaths", "terminal_deaths", "escapement"]
    keys = [ages[key], ages["stock"]]
    parts = ages[[*fish, "tags_used"]]
    sums = parts.groupby(keys).sum().mask(parts.isna().groupby(keys).any())
    sums.insert(0, "recruits", ages[ages["age"] == youngest].set_index([key, "stock"])["numbers"])
    killed = sums["aeq_ocean_deaths"] + sums["terminal_deaths"]
    sums["ocean_rate"] = ratio(sums["aeq_ocean_deaths"], killed + sums["escapement"])
    sums["total_rate"] = ratio(killed, killed + sums["escapement"])
    return sums


def by_year(ages: pd.DataFrame, data: TagRecoveries) -> pd.DataFrame:
    """The tagged broods of each year's run, together."""
    return _totals(ages, "year", data.ages[0]).reset_index()


def by_brood(ages: pd.DataFrame, data: TagRecoveries) -> pd.DataFrame:
    """Each brood's whole life. Its totals need every age."""
    broods = ages.groupby(["brood", "stock"])
    sums = _totals(ages, "brood", data.ages[0]).drop(columns="numbers")
    sums.loc[broods.size() < len(data.ages), sums.columns.drop(["recruits", "tags_used"])] = np.nan
    sums.insert(0, "released", broods["released"].first())
    sums.insert(2, "early_survival", ratio(sums["recruits"], sums["released"]))
    status = broods["status"].max()  # "unknown" sorts after "incomplete", and that after "complete"
    late = (status == COMPLETE) & (broods["age"].min() > data.ages[0])
    sums["status"] = status.mask(late, "unknown: it is older than the first year")
    return sums.reset_index()


def cohorts_by_period(found: Reconstruction) -> pd.DataFrame:
    """Tagged fish at sea at the start of each period."""
    data = found.data
    axes: Axes = {"year": data.years, "period": period_names(data)}
    frame = tidy(
        {**axes, "stock": data.stocks, "age": data.ages},
        brood=_broods(data),
        numbers=found.cohort[-1],
    )
    return frame.dropna(subset="numbers").astype({"brood": int}).reset_index(drop=True)


def by_fishery(found: Reconstruction) -> pd.DataFrame:
    """Eq. 3-7, for the cells that have recoveries."""
    data = found.data
    cells = y, p, f, s, a = np.nonzero(data.ocean)
    late = p > data.maturation_period[s]
    return pd.DataFrame(
        {
            "year": np.array(data.years)[y],
            "period": np.array(period_names(data))[p],
            "fishery": np.array(data.fisheries)[f],
            "stock": np.array(data.stocks)[s],
            "age": np.array(data.ages)[a],
            "brood": np.array(data.years)[y] + late - np.array(data.ages)[a],
            "tags_used": np.nan if data.ocean_seen is None else data.ocean_seen[cells],
            "landed": data.ocean[cells],
            "incidental_deaths": found.incidental[cells],
            "exploitation_rate": ratio(data.ocean[cells], found.cohort[-1][y, p, s, a]),
        }
    )


def _broods(data: TagRecoveries) -> Floats:
    broods = np.array(data.years, dtype=np.float64)[:, None, None] - np.array(data.ages)
    return by_period(np.broadcast_to(broods, data.tagged.shape), data)
