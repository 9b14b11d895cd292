"""The stratified proportional fishery index (Chinook Technical Committee 2009, 4.1.4, 6.3.1.2)."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.core.arrays import Bools, Floats, ratio
from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.labelled import Axes, Labelled
from mse.core.parameters import NonNegative, Years, require_within
from mse.core.plugins import assessment
from mse.salmon.assessments.distribution import tag_harvest_rates
from mse.salmon.assessments.gap_trials import HOW_TO_READ, gap_trials
from mse.salmon.assessments.missing_strata import FILLS, Fill, counted_catch, yearly_total
from mse.salmon.assessments.selection import (
    IndexOptions,
    incomplete_brood_notes,
    index_units,
    notes_by_fishery,
    stock_age_series,
)
from mse.salmon.data.tags import CohortTables, StratumRates, TagRecoveries
from mse.salmon.dynamics import relative_to_base

_NOTABLE_SHARE = 0.01
_WITHOUT_TAGS = {"units", "min_catch", "fill", "gap_trials", "gap_years", "seed", "bootstrap"}
_FILLED: dict[Fill, str] = {
    "average-proportion": "Its catch is left out, and its abundance comes from the average "
    "proportion correction.",
    "log-linear": "Its catch counts, and its abundance comes from the log-linear fit.",
}
_UNFILLED: dict[Fill, str] = {
    "average-proportion": "no year has them all",
    "log-linear": "no year links them to the rest",
}


@dataclass(frozen=True)
class _Strata:
    """Arrays are [year, stratum, fishery]. `unknown` marks the missing indices [year, fishery]."""

    data: CohortTables | StratumRates
    fisheries: tuple[str, ...]
    catch: Floats
    counted_catch: Floats
    """The catch in the units of the index."""
    abundance: Floats
    """Missing where a stratum is not usable."""
    converged: bool = True

    @property
    def usable(self) -> Bools:
        return ~np.isnan(self.abundance)

    def notes(self, fill: Fill, unknown: Bools) -> list[str]:
        """Which years are filled, and why any has no index."""
        data, usable = self.data, self.usable
        ever, some = usable.any(axis=0), usable.any(axis=1)
        no_catch = some & (np.isnan(self.catch) & ever).any(axis=1)
        gaps = some & ~no_catch & (usable != ever).any(axis=1)
        in_base = np.isin(data.years, data.base)[:, None]
        wording = {
            "No index for {}: no stratum has both enough catch and usable tag recoveries.": (
                unknown & ~some
            ),
            "No index for {}: a stratum's catch is unknown. Give 0 if it was closed.": no_catch,
            f"No index for {{}}: strata are missing, and {_UNFILLED[fill]}.": gaps & unknown,
            "In {}, a stratum has too little catch or no usable tag recoveries. "
            + _FILLED[fill]: gaps & ~unknown,
            "The base-period mean leaves out {}.": unknown & in_base,
        }
        notes = [
            note
            for text, found in wording.items()
            for note in notes_by_fishery(text, found, data.years, self.fisheries)
        ]
        for f, fishery in enumerate(self.fisheries):
            where = f" of the fishery '{fishery}'" if len(self.fisheries) > 1 else ""
            if never := [
                f"'{data.strata[x]}'" for x in np.flatnonzero(~usable[..., f].any(axis=0))
            ]:
                notes.append(f"Strata{where} usable in no year are left out: {', '.join(never)}.")
        return notes

    def warnings(self, fill: Fill, unknown: Bools) -> list[str]:
        """The published correction counts a gap's abundance, and not its catch."""
        if fill != "average-proportion":
            return []
        catch = np.where(self.usable.any(axis=0), self.catch, 0.0)
        dropped = ratio((catch * ~self.usable).sum(axis=1), catch.sum(axis=1))
        notable = (dropped >= _NOTABLE_SHARE) & ~unknown
        warnings = []
        for f in np.flatnonzero(notable.any(axis=0)):
            text = (
                f"In {{}} the index leaves out up to {dropped[notable[:, f], f].max():.0%} of the "
                "catch, from strata with too few fish or no usable tags, and is too low by the "
                "share left out. If that is in the base period, other years are too high. "
                "--fill log-linear counts that catch."
            )
            alone = notable & (np.arange(len(self.fisheries)) == f)
            warnings += notes_by_fishery(text, alone, self.data.years, self.fisheries)
        return warnings


