"""Areas, seasons, movement and tagging, checked and laid out as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError, suggest
from mse.core.parameters import require_unique, require_within
from mse.data.areas import TOTAL, movement_rows
from mse.operating.age_structured.settings import Settings, Tagging

_ROUNDING = 1e-3
_WIDEST_LOG_EFFECT = 30


@dataclass(frozen=True, kw_only=True)
class TagPlan:
    """A programme's keys, with its names as positions."""

    keys: Tagging
    season: int
    areas: tuple[int, ...]
    pattern: Floats | None
    """Its selectivity or its numbers by age [year, age]."""
    searched: Floats
    """[fleet]"""
    reporting: Floats


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What every iteration shares."""

    areas: tuple[str, ...]
    seasons: tuple[str, ...]
    shares: Floats
    """Of the unfished recruits [area]."""
    movement: Floats
    """[season, age, from, to]"""
    fleet_area: Ints
    season_shares: Floats
    """Of each fleet's quota or effort [season, fleet]."""
    surveyed: Floats
    """1 where a survey covers an area [survey, area]."""
    pulse: float | None
    covariate: Floats | None
    """[year + 1]"""
    slopes: Floats
    """[area]"""
    tags: tuple[TagPlan, ...]
    by_area: bool
    """Whether it uses any of these keys, so that its results and data are also given by area."""


def build_layout(s: Settings, ages: tuple[int, ...]) -> Layout:
    """A stock that names no area or season has one of each."""
    areas, seasons = tuple(a.name for a in s.areas) or ("all",), s.seasons or ("year",)
    _check_names(s, areas, seasons)
    r, years = s.recruitment, range(s.history_from, s.years[-1] + 2)
    shares = np.array([area.recruits for area in s.areas] or [1.0])
    if not shares.any():
        raise InputError("operating.areas: no area has recruits.")
    slopes = [area.covariate_slope for area in s.areas] or [None]
    if not r.covariate and any(slope is not None for slope in slopes):
        raise InputError("operating.areas: a covariate_slope needs recruitment.covariate.")
    if s.harvest != "pulse" and s.pulse_timing:
        raise InputError('operating.pulse_timing needs harvest = "pulse".')
    usual = r.covariate.slope if r.covariate else 0.0
    layout = Layout(
        areas=areas,
        seasons=seasons,
        shares=shares / shares.sum(),
        movement=_movement(s, ages, areas, seasons),
        fleet_area=np.array(
            [_find(f"fleets.{f.name}.area", f.area or areas[0], areas) for f in s.fleets]
        ),
        season_shares=_season_shares(s, len(seasons)),
        surveyed=np.array(
            [_marks(f"surveys.{v.name}.areas", v.areas, areas) for v in s.surveys], dtype=np.float64
        ).reshape(-1, len(areas)),
        pulse=float(s.pulse_timing) if s.harvest == "pulse" else None,
        covariate=r.covariate.values.by_year(years, None, "operating.recruitment.covariate.values")
        if r.covariate
        else None,
        slopes=np.array([usual if slope is None else slope for slope in slopes]),
        tags=tuple(_tag_plan(s, keys, ages, areas, seasons) for keys in s.tags),
        by_area=any(
            (s.areas, s.seasons, s.tags, r.covariate, r.in_first_ages, s.harvest == "pulse")
        ),
    )
    if r.covariate and layout.covariate is not None:
        span = np.ptp(layout.covariate) + 2 * r.covariate.sd
        if (effect := abs(layout.slopes).max() * span) > _WIDEST_LOG_EFFECT:
            raise InputError(
                f"operating.recruitment.covariate: its slope, values and sd would change recruits "
                f"by a factor of exp({effect:.3g}). Check their units."
            )
    return layout


def _check_names(s: Settings, areas: Sequence[str], seasons: Sequence[str]) -> None:
    require_unique("areas", areas)
    require_unique("seasons", seasons)
    require_unique("tagging programmes", (keys.name for keys in s.tags))
    if TOTAL in areas:
        raise InputError(f"operating.areas: '{TOTAL}' stands for all areas. Choose another name.")
    for fleet in s.fleets:
        if fleet.area is None and len(areas) > 1:
            raise InputError(f"operating.fleets.{fleet.name}.area is missing. {suggest('', areas)}")


