"""Absolute harvest rates by least squares (Morishima and Chen, in Chinook Technical Committee
2009, Appendix 1): a stock-age's exploitation rates, over the harvest rates, are shares of 1."""

from enum import IntEnum
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from mse.core.arrays import Bools, Floats, Ints, ratio
from mse.core.errors import InputError, suggest
from mse.core.estimate import Estimate
from mse.core.labelled import Axes, Labelled
from mse.core.parameters import Names, NonNegative, Proportion, format_years, require_unique
from mse.core.plugins import assessment
from mse.salmon.assessments.selection import (
    Selection,
    incomplete_brood_notes,
    index_units,
    stock_age_series,
)
from mse.salmon.data.tags import CohortTables, TagRecoveries
from mse.salmon.dynamics import gauntlet_rate, relative_to_base

_ROUNDING = 1e-10
_NOTABLE_LOADING = 0.02


class Gap(IntEnum):
    """Why a harvest rate is missing."""

    NONE = 0
    NO_TAGS = 1
    CLOSED_NEIGHBOUR = 2
    CONFOUNDED = 3
    IMPOSSIBLE = 4


def inverse_rates(rates: Floats, variances: Floats, min_signal: float) -> tuple[Floats, Ints]:
    """The least-squares solution of eq. A.1-18, and why any element is missing [..., column].

    `rates` and their sampling `variances` are [..., stock-age, column]; an unused row or column
    is 0. Sampling error makes any matrix look regular, so the columns are scaled to their errors.
    An eigenvalue is then 1 for error alone, and the rest of it is signal.
    """
    scale = ratio(1, np.sqrt(variances.sum(axis=-2)), otherwise=0.0)
    scaled = rates * scale[..., None, :]
    strength, directions = np.linalg.eigh(scaled.swapaxes(-1, -2) @ scaled)
    null = strength <= _ROUNDING * strength[..., -1:]
    along = (scaled.sum(axis=-2)[..., None, :] @ directions)[..., 0, :]
    steps = ratio(along, np.where(null, 0.0, strength), otherwise=0.0)
    inverse = scale * (directions @ steps[..., None])[..., 0]  # eq. A.1-19

    weak = strength < 1 + min_signal if min_signal else null
    # How much of each direction falls on each column's shares of the fish.
    loadings = directions**2 * (scaled**2).sum(axis=-2)[..., None]
    loadings = ratio(loadings, loadings.sum(axis=-2, keepdims=True), otherwise=0.0)
    exposed = (loadings * weak[..., None, :]).sum(axis=-1)
    free = (directions**2 * null[..., None, :]).sum(axis=-1)
    confounded = (exposed > _NOTABLE_LOADING) | (free > _ROUNDING)
    # The columns share one sum, so an impossible value in one distorts the others.
    impossible = ((inverse < 1 - _ROUNDING) & ~confounded).any(axis=-1, keepdims=True)
    gaps = np.select(
        [scale == 0, confounded, impossible], [Gap.NO_TAGS, Gap.CONFOUNDED, Gap.IMPOSSIBLE]
    )
    return np.where(gaps == Gap.NONE, inverse, np.nan), gaps


_REASONS = {
    Gap.NO_TAGS: "no tag of a usable stock-age was recovered there, and no catch of 0 marks it as "
    "closed",
    Gap.CLOSED_NEIGHBOUR: "another fishery is closed or found no tags, and too few stock-ages are "
    "known to be rare there (--rare, --identical)",
    Gap.CONFOUNDED: "its mix of stock-ages cannot be told from other fisheries' (--identical, "
    "--min-signal)",
    Gap.IMPOSSIBLE: "the fit puts a harvest rate outside 0 to 1",
}


def _as_groups(given: Any) -> Any:
    """One group may be written without a list around it."""
    if isinstance(given, list | tuple):
        flat = all(isinstance(name, str | int) and "," not in str(name) for name in given)
        return [given] if given and flat else given
    return [given]


