"""Turn data and options into a problem."""

from dataclasses import dataclass

import numpy as np

from mse.assessments.sca.layout import Layout, following, has_free_fleet, lay_out
from mse.assessments.sca.lognormal_ages import (
    FIRST_SD,
    is_lognormal,
    numbers_at_age,
    unused_errors,
    with_flat_top,
)
from mse.assessments.sca.options import Options
from mse.assessments.sca.penalties import NONE, penalties_of
from mse.assessments.sca.problem import DIFFUSE_PRECISION, KNOWN_PRECISION, YEAR_ROUND, Problem
from mse.assessments.zeros import without_zeros
from mse.core.arrays import Bools, Floats
from mse.core.errors import FitError, InputError
from mse.core.parameters import format_years
from mse.data.stock import StockData
from mse.management.history import natural_mortality_of

_SMALLEST_SD = 0.05
_SMALLEST_STATED_SD = 0.001
_FILLED_CATCH_SD = 0.5
_SMALLEST_SCALE = 0.05


@dataclass(frozen=True)
class Design:
    """A problem, and what is needed to read its solution."""

    data: StockData
    """Cut to the years that are fitted."""
    problem: Problem
    layout: Layout
    natural_mortality: Floats
    """[year + 1, age]"""
    totals: Floats
    """Those that are fitted, and else NaN [year, series]."""
    notes: list[str]
    warnings: list[str]


