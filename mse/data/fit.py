"""A fitted stock: what every age-based assessment and importer gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.data.stock import StockData


@dataclass(frozen=True, kw_only=True)
class FittedSeries:
    """What the fit says of one fleet's or survey's data."""

    catchability: Floats | None = None
    """Of a survey, with its selectivity [draw, year, unit, age]."""
    sd: Floats | None = None
    """Of the log of an observation at age [draw, age]."""


@dataclass(frozen=True, kw_only=True)
class FittedRecruitment:
    """A stock-recruit curve that is part of the fit."""

    keys: Mapping[str, Any]
    """Those of [operating.recruitment]. One that differs among the draws is an array [draw]."""
    area_shares: tuple[float, ...] = (1.0,)
    unit_shares: tuple[float, ...] = (1.0,)


@dataclass(frozen=True, kw_only=True)
class StockFit:
    """Numbers, fishing and biology, as in FLR's FLStock. A unit is a sex or a growth group.

    The first draw is the best fit. The rank of an array never varies, and an axis of length 1
    holds for every draw, year, season, fleet or unit. NaN is unknown.
    """

    data: StockData
    """The real observations, and how the stock is counted."""
    years: range
    """Those with an estimated F."""
    fleets: tuple[str, ...]
    units: tuple[str, ...] = ("all",)
    areas: tuple[str, ...] = ("all",)
    seasons: tuple[str, ...] = ("year",)
    fleet_areas: tuple[int, ...] = ()
    """The position of each fleet's area. By default, the first."""
    numbers: Floats
    """At the start of the year [draw, year + 1, unit, area, age]."""
    f: Floats
    """Of landings and dead discards, over a season [draw, year, season, fleet, unit, age]."""
    catch_weight: Floats
    """Of a landed fish [draw, year + 1, season, fleet, unit, age], as are the next three."""
    retention: Floats = field(default_factory=lambda: np.ones((1,) * 6))
    """The share of the fish caught that is landed."""
    discard_mortality: Floats = field(default_factory=lambda: np.ones((1,) * 6))
    discard_weight: Floats | None = None
    natural_mortality: Floats
    """[draw, year + 1, unit, age], as are the next six."""
    weight: Floats
    spawning_weight: Floats
    maturity: Floats
    """SSB sums it times the spawning weight, so it is 0 for males where only females count."""
    f_before_spawning: Floats
    m_before_spawning: Floats
    fecundity: Floats | None = None
    movement: Floats | None = None
    """[season, age, from, to]"""
    series: Mapping[str, FittedSeries] = field(default_factory=dict)
    recruitment: FittedRecruitment | None = None
    survival_sd: Floats | None = None
    """Of the log of the process error in survivors [draw, age]."""
    reference_points: Mapping[str, float] = field(default_factory=dict)
    """Those that the source states, such as `msy`."""
    assessment: Mapping[str, Any] = field(default_factory=dict)
    """The name and keys of the assessment that repeats this fit inside the loop, if one can."""