@assessment("lse")
class LeastSquaresRates(Selection):
    """Absolute harvest rates, by least squares: a stock-age's shares in all fisheries sum to 1."""

    identical: Annotated[tuple[Names, ...], BeforeValidator(_as_groups)] = ()
    """Groups of fisheries that hold equal shares of every stock-age, such as 3,4."""
    rare: Proportion = 0.05
    """A stock-age is taken to be absent from a closed fishery if, when that was open, its
    exploitation rate was at most this share of the highest."""
    min_signal: NonNegative = 1
    """The variance by which fisheries' mixes must differ, over that of sampling; 0 for no test."""

    def __call__(self, data: TagRecoveries) -> Estimate:
        tables, members = self.tables(data), self._members(data.fisheries)
        included = np.asarray(self.included(tables).any(axis=0))
        rates, gaps = self._rates(data, tables, included, members)
        everywhere = np.broadcast_to(included, tables.landed.shape[2:])
        series = _series(data, rates) | stock_age_series(tables, everywhere, len(tables.strata))
        notes = [
            *tables.notes,
            "The rates assume that every fish is in one of these fisheries in every period. "
            "If some are elsewhere, the rates are too low; if two fisheries share the same fish, "
            "they are too high.",
            "Sampling error itself biases least squares: the rate of the fishery with the fewest "
            "tags tends to be too high. A larger --min-recoveries can lessen that.",
            *_gap_notes(data, gaps, series["harvest_rate"].values),
            *incomplete_brood_notes(tables, everywhere),
        ]
        if not self.min_signal:
            notes.append("With min_signal = 0, rates may rest on little but sampling error.")

        def refit(resampled: TagRecoveries) -> dict[str, Labelled]:
            found = self._rates(resampled, self.tables(resampled), included, members)[0]
            again = _series(data, found)
            return {name: again[name] for name in ("index", "harvest_rate")}

        return self.with_intervals(Estimate(series=series, notes=notes), data, refit)

    def _members(self, fisheries: tuple[str, ...]) -> Floats:
        """1 where a fishery belongs to a column of the equations [fishery, column]."""
        named = [name for group in self.identical for name in group]
        for name in set(named) - set(fisheries):
            raise InputError(f"identical: no fishery '{name}'. {suggest(name, fisheries)}")
        require_unique("fisheries in identical", named)
        if any(len(group) < 2 for group in self.identical):
            raise InputError("identical needs two fisheries or more in a group, as in 3,4.")
        groups = [*self.identical, *((name,) for name in fisheries if name not in named)]
        return np.array([[name in group for group in groups] for name in fisheries], dtype=float)

    def _rates(
        self, data: TagRecoveries, tables: CohortTables, included: Bools, members: Floats
    ) -> tuple[Floats, Ints]:
        """Harvest rates of legal fish, and why any is missing [year, period, fishery]."""
        seen = self.tags_seen(data.ocean, data.ocean_seen)
        legal, landed, seen = (
            fish[..., included].swapaxes(2, 3)  # [year, period, stock-age, fishery]
            for fish in (tables.cohort * data.legal_share, tables.landed, seen)
        )
        # Where none is legal, a stock-age's share in that fishery cannot be seen.
        known = (legal > 0).all(axis=3, keepdims=True)
        legal, landed = np.where(known, legal, 0.0), np.where(known, landed, 0.0)
        exploitation = ratio(landed, legal, otherwise=0.0)  # eqs. A.1-1 and A.1-2
        variance = ratio(exploitation**2, seen, otherwise=0.0)

        # Identical fisheries pool into their mean rate (eq. A.1-20), whether or not both are open.
        pooled, variance = exploitation @ members, variance @ members
        fished, size = pooled.sum(axis=2) > 0, legal.mean(axis=3, keepdims=True)
        one_tag = float(ratio(landed.sum(), seen[landed > 0].sum()))
        rare = self._rare(pooled, size * fished[:, :, None], one_tag)
        used = (fished[:, :, None] | rare).all(axis=3, keepdims=True)
        inverse, gaps = inverse_rates(pooled * used, variance * used, self.min_signal)
        starved = fished & ~fished.all(axis=2, keepdims=True) & (gaps != Gap.IMPOSSIBLE)
        gaps = np.where(starved & (gaps != Gap.NONE), Gap.CLOSED_NEIGHBOUR, gaps)

        weight = (exploitation * size).sum(axis=2)
        column = members.argmax(axis=1)
        share = ratio(weight, (weight @ members)[..., column])
        rates = share * (members.sum(axis=0) / inverse)[..., column]
        gaps = np.select(
            [data.catch == 0, weight == 0, rates > 1],
            [Gap.NONE, Gap.NO_TAGS, Gap.IMPOSSIBLE],
            gaps[..., column],
        )
        return np.select([data.catch == 0, gaps == Gap.NONE], [0.0, rates], np.nan), gaps

    def _rare(self, exploitation: Floats, exposed: Floats, one_tag: float) -> Bools:
        """Stock-ages that a fishery seldom met in the years when it was open [period, stock-age,
        column]. Their relative share (eq. A.1-6) is an upper limit of their true one."""
        caught, exposed = (exploitation * exposed).sum(axis=0), exposed.sum(axis=0)
        highest = ratio(caught, exposed, otherwise=0.0).max(axis=1, keepdims=True, initial=0.0)
        # With one more tag, so that a stock-age is not rare merely for having few tags.
        rare: Bools = caught + one_tag <= self.rare * highest * exposed
        return rare


def _series(data: TagRecoveries, rates: Floats) -> dict[str, Labelled]:
    yearly: Axes = {"year": data.years, "fishery": data.fisheries}
    periods = tuple(range(1, rates.shape[1] + 1))
    cells: Axes = {"year": data.years, "period": periods, "fishery": data.fisheries}
    gauntlet = gauntlet_rate(rates, axis=1)
    index = relative_to_base(gauntlet, np.isin(data.years, data.base))
    return {
        "index": Labelled(index, yearly, index_units(data.base)),
        "harvest_rate": Labelled(gauntlet, yearly, "share of legal fish landed"),
        "period_harvest_rate": Labelled(rates, cells, "share of legal fish landed"),
    }


def _gap_notes(data: TagRecoveries, gaps: Ints, yearly: Floats) -> list[str]:
    years, notes = np.array(data.years), []
    for f, fishery in enumerate(data.fisheries):
        for gap, reason in _REASONS.items():
            if (found := gaps[:, :, f] == gap).any():
                periods = format_years(np.flatnonzero(found.any(axis=0)) + 1)
                notes.append(
                    f"No harvest rate for the fishery '{fishery}' in "
                    f"{format_years(years[found.any(axis=1)])}: in one or more of the periods "
                    f"{periods}, {reason}."
                )
        if (lost := years[np.isnan(yearly[:, f]) & np.isin(years, data.base)]).size:
            notes.append(f"The base-period mean of '{fishery}' leaves out {format_years(lost)}.")
    return notes
