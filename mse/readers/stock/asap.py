"""Read an input file of ASAP 3 (Legault and Restrepo 1999), as its source code reads it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.core.arrays import Floats, known_mean, ratio
from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.readers.stock.asap_fields import AsapFile, parse_asap
from mse.readers.stock.asap_settings import (
    block_starts,
    linked_fleet,
    log_sd,
    not_followed,
    sca_settings,
    selected_ages,
)
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable

_BIOMASS = 1
_YEAR_ROUND = -1
_NEGLIGIBLE = 0.01


def read_asap(path: Path) -> RawStock:
    """The file's data, and those of its settings that `sca` has."""
    file = parse_asap(path)
    held = RawStock(usual_units=True, plus_group=True)
    held.assumed.append("The first age is 1, as in every ASAP file.")
    *pointers, _, _, spawning, january = (
        _weights(file, pointer) for pointer in file["weight pointers"]
    )
    time = file["spawning time"].reshape(1, 1)
    held.fleets, catch_weight = _fleets(file, pointers, held)
    tables: dict[str, Floats] = {
        "natural_mortality": file["natural mortality"],
        "maturity": file["maturity"],
        "weight": january,
        "catch_weight": catch_weight,
        "spawning_weight": spawning,
    }
    if file["fecundity option"] == 1:
        # Fecundity may exceed 1, which a share that is mature cannot.
        tables |= {"maturity": np.sign(file["maturity"]), "spawning_weight": file["maturity"]}
        held.notes.append("Maturity holds fecundity, so spawning biomass is not a weight.")
    held.biology = {name: _grid(file, name.replace("_", " "), x) for name, x in tables.items()}
    for name in ("f_before_spawning", "m_before_spawning"):
        held.biology[name] = YearAgeTable(f"the spawning time of {file.name}", time)
    held.mean_f_ages = _ages(file, "mean F", *file["mean F ages"])
    for n, name in enumerate(file.indices):
        if file["use index"][n] == 1:
            held.surveys.append(_survey(file, n, january, held))
        else:
            held.notes.append(f"{name} is left out, as the file does not use it.")
    held.settings["sca"] = sca_settings(file)
    for text in not_followed(file, held.settings["sca"]):
        _warn(held, text)
    if asked := [name for name in ("projections", "MCMC") if file[name] == 1]:
        held.notes.append(f"The file's settings for {' and '.join(asked)} are not used.")
    return held


def _grid(file: AsapFile, what: str, values: Floats) -> YearAgeTable:
    ages = file.ages if values.ndim > 1 else None
    return YearAgeTable(f"{what} of {file.name}", values.reshape(len(values), -1), file.years, ages)


def _weights(file: AsapFile, pointer: float) -> Floats:
    if pointer not in range(1, len(file["weights"]) + 1):
        raise InputError(
            f"{file.name} points to weight matrix {pointer:g}, but has {len(file['weights'])}."
        )
    weights: Floats = file["weights"][int(pointer) - 1]
    return weights


def _ages(file: AsapFile, what: str, first: float, last: float) -> range:
    if not (first in file.ages and last in file.ages and first <= last):
        raise InputError(
            f"{file.name}: the ages of {what} are {first:g} to {last:g}, but must be within "
            f"{format_years(file.ages)}."
        )
    return range(int(first), int(last) + 1)


def _warn(held: RawStock, text: str, method: str = "sca") -> None:
    held.warnings.setdefault(method, []).append(f"A setting of the file is not followed: {text}.")


def _at_age(values: Floats, ages: range) -> Floats:
    """Zero outside the ages, and missing in a year with no fish or with negative values.

    ASAP takes a -1 as it stands, so among many fish it is as good as 0.
    """
    inside = values[:, ages.start - 1 : ages.stop - 1]
    slight = -inside < _NEGLIGIBLE * inside.sum(axis=1, keepdims=True)
    inside = np.where(slight, np.maximum(inside, 0), inside)
    kept = np.zeros_like(values)
    kept[:, ages.start - 1 : ages.stop - 1] = inside
    kept[~((inside >= 0).all(axis=1) & (inside > 0).any(axis=1))] = np.nan
    return kept


def _raised(table: Floats, weights: Floats, ages: range) -> tuple[Floats, Floats]:
    """Numbers [year, age] and total weight [year], from proportions with the total beside them."""
    total = np.where(table[:, -1] < 0, np.nan, table[:, -1])
    shares = _at_age(table[:, :-1], ages)
    numbers = shares * ratio(total, (shares * weights).sum(axis=1))[:, None]
    numbers[total == 0] = 0
    return numbers, total


