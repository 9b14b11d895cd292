"""Turn SAM's configuration, from `model.cfg` or a saved fit, into the options of `sam`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import listing
from mse.core.parameters import format_years
from mse.io.text import decode
from mse.readers.stock.options import StockOptions, named
from mse.readers.stock.raw import RawStock, read_file

CATCH = "catch"
_TABLES = {
    "keyLogFpar": "catchability_groups",
    "keyQpow": "power_groups",
    "keyVarObs": "observation_sd_groups",
    "keyCorObs": "correlation_groups",
    "predVarObsLink": "variance_link_groups",
}
BY_SERIES = (*_TABLES.values(), "variance_link_years", "survey_plus_ages")
"""The options that are tables by the name of a series."""
_BY_AGE = {"keyLogFsta": "f_states", "keyVarF": "f_sd_groups", "keyVarLogN": "n_sd_groups"}
_CHOICES = {
    "corFlag": ("f_correlation", ("independent", "common", "ar1")),
    "stockRecruitmentModelCode": (
        "recruitment",
        ("random-walk", "ricker", "beverton-holt", "constant"),
    ),
}
_BY_FLEET = ("obsCorStruct", "obsLikelihoodFlag", "keyBiomassTreat", "maxAgePlusGroup")
_OTHERS = (
    "minAge maxAge fbarRange noScaledYears keyScaledYears keyParScaledYA constRecBreaks "
    # These act only under a setting that is refused.
    "hockeyStickCurve keyStockWeightMean keyStockWeightObsVar keyCatchWeightMean "
    "keyCatchWeightObsVar keyMatureMean keyMortalityMean keyMortalityObsVar seasonFirstYear"
)
_FOLLOWED = {*_TABLES, *_BY_AGE, *_CHOICES, *_BY_FLEET, *_OTHERS.split()}
_OFF = (
    "fixVarToWeight fracMixF fracMixN fracMixObs stockWeightModel catchWeightModel matureModel "
    "mortalityModel logNMeanAssumption logNMeanCorrection initState recruitmentAutocorrelation "
    "seasonFixedEffect"
)
_IDLE = (
    dict.fromkeys(_OFF.split(), (0,))
    | dict.fromkeys(("keyXtraSd", "keyVarLogP", "keyLogFmu", "keyLogFrho", "keyLogFseason"), (-1,))
    | {"seasonTimes": (0, 1), "isFishingSeason": (1,)}
)
"""Settings that are not followed, with the values at which they do nothing."""
_WHOLE_STOCK = {"5": "weight", "6": "numbers"}
"""The unit of an index of all ages, by its keyBiomassTreat."""
_PARAMETERS = {
    "logFpar": "log_catchability",
    "logQpow": "log_power",
    "logSdLogFsta": "log_f_sd",
    "logSdLogN": "log_n_sd",
    "logSdLogObs": "log_observation_sd",
    "transfIRARdist": "log_distance",
    "predVarObs": "log_variance_link",
    "itrans_rho": "atanh_f_correlation",
    "rec_pars": "recruitment",
    "logScale": "log_multiplier",
}

Surveys = Mapping[str, range | None]
"""Each survey's ages, in SAM's order. A biomass index has None."""


class _Mismatch(Exception):
    """The configuration is damaged, or is that of other data."""


def read_sam_settings(file: Path, held: RawStock, options: StockOptions) -> None:
    """Add what a `model.cfg` says of the stock and to the assessments."""
    text = re.sub("#.*", "", decode(read_file(file)))
    found = re.findall(r"\$(\w+)([^$]*)", text)
    conf = {name: re.sub("[\"']", "", values).split() for name, values in found}
    catch = held.fleets[0].at_age
    assert catch and catch.ages and catch.years
    chosen = options.ages or catch.ages
    ages = range(chosen[0], (chosen[-1] if options.plus_age is None else options.plus_age) + 1)
    surveys = {s.name: s.at_age.ages if s.at_age else s.ages for s in held.surveys}
    keys, unsupported = sam_keys(conf, surveys, ages)
    if len(conf) != len(found) or not conf:
        twice = [name for name in conf if sum(name == other for other, _ in found) > 1]
        keys, fault = {}, f"gives {listing(twice)} twice" if twice else "holds no $setting"
        unsupported = {"model.cfg": f"{file.name} {fault}."}
    held.settings["sam"], held.unsupported["sam"] = keys, unsupported
    if linked := keys.get("variance_link_groups"):
        years = {CATCH: catch.years} | {s.name: s.grids()[0].years or () for s in held.surveys}
        keys["variance_link_years"] = {name: format_years(years[name]) for name in linked}
    if keys:
        _describe_stock(conf, held)
        gathered = ages[-1] < catch.ages[-1]
        if options.weight is None and (
            zeros := dict(_zero_weights(held, ages[: -gathered or None]))
        ):
            keys["zero_weights"] = zeros
    _warn(conf, file.name, held, options)
    last = max(catch.known_years(), default=0) + 1
    kept = range(catch.years.start, max(catch.years.stop, last + 1))
    outside = {y for s in held.surveys for grid in s.grids() for y in grid.known_years()} - set(
        kept
    )
    if outside and not options.years:
        held.warnings.setdefault("sam", []).append(
            f"SAM would fit the survey values of {format_years(outside)}, which lie outside the "
            "years of the catch and are left out here."
        )


def _describe_stock(conf: Mapping[str, list[str]], held: RawStock) -> None:
    """What holds for every method."""
    if len(span := _numbers(conf, "fbarRange")):
        held.mean_f_ages = range(int(span[0]), int(span[-1]) + 1)
    if len(flags := _numbers(conf, "maxAgePlusGroup")):
        held.plus_group = bool(flags[0])
    for n, kind in enumerate(conf.get("keyBiomassTreat", [])[1:]):
        if held.surveys[n].spawning and (unit := _WHOLE_STOCK.get(kind)):
            held.surveys[n] = replace(held.surveys[n], spawning=False, unit=unit)  # type: ignore[arg-type]


def _zero_weights(held: RawStock, ages: range) -> Iterator[tuple[str, dict[str, str]]]:
    """The years, by age, of those that SAM takes as they stand and that the reader fills in."""
    for kind, name in (("stock", "weight"), ("catch", "catch_weight")):
        if (grid := held.biology.get(name)) and grid.years and grid.ages:
            is_zero = (grid.values == 0) & np.logical_or.accumulate((grid.values > 0).any(axis=0))
            by_age = {
                str(age): format_years(np.array(grid.years)[column])
                for age, column in zip(grid.ages, is_zero.T, strict=True)
                if age in ages and column.any()
            }
            if by_age:
                yield kind, by_age


def _warn(conf: Mapping[str, list[str]], file: str, held: RawStock, options: StockOptions) -> None:
    """Of settings that change what the data measure, to the methods that do not follow them."""
    surveys, warnings = held.surveys, []
    if options.surveys is not None:
        surveys = [s for s in surveys if named(dict.fromkeys(options.surveys, True), s.name)]
    names = [s.name for s in surveys if s.spawning and not named(options.survey_ages, s.name)]
    if names and set(kinds := conf.get("keyBiomassTreat", ())) - {"-1", "0"}:
        warnings.append(
            f"keyBiomassTreat in {file} is {' '.join(kinds)[:60]}, so SAM does not take every "
            f"index with no ages as one of SSB, as is done here: {listing(names)}. Give its ages "
            "with --survey-ages, or leave it out with --surveys."
        )
    if surveys and set(conf.get("keyQpow", ())) - {"-1", "NA"}:
        warnings.append(
            f"keyQpow in {file} is not followed. SAM takes some indices as a power of the "
            "numbers, and here they are in proportion, so the stock may be far from SAM's."
        )
    if conf.get("keyScaledYears"):
        warnings.append(
            f"keyScaledYears in {file} is not followed. SAM estimates a multiplier of the "
            "catch in those years, and here it is as reported, or as --unreported-catch raises it."
        )
    held.warnings.setdefault("all but sam", []).extend(warnings)


def sam_keys(
    conf: Mapping[str, Any],
    surveys: Surveys,
    ages: range,
    parameters: Mapping[str, Any] | None = None,
) -> tuple[dict[str, Any], dict[str, str]]:
    """The options, and the settings that cannot be followed, as `Remarks.unsupported` has them.

    `conf` is by SAM's names, with each table [fleet, age] or flat by rows. `parameters`, by SAM's
    names too, are where a fit is to start.
    """
    try:
        _check_shapes(conf, surveys, ages)
        keys, unsupported = _keys(conf, surveys, ages), dict(_refusals(conf, surveys))
    except _Mismatch as mismatch:
        return {}, {"model.cfg": f"SAM's configuration (model.cfg) {mismatch}."}
    start = {ours: _numbers(parameters or {}, name).tolist() for name, ours in _PARAMETERS.items()}
    if start := {family: values for family, values in start.items() if values}:
        keys["start"] = start
    return keys, unsupported


def _words(conf: Mapping[str, Any], name: str) -> list[str]:
    given = conf.get(name)
    return [] if given is None else [str(word) for word in np.ravel(given).tolist()]


def _numbers(conf: Mapping[str, Any], name: str) -> Floats:
    """NA is -1, which to SAM means the same."""
    values = []
    for word in _words(conf, name):
        try:
            values.append(-1.0 if word in ("NA", "nan", "None") else float(word))
        except ValueError:
            raise _Mismatch(f"has '{word[:40]}' in {name}, where a number belongs") from None
    return np.array(values)


def _whole(conf: Mapping[str, Any], name: str, width: int) -> list[list[int]]:
    """By rows."""
    values = _numbers(conf, name)
    for value in values[~(np.abs(values) < 10_000) | (values != np.round(values))][:1]:
        raise _Mismatch(f"has {value:g} in {name}, where a whole number under 10000 belongs")
    rows: list[list[int]] = np.maximum(values, -1).astype(int).reshape(-1, width).tolist()
    return rows


def _check_shapes(conf: Mapping[str, Any], surveys: Surveys, ages: range) -> None:
    fleets, count = 1 + len(surveys), len(ages)
    names = listing([CATCH, *surveys], 20)
    ours = f"the data have {fleets} fleets ({names}) and ages {format_years(ages)}"
    if count < 2:
        raise _Mismatch(f"needs two ages or more, but {ours}")
    first, last = (
        next(iter(_whole(conf, name, 1)), [own])[0]
        for name, own in (("minAge", ages[0]), ("maxAge", ages[-1]))
    )
    theirs = len(_words(conf, "keyLogFsta")) / max(last - first + 1, 1) or fleets
    if (first, last) != (ages[0], ages[-1]) or (theirs != fleets and theirs == round(theirs)):
        raise _Mismatch(f"is for {theirs:.3g} fleets and ages {first}-{last}, but {ours}")

    years = len(_words(conf, "keyScaledYears"))
    shapes = dict.fromkeys((*_TABLES, *_BY_AGE), (fleets, count))
    shapes |= dict.fromkeys(_BY_FLEET, (1, fleets)) | dict.fromkeys(_CHOICES, (1, 1))
    shapes |= {"keyCorObs": (fleets, count - 1), "keyVarLogN": (1, count), "fbarRange": (1, 2)}
    for name, (rows, columns) in (shapes | {"keyParScaledYA": (years, count)}).items():
        size = len(_words(conf, name))
        may_be_short = (size, name) == (1, "maxAgePlusGroup") or (size == 0 and name in shapes)
        if size != rows * columns and not may_be_short:
            raise _Mismatch(f"has {size} values in {name}, not {rows} by {columns}: {ours}")
    if (stated := _numbers(conf, "noScaledYears").tolist()) not in ([], [years]):
        raise _Mismatch(f"has noScaledYears {stated[0]:g}, but {years} keyScaledYears")
    for low, high in _whole(conf, "fbarRange", 2):
        if not first <= low <= high <= last:
            raise _Mismatch(f"has the fbarRange {low}-{high}, but {ours}")
    _whole(conf, "maxAgePlusGroup", 1)

    for row, (name, own) in zip(
        _whole(conf, "keyVarObs", count)[1:], surveys.items(), strict=False
    ):
        keyed = [age for age, group in zip(ages, row, strict=True) if group >= 0]
        if own and set(own) & set(ages) - set(keyed):
            raise _Mismatch(
                f"has keyVarObs for {name} at ages {format_years(keyed) or 'none'}, but that "
                f"survey has ages {format_years(own)}"
            )


def _keys(conf: Mapping[str, Any], surveys: Surveys, ages: range) -> dict[str, Any]:
    keys: dict[str, Any] = {"closures": False}
    names, count = [CATCH, *surveys], len(ages)
    for name, key in _BY_AGE.items():
        if rows := _whole(conf, name, count):
            keys[key] = rows[0]
    for name, (key, choices) in _CHOICES.items():
        for (code,) in _whole(conf, name, 1):
            keys |= {key: choices[code]} if 0 <= code < len(choices) else {}
    aged = [name for name, own in surveys.items() if own]
    kinds = dict(zip(names, _words(conf, "obsCorStruct"), strict=False))
    users = {
        "keyLogFpar": list(surveys),
        "keyQpow": aged,
        "keyCorObs": [name for name in (CATCH, *aged) if kinds.get(name) == "AR"],
    }
    for name, key in _TABLES.items():
        rows = _whole(conf, name, count - (name == "keyCorObs"))
        optional = name in ("keyQpow", "predVarObsLink")
        table = {
            series: row
            for series, row in zip(names, rows, strict=False)
            if series in users.get(name, names) and not (optional and max(row) < 0)
        }
        keys |= {key: table} if table else {}
    flags = zip(surveys.items(), _numbers(conf, "maxAgePlusGroup")[1:], strict=False)
    if plus := {
        name: own[-1] for (name, own), flag in flags if flag == 1 and own and own[-1] < ages[-1]
    }:
        keys["survey_plus_ages"] = plus
    if keys.get("recruitment") == "constant" and (breaks := _numbers(conf, "constRecBreaks")).size:
        keys["recruitment_breaks"] = np.clip(breaks, 0, 9999).astype(int).tolist()
    if years := _whole(conf, "keyScaledYears", 1):
        rows = _whole(conf, "keyParScaledYA", count)
        keys["catch_multiplier_groups"] = {
            str(y): row for (y,), row in zip(years, rows, strict=True)
        }
    return keys


def _refusals(conf: Mapping[str, Any], surveys: Surveys) -> Iterator[tuple[str, str]]:
    def refusal(name: str, followed: str) -> str:
        return f"SAM's {name} is {listing(_words(conf, name), 12, ' ')}, and {followed}."

    for name, (key, choices) in _CHOICES.items():
        if not set(_numbers(conf, name)) <= set(range(len(choices))):
            flag = key.replace("_", "-")
            yield key, refusal(name, f"only 0 to {len(choices) - 1} are followed (--{flag})")
    if set(_words(conf, "obsCorStruct")) - {"ID", "AR"}:
        yield "correlation_groups", refusal("obsCorStruct", "only ID and AR are followed")
    elif "AR" in _words(conf, "obsCorStruct") and not _words(conf, "keyCorObs"):
        yield "correlation_groups", refusal("obsCorStruct", "AR needs a keyCorObs")
    if set(_words(conf, "obsLikelihoodFlag")) - {"LN"}:
        yield "obsLikelihoodFlag", refusal("obsLikelihoodFlag", "only LN is followed")
    kinds = zip(surveys.values(), _numbers(conf, "keyBiomassTreat")[1:], strict=False)
    if any(own is None and kind not in (0, 5, 6) for own, kind in kinds):
        followed = "only 0 (SSB), 5 (total biomass) and 6 (total numbers) are followed"
        yield "keyBiomassTreat", refusal("keyBiomassTreat", followed)
    if any(
        max(row) >= 0
        for row in _whole(conf, "keyLogFsta", 1)[
            len(_words(conf, "keyLogFsta")) // (1 + len(surveys)) :
        ]
    ):
        yield "keyLogFsta", "SAM's keyLogFsta has several fishing fleets, and only one is followed."
    for name in (name for name in conf if name not in _FOLLOWED):
        # A setting of a later version is taken to be off if it has the values that mean so.
        idle = _IDLE.get(name, (-1,) if name.startswith("key") else (0,))
        if not set(_numbers(conf, name)) <= set(idle):
            yield name, refusal(name, "that setting is not followed")
