"""Which shared parameter is which."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mse.assessments.sca.curves import (
    AT_AGE,
    COLUMNS,
    PRECISION,
    STATED_FORMS,
    UPPER,
    slots,
    starts_of,
    table_of,
)
from mse.assessments.sca.options import Curve, Options
from mse.assessments.sca.problem import DIFFUSE_PRECISION, KNOWN_PRECISION, precision_of
from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError, listing, suggest
from mse.data.stock import Series, StockData
from mse.dynamics.selectivity import FORMS, FREE, LOGISTIC, parameter_count


@dataclass(frozen=True)
class Layout:
    """Arrays are as in `Problem`."""

    curve: Ints
    curve_form: Ints
    curve_start: Ints
    curve_table: Floats
    catchability: Ints
    prior_mean: Floats
    prior_precision: Floats
    names: tuple[str, ...]
    """Of the shared parameters. A name means the same thing in every year's fit."""
    unselected: Bools | None
    """Where a stated curve is fixed at 0, if any is [year, series, age]."""


class _Plan(NamedTuple):
    """How one series is modelled."""

    name: str
    form: int
    free_ages: int
    """How many ages, from the youngest, may differ in selectivity."""
    shares_with: int | None
    shares_catchability_with: int | None
    selectivity_changes: tuple[int, ...]
    catchability_changes: tuple[int, ...]
    catchability: tuple[float, float]
    """The mean and the precision of a prior on its log."""
    curves: tuple[tuple[int, Curve], ...]
    """In place of `form`, each with the year from which it holds."""


def form_of(name: str, options: Options) -> str:
    """A series' form of selectivity. One with no stated curves is free."""
    form = options.selectivity_of.get(name, options.selectivity)
    return "free" if form == "stated" and name not in (options.stated or ()) else form


def has_free_fleet(data: StockData, options: Options, followed: set[str]) -> bool:
    """Whether any fleet's curve is free at each age, as is a stated one that is replaced."""
    own = (f.name for f in data.fleets if f.name not in followed)
    return any(FORMS.get(form_of(name, options), FREE) == FREE for name in own)


def following(data: StockData, options: Options, warnings: list[str]) -> set[str]:
    """The series whose stated curves no other option replaces."""
    if not (stated := options.stated):
        if "stated" in (options.selectivity, *options.selectivity_of.values()):
            raise InputError("the form stated needs an ASAP file or the option stated.")
        return set()
    names = [s.name for s in data.fleets + data.surveys]
    for name in stated.keys() - names:
        raise InputError(f"stated: there is no fleet or survey '{name}'. {suggest(name, names)}")
    followed = {n for n in stated if form_of(n, options) == "stated"} - set(
        options.same_selectivity
    )
    for fleet in data.fleets if options.flat_from is not None else ():
        if fleet.name in followed and any(
            curve.form == "at-age" for curve in stated[fleet.name].curves.values()
        ):
            followed.remove(fleet.name)
    if replaced := [name for name in stated if name not in followed]:
        warnings.append(
            f"Other options replace the stated selectivity of {listing(replaced)}, with its fixed "
            "values, bounds and priors."
        )
    _check_stated(data, options, followed, warnings)
    return followed


def _check_stated(
    data: StockData, options: Options, followed: set[str], warnings: list[str]
) -> None:
    """Name what other options, or a younger plus group, take from the stated settings."""
    stated, oldest = options.stated or {}, data.conventions.ages[-1]
    for survey in data.surveys:
        if (one := stated.get(survey.name)) and (one.f_change_sd or one.largest_f):
            raise InputError(
                f"stated: {survey.name} is a survey, so it has no F. Leave out its f_change_sd and "
                "largest_f."
            )
    if changed := stated.keys() - (followed - options.selectivity_blocks.keys()):
        curves = {name: {c.name for c in one.curves.values()} for name, one in stated.items()}
        parted = [
            f"{first} and {second}"
            for first, second in combinations(stated, 2)
            if {first, second} & changed
            and curves[first] & curves[second]
            and options.same_selectivity.get(second) != first
        ]
        if parted:
            warnings.append(
                f"Other options part the selectivities that are stated to be shared: "
                f"{listing(parted)}. To share them again, give same_selectivity."
            )
    merged = [
        name
        for name, one in stated.items()
        if name in followed and any(c.differs_above(oldest) for c in one.curves.values())
    ]
    if merged and data.conventions.plus_group:
        warnings.append(
            f"The plus group takes the stated selectivity of age {oldest}, though that of "
            f"{listing(merged)} is stated otherwise at older ages."
        )


