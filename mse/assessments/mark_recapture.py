"""The size of a closed population from one release of tags (Maunder 1998, 2.2.1 and 3.2.3)."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, ratio
from mse.core.errors import FitError
from mse.core.estimate import Estimate
from mse.core.labelled import Axes, Labelled
from mse.core.parameters import Names, Parameters
from mse.core.plugins import register
from mse.data.areas import (
    TOTAL,
    Abundance,
    AreaData,
    MarkRecapture,
    TagGroup,
    TagProgramme,
)
from mse.data.stock import StockData

_FEW = 7
"""With fewer recaptures, even Chapman's estimate may be biased low."""


class TagChoice(Parameters):
    """Which tags a method uses."""

    programmes: Names = ()
    """The tagging programmes to use. By default, all."""
    mixing: Annotated[int, Field(ge=0)] = 0
    """Seasons after a release whose recaptures are left out, while the tags mix."""


class Search(TagChoice):
    """Which recaptures make an estimate."""

    search_seasons: Annotated[int, Field(ge=1)] | None = None
    """The seasons after those whose recaptures count. By default, a year's."""
    pooled: bool = False
    """Treat all areas as one. Otherwise, only recaptures in the area of release count."""


class _Count(NamedTuple):
    """One release and its search: in fish, and then in the unit of the catch."""

    tags: float
    found: float
    marked: float
    examined: float
    recaptured: float
    one_fish: float = 1.0
    examined_fish: float = math.inf

    def size(self, chapman: bool) -> tuple[float, float]:
        """The estimate and its CV (Seber's variance for Chapman's), missing without recaptures.

        In weight, Chapman's added fish has the tagged fish's mean weight, so units do not matter.
        """
        extra = float(chapman)
        if not (self.examined > 0 and self.tags > 0 and self.found + extra > 0):
            return math.nan, math.nan
        each, counted = extra * self.one_fish, extra * math.isfinite(self.examined_fish)
        size = (self.marked + each) * (self.examined + counted) / (self.recaptured + each) - counted
        unmarked = 1 - (self.found + extra) / (self.examined_fish + extra)
        unseen = max(1 - (self.found + extra) / (self.tags + extra), 0)
        return size, (size + counted) / size * math.sqrt(
            unseen * unmarked / (self.found + 2 * extra)
        )


class _Release(NamedTuple):
    programme: str
    step: int
    area: int
    per_fish: Floats
    count_: _Count


def _releases(data: AreaData, search: Search) -> Iterator[_Release]:
    for programme in data.chosen_programmes(search.programmes):
        together: dict[tuple[int, int], list[TagGroup]] = {}
        for group in programme.groups:
            together.setdefault((group.step, group.area), []).append(group)
        for (step, area), groups in together.items():
            yield _Release(programme.name, step, area, *_count(data, search, programme, groups))


