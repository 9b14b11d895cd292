"""Join what the files hold and what the options say into a stock's data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError
from mse.core.parameters import format_years, require_unique
from mse.core.schedule import Schedule
from mse.data.stock import Remarks, StockData, StockSpec
from mse.readers.stock.biology import BEFORE_SPAWNING, WEIGHTS, lay_biology
from mse.readers.stock.discards import with_discards
from mse.readers.stock.frame import Frame, choose_frame
from mse.readers.stock.landings import weight_factor, with_number_units
from mse.readers.stock.options import StockOptions
from mse.readers.stock.raw import RawSeries, RawStock
from mse.readers.stock.sam_settings import BY_SERIES, CATCH
from mse.readers.stock.series import lay_series
from mse.readers.stock.surveys import choose_surveys, fit_survey, time_spawners
from mse.readers.stock.units import convert_units

_MOST_UNREPORTED = 5
_MEAN_F_SHARE = 0.8
_SETTINGS_BY_AGE = ("estimated_ages", "first_guess", "partial_recruitment", "oldest_f_ages")
_SETTINGS_BY_SERIES = ("selectivity_of", "stated", "data_weights", *BY_SERIES)


def assemble(held: RawStock, options: StockOptions) -> StockData:
    """The stock's data. `held` is used up."""
    choose_surveys(held, options)
    frame = choose_frame(held, options)
    biology = lay_biology(held, frame, options)
    options = with_number_units(held, frame, biology, options)
    units = convert_units(held, biology, options)
    arrays = {name: grid.values for name, grid in biology.items()}
    factor = weight_factor(held, frame, biology, options)
    arrays |= {name: arrays[name] * factor for name in WEIGHTS if name in arrays}
    for name in ("natural_mortality", "weight", "maturity"):
        arrays.setdefault(name, np.full((len(frame.years) + 1, len(frame.ages)), np.nan))
    spawning_time = _spawning_time(arrays, held, frame, options)
    time_spawners(held, options, spawning_time, arrays.get("f_before_spawning"))

    in_stock, in_catch = arrays["weight"][:-1], arrays.get("catch_weight", arrays["weight"])[:-1]
    fleets = [
        lay_series(_within(fleet, frame), True, in_catch, held, frame, options)
        for fleet in held.fleets
    ]
    surveys = [
        lay_series(part, False, in_stock, held, frame, _as_for(part, survey, options))
        for survey in held.surveys
        if _in_years(survey, held, frame)
        for part in fit_survey(survey, held, frame, options)
    ]
    laid = fleets + surveys
    require_unique("fleets or surveys", (one.series.name for one in laid))
    if not laid:
        raise InputError("No fleet or survey is left under these options.")
    totals, numbers, compositions, sample_size, sd, effort = (
        np.stack([getattr(one, name) for one in laid], axis=1)
        for name in ("total", "numbers", "composition", "sample_size", "sd", "effort")
    )
    catches, effort = slice(len(fleets)), effort[:, : len(fleets)]
    raised = 1 + _unreported("catch", options.unreported_catch, totals[:, catches], frame, held)
    totals[:, catches] *= raised[:, None]
    numbers[:, catches] *= raised[:, None, None]
    effort *= 1 + _unreported("effort", options.unreported_effort, effort, frame, held)[:, None]

    by_weight = "weight" in biology or any(one.series.unit == "weight" for one in fleets)
    conventions = StockSpec(
        ages=tuple(frame.ages),
        plus_group=frame.plus_group,
        spawning_time=spawning_time,
        mean_f_ages=_mean_f_ages(numbers[:, catches], in_catch, held, frame, options),
        weight_units=units.weight,
        quota_unit="weight" if by_weight else "numbers",
        flat_quota=False,
        number_units=units.numbers,
    )
    data = StockData(
        conventions=conventions,
        years=frame.years,
        fleets=tuple(one.series for one in fleets),
        surveys=tuple(one.series for one in surveys),
        totals=totals,
        effort=effort,
        compositions=compositions,
        sample_size=sample_size,
        reported_at_age=numbers,
        yearly_sd=sd if (sd != sd[0]).any() else None,
        sample_sizes_stated=all(one.size_stated for one in fleets),
        **arrays,  # type: ignore[arg-type]
    )
    data = with_discards(data, held, frame)
    remarks = Remarks(
        settings=_settings(held, frame, [CATCH, *(one.series.name for one in laid)]),
        unsupported={method: named for method, named in held.unsupported.items() if named},
        warnings={method: tuple(texts) for method, texts in held.warnings.items() if texts},
    )
    return replace(
        data,
        assumed=tuple(dict.fromkeys(held.assumed)),
        notes=tuple(dict.fromkeys(held.notes)),
        remarks=remarks,
    )


def _within(fleet: RawSeries, frame: Frame) -> RawSeries:
    """A fleet that takes only some ages, held to those in use. It has zeros at the others."""
    if not fleet.ages:
        return fleet
    first = min(max(fleet.ages[0], frame.ages[0]), frame.ages[-1])
    last = max(min(fleet.ages[-1], frame.read_ages[-1]), first)
    return replace(fleet, ages=range(first, last + 1))


