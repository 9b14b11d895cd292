"""What is known of the past: catches or effort, any index and lengths, or a production fit."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mse.conditioning.life_history.keys import LifeHistoryKeys, Span, words
from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.core.files import at_home
from mse.core.parameters import format_years
from mse.data.stock import StockData, Unit
from mse.readers.yearly import YearlyTables
from mse.results.assessed import read_parts

FLEET = "fishery"
_FEWEST_YEARS = 2
_FULLEST = 1.05


@dataclass(kw_only=True)
class Fishery:
    """Arrays go by its `years`, with NaN where nothing was measured."""

    years: range
    pattern: Floats
    """The catch, or else the effort."""
    has_catch: bool
    unit: Unit = "weight"
    weight_units: str = "t"
    indices: dict[str, Floats] = field(default_factory=dict)
    index_units: dict[str, Unit] = field(default_factory=dict)
    mean_length: Floats | None = None
    sample_size: Floats | None = None
    lengths: Floats | None = None
    """[year, class]"""
    edges: Floats = field(default_factory=lambda: np.empty(0))
    assessed: dict[str, Span] = field(default_factory=dict)
    """A production fit's depletions, of exploitable biomass in its first and last years."""
    reference_points: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def is_fitted(self) -> bool:
        """Whether there is an index or a length to fit."""
        return bool(self.indices) or self.mean_length is not None


def fishery_of(keys: LifeHistoryKeys, folder: Path) -> Fishery:
    """The files that the keys name lie in `folder`."""
    if keys.assessment:
        return _of_fit(folder / at_home(keys.assessment))
    if not keys.data:
        return _of_effort(keys)
    if not (path := folder / at_home(keys.data)).exists():
        raise InputError(f"data: there is no file or folder {path}. Check the path.")
    data = YearlyTables()(path)
    if np.isnan(data.catch).all():
        if not keys.effort:
            raise InputError(f"{path} has no catches. Add them, or give the past effort.")
        fishery = _of_effort(keys)
    elif keys.effort:
        raise InputError(f"{path} has catches, which set the past fishing. Remove effort.")
    else:
        fishery = _of_catches(data, path)
    fishery.notes += data.notes
    fishery.warnings += data.remarks.warnings.get("all", ())
    if not np.isnan(data.effort).all():
        fishery.warnings.append(f"The effort in {path} is not used. Give catch rates as an index.")
    _add_series(fishery, data, [survey.name for survey in data.surveys])
    if fishery.mean_length is not None:
        mean = float(np.nanmedian(fishery.mean_length))
        if not keys.linf[0] / 7 < mean < keys.linf[1]:
            raise InputError(
                f"The mean length in {path} is {mean:.4g}, and linf is {words(keys.linf)}. Give "
                "them in one unit, with linf the longer."
            )
    return fishery


def _of_effort(keys: LifeHistoryKeys) -> Fishery:
    given, effort = np.array(sorted((keys.effort or {}).items())).T
    years = range(int(given[0]), int(given[-1]) + 1)
    return Fishery(years=years, pattern=np.interp(years, given, effort), has_catch=False)


def _of_catches(data: StockData, path: Path) -> Fishery:
    if len({fleet.unit for fleet in data.fleets}) > 1:
        raise InputError(f"{path} has catches in numbers and in weight. Give all in one unit.")
    known = np.flatnonzero(~np.isnan(data.catch).all(axis=1))
    rows = slice(known[0], known[-1] + 1)
    years, catch = data.years[rows], data.catch[rows].sum(axis=1)
    if np.isnan(catch).any():
        raise InputError(
            f"{path} lacks a catch for {format_years(np.array(years)[np.isnan(catch)].tolist())}. "
            "Give every year's, with 0 where none was taken."
        )
    if len(years) < _FEWEST_YEARS or not catch.any():
        raise InputError(f"{path} needs catches for {_FEWEST_YEARS} years or more, and not all 0.")
    unit, fleets = data.fleets[0].unit, [fleet.name for fleet in data.fleets]
    return Fishery(
        years=years,
        pattern=catch,
        has_catch=True,
        unit=unit,
        weight_units=data.conventions.weight_units if unit == "weight" else "units of weight_a",
        warnings=[f"The catches of {listing(fleets)} are added, as one fleet's."]
        * (len(fleets) > 1),
    )


