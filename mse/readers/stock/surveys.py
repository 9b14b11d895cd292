"""Choose a stock's surveys, and fit each to its ages."""

import re
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing, suggest
from mse.core.parameters import format_years
from mse.data.stock import UNDATED, spawner_timing
from mse.readers.stock.frame import Frame
from mse.readers.stock.options import EVERY, SPAWNERS, StockOptions, named
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable

_OF_SURVEYS = ("survey_timing", "survey_duration", "survey_unit", "survey_ages")
_BY_NAME = {
    "survey": ("surveys", *_OF_SURVEYS, "survey_sd", "survey_sample_size"),
    "fleet": ("catch_sd", "effort_sd", "catch_sample_size"),
}


def choose_surveys(held: RawStock, options: StockOptions) -> None:
    """Check the names in the options, and keep the surveys that they ask for."""
    for kind, records in (("survey", held.surveys), ("fleet", held.fleets)):
        names = [record.name for record in records]
        known = {EVERY, *(name.casefold() for name in names)}
        for key in _BY_NAME[kind]:
            for name in getattr(options, key) or ():
                if name.casefold() not in known and (key, name.casefold()) != ("surveys", "none"):
                    raise InputError(f"{key}: there is no {kind} '{name}'. {suggest(name, names)}")
    if options.surveys is not None:
        wanted = dict.fromkeys(options.surveys, True)
        if left := [s.name for s in held.surveys if not named(wanted, s.name)]:
            held.notes.append(f"Surveys left out by the options: {listing(left)}.")
        held.surveys = [s for s in held.surveys if s.name not in left]


def time_spawners(
    held: RawStock, options: StockOptions, time: float, f_share: Floats | None
) -> None:
    """Mark the indices of SSB, and put them at spawning unless an option names their time."""
    for n, survey in enumerate(held.surveys):
        name, ages = survey.name, named(options.survey_ages, survey.name)
        if not (ages == SPAWNERS if ages else survey.spawning):
            held.surveys[n] = replace(survey, spawning=False)
            continue
        total = survey.total
        if (grid := survey.at_age) and grid.values.shape[1] > 1:
            raise InputError(
                f"survey_ages: {name} has several ages, so it is no index of SSB. Name the index "
                "that is, as in eggs:ssb."
            )
        if grid and not total:
            total = replace(grid, ages=None)
        timing = spawner_timing(time, f_share)
        survey = replace(survey, spawning=True, at_age=None, total=total, ages=None, duration=0)
        held.surveys[n] = replace(survey, unit=survey.unit or "weight", timing=timing)
        if f_share is not None and (f_share != timing).any():
            held.warnings.setdefault("all", []).append(
                f"The share of F before spawning varies, and {name}, an index of SSB, is fitted "
                f"at its median, {timing:g}."
            )


def fit_survey(
    survey: RawSeries, held: RawStock, frame: Frame, options: StockOptions
) -> list[RawSeries]:
    """The survey under the options, inside the stock's ages. Its own plus group, if younger than
    the stock's, becomes a second series."""
    survey = _under_options(survey, held, options)
    if not frame.ages:
        return [replace(survey, ages=None)]
    grid, older = survey.at_age, []
    if not (grid and grid.ages):
        return _inside(survey, held, frame)
    wanted = named(options.survey_ages, survey.name) or grid.ages
    first, last = max(grid.ages[0], wanted[0]), min(grid.ages[-1], wanted[-1])
    if first > last:
        raise InputError(
            f"survey_ages: {survey.name} has ages {format_years(grid.ages)}. Choose from them."
        )
    plus, oldest = grid.plus and last == grid.ages[-1], frame.ages[-1]
    if plus and not survey.total and (last < oldest or (last == oldest and not frame.plus_group)):
        total = YearAgeTable(grid.source, grid.values[:, -1:], grid.years)
        ages = range(last, max(frame.file_ages.stop, last + 1))
        split = replace(survey, name=f"{survey.name} {last}+", at_age=None, total=total, ages=ages)
        older, last = _inside(replace(split, unit="numbers"), held, frame), last - 1
    elif plus and last < oldest:
        held.notes.append(f"{survey.name} ends at age {last}+, so only its total is used.")
        ages = range(first, frame.file_ages.stop)
        return _inside(replace(survey, at_age=None, ages=ages), held, frame)

    kept = range(max(first, frame.ages[0]), last + 1 if frame.plus_group else min(last, oldest) + 1)
    if not kept or kept[0] > oldest:
        if first <= last:
            held.notes.append(f"{survey.name} is left out, for its ages are not the stock's.")
        return older
    if left := set(range(first, last + 1)) - set(kept):
        held.notes.append(f"{survey.name}: ages {format_years(left)} are not the stock's.")
    if frame.plus_group and oldest <= last < frame.file_ages[-1] and not plus:
        held.assumed.append(f"{survey.name} stops at age {last}, yet stands for the plus group.")
    return [replace(survey, ages=kept), *older]