def _find(key: str, name: str, known: Sequence[str]) -> int:
    if name not in known:
        raise InputError(f"operating.{key}: there is no '{name}'. {suggest(name, known)}")
    return known.index(name)


def _marks(key: str, names: Sequence[str], known: Sequence[str]) -> list[bool]:
    """Which of the known are named; all if none is."""
    chosen = {_find(key, name, known) for name in names}
    return [not names or at in chosen for at in range(len(known))]


def _movement(
    s: Settings, ages: tuple[int, ...], areas: Sequence[str], seasons: Sequence[str]
) -> Floats:
    movement = np.tile(np.eye(len(areas)), (len(seasons), len(ages), 1, 1))
    covered = np.zeros((len(seasons), len(ages)), dtype=np.int64)
    for n, block in enumerate(s.movement, 1):
        key = f"movement.{n}"
        if {len(block.rates), *map(len, block.rates)} != {len(areas)}:
            raise InputError(
                f"operating.{key}.rates needs {len(areas)} rows of {len(areas)}: one for each area."
            )
        require_within(f"operating.{key}.ages", block.ages or (), ages, "the ages")
        cells = np.outer(
            _marks(f"{key}.seasons", block.seasons, seasons), np.isin(ages, block.ages or ages)
        )
        for season, a in np.argwhere(cells & (covered > 0))[:1]:
            raise InputError(
                f"operating.movement: entries {covered[season, a]} and {n} both hold for age "
                f"{ages[a]} in season '{seasons[season]}'. Keep their ages or seasons apart."
            )
        axes = {"area": areas}
        movement[cells] = movement_rows(np.array(block.rates), axes, f"operating.{key}.rates")
        covered[cells] = n
    return movement


def _season_shares(s: Settings, seasons: int) -> Floats:
    shares = np.ones((seasons, len(s.fleets)))
    for n, fleet in enumerate(s.fleets):
        if (given := fleet.season_shares) is not None:
            if len(given) != seasons or abs(sum(given) - 1) > _ROUNDING:
                raise InputError(
                    f"operating.fleets.{fleet.name}.season_shares has {len(given)} values that sum "
                    f"to {sum(given):g}. Give {seasons}, one for each season, that sum to 1."
                )
            shares[:, n] = given
    scaled: Floats = shares / shares.sum(axis=0)
    return scaled


def _tag_plan(
    s: Settings, keys: Tagging, ages: tuple[int, ...], areas: Sequence[str], seasons: Sequence[str]
) -> TagPlan:
    key, years = f"tags.{keys.name}", range(s.history_from, s.years[-1] + 1)
    if set(keys.years).isdisjoint(years):
        raise InputError(f"operating.{key}.years misses the whole run, {years[0]}-{years[-1]}.")
    fleets, pattern = [fleet.name for fleet in s.fleets], None
    if given := keys.by_age or keys.selectivity:
        name = f"operating.{key}.{'by_age' if keys.by_age else 'selectivity'}"
        pattern = given.by_year(years, len(ages), name)
        if pattern.min() < 0 or not pattern.any(axis=1).all():
            raise InputError(f"{name} must be at least 0 at every age, and above 0 at some.")

    def by_fleet(name: str, shares: float | Mapping[str, float]) -> Floats:
        if not isinstance(shares, Mapping):
            return np.full(len(fleets), float(shares))
        _marks(f"{key}.{name}", list(shares), fleets)
        return np.array([shares.get(fleet, 0.0) for fleet in fleets])

    return TagPlan(
        keys=keys,
        season=_find(f"{key}.season", keys.season or seasons[0], seasons),
        areas=tuple(np.flatnonzero(_marks(f"{key}.areas", keys.areas, areas)).tolist()),
        pattern=pattern,
        searched=by_fleet("searched", keys.searched),
        reporting=by_fleet("reporting", keys.reporting),
    )
