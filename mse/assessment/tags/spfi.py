"""The stratified proportional fishery index (Chinook Technical Committee 2009, 4.1.4, 6.3.1.2)."""

from dataclasses import dataclass

import numpy as np

from mse.assessment.tags.distribution import tag_harvest_rates
from mse.assessment.tags.selection import (
    IndexOptions,
    incomplete_brood_notes,
    index_units,
    stock_age_series,
)
from mse.core.arrays import Bools, Floats, ratio
from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.labelled import Axes, Labelled
from mse.core.parameters import NonNegative, format_years
from mse.core.plugins import assessment
from mse.data.tags import CohortTables, StratumRates, TagRecoveries
from mse.dynamics.salmon import relative_to_base


@assessment("spfi")
class Spfi(IndexOptions):
    """Harvest rate index: catch over the abundance that tags imply in each time-area stratum."""

    min_catch: NonNegative = 0
    """Fish that a stratum must land in a year for its abundance to be estimated from its tags."""

    def __call__(self, data: TagRecoveries | CohortTables | StratumRates) -> Estimate:
        if isinstance(data, StratumRates):
            counted = self._counted_catch(data)
            strata = _Strata(
                data.catch[..., None], counted[..., None], data.harvest_rate[..., None]
            )
            return _combine(strata, data, ("all",), self.min_catch)

        tables = self.tables(data)
        included = self.included(tables)
        used = included & ~np.isnan(tables.cohort)
        landed, cohort = np.where(used, tables.landed, 0.0), np.where(used, tables.cohort, 0.0)
        in_base = np.isin(tables.years, tables.base)
        rates, converged = np.empty(tables.catch.shape), True
        for x, f in np.ndindex(rates.shape[1:]):
            recoveries, cohorts = (
                np.ascontiguousarray(fish[:, x, f][:, included[f]]) for fish in (landed, cohort)
            )
            rates[:, x, f], settled = tag_harvest_rates(recoveries, cohorts, in_base)
            converged &= settled
        deaths = np.where(used, self.deaths(tables), 0.0).sum(axis=(3, 4))
        counted = tables.catch * ratio(deaths, landed.sum(axis=(3, 4)))  # eq. 4-13, numerator

        estimate = _combine(
            _Strata(tables.catch, counted, rates), tables, tables.fisheries, self.min_catch
        )
        estimate.series |= stock_age_series(tables, included, strata=len(tables.strata))
        estimate.notes += incomplete_brood_notes(tables, included)
        estimate.converged = converged
        return estimate

    def _counted_catch(self, data: StratumRates) -> Floats:
        for option in self.model_fields_set - {"units", "min_catch"}:
            if getattr(self, option) != Spfi.model_fields[option].default:
                raise InputError(f"{option} needs tag data by stock and age, not stratum rates.")
        if self.units == "nominal":
            return data.catch
        if data.aeq_catch is None:
            raise InputError("The table has no aeq_catch column. Add one, or use --units nominal.")
        return data.aeq_catch


@dataclass(frozen=True)
class _Strata:
    """Arrays are [year, stratum, fishery]."""

    catch: Floats
    counted_catch: Floats
    """The catch in the units of the index."""
    tag_rate: Floats


def _combine(
    strata: _Strata, data: CohortTables | StratumRates, fisheries: tuple[str, ...], min_catch: float
) -> Estimate:
    usable = (strata.tag_rate > 0) & (strata.catch > 0) & (strata.catch >= min_catch)
    abundance = np.where(usable, ratio(strata.catch, strata.tag_rate), np.nan)  # eq. 4-9
    counted = np.where(usable, strata.counted_catch, np.nan)
    covered = covered_share(abundance, usable)
    total = ratio(np.nansum(abundance, axis=1), covered)  # eq. 6-13
    rate = ratio(np.nansum(counted, axis=1), total)  # eqs. 4-13 and 6-14
    stratum_rate = np.where(strata.catch == 0, 0.0, counted / abundance)  # eq. 4-12

    in_base = np.isin(data.years, data.base)
    yearly: Axes = {"year": data.years, "fishery": fisheries}
    stratified: Axes = {"year": data.years, "stratum": data.strata, "fishery": fisheries}
    relative = index_units(data.base)
    series = {
        "index": Labelled(relative_to_base(rate, in_base), yearly, relative),  # eq. 4-15
        "relative_harvest_rate": Labelled(rate, yearly, "of the most available stock-age"),
        "apc_scalar": Labelled(covered, yearly, "share of abundance in usable strata"),
        "stratum_index": Labelled(relative_to_base(stratum_rate, in_base), stratified, relative),
        "stratum_abundance": Labelled(abundance, stratified, "fish"),
    }
    return Estimate(series=series, notes=[*data.notes, *_gap_notes(usable, rate, data)])


def covered_share(abundance: Floats, usable: Bools) -> Floats:
    """The average proportion correction: the share of a year's abundance that its usable strata
    hold in the years when all are usable [year, fishery]. A stratum never usable is ignored."""
    complete = (usable == usable.any(axis=0)).all(axis=1) & usable.any(axis=1)
    sums = np.where(complete[:, None] & usable, abundance, 0.0).sum(axis=0)  # eq. 6-10
    shares = ratio(sums, sums.sum(axis=0))  # eq. 6-12
    return np.where(complete, 1.0, np.where(usable, shares, 0.0).sum(axis=1))


def _gap_notes(usable: Bools, rate: Floats, data: CohortTables | StratumRates) -> list[str]:
    years, ever, some = np.array(data.years), usable.any(axis=0), usable.any(axis=1)
    gaps = some & (usable != ever).any(axis=1)
    unknown = np.isnan(rate)
    wording = {
        "No index for {}: no stratum has both catch and usable tag recoveries.": ~some,
        "No index for {}: strata are missing, and no year has them all.": gaps & unknown,
        "In {}, a stratum has too little catch or no usable tag recoveries. Its catch is left out, "
        "and its abundance comes from the average proportion correction.": gaps & ~unknown,
        "The base-period mean leaves out {}.": unknown & np.isin(years, data.base)[:, None],
    }
    notes = [
        text.format(format_years(years[found.any(axis=1)]))
        for text, found in wording.items()
        if found.any()
    ]
    never = np.array(data.strata)[~np.all(ever, axis=1)]
    return notes + [
        f"The stratum '{name}' is usable in no year, and is left out." for name in never
    ]