def lay_out(
    data: StockData,
    options: Options,
    aged: Bools,
    followed: set[str],
    notes: list[str],
    warnings: list[str],
) -> Layout:
    """The layout that the data and options ask for. `aged` marks age data [year, series]."""
    years, ages, fleets, surveys = data.years, data.conventions.ages, data.fleets, data.surveys
    series = fleets + surveys
    names = [s.name for s in series]
    by_name: Mapping[str, Mapping[str, object]] = {
        "selectivity_of": options.selectivity_of,
        "same_selectivity": options.same_selectivity,
        "same_catchability": options.same_catchability,
        "selectivity_blocks": options.selectivity_blocks,
        "catchability_blocks": options.catchability_blocks,
        "catchability": options.catchability,
    }
    for key, table in by_name.items():
        for name in table.keys() - names:
            raise InputError(f"{key}: there is no fleet or survey '{name}'. {suggest(name, names)}")
    _check_sharing(names, len(fleets), options)
    flat_from = ages[-1] if options.flat_from is None else options.flat_from
    if flat_from not in ages:
        raise InputError(
            f"flat_from = {flat_from} is not one of the ages, {ages[0]} to {ages[-1]}."
        )
    last_free = {s.name: s.ages[1] if s.ages else ages[-1] for s in surveys}
    last_free |= dict.fromkeys(options.same_selectivity.values(), ages[-1])
    last_free |= dict.fromkeys(names[: len(fleets)], flat_from)
    if options.same_selectivity:
        aged = aged.copy()
        for name in filter(options.same_selectivity.__contains__, reversed(names)):
            aged[:, names.index(options.same_selectivity[name])] |= aged[:, names.index(name)]
    plans = []
    for n, (s, aged_years) in enumerate(zip(series, aged.sum(axis=0).tolist(), strict=True)):
        form = FORMS.get(form_of(s.name, options), FREE)
        free_ages, leader = last_free[s.name] - ages[0] + 1, options.same_selectivity.get(s.name)
        changes = options.selectivity_blocks.get(s.name, s.selectivity_blocks)
        curves = _stated_curves(s.name, options, years) if s.name in followed else ()
        if not (aged_years or curves or leader or s.name in options.selectivity_of):
            form, free_ages, changes = FREE, 1, ()
            curves = ((years[0], _flat(s, ages)),) if s.ages and n < len(fleets) else ()
            notes.append(f"{s.name} has no ages, so its selectivity is flat (selectivity_of).")
        elif changes and 0 < aged_years < len(years) and not (curves or leader):
            changes = _between_ages(s.name, changes, years, aged[:, n], warnings)
        other = options.same_catchability.get(s.name)
        plans.append(
            _Plan(
                s.name,
                form,
                free_ages,
                names.index(leader) if leader else None,
                names.index(other) if other else None,
                changes,
                options.catchability_blocks.get(s.name, s.catchability_blocks),
                _catchability(s.name, n >= len(fleets), options, followed, warnings),
                curves,
            )
        )
    layout = _layout(years, ages, tuple(plans))
    if followed and (unaged := _guessed(layout, series, ages, aged, followed)):
        warnings.append(
            f"The selectivity of {listing(unaged)} is estimated from no ages and with no prior, "
            "so it may settle on any ages. Fix it, or narrow the ages of the series."
        )
    return layout


def _guessed(
    layout: Layout, series: tuple[Series, ...], ages: tuple[int, ...], aged: Bools, among: set[str]
) -> list[str]:
    """The series of several ages that have a stated curve which only totals can tell."""
    loose = (layout.curve_table[..., UPPER] > 0) & (layout.curve_table[..., PRECISION] == 0)
    loose[layout.curve[aged]] = False
    names = []
    for s, one in enumerate(series):
        first, last = (age - ages[0] for age in one.ages or (ages[0], ages[-1]))
        for c in set(layout.curve[:, s].tolist()) if one.name in among and first < last else ():
            own = loose[c, first : last + 1] if layout.curve_form[c] == AT_AGE else loose[c]
            names += [one.name] * bool(own.any() and one.name not in names)
    return names


def _stated_curves(name: str, options: Options, years: range) -> tuple[tuple[int, Curve], ...]:
    """Each of the user's own blocks gets a copy of the curve that is stated for its first year."""
    curves = sorted((options.stated or {})[name].curves.items())
    if name not in options.selectivity_blocks:
        return tuple(curves)
    copies = []
    for first, label in _block_starts(options.selectivity_blocks[name], years):
        curve = [c for n, (year, c) in enumerate(curves) if year <= years[first] or not n][-1]
        copies.append((years[first], curve.model_copy(update={"name": name + label})))
    return tuple(copies)


def _flat(fleet: Series, ages: tuple[int, ...]) -> Curve:
    first, last = fleet.ages or (ages[0], ages[-1])
    values = tuple(float(first <= age <= last) for age in ages)
    fixed = (True,) * len(ages)
    return Curve(name=f"{fleet.name}, flat", form="at-age", ages=ages, values=values, fixed=fixed)


