"""Intervals of an index, from resampled tag recoveries.

The tags read in each cell are redrawn as a Poisson count and expanded as before. That covers both
which tagged fish were caught and which of those were sampled.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, Ints, ratio
from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled, stack_draws
from mse.core.parameters import Parameters
from mse.salmon.data.tags import CohortTables, TagRecoveries

_MOST_UNKNOWN = 0.05
"""The share of resamples that may give no value before an interval is withheld."""
_FEWEST_RESAMPLES = 20
_PLACES = ("ocean", "terminal", "escapement")
_Tags = TypeVar("_Tags", bound=TagRecoveries | CohortTables)


class Resampling(Parameters):
    """Options of an index's intervals."""

    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 500
    """Resamples of the recoveries, for a report's intervals; 0 for none."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The same seed gives the same resamples."""
    sampling_rate: Annotated[float, Field(ge=1e-6, le=1)] = 0.2
    """The share of fish searched for tags, assumed where the data hold only expanded counts."""
    scored_interval: Annotated[float, Field(gt=0, lt=1)] | None = None
    """In a simulation, work out an interval of this level, so that its coverage is measured."""

    def tags_seen(self, expanded: Floats, seen: Ints | None) -> Floats:
        """The tags behind expanded counts. Any count above 0 rests on one tag at least."""
        if seen is not None:
            return seen.astype(np.float64)
        return np.where(expanded > 0, np.maximum(expanded * self.sampling_rate, 1), 0.0)

    def with_intervals(
        self, estimate: Estimate, data: _Tags, refit: Callable[[_Tags], dict[str, Labelled]]
    ) -> Estimate:
        """Add draws of the series that `refit` gives. Only a report or a score works them out."""
        if not self.bootstrap and self.scored_interval is None:
            return estimate
        if self.bootstrap < _FEWEST_RESAMPLES:
            raise InputError(
                f"bootstrap = {self.bootstrap} is too few resamples for an interval. "
                f"Give {_FEWEST_RESAMPLES} or more."
            )

        @cache
        def drawn() -> dict[str, Labelled]:
            rng = np.random.default_rng(self.seed)
            draws = stack_draws(refit(self.resample(data, rng)) for _ in range(self.bootstrap))
            index = draws["index"].values
            # Resampling cannot vary a count of no tags, and 0 to 0 would read as certainty.
            index[:, (index == 0).all(axis=0) & (data.catch != 0).any(axis=1)] = np.nan
            return draws

        def unknown() -> dict[str, Labelled]:
            share = np.isnan(drawn()["index"].values).mean(axis=0)
            return {"resamples_without_index": Labelled(share, estimate.series["index"].axes)}

        counted = all(getattr(data, f"{place}_seen", None) is not None for place in _PLACES)
        estimate.notes += self._notes(data, counted)
        if counted:
            estimate.warnings += self.idle("the data tell how many tags were read", "sampling_rate")
        estimate.details = unknown
        if (level := self.scored_interval) is None:
            estimate.draws = lambda: {name: _without_gaps(d) for name, d in drawn().items()}
        else:
            estimate.series |= _bounds(estimate.series, drawn(), level)
            estimate.notes.append(f"Intervals hold the central {level:.0%} of the resamples.")
        return estimate

    def resample(self, data: _Tags, rng: np.random.Generator) -> _Tags:
        """Another set of recoveries that the same programme might have found."""
        if isinstance(data, CohortTables):
            factor = _poisson_factors(self.tags_seen(data.landed, None), rng)
            names = ("landed", "total", "aeq_landed", "aeq_total")
            return replace(data, **{name: getattr(data, name) * factor for name in names})
        counts = {}
        for place in _PLACES:
            expanded = getattr(data, place)
            seen = self.tags_seen(expanded, getattr(data, f"{place}_seen"))
            counts[place] = expanded * _poisson_factors(seen, rng)
        return replace(data, **counts)

    def _notes(self, data: TagRecoveries | CohortTables, counted: bool) -> list[str]:
        notes = [
            "Intervals come from resampling the recoveries, and leave out any bias of the index. "
            f"One is missing where over {_MOST_UNKNOWN:.0%} of resamples give no value, or where "
            "no tag was recovered."
        ]
        if counted:
            return notes
        fixed = ", and hold cohort sizes fixed" if isinstance(data, CohortTables) else ""
        return [
            *notes,
            "The data hold only expanded counts, so the intervals assume that "
            f"{100 * self.sampling_rate:g}% of fish were searched for tags (--sampling-rate)"
            f"{fixed}.",
        ]


def _poisson_factors(seen: Floats, rng: np.random.Generator) -> Floats:
    """New counts over the old; 1 where no tag was seen."""
    factors, some = np.ones(seen.shape), seen > 0
    factors[some] = ratio(rng.poisson(seen[some]), seen[some])
    return factors


def _without_gaps(draws: Labelled) -> Labelled:
    """Where only a few draws of a cell have no value, others of that cell take their place."""
    values = draws.values.reshape(len(draws.values), -1).copy()
    unknown = np.isnan(values)
    for cell in np.flatnonzero(unknown.any(axis=0) & (unknown.mean(axis=0) <= _MOST_UNKNOWN)):
        gaps = unknown[:, cell]
        values[gaps, cell] = values[~gaps, cell][: gaps.sum()]
    return replace(draws, values=values.reshape(draws.values.shape))


def _bounds(
    series: Mapping[str, Labelled], draws: Mapping[str, Labelled], level: float
) -> dict[str, Labelled]:
    bounds = {}
    for name, drawn in draws.items():
        ends = np.quantile(_without_gaps(drawn).values, [(1 - level) / 2, (1 + level) / 2], axis=0)
        for side, end in zip(("lower", "upper"), ends, strict=True):
            known = np.where(np.isnan(series[name].values), np.nan, end)
            bounds[f"{name}_{side}"] = replace(series[name], values=known)
    return bounds