def _in_years(survey: RawSeries, held: RawStock, frame: Frame) -> bool:
    if any(year in frame.years for grid in survey.grids() for year in grid.known_years()):
        return True
    held.notes.append(f"{survey.name} is left out, for it has no value in these years.")
    return False


def _as_for(part: RawSeries, survey: RawSeries, options: StockOptions) -> StockOptions:
    """The options, with a plus group that was split off taking its survey's SD."""
    sds = {key.casefold(): sd for key, sd in (options.survey_sd or {}).items()}
    if survey.name.casefold() not in sds:
        return options
    return options.model_copy(update={"survey_sd": {part.name: sds[survey.name.casefold()]}})


def _spawning_time(
    arrays: dict[str, Floats], held: RawStock, frame: Frame, options: StockOptions
) -> float:
    """The time of spawning. Tables that say no more than that are taken out of `arrays`."""
    shares = [arrays[name] for name in BEFORE_SPAWNING if name in arrays]
    if not shares:
        if options.spawning_time is None and frame.ages:
            held.assumed.append("Fish spawn at the start of the year (spawning_time).")
        return options.spawning_time or 0.0
    time = float(np.median(shares[-1]))
    for name in BEFORE_SPAWNING:
        if name not in arrays:
            held.assumed.append(f"The share of {name[0].upper()} before spawning is {time:g}.")
        elif (arrays[name] == time).all():
            del arrays[name]
    return time


def _unreported(
    what: str, schedule: Schedule | None, reported: Floats, frame: Frame, held: RawStock
) -> Floats:
    """The share added to what was reported [year]; Takade (2010), eq. 17."""
    if schedule is None:
        return np.zeros(len(frame.years))
    key, years, start = f"unreported_{what}", frame.years, frame.years[0]
    if np.isnan(reported).all():
        raise InputError(f"{key} is given, but the data have no {what}. Leave it out.")
    if isinstance(schedule.given, Mapping):
        start = min(int(year) for year in schedule.given if year != "interpolate")
    shares = np.zeros(len(years))
    if later := years[max(start - years[0], 0) :]:
        shares[-len(later) :] = schedule.by_year(later, None, key)
    for share in shares[(shares < 0) | (shares >= _MOST_UNREPORTED)][:1]:
        raise InputError(
            f"{key} has {share:g}. Give a share from 0 to under {_MOST_UNREPORTED}, such as 0.2 "
            "for 20%."
        )
    added, when = shares[shares > 0], format_years(np.array(years)[shares > 0])
    if added.size:
        size = " to ".join(dict.fromkeys(f"{100 * x:.4g}%" for x in (added.min(), added.max())))
        held.assumed.append(f"Unreported {what} adds {size} in {when} ({key}).")
    else:
        held.notes.append(f"{key} adds nothing in {format_years(years)}.")
    return shares


def _mean_f_ages(
    catch: Floats, weight: Floats, held: RawStock, frame: Frame, options: StockOptions
) -> Bools:
    ages = np.array(frame.ages, dtype=np.int64)
    if options.mean_f_ages:
        if not set(options.mean_f_ages) <= set(frame.ages):
            raise InputError(
                f"mean_f_ages reaches outside the ages, {format_years(frame.ages)}. "
                "Choose ages inside them."
            )
        return np.isin(ages, options.mean_f_ages)
    if not frame.ages or (held.mean_f_ages and set(held.mean_f_ages) <= set(frame.ages)):
        return np.isin(ages, held.mean_f_ages or ())
    caught = np.nansum(catch * np.nan_to_num(weight, nan=1)[:, None], axis=(0, 1))
    if frame.plus_group and len(ages) > 1:
        caught = caught[:-1]
    last = np.searchsorted(caught.cumsum(), _MEAN_F_SHARE * caught.sum())
    chosen = ages[caught.argmax() : max(last, caught.argmax()) + 1] if caught.any() else ages
    held.assumed.append(f"Mean F covers ages {format_years(chosen)} (mean_f_ages).")
    return np.isin(ages, chosen)


def _settings(held: RawStock, frame: Frame, names: list[str]) -> dict[str, dict[str, Any]]:
    """The file's own settings, less those for ages or series that the options have changed."""
    kept = {method: dict(settings) for method, settings in held.settings.items()}
    for method, settings in kept.items():
        if frame.ages != frame.file_ages or frame.plus_group != held.plus_group:
            stale = [key for key in _SETTINGS_BY_AGE if settings.pop(key, None) is not None]
            if stale:
                held.notes.append(
                    f"The ages are not the file's, so {method} does not take its "
                    f"{', '.join(stale)}."
                )
        if years := [year for year in settings.pop("recruit_years", ()) if year in frame.years]:
            settings["recruit_years"] = tuple(years)
        if frame.ages != frame.file_ages and "data_weights" in settings:
            first = frame.file_ages.start
            cut = slice(frame.ages.start - first, frame.ages.stop - first)
            settings["data_weights"] = {
                name: {year: w[cut] if isinstance(w, list) else w for year, w in by_year.items()}
                for name, by_year in settings["data_weights"].items()
            }
        for key in settings.keys() & _SETTINGS_BY_SERIES:
            settings[key] = {name: settings[key][name] for name in names if name in settings[key]}
    return kept
