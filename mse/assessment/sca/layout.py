"""Which shared parameter is which."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mse.assessment.sca.options import Options
from mse.assessment.sca.problem import DIFFUSE_PRECISION, KNOWN_PRECISION
from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError, suggest
from mse.data.stock import Series
from mse.dynamics.selectivity import FORMS, LOGISTIC, parameter_count


@dataclass(frozen=True)
class Layout:
    """Arrays are as in `Problem`."""

    curve: Ints
    curve_form: Ints
    curve_start: Ints
    catchability: Ints
    prior_mean: Floats
    prior_precision: Floats
    names: tuple[str, ...]
    """Of the shared parameters. A name means the same thing in every year's fit."""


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
    catchability: float | None


def lay_out(
    years: range,
    ages: tuple[int, ...],
    fleets: tuple[Series, ...],
    surveys: tuple[Series, ...],
    options: Options,
) -> Layout:
    """The layout that the data and the options ask for."""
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
    plans = tuple(
        _Plan(
            s.name,
            FORMS[options.selectivity_of.get(s.name, options.selectivity)],
            last_free[s.name] - ages[0] + 1,
            names.index(other) if (other := options.same_selectivity.get(s.name, "")) else None,
            names.index(other) if (other := options.same_catchability.get(s.name, "")) else None,
            options.selectivity_blocks.get(s.name, s.selectivity_blocks),
            options.catchability_blocks.get(s.name, s.catchability_blocks),
            options.catchability.get(s.name),
        )
        for s in series
    )
    return _layout(years, ages, plans)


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
    for s, plan in enumerate(plans):
        if plan.shares_with is not None:
            curve[:, s] = curve[:, plan.shares_with]
            continue
        for first, label in _block_starts(plan.selectivity_changes, years):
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
            priors[f"{plan.name}{label}: log catchability"] = (
                (math.log(plan.catchability), KNOWN_PRECISION) if plan.catchability else (0.0, 0.0)
            )
    means, precisions = np.array(list(priors.values())).T.copy()
    return Layout(
        curve, np.array(forms), np.array(starts), catchability, means, precisions, tuple(priors)
    )


def _block_starts(changes: tuple[int, ...], years: range) -> list[tuple[int, str]]:
    """The position at which each block in these years starts, and its label."""
    earlier = [f" from {year}" for year in sorted(changes) if year <= years[0]]
    later = [
        (year - years[0], f" from {year}") for year in sorted(set(changes)) if year in years[1:]
    ]
    return [(0, earlier[-1] if earlier else ""), *later]
