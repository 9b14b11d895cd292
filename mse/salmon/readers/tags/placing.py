"""Give each recovery its year, period, stock and age, or a reason to leave it out."""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.salmon.readers.tags.fishery_map import ESCAPEMENT, IGNORE, OCEAN, FisheryMap
from mse.salmon.readers.tags.recoveries import Fate, Recoveries
from mse.salmon.readers.tags.releases import ABSENT, AMBIGUOUS, Releases

OLDEST_POSSIBLE = 8


@dataclass(frozen=True)
class Placed:
    """Arrays have a value for each recovery. Some mean nothing for one that is left out."""

    fate: Ints
    kind: Ints
    stock: Ints
    catch_year: Ints
    period: Ints
    year_of_age: Ints
    """The year of the run that ends this fish's present age."""
    age: Ints
    fish: Floats
    """How many tagged fish it stands for."""
    first_year: int
    last_year: int

    @property
    def used(self) -> Bools:
        """Whether it enters the counts."""
        return self.fate <= Fate.USED_AS_TOLD


def place(
    found: Recoveries,
    releases: Releases,
    fishery_map: FisheryMap,
    maturation_period: Ints,
    ages: tuple[int, ...],
    years: tuple[int, ...] | None,
    if_blank: float | None,
) -> Placed:
    """Place recoveries, for stocks that mature after these periods."""
    rules, periods = fishery_map.rules, fishery_map.periods
    kind = np.array([*(rule.kind for rule in rules), -1])[found.rule]
    release = np.maximum(found.release, 0)
    stock, brood = releases.stock[release], releases.brood[release]
    matures = maturation_period[stock]

    period = periods.position(found.month)
    catch_year = periods.catch_year(found.year, found.month)
    # A fish caught in a river belongs to the run that leaves the sea within six months of the date.
    leaves = np.array([months[-1] for months in periods.months])[matures]
    nearest_run = found.year + (found.month - leaves + 5) // 12
    misdated = (kind != ESCAPEMENT) & (np.abs(found.year - found.run_year) > 1)
    by_run_year = (kind == ESCAPEMENT) | (found.month == 0) | misdated
    year_of_age = np.select(
        [by_run_year, kind == OCEAN], [found.run_year, catch_year + (period > matures)], nearest_run
    )
    age, calendar_age = year_of_age - brood, found.run_year - brood

    told = np.array([*(rule.if_blank for rule in rules), np.nan])[found.rule]
    told[np.isnan(told)] = if_blank or np.nan
    blank = ~(found.estimate > 0)
    fish = np.where(blank, told, found.estimate)
    reasons = {
        Fate.REPEATED: found.repeats(),
        Fate.UNREAD: found.unread,
        Fate.NO_RELEASE: found.release == ABSENT,
        Fate.AMBIGUOUS: found.release == AMBIGUOUS,
        Fate.OTHER_STOCK: stock < 0,
        Fate.IGNORED: kind == IGNORE,
        Fate.UNMAPPED: found.rule < 0,
        Fate.VOLUNTARY: found.voluntary,
        Fate.IMPOSSIBLE_AGE: (calendar_age < 1) | (calendar_age > OLDEST_POSSIBLE),
        Fate.NO_MONTH: ((found.month == 0) & (kind == OCEAN)) | misdated,
        Fate.OTHER_AGE: (age < ages[0]) | (age > ages[-1]),
    }
    fate = np.select(list(reasons.values()), list(map(int, reasons)), int(Fate.USED))
    if years is None:
        seen = found.run_year[fate == Fate.USED]
        years = (int(seen.min()), int(seen.max())) if seen.size else (0, 0)
    earliest = np.where(kind == OCEAN, catch_year, year_of_age)
    later = {
        Fate.OTHER_YEAR: (earliest < years[0]) | (year_of_age > years[-1]),
        Fate.NO_ESTIMATE: np.isnan(fish),
        Fate.USED_AS_TOLD: blank,
    }
    fate = np.select([fate != Fate.USED, *later.values()], [fate, *map(int, later)], fate)
    return Placed(
        fate, kind, stock, catch_year, period, year_of_age, age, fish, years[0], years[-1]
    )