def _fleets(
    file: AsapFile, weights: list[Floats], held: RawStock
) -> tuple[list[RawSeries], Floats]:
    """Each fleet with its discards, and the mean weight of a fish caught by any [year, age]."""
    fleets, caught, weighed = [], [], []
    for f, name in enumerate(file.fleets):
        ages = _ages(file, name, file["fleet start age"][f], file["fleet end age"][f])
        kept, landed = _raised(file["catch"][f], weights[2 * f], ages)
        lost, discarded = _raised(file["discards"][f], weights[2 * f + 1], ages)
        dying = file["release mortality"][f] * file["release proportion"][f].max(axis=1) > 0
        if (unseen := dying & (landed > 0) & ~(discarded > 0)).any():
            raise InputError(
                f"{file.name}: {name} releases fish that die, but has no weight of discards in "
                f"{format_years(np.array(file.years)[unseen])}. Give the dead discards, or add "
                "them to the catch and set the release mortality to 0."
            )
        lost[~(discarded > 0)] = 0
        if (discarded > 0).any():
            held.notes.append(f"The discards of {name} are added to its catch.")
        caught.append(kept + lost)
        weighed.append(kept * weights[2 * f] + lost * weights[2 * f + 1])
        # Numbers are raised to the total later; proportions survive a year with no total.
        shares = np.where(
            np.isnan(landed)[:, None], _at_age(file["catch"][f, :, :-1], ages), caught[-1]
        )
        share = _grid(file, f"the discards of {name}", ratio(kept, kept + lost))
        kept_weight, lost_weight = (_grid(file, "weights", w) for w in weights[2 * f : 2 * f + 2])
        fleets.append(
            RawSeries(
                name=name,
                landed_share=share if (discarded > 0).any() else None,
                part_weights=(kept_weight, lost_weight),
                at_age=_grid(file, f"the catch of {name}", shares),
                shares=True,
                total=_grid(file, f"the catch of {name}", landed + np.nan_to_num(discarded)),
                unit="weight",
                ages=ages if ages != file.ages else None,
                sd=_grid(file, "the catch CV", log_sd(file["catch CV"][:, f])),
                sample_size=_grid(file, "sample size", np.fmax(file["catch sample size"][:, f], 0)),
                selectivity_blocks=tuple(block_starts(file, f))[1:],
            )
        )
    numbers = np.nansum(caught, axis=0)
    mean = np.where(numbers > 0, ratio(np.nansum(weighed, axis=0), numbers), weights[0])
    for f, fleet in enumerate(fleets):
        fleets[f] = _reweighed(fleet, caught[f] * mean, weighed[f], "all fleets' catch", held)
    return fleets, mean


def _reweighed(
    record: RawSeries, ours: Floats, own: Floats, whose: str, held: RawStock
) -> RawSeries:
    """A stock has one weight at age for its catch and one for surveys, so a total in a series' own
    weights is rescaled to keep its numbers."""
    scale = ratio(ours.sum(axis=1), own.sum(axis=1))
    if not record.total or np.allclose(scale[~np.isnan(scale)], 1):
        return record
    held.notes.append(f"The totals of {record.name} are rescaled to the weights of {whose}.")
    _warn(
        held, f"the weights at age of {record.name}: its totals are rescaled by its observed ages"
    )
    scale = np.where(np.isnan(scale), known_mean(scale), scale)
    return replace(record, total=replace(record.total, values=record.total.values * scale[:, None]))


def _ages_of_total(file: AsapFile, n: int, ages: range, held: RawStock) -> range:
    """The cohort methods know such an index's selectivity only by the ages that it covers."""
    ages, flat = selected_ages(file, n, ages)
    for method in () if flat else ("adapt", "spa"):
        same = f"ages {format_years(ages)} count alike"
        _warn(held, f"the selectivity of {file.indices[n]}: {same}", method)
    return ages


def _survey(file: AsapFile, n: int, january: Floats, held: RawStock) -> RawSeries:
    name, table, month = file.indices[n], file["index data"][n], file["index month"][n]
    if list(table[:, 0]) != list(file.years):
        raise InputError(f"{file.name}: {name} needs a row for each of {format_years(file.years)}.")
    if not (month == _YEAR_ROUND or 0 <= month <= 13):
        raise InputError(f"{file.name}: the month of {name} is {month:g}. Give 1 to 12, or -1.")
    if 0 <= month < 1:
        early = f"{name} has month {month:g}, which ASAP puts before 1 January (survey_timing)."
        held.assumed.append(early)
        if month:
            held.warnings.setdefault("all", []).append(
                f"{early} If that is a share of the year, give it with --survey-timing."
            )
    ages = _ages(file, name, file["index start age"][n], file["index end age"][n])
    own, by_weight = _weights(file, file["index weights"][n]), file["index units"][n] == _BIOMASS
    seen = table[:, 1] > 0
    if (table[:, 1] == 0).any():
        zeros = format_years(np.array(file.years)[table[:, 1] == 0])
        held.assumed.append(f"{name} is 0 in {zeros}, which in ASAP means no survey.")
    shares = _at_age(table[:, 3:-1], ages)
    if file["proportion units"][n] == _BIOMASS:
        shares = np.where(shares == 0, 0, ratio(shares, own))
    shares[~seen] = np.nan
    by_age = file["use proportions"][n] == 1 and (shares > 0).any()
    if by_age and file["proportion units"][n] == _BIOMASS:
        _warn(held, f"the proportions in biomass of {name}: they are fitted as numbers at age")
    fleet = linked_fleet(file, n)
    grid = YearAgeTable(
        f"{name} of {file.name}", shares[:, ages.start - 1 : ages.stop - 1], file.years, ages
    )
    survey = RawSeries(
        name=name,
        at_age=grid if by_age else None,
        shares=True,
        total=_grid(file, name, np.where(seen, table[:, 1], np.nan)),
        unit="weight" if by_weight else "numbers",
        sd=_grid(file, "the index CV", np.where(seen, log_sd(table[:, 2]), np.nan)),
        sample_size=_grid(file, "sample size", np.fmax(table[:, -1], 0)),
        timing=0.5 if month == _YEAR_ROUND else float(month - 1) / 12,
        duration=float(month == _YEAR_ROUND),
        ages=None if by_age else _ages_of_total(file, n, ages, held),
        selectivity_blocks=() if fleet is None else tuple(block_starts(file, fleet))[1:],
    )
    if not by_weight or np.array_equal(own, january):
        return survey
    if not (shares > 0).any():
        held.assumed.append(f"{name} is weighed by the weights of 1 January, not its own.")
        _warn(held, f"the weights at age of {name}: it is fitted with those of 1 January")
    return _reweighed(survey, shares * january, shares * own, "1 January", held)