def _of_fit(folder: Path) -> Fishery:
    parts = read_parts(folder)
    fit, series = parts.get("fit") or {}, parts.get("series") or {}
    if not ({"K", "msy"} <= fit.keys() and "biomass_se" in series):
        raise InputError(
            f"assessment: {folder} holds no converged fit of `mse assess production`. Give one, or "
            "give the catches as data."
        )
    years, biomass = series["biomass"].axes["year"], series["biomass"].values
    # A uniform range with the fit's standard error.
    last, reach = biomass[-1] / fit["K"], math.sqrt(3) * series["biomass_se"].values[-1] / fit["K"]
    if not reach < last < 1:
        raise InputError(
            f"assessment: {folder} puts the last biomass at {last:.2f} of K, give or take "
            f"{reach:.2f}, which sets no depletion. Give its data and a depletion in its place."
        )
    first = min(float(biomass[0] / fit["K"]), 1.0)
    fishery = Fishery(
        years=range(years[0], years[-1] + 1),
        pattern=series["predicted_catch"].values,
        has_catch=True,
        weight_units=series["biomass"].units,
        assessed={"depletion": (last - reach, last + reach), "first_depletion": (first, first)},
        reference_points={"msy": fit["msy"]},
        warnings=[*parts["warnings"]],
    )
    if (times := biomass[0] / fit["K"]) > _FULLEST:
        fishery.warnings.append(
            f"The production fit starts at {times:.2f} times K, and the scenario starts unfished."
        )
    every = [survey.name for survey in parts["data"].surveys]
    _add_series(fishery, parts["data"], parts["options"].get("surveys") or every)
    return fishery


def _add_series(fishery: Fishery, data: StockData, surveys: list[str]) -> None:
    inside, outside = np.isin(data.years, fishery.years), set[int]()

    def laid(values: Floats) -> Floats:
        seen = ~np.isnan(values).reshape(len(values), -1).all(axis=1)
        outside.update(np.array(data.years)[seen & ~inside].tolist())
        found = np.full((len(fishery.years), *values.shape[1:]), np.nan)
        found[np.isin(fishery.years, data.years)] = values[inside]
        return found

    for survey, values in zip(data.surveys, data.index.T, strict=True):
        if survey.name not in surveys:
            continue
        name, index = survey.name + "-index" * (survey.name == FLEET), laid(values)
        if (index > 0).sum() < _FEWEST_YEARS:
            fishery.warnings.append(f"{name} has under two values above 0, and is left out.")
            continue
        fishery.indices[name], fishery.index_units[name] = index, survey.unit
        if zeros := np.array(fishery.years)[index == 0].tolist():
            fishery.warnings.append(f"{name} is 0 in {format_years(zeros)}, which is not fitted.")
    if data.mean_length is not None and (means := laid(data.mean_length[:, 0]))[means > 0].size:
        fish = data.sample_size[:, 0]
        fishery.mean_length, fishery.sample_size = means, laid(np.where(fish > 0, fish, np.nan))
    counts = np.zeros(0) if data.lengths is None else laid(data.lengths[:, 0])
    if data.length_edges is not None and (counts > 0).any():
        fishery.lengths, fishery.edges = counts, data.length_edges
        are_fish = (counts % 1 == 0).all(axis=1)
        fishery.sample_size = np.where(are_fish, counts.sum(axis=1), np.nan)
    if outside:
        fishery.warnings.append(
            f"The data of {format_years(outside)} are left out, as the past fishing is given for "
            f"{format_years(fishery.years)}."
        )