def build_design(data: StockData, options: Options) -> Design:
    """The problem that these data and options pose."""
    if options.window and options.window < len(data.years):
        data = data.between(data.years[-options.window], data.years[-1])
    mortality = natural_mortality_of(data, options.natural_mortality)
    ages, series, fleets = data.conventions.ages, data.fleets + data.surveys, len(data.fleets)
    index, notes = without_zeros(data.index, [s.name for s in data.surveys], options.zeros)
    totals = np.hstack([data.catch, index])
    warnings: list[str] = []
    stated, followed = options.stated or {}, following(data, options, warnings)
    if options.flat_from is not None and not has_free_fleet(data, options, followed):
        warnings += options.idle("no fleet's selectivity is free", "flat_from")

    seen = totals > 0
    fishing = seen[:, :fleets] | ~((data.catch == 0) | (data.effort == 0))
    effort = np.ones(fishing.shape) if options.f_sd else data.effort
    effort_sd = np.array([options.f_sd or max(f.effort_sd, _SMALLEST_SD) for f in data.fleets])
    has_effort = (effort > 0) & fishing
    log_total = np.log(np.where(seen, totals, 1.0))
    sd = np.array([s.sd for s in series]) if data.yearly_sd is None else data.yearly_sd
    precision = 1 / np.maximum(sd, _SMALLEST_SD) ** 2
    for s, one in enumerate(series if stated else ()):
        if one.name in stated:
            own = np.maximum(sd[..., s], _SMALLEST_STATED_SD)
            precision[..., s] = stated[one.name].weight / own**2
    total_weight = np.where(seen, precision, 0)
    if weights := options.data_weights:
        total_weight *= series_weights(data, options)
        effort_sd /= weights.get("effort", 1) ** 0.5
    gaps = fishing & ~seen[:, :fleets] & ~has_effort
    for f in np.flatnonzero(gaps.any(axis=0)).tolist():
        _fill_catches(f, seen, fishing, has_effort, log_total, total_weight)
        years = format_years(np.array(data.years)[gaps[:, f]].tolist())
        notes.append(
            f"The catch of {data.fleets[f].name} is missing in {years}. There it is held loosely "
            "to the catches around it, so F in those years is not well known."
        )
    counted = data.counted()
    counts = data.compositions * (options.age_weight * data.sample_size[..., None])
    counts[np.isnan(counts) | ~counted] = 0
    counts[:, :fleets][~fishing] = 0
    if not (seen[:, :fleets].any() and counts.any()):
        raise FitError("it needs some catch and some age compositions")
    for f, fleet in enumerate(data.fleets):
        # It catches none of the other ages, unless its stated curve says so: they go uncounted.
        if fleet.ages and fleet.name not in followed:
            counted[:, f] |= (np.array(ages) < fleet.ages[0]) | (np.array(ages) > fleet.ages[1])
    per_fish = np.where(counted, data.series_weights(), 0)
    if np.isnan(per_fish).any():
        if any(s.spawning for s in series) and np.isnan(data.maturity).any():
            raise InputError("an index is of SSB, and the data hold no maturity. Give --maturity.")
        raise InputError("a total is in weight, and the data hold no weight at age. Give --weight.")

    at_age, aged = np.zeros(counts.shape), counts.sum(axis=2) > 0
    if lognormal := is_lognormal(data, options):
        at_age = numbers_at_age(data, options, aged, notes)
        counts[:] = 0
        # A total counts the ages twice, unless it was weighed apart from them.
        apart = np.array([s.unit == "weight" and data.reported_at_age is not None for s in series])
        restated = ~apart & at_age.any(axis=2)
        total_weight[restated], seen[restated] = 0, False
        warnings += unused_errors(data, options, restated)
        options = with_flat_top(data, options, notes)
    layout = lay_out(data, options, aged, followed, notes, warnings)
    if layout.unselected is not None:  # fish that the curve rules out tell nothing, as in ASAP
        counts[layout.unselected] = at_age[layout.unselected] = 0
    timing = [YEAR_ROUND if s.name in stated and s.duration == 1 else s.timing for s in series]
    spread = options.recruitment_sd
    if by_year := not isinstance(spread.given, float):
        recruit_precision = float(np.mean(spread.by_year(data.years, None, "recruitment_sd") ** -2))
    else:
        recruit_precision = 1 / spread.given**2
    size = np.maximum(counts.sum(axis=2, keepdims=True), 1e-300)
    unfished = options.first_year == "unfished"
    problem = Problem(
        ages=np.array(ages, dtype=np.float64),
        plus_group=data.conventions.plus_group,
        natural_mortality=np.array(mortality[:-1], order="C"),
        counted=np.array(counted, dtype=np.float64, order="C"),
        per_fish=np.ascontiguousarray(per_fish),
        timing=np.array(timing, dtype=np.float64),
        fishing=np.ascontiguousarray(fishing),
        log_total=np.ascontiguousarray(log_total),
        total_weight=np.ascontiguousarray(total_weight),
        log_effort=np.ascontiguousarray(np.log(np.where(has_effort, effort, 1.0))),
        effort_weight=np.ascontiguousarray(has_effort / effort_sd**2),
        counts=np.ascontiguousarray(counts),
        saturated=float(np.vdot(counts, np.log(np.maximum(counts / size, 1e-300)))),
        log_at_age=np.log(at_age, out=np.zeros(at_age.shape), where=at_age > 0),
        at_age_weight=(at_age > 0) / FIRST_SD**2,
        curve=layout.curve,
        curve_form=layout.curve_form,
        curve_start=layout.curve_start,
        curve_table=layout.curve_table,
        reference=_reference(ages, options.reference_age),
        catchability=layout.catchability,
        prior_mean=layout.prior_mean,
        prior_precision=layout.prior_precision,
        recruit_precision=recruit_precision,
        first_precision=KNOWN_PRECISION if unfished else DIFFUSE_PRECISION,
        first_shape=_unfished(mortality[0], data.conventions.plus_group)
        if unfished
        else np.empty(0),
        variance_floor=_SMALLEST_SCALE**2,
        fixed_variance=float(options.error_scale or lognormal) ** 2,
        penalties=NONE,
    )
    if stated or options.stated_stock or by_year:
        problem = problem._replace(
            penalties=penalties_of(data, options, problem, followed, warnings)
        )
    return Design(data, problem, layout, mortality, np.where(seen, totals, np.nan), notes, warnings)


def series_weights(data: StockData, options: Options) -> Floats:
    """What divides the variances of each catch and index [series]."""
    weights = [float(options.data_weights.get(kind, 1)) for kind in ("catch", "index")]
    return np.repeat(weights, [len(data.fleets), len(data.surveys)])


def _reference(ages: tuple[int, ...], age: int | None) -> int:
    if age is None:
        return (len(ages) - 1) // 2
    if age not in ages:
        raise InputError(f"reference_age = {age} is not one of the ages, {ages[0]} to {ages[-1]}.")
    return ages.index(age)


def _unfished(mortality: Floats, plus_group: bool) -> Floats:
    """Log numbers per recruit at the older ages."""
    shape = -np.cumsum(mortality[:-1])
    if plus_group:
        shape[-1] -= np.log(-np.expm1(-mortality[-1]))
    return shape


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