def _under_options(survey: RawSeries, held: RawStock, options: StockOptions) -> RawSeries:
    name = survey.name
    timing, duration = named(options.survey_timing, name), named(options.survey_duration, name)
    if survey.spawning and name.casefold() not in map(str.casefold, options.survey_timing or ()):
        timing = duration = None
    if timing is None:
        timing = survey.timing
    if timing is None:
        timing = (duration or 0) / 2
        if not duration:
            held.assumed.append(UNDATED.format(name))
    longest = max(2 * min(timing, 1 - timing), 0)  # ASAP's month 0 lies before 1 January
    if duration is not None and duration > longest + 1e-9:
        raise InputError(
            f"survey_duration: {name} has its middle at {timing:g} of the year, so it can last "
            f"{longest:g} at most. Give survey_timing too."
        )
    duration = min(survey.duration, longest) if duration is None else duration
    survey = replace(survey, timing=timing, duration=duration)
    unit = named(options.survey_unit, name)
    if (grid := survey.at_age) and not survey.total:
        singled_out = name.casefold() in map(str.casefold, options.survey_unit or ())
        if unit != "weight" or not singled_out:
            if not unit and re.search("(?i)ssb|biomass", name):
                held.assumed.append(f"{name} is in numbers at age, despite its name (survey_unit).")
            return survey
        if grid.values.shape[1] > 1:
            raise InputError(f"survey_unit: {name} has several ages, so it must be in numbers.")
        survey = replace(survey, at_age=None, total=replace(grid, ages=None), ages=grid.ages)
    if not (unit := unit or survey.unit):
        unit = "numbers" if survey.at_age else "weight"
        held.assumed.append(f"{name} is an index of {unit} (survey_unit).")
    ages = None if survey.spawning else named(options.survey_ages, name)
    return replace(survey, unit=unit, ages=range(ages[0], ages[-1] + 1) if ages else survey.ages)


def _inside(survey: RawSeries, held: RawStock, frame: Frame) -> list[RawSeries]:
    """An index with a total only, over those of its ages that the stock has."""
    if survey.spawning:
        what = "SSB" if survey.unit == "weight" else "the number of spawners"
        held.assumed.append(
            f"{survey.name} is an index of {what}, at {survey.timing:g} of the year (survey_ages)."
        )
        return [survey]
    if survey.ages is None:
        held.assumed.append(f"{survey.name} covers all ages (survey_ages).")
        return [survey]
    ages = np.intersect1d(survey.ages, frame.ages)
    if not ages.size:
        held.notes.append(f"{survey.name} is left out, for its ages are not the stock's.")
        return []
    if set(survey.ages) - set(frame.read_ages):
        held.assumed.append(
            f"{survey.name} covers ages {format_years(survey.ages)}, and stands for "
            f"{format_years(ages)}."
        )
    return [replace(survey, ages=range(ages[0], ages[-1] + 1))]