def _between_ages(
    name: str, changes: tuple[int, ...], years: range, aged: Bools, warnings: list[str]
) -> tuple[int, ...]:
    """The changes that have ages on both sides. Nothing would tell the curve of any other block."""
    inside = sorted(year for year in set(changes) if years[0] < year <= years[-1])
    known = np.logical_or.reduceat(aged, [0, *(year - years[0] for year in inside)]).tolist()
    idle = [year for n, year in enumerate(inside, 1) if not (known[n] and any(known[:n]))]
    if idle:
        warnings.append(
            f"The selectivity of {name} does not change in {listing(idle)}, as the block on one "
            "side has no ages."
        )
    return tuple(year for year in changes if year not in idle)


def _catchability(
    name: str, is_survey: bool, options: Options, followed: set[str], warnings: list[str]
) -> tuple[float, float]:
    if name in options.catchability:
        return math.log(options.catchability[name]), KNOWN_PRECISION
    if is_survey and options.stated and (stated := options.stated.get(name)) and stated.level:
        if name in followed and name not in options.same_catchability:
            return math.log(stated.level), precision_of(stated.level_sd)
        warnings.append(f"The stated catchability of {name} is not used.")
    return 0.0, 0.0


def _check_sharing(names: list[str], fleets: int, options: Options) -> None:
    for key in ("same_selectivity", "same_catchability"):
        for name, other in getattr(options, key).items():
            if other not in (earlier := names[: names.index(name)]):
                raise InputError(
                    f"{key}: '{other}' is no series before '{name}'. {suggest(other, earlier)}"
                )
    for name, other in options.same_catchability.items():
        if names.index(other) < fleets <= names.index(name):
            raise InputError(f"same_catchability: the survey '{name}' cannot share a fleet's.")
        if name in options.catchability:
            raise InputError(f"catchability: '{name}' shares that of '{other}'. Give it there.")


@lru_cache(maxsize=512)
def _layout(years: range, ages: tuple[int, ...], plans: tuple[_Plan, ...]) -> Layout:
    curve, catchability = np.zeros((2, len(years), len(plans)), dtype=np.int64)
    priors = {"mean log recruits": (0.0, 0.0)}
    forms: list[int] = []
    starts: list[int] = []
    stated: dict[str, tuple[int, Curve]] = {}
    for s, plan in enumerate(plans):
        if plan.shares_with is not None:
            curve[:, s] = curve[:, plan.shares_with]
            continue
        for first, one in _in_force(plan.curves, years):
            number, known = stated.setdefault(one.name, (len(forms), one))
            if known != one:
                raise InputError(f"stated: two curves named '{one.name}' differ. Rename one.")
            curve[first:, s] = number
            if number == len(forms):
                forms.append(STATED_FORMS[one.form])
                starts.append(len(priors))
                for k, start in starts_of(table_of(one, ages)).items():
                    priors[f"{one.name}: selectivity angle {k + 1}"] = start, DIFFUSE_PRECISION
        for first, label in () if plan.curves else _block_starts(plan.selectivity_changes, years):
            curve[first:, s] = len(forms)
            forms.append(plan.form)
            starts.append(len(priors))
            for k in range(parameter_count(plan.form, plan.free_ages)):
                mean = float(np.mean(ages)) if plan.form == LOGISTIC and k == 0 else 0.0
                name = f"{plan.name}{label}: selectivity parameter {k + 1}"
                priors[name] = mean, DIFFUSE_PRECISION
    starts.append(len(priors))
    for s, plan in enumerate(plans):
        if plan.shares_catchability_with is not None:
            catchability[:, s] = catchability[:, plan.shares_catchability_with]
            continue
        for first, label in _block_starts(plan.catchability_changes, years):
            catchability[first:, s] = len(priors)
            priors[f"{plan.name}{label}: log catchability"] = plan.catchability
    means, precisions = np.array(list(priors.values())).T.copy()
    tables = np.zeros((len(forms), slots(len(ages)), COLUMNS))
    zeros = np.zeros((len(forms), len(ages)), dtype=np.bool_)
    for number, one in stated.values():
        tables[number], zeros[number] = table_of(one, ages), np.isin(ages, one.unselected())
    return Layout(
        curve,
        np.array(forms),
        np.array(starts),
        tables,
        catchability,
        means,
        precisions,
        tuple(priors),
        zeros[curve] if zeros.any() else None,
    )


def _in_force(curves: tuple[tuple[int, Curve], ...], years: range) -> list[tuple[int, Curve]]:
    """The position at which each starts. The first also holds for any years before its own."""
    starts = {max(year - years[0], 0) if n else 0: one for n, (year, one) in enumerate(curves)}
    return [(first, one) for first, one in starts.items() if first < len(years)]


def _block_starts(changes: tuple[int, ...], years: range) -> list[tuple[int, str]]:
    """The position at which each block in these years starts, and its label."""
    earlier = [f" from {year}" for year in sorted(changes) if year <= years[0]]
    later = [
        (year - years[0], f" from {year}") for year in sorted(set(changes)) if year in years[1:]
    ]
    return [(0, earlier[-1] if earlier else ""), *later]
