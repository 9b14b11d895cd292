"""Turn data and options into a problem."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.assessment.sca.problem import DIFFUSE_PRECISION, Problem
from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import FitError, InputError, suggest
from mse.core.parameters import Name, Parameters, Positive
from mse.core.schedule import Schedule
from mse.data.stock import Series, StockData
from mse.dynamics.selectivity import FORMS, LOGISTIC, parameter_count

_Form = Literal["free", "logistic", "gamma"]
_SMALLEST_SD = 0.05
_FILLED_CATCH_SD = 0.5
_SMALLEST_SCALE = 0.05


class Options(Parameters):
    """Options of the catch-at-age model."""

    selectivity: _Form = "free"
    """The form of every series' selectivity."""
    selectivity_of: dict[Name, _Form] = Field(default_factory=dict)
    """Other forms, by the name of a fleet or survey."""
    reference_age: int | None = None
    """The age at which selectivity is 1. By default, the middle one."""
    selectivity_blocks: dict[Name, tuple[int, ...]] = Field(default_factory=dict)
    """By series, the years from which a new curve applies, in place of those in the data."""
    catchability_blocks: dict[Name, tuple[int, ...]] = Field(default_factory=dict)
    """Likewise for catchability."""
    natural_mortality: Schedule | None = None
    """In place of the data's."""
    error_scale: Positive | None = None
    """Multiplies every stated SD of catch, effort and index. By default it is estimated."""
    recruitment_sd: Positive = 10
    """Of a prior on log recruits about their mean. The default is diffuse."""
    window: Annotated[int, Field(ge=3)] | None = None
    """Fit only this many of the latest years."""
    spr_target: Annotated[float, Field(gt=0, lt=1)] = 0.4
    """The share of unfished spawning biomass per recruit that defines f_spr."""
    tolerance: Positive = 1e-4
    """A fit has converged when no gradient is larger."""
    warm_start: bool = True
    """Inside the loop, start from the last fit."""
    standard_errors: bool = False
    """Add those of spawning biomass, recruits and mean F, from the Hessian."""


@dataclass(frozen=True)
class Layout:
    """Which shared parameter is which. Arrays are as in `Problem`."""

    curve: Ints
    curve_form: Ints
    curve_start: Ints
    catchability: Ints
    prior_mean: Floats
    prior_precision: Floats
    names: tuple[str, ...]
    """Of the shared parameters. A name means the same thing in every year's fit."""


