"""The options that all harvest rate indices share: which fish count, and in what units."""

from dataclasses import replace
from typing import Literal

import numpy as np

from mse.core.arrays import Bools, Floats, known_mean
from mse.core.errors import InputError, listing, suggest
from mse.core.labelled import Axes, Labelled
from mse.core.parameters import Names, NonNegative, Several, format_years
from mse.salmon.assessments.cohort import reconstruct
from mse.salmon.assessments.resampling import Resampling
from mse.salmon.data.tags import CohortTables, TagRecoveries


class Selection(Resampling):
    """The stock-ages and broods that an estimator uses."""

    inclusion: Literal["base", "all-years"] | None = None
    """The years over which a stock-age must average min_recoveries. By default the stock-ages
    are those that the data list, as an STF file does, or else those that pass in the base."""
    min_recoveries: NonNegative = 35
    """Estimated recoveries a year that a stock-age needs."""
    exclude_stocks: Names = ()
    """Stocks to leave out whatever their recoveries."""
    exclude_ages: Several[int] = ()
    """Ages to leave out whatever their recoveries."""
    broods: Literal["all", "complete"] = "all"
    """Whether broods that have not reached their oldest age are used."""

    def tables(self, data: TagRecoveries | CohortTables) -> CohortTables:
        """The cohort tables behind the data, with the cohorts of unused broods missing."""
        tables = reconstruct(data).tables() if isinstance(data, TagRecoveries) else data
        if self.broods == "all":
            return tables
        return replace(tables, cohort=np.where(tables.complete[:, :, None], tables.cohort, np.nan))

    def included(self, tables: CohortTables) -> Bools:
        """The stock-ages that the index uses [fishery, stock, age] (sections 4.1.1 and 4.1.4)."""
        if self.inclusion is None and tables.listed is not None:
            if "min_recoveries" in self.model_fields_set:
                raise InputError(
                    "min_recoveries has no effect while the STF file chooses the stock-ages. "
                    "Set inclusion to base or all-years as well."
                )
            chosen = np.broadcast_to(tables.listed, tables.landed.shape[2:])
        else:
            known = ~np.isnan(tables.cohort)
            yearly = np.where(known.any(axis=1), (tables.landed * known).sum(axis=1), np.nan)
            if self.inclusion != "all-years":
                yearly = yearly[np.isin(tables.years, tables.base)]
            mean = known_mean(yearly, axis=0)
            chosen = (mean >= self.min_recoveries) & (mean > 0)
        for stock in set(self.exclude_stocks) - set(tables.stocks):
            raise InputError(f"exclude_stocks: no stock '{stock}'. {suggest(stock, tables.stocks)}")
        kept = np.array([stock not in self.exclude_stocks for stock in tables.stocks])
        for age in set(self.exclude_ages) - set(tables.ages):
            raise InputError(f"exclude_ages: no age {age}. The ages are {listing(tables.ages)}.")
        included: Bools = chosen & kept[:, None] & [a not in self.exclude_ages for a in tables.ages]
        return included


class IndexOptions(Selection):
    """Options of a relative harvest rate index."""

    units: Literal["aeq", "nominal"] = "aeq"
    """Count adult equivalents, or fish."""
    mortality: Literal["landed", "total"] = "landed"
    """Count landings alone, or incidental deaths too."""

    def deaths(self, tables: CohortTables) -> Floats:
        """The tagged fish that the index counts [year, stratum, fishery, stock, age]."""
        if self.units == "aeq":
            return tables.aeq_landed if self.mortality == "landed" else tables.aeq_total
        return tables.landed if self.mortality == "landed" else tables.total


def index_units(base: tuple[int, ...]) -> str:
    """Names the base years, so that a list typed for a span shows."""
    return f"mean of {format_years(base)} = 1"


def notes_by_fishery(
    wording: str, found: Bools, years: tuple[int, ...], fisheries: tuple[str, ...]
) -> list[str]:
    """Fill `wording` with the years that are `found` [year, fishery], naming the fishery unless
    all are alike."""
    if not found.any():
        return []
    spans = [format_years(np.array(years)[column]) for column in found.T]
    if len(set(spans)) == 1:
        return [wording.format(spans[0])]
    named = zip(spans, fisheries, strict=True)
    return [wording.format(f"{span} (fishery '{name}')") for span, name in named if span]


def stock_age_series(tables: CohortTables, included: Bools, strata: int) -> dict[str, Labelled]:
    """The stock-ages used, and the count of parameters that section 5.2.2 gives the index."""
    by_fishery = {"fishery": tables.fisheries}
    groups: Axes = {"stock": tables.stocks, "age": tables.ages}
    return {
        "included": Labelled(included.astype(float), {**by_fishery, **groups}, "1 if used"),
        "parameters": Labelled(strata * included.sum(axis=(1, 2)), by_fishery, "count"),
    }


def incomplete_brood_notes(tables: CohortTables, included: Bools) -> list[str]:
    """Say which years' values will change as their broods complete."""
    used = ~np.isnan(tables.cohort) & included & ~tables.complete[:, :, None]
    years = np.array(tables.years)[used.any(axis=(1, 2, 3, 4))]
    if not years.size:
        return []
    return [f"The values of {format_years(years)} rest on incomplete broods, and will change."]