def _count(
    data: AreaData, search: Search, programme: TagProgramme, groups: Sequence[TagGroup]
) -> tuple[Floats, _Count]:
    """What a fish adds to the estimate [age], and the counts of groups of one area and step.

    The catch examined is reduced for tags shed or not reported, and for strata with no table.
    """
    step, area, seasons = groups[0].step, groups[0].area, len(data.seasons)
    stop = min(
        search.mixing + (search.search_seasons or seasons), *(len(g.recaptured) for g in groups)
    )
    elapsed = np.arange(search.mixing, stop)
    here = np.array([fleet.area == area for fleet in data.fleets])
    searched = (data.catch * programme.searched)[step + elapsed] * programme.reporting * here
    searched *= np.exp(-programme.loss * elapsed / seasons)[:, None]
    weights = data.weight_in_catch[:, :, area].reshape(-1, len(data.conventions.ages))
    if data.conventions.quota_unit == "numbers":
        weights = np.ones(weights.shape)

    released = np.array([group.released for group in groups]) * (1 - programme.deaths)
    gear = searched.sum(axis=0)
    selected = gear[gear > 0] @ (data.selectivity * data.landed)[step // seasons, gear > 0]
    if not selected.max() > 0:  # unknown: all that count, from the youngest tagged age
        selected = data.counted[step // seasons, area] * (released.sum(axis=0).cumsum() > 0)
    per_fish = weights[step] * ratio(selected, selected.max(), otherwise=0)

    recaptured = np.array([group.recaptured[elapsed] for group in groups])
    known = ~np.isnan(recaptured).any(axis=3) & (searched > 0)
    found = np.where(known[..., None], recaptured, 0).sum(axis=(0, 2))
    marked = released @ per_fish
    examined = float(ratio(marked @ (known * searched).sum(axis=(1, 2)), marked.sum(), 0))
    tags, in_weight = float(released.sum()), float((found * weights[step + elapsed]).sum())
    one = float(ratio((released @ (per_fish * weights[step])).sum(), marked.sum(), 0))
    return per_fish, _Count(tags, float(found.sum()), float(marked.sum()), examined, in_weight, one)


def tag_abundances(data: AreaData, search: Search) -> Iterator[Abundance]:
    """Chapman's estimates of what was vulnerable at each release that has had any recapture."""
    for release in _releases(data, search):
        size, cv = release.count_.size(chapman=True)
        if size > 0 and release.count_.found > 0:
            yield Abundance(
                series=release.programme,
                absolute=True,
                step=release.step,
                per_fish=np.outer(np.arange(len(data.areas)) == release.area, release.per_fish),
                value=size,
                sd=math.sqrt(math.log1p(cv**2)),
            )


_Data = StockData | MarkRecapture


def _closed(given: _Data, search: Search, chapman: bool) -> Estimate:
    counts: dict[tuple[str, str], _Count] = {}
    if isinstance(given, MarkRecapture):
        rows, areas = np.column_stack([given.marked, given.examined, given.recaptured]), given.areas
        if search.pooled:
            rows, areas = rows.sum(axis=0, keepdims=True), (TOTAL,)
        for area, (n1, n2, m) in zip(areas, rows.tolist(), strict=True):
            counts["", area] = _Count(n1, m, n1, n2, m, examined_fish=n2)
        units, notes = "fish", list(given.notes)
    else:
        assert given.by_area
        data = given.by_area.pooled() if search.pooled else given.by_area
        for r in _releases(data, search):
            counts[f"{r.programme}, {data.when(r.step)}", data.areas[r.area]] = r.count_
        conventions, areas, notes = data.conventions, data.areas, []
        units = (
            conventions.weight_units
            if conventions.quota_unit == "weight"
            else conventions.number_units
        )
    if not counts:
        raise FitError("there are no releases of tags")

    releases = tuple(dict.fromkeys(release for release, _ in counts))
    labels = areas if len(areas) == 1 else (*areas, TOTAL)
    size, se, found = np.full((3, len(releases), len(labels)), np.nan)
    for (release, area), count in counts.items():
        cell, (value, cv) = (releases.index(release), labels.index(area)), count.size(chapman)
        size[cell], se[cell], found[cell] = value, value * cv, count.found
        if count.found < _FEW:
            fault = "gives no estimate" if math.isnan(value) else "may be biased"
            place = f"{release} in {area}" if release else area
            notes.append(f"{place}: with {count.found:.3g} recaptures, it {fault}.")
    if len(areas) > 1:
        size[:, -1], found[:, -1] = size[:, :-1].sum(axis=1), found[:, :-1].sum(axis=1)
        se[:, -1] = np.sqrt((se[:, :-1] ** 2).sum(axis=1))
    reach = np.exp(1.96 * np.sqrt(np.log1p(ratio(se, size) ** 2)))
    columns = {"size": size, "size_se": se, "size_lower": size / reach, "size_upper": size * reach}
    axes: Axes = {"release": releases, "area": labels}
    series = {name: Labelled(values, axes, units) for name, values in columns.items()}
    series["recaptures"] = Labelled(found, axes, "fish")
    if releases == ("",):
        series = {name: values.select(release="") for name, values in series.items()}
    whole = size[~np.isnan(size[:, -1]), -1]
    if not whole.size:
        return Estimate(series=series, notes=notes, unusable="the tags give no size of every area")
    return Estimate(series=series, notes=notes, fit={"size": whole[-1]}, size=float(whole[-1]))


@register("assessment", "petersen", needs=("by_area",))
class Petersen(Search):
    """The size of a closed population: marked times examined, over recaptured."""

    def __call__(self, data: _Data) -> Estimate:
        return _closed(data, self, chapman=False)


@register("assessment", "chapman", needs=("by_area",))
class Chapman(Search):
    """Petersen's estimate with Chapman's correction for few recaptures."""

    def __call__(self, data: _Data) -> Estimate:
        return _closed(data, self, chapman=True)