def build_problem(data: StockData, options: Options) -> tuple[Problem, Layout, range]:
    """The problem, its layout, and the years that it covers."""
    ages, series, fleets = data.conventions.ages, data.fleets + data.surveys, len(data.fleets)
    kept = slice(max(len(data.years) - (options.window or len(data.years)), 0), len(data.years))
    years, totals, effort = data.years[kept], data.totals[kept], data.effort[kept]
    reference = (
        ages[(len(ages) - 1) // 2] if options.reference_age is None else options.reference_age
    )
    if reference not in ages:
        raise InputError(
            f"reference_age = {reference} is not one of the ages, {ages[0]} to {ages[-1]}."
        )

    seen, has_effort = totals > 0, effort > 0
    fishing = seen[:, :fleets] | ~((totals[:, :fleets] == 0) | (effort == 0))
    has_effort &= fishing
    log_total = np.log(np.where(seen, totals, 1.0))
    total_weight = seen / np.array([max(s.sd, _SMALLEST_SD) ** 2 for s in series])
    for f in np.flatnonzero((fishing & ~seen[:, :fleets] & ~has_effort).any(axis=0)):
        _fill_catches(int(f), seen, fishing, has_effort, log_total, total_weight)
    counts = data.compositions[kept] * data.sample_size[kept, :, None]
    counts[np.isnan(counts[:, :, 0])] = 0
    counts[:, :fleets][~fishing] = 0
    if not (seen[:, :fleets].any() and counts.any()):
        raise FitError("it needs some catch and some age compositions")

    layout = _layout(years, ages, _blocks(series, options))
    natural_mortality = data.natural_mortality[kept]
    if options.natural_mortality:
        natural_mortality = assumed_mortality(options.natural_mortality, years, len(ages))
    size = np.maximum(counts.sum(axis=2, keepdims=True), 1e-300)
    problem = Problem(
        ages=np.array(ages, dtype=np.float64),
        plus_group=data.conventions.plus_group,
        natural_mortality=np.array(natural_mortality),
        weight=np.array(data.weight[kept]),
        by_weight=np.array([s.unit == "weight" for s in series]),
        timing=np.array([s.timing for s in series], dtype=np.float64),
        fishing=fishing,
        log_total=log_total,
        total_weight=total_weight,
        log_effort=np.log(np.where(has_effort, effort, 1.0)),
        effort_weight=has_effort
        / np.array([max(f.effort_sd, _SMALLEST_SD) ** 2 for f in data.fleets]),
        counts=counts,
        saturated=float(np.vdot(counts, np.log(np.maximum(counts / size, 1e-300)))),
        curve=layout.curve,
        curve_form=layout.curve_form,
        curve_start=layout.curve_start,
        reference=ages.index(reference),
        catchability=layout.catchability,
        prior_mean=layout.prior_mean,
        prior_precision=layout.prior_precision,
        recruit_precision=1 / options.recruitment_sd**2,
        variance_floor=_SMALLEST_SCALE**2,
        fixed_variance=float(options.error_scale or 0) ** 2,
    )
    return problem, layout, years


def assumed_mortality(schedule: Schedule, years: range, ages: int) -> Floats:
    """The natural mortality [year, age] that the options give."""
    values = schedule.by_year(years, ages, "natural_mortality")
    if values.min() <= 0:
        raise InputError(f"natural_mortality has {values.min():g}; it must be above 0.")
    return values


def _fill_catches(
    f: int, seen: Bools, fishing: Bools, has_effort: Bools, log_total: Floats, weight: Floats
) -> None:
    """Where a fleet has neither catch nor effort, hold its F loosely to neighbouring catches.

    If the nearest year on record is a closure, it is taken to be closed.
    """
    caught, recorded = np.flatnonzero(seen[:, f]), np.flatnonzero(seen[:, f] | ~fishing[:, f])
    gaps = np.flatnonzero(fishing[:, f] & ~seen[:, f] & ~has_effort[:, f])
    if not caught.size:
        fishing[gaps, f] = False
        return
    nearest = recorded[np.abs(gaps[:, None] - recorded).argmin(axis=1)]
    fishing[gaps, f] = fishing[nearest, f]
    log_total[gaps, f] = np.interp(gaps, caught, log_total[caught, f])
    weight[gaps, f] = fishing[gaps, f] / _FILLED_CATCH_SD**2


_Blocks = tuple[tuple[str, int, tuple[int, ...], tuple[int, ...]], ...]


def _blocks(series: tuple[Series, ...], options: Options) -> _Blocks:
    """Each series' name, selectivity form, and years of change in selectivity and catchability."""
    names = [s.name for s in series]
    by_name: Mapping[str, Mapping[str, object]] = {
        "selectivity_of": options.selectivity_of,
        "selectivity_blocks": options.selectivity_blocks,
        "catchability_blocks": options.catchability_blocks,
    }
    for key, table in by_name.items():
        for name in table.keys() - names:
            raise InputError(f"{key}: there is no fleet or survey '{name}'. {suggest(name, names)}")
    return tuple(
        (
            s.name,
            FORMS[options.selectivity_of.get(s.name, options.selectivity)],
            options.selectivity_blocks.get(s.name, s.selectivity_blocks),
            options.catchability_blocks.get(s.name, s.catchability_blocks),
        )
        for s in series
    )


@lru_cache(maxsize=512)
def _layout(years: range, ages: tuple[int, ...], blocks: _Blocks) -> Layout:
    curve, catchability = np.zeros((2, len(years), len(blocks)), dtype=np.int64)
    names, means = ["mean log recruits"], [0.0]
    forms: list[int] = []
    starts: list[int] = []
    for s, (name, form, changes, _) in enumerate(blocks):
        for first, label in _block_starts(changes, years):
            curve[first:, s] = len(forms)
            forms.append(form)
            starts.append(len(names))
            count = parameter_count(form, len(ages))
            names += [f"{name}{label}: selectivity parameter {k + 1}" for k in range(count)]
            means += [
                float(np.mean(ages)) if form == LOGISTIC and k == 0 else 0.0 for k in range(count)
            ]
    starts.append(len(names))
    for s, (name, _, _, changes) in enumerate(blocks):
        for first, label in _block_starts(changes, years):
            catchability[first:, s] = len(names)
            names.append(f"{name}{label}: log catchability")
    precision, mean = np.zeros((2, len(names)))
    precision[starts[0] : starts[-1]], mean[: len(means)] = DIFFUSE_PRECISION, means
    return Layout(
        curve, np.array(forms), np.array(starts), catchability, mean, precision, tuple(names)
    )


def _block_starts(changes: tuple[int, ...], years: range) -> list[tuple[int, str]]:
    """The position at which each block in these years starts, and its label."""
    earlier = [f" from {year}" for year in sorted(changes) if year <= years[0]]
    later = [
        (year - years[0], f" from {year}") for year in sorted(set(changes)) if year in years[1:]
    ]
    return [(0, earlier[-1] if earlier else ""), *later]