@assessment("spfi")
class Spfi(IndexOptions):
    """Harvest rate index: catch over the abundance that tags imply in each time-area stratum."""

    min_catch: NonNegative = 0
    """Fish that a stratum must land in a year for its abundance to be estimated from its tags."""
    fill: Fill = "average-proportion"
    """Where the abundance of a stratum with too little catch or no tags comes from."""
    gap_trials: Annotated[int, Field(ge=0, le=50_000)] = 0
    """Trials that hide one to three strata, to score both fills on these data; 10000 is usual."""
    gap_years: Years | None = None
    """The years that those trials draw on. By default, all."""

    def __call__(self, data: TagRecoveries | CohortTables | StratumRates) -> Estimate:
        if isinstance(data, StratumRates):
            estimate = self._estimate(self._given_strata(data))
            estimate.notes.append("There are no intervals: the table has no counts of tags.")
            return estimate

        tables = self.tables(data)
        included = self.included(tables)
        estimate = self._estimate(self._tagged_strata(tables, included))
        estimate.series |= stock_age_series(tables, included, strata=len(tables.strata))
        estimate.notes += incomplete_brood_notes(tables, included)

        def refit(resampled: TagRecoveries | CohortTables) -> dict[str, Labelled]:
            series = self._series(self._tagged_strata(self.tables(resampled), included))
            return {name: series[name] for name in ("index", "stratum_index")}

        return self.with_intervals(estimate, data, refit)

    def _tagged_strata(self, tables: CohortTables, included: Bools) -> _Strata:
        in_base, deaths = np.isin(tables.years, tables.base), self.deaths(tables)
        used = included & ~np.isnan(tables.cohort)
        years, periods, fisheries = tables.catch.shape
        cohort, landed, dead = (
            np.where(used, fish, 0.0).reshape(years, periods * fisheries, -1).swapaxes(0, 1).copy()
            for fish in (tables.cohort, tables.landed, deaths)
        )
        by_stratum, converged = tag_harvest_rates(landed, cohort, in_base)
        rates, per_fish = (
            values.T.reshape(tables.catch.shape)
            for values in (by_stratum, ratio(dead.sum(axis=2), landed.sum(axis=2)))
        )
        counted = tables.catch * per_fish  # eq. 4-13, numerator
        abundance = self._abundance(tables.catch, rates)
        return _Strata(tables, tables.fisheries, tables.catch, counted, abundance, converged)

    def _given_strata(self, data: StratumRates) -> _Strata:
        for option in self.model_fields_set - _WITHOUT_TAGS:
            if getattr(self, option) != Spfi.model_fields[option].default:
                raise InputError(f"{option} needs tag data by stock and age, not stratum rates.")
        counted = data.catch if self.units == "nominal" else data.aeq_catch
        if counted is None:
            raise InputError("The table has no aeq_catch column. Add one, or use --units nominal.")
        abundance = self._abundance(data.catch, data.harvest_rate)
        catch, counted, abundance = (v[..., None] for v in (data.catch, counted, abundance))
        return _Strata(data, ("all",), catch, counted, abundance)

    def _abundance(self, catch: Floats, tag_rate: Floats) -> Floats:
        usable = (tag_rate > 0) & (catch > 0) & (catch >= self.min_catch)
        return np.where(usable, ratio(catch, tag_rate), np.nan)  # eq. 4-9

    def _series(self, strata: _Strata) -> dict[str, Labelled]:
        data, abundance, usable = strata.data, strata.abundance, strata.usable
        filled = FILLS[self.fill](abundance)
        total = yearly_total(filled, abundance)
        counted = counted_catch(self.fill, strata.counted_catch, strata.catch, abundance)
        rate = yearly_total(counted, abundance) / total  # eqs. 4-13 and 6-14
        closed = strata.catch == 0
        rate[closed.all(axis=1)] = 0
        stratum_rate = ratio(counted, filled)  # eq. 4-12
        stratum_rate = np.select([closed, counted > 0], [0.0, stratum_rate], np.nan)
        covered = np.where(usable.any(axis=1), np.nansum(abundance, axis=1) / total, 0.0)

        in_base, relative = np.isin(data.years, data.base), index_units(data.base)
        yearly: Axes = {"year": data.years, "fishery": strata.fisheries}
        cells: Axes = {"year": data.years, "stratum": data.strata, "fishery": strata.fisheries}
        return {
            "index": Labelled(relative_to_base(rate, in_base), yearly, relative),  # eq. 4-15
            "relative_harvest_rate": Labelled(rate, yearly, "of the most available stock-age"),
            "apc_scalar": Labelled(covered, yearly, "share of abundance in usable strata"),
            "stratum_index": Labelled(relative_to_base(stratum_rate, in_base), cells, relative),
            "stratum_abundance": Labelled(abundance, cells, "fish"),
        }

    def _estimate(self, strata: _Strata) -> Estimate:
        series = self._series(strata)
        unknown = np.isnan(series["relative_harvest_rate"].values)
        estimate = Estimate(
            series=series,
            notes=[*strata.data.notes, *strata.notes(self.fill, unknown)],
            warnings=strata.warnings(self.fill, unknown),
            converged=strata.converged,
        )
        if self.gap_trials:
            estimate.tables["missing-strata"] = self._trial_table(strata, series["index"].values)
            estimate.notes.append(HOW_TO_READ)
        else:
            estimate.warnings += self.idle("gap_trials is 0", "gap_years")
        return estimate

    def _trial_table(self, strata: _Strata, index: Floats) -> Any:
        import pandas as pd

        years = strata.data.years
        require_within("gap_years", self.gap_years or (), years, "the data")
        kept = np.isin(years, self.gap_years or years)
        in_base = np.isin(years, strata.data.base)[kept]
        rows = []
        for f, fishery in enumerate(strata.fisheries):
            abundance, catch, in_units, actual = (
                values[kept][..., f]
                for values in (strata.abundance, strata.catch, strata.counted_catch, index)
            )
            scores = gap_trials(
                abundance, catch, in_units, actual, in_base, self.gap_trials, self.seed
            )
            rows += [{"fishery": fishery, **row} for row in scores]
        if not rows:
            raise InputError(
                "gap_trials needs two strata or more, and a year outside the base period with an "
                "index and every stratum usable. Widen gap_years, or leave gap_trials out."
            )
        return pd.DataFrame(rows)
