"""The simple average and the ratio of means (Chinook Technical Committee 2009, 4.1.2-4.1.3)."""

from abc import abstractmethod
from typing import Literal

import numpy as np

from mse.core.arrays import Bools, Floats, known_mean, ratio
from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.labelled import Axes, Labelled
from mse.core.plugins import assessment
from mse.salmon.assessments.cohort import Reconstruction, reconstruct
from mse.salmon.assessments.selection import (
    IndexOptions,
    incomplete_brood_notes,
    index_units,
    notes_by_fishery,
    stock_age_series,
)
from mse.salmon.data.tags import CohortTables, TagRecoveries

_STOCK_AGES = (-2, -1)
_UNSEEN = (
    "The index is 0 in {}, as no tag was recovered. Unless the fishery was closed, that is too "
    "low, and if it is in the base period, other years are too high."
)


class _RateRatio(IndexOptions):
    """An index that compares each stock-age's exploitation rate with its own base-period mean."""

    early: bool = False
    """Also give early_index: each year's index as it stood before its broods were complete."""
    yearly_rate: Literal["sum-of-periods", "legal-cohort"] = "sum-of-periods"
    """A year's exploitation rate sums each period's catch over the cohort at the start of that
    period, or over the legal share of the cohort that began the year."""

    @abstractmethod
    def combine(self, rates: Floats, base_rates: Floats) -> Floats:
        """From rates [..., fishery, stock, age] to the index [..., fishery]."""

    def __call__(self, data: TagRecoveries | CohortTables) -> Estimate:
        found = reconstruct(data) if self.early and isinstance(data, TagRecoveries) else None
        if self.early and found is None:
            raise InputError("early needs tag recoveries, not a finished cohort analysis.")
        tables = self.tables(found.tables() if found else data)
        chosen = self.included(tables)
        rates, base_rates = self._with_base(tables, chosen)
        included, index = ~np.isnan(base_rates), self.combine(rates, base_rates)

        axes: Axes = {"year": tables.years, "fishery": tables.fisheries}
        used = np.sum(~np.isnan(rates + base_rates), axis=_STOCK_AGES)
        series = {
            "index": Labelled(index, axes, index_units(tables.base)),
            "stock_ages": Labelled(used, axes, "count"),
            **stock_age_series(tables, included, strata=1),
        }
        if found:
            early = self._early_indices(found, tables, base_rates)
            lags: Axes = {"lag": tuple(range(len(early))), **axes}
            series["early_index"] = Labelled(early, lags, index_units(tables.base))

        notes = [*tables.notes, *incomplete_brood_notes(tables, included)]
        notes += [
            f"{tables.stocks[s]} age {tables.ages[a]} is left out: it has no base-period rate."
            for s, a in np.argwhere((chosen & ~included).any(axis=0))
        ]
        wording = "No index for {}: no usable stock-age was tagged."
        notes += notes_by_fishery(wording, np.isnan(index), tables.years, tables.fisheries)
        unseen = (index == 0) & (tables.catch != 0).any(axis=1)
        warnings = notes_by_fishery(_UNSEEN, unseen, tables.years, tables.fisheries)

        def refit(resampled: TagRecoveries | CohortTables) -> dict[str, Labelled]:
            again = self.combine(*self._with_base(self.tables(resampled), chosen))
            return {"index": Labelled(again, axes)}

        estimate = Estimate(series=series, notes=notes, warnings=warnings)
        return self.with_intervals(estimate, data, refit)

    def _with_base(self, tables: CohortTables, chosen: Bools) -> tuple[Floats, Floats]:
        """Yearly rates, and their base-period means where those can serve."""
        rates = self._yearly_rates(tables, tables.cohort)
        base_rates = known_mean(rates[np.isin(tables.years, tables.base)], axis=0)  # eq. 4-1
        return rates, np.where(chosen & (base_rates > 0), base_rates, np.nan)

    def _early_indices(
        self, found: Reconstruction, tables: CohortTables, base_rates: Floats
    ) -> Floats:
        """[lag, year, fishery]. A year whose broods cannot all be followed that far is missing."""
        unknown = np.isnan(found.equivalent_by_period())
        cohorts = np.where(unknown, np.nan, found.cohort)[:, :, :, None]
        early = self.combine(self._yearly_rates(tables, cohorts), base_rates)
        early[found.cut_short().any(axis=(2, 3, 4))] = np.nan
        return early

    def _yearly_rates(self, tables: CohortTables, cohort: Floats) -> Floats:
        """From cohorts [..., stratum, fishery, stock, age], by eq. 3-7. A tagged brood with no
        recoveries has rate 0 (section 4.2.2)."""
        if self.yearly_rate == "legal-cohort":
            if tables.brood_start is None or tables.legal_share is None:
                raise InputError(
                    "yearly_rate legal-cohort needs tag recoveries, not a finished cohort analysis."
                )
            starts = np.array(tables.brood_start[:, None, :, None], ndmin=cohort.ndim)
            cohort = np.take_along_axis(cohort, starts, axis=-4) * tables.legal_share  # section 4.1
        rates: Floats = ratio(self.deaths(tables), cohort, otherwise=0.0).sum(axis=-4)
        return rates


@assessment("sa")
class SimpleAverage(_RateRatio):
    """Harvest rate index: the mean over stock-ages of exploitation rate relative to the base."""

    def combine(self, rates: Floats, base_rates: Floats) -> Floats:
        return known_mean(rates / base_rates, axis=_STOCK_AGES)  # eqs. 4-2 and 4-3


@assessment("rom")
class RatioOfMeans(_RateRatio):
    """Harvest rate index: the sum of exploitation rates over their sum in the base period."""

    def combine(self, rates: Floats, base_rates: Floats) -> Floats:
        both = ~np.isnan(rates + base_rates)
        now, base = (np.where(both, r, 0.0).sum(axis=_STOCK_AGES) for r in (rates, base_rates))
        return ratio(now, base)  # eq. 4-4
