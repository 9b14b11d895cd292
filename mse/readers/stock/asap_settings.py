"""Map the settings of an ASAP 3 file onto `sca`, and name those that it does not follow.

ASAP multiplies a lognormal term by its lambda, which divides the term's variance. A parameter whose
phase is below 1 stays at its initial value.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.readers.stock.asap_fields import AsapFile

_FORMS = {1: "at-age", 2: "logistic", 3: "double-logistic"}
_PHASES = ("first F", "F", "recruits", "first numbers", "first q", "q", "unfished", "steepness")
_UNSTATED_CV = 100
"""What ASAP puts in place of a CV of 0."""
_KNOWN_SD = 0.001
_FROM_GUESSES = 2


def log_sd(cv: Floats) -> Floats:
    """The SD on the log scale."""
    sd: Floats = np.sqrt(np.log1p(np.where(cv <= 0, _UNSTATED_CV, cv) ** 2))
    return sd


def linked_fleet(file: AsapFile, n: int) -> int | None:
    """The fleet whose selectivity an index takes."""
    link = file["index link"][n]
    if link > 0 and link not in range(1, len(file.fleets) + 1):
        raise InputError(
            f"{file.name} links {file.indices[n]} to fleet {link:g}, but has {len(file.fleets)}. "
            "Give a fleet's number, or -1."
        )
    return int(link) - 1 if link > 0 else None


def selected_ages(file: AsapFile, n: int, ages: range) -> tuple[range, bool]:
    """An index's `ages`, less any at the ends that are fixed at 0, and whether it is flat."""
    if linked_fleet(file, n) is not None or _FORMS.get(file["index forms"][n]) != "at-age":
        return ages, len(ages) == 1
    values, phases = file["index parameters"][n, ages.start - 1 : ages.stop - 1, :2].T
    if not (seen := np.flatnonzero((phases >= 1) | (values > 0))).size:
        return ages, True
    span = slice(seen[0], seen[-1] + 1)
    flat = seen.size == 1 or ((phases[span] < 1).all() and not np.ptp(values[span]))
    return ages[span], bool(flat)


def block_starts(file: AsapFile, fleet: int) -> dict[int, int]:
    """A fleet's selectivity blocks, by the year from which each holds."""
    blocks = file["fleet blocks"].reshape(len(file.fleets), -1)[fleet]
    if not np.isin(blocks, range(1, len(file["block forms"]) + 1)).all():
        raise InputError(f"{file.name} assigns a selectivity block that it does not define.")
    return {file.years[y]: int(blocks[y]) for y in np.flatnonzero(np.diff(blocks, prepend=0))}


def sca_settings(file: AsapFile) -> dict[str, Any]:
    """The options of `sca`."""
    for name, values in file.fields.items():
        if name.endswith("lambda") and (values < 0).any():
            raise InputError(f"{file.name}: the {name} is {values.min():g}. Give 0 or more.")
    stated = {name: _fleet(file, f) for f, name in enumerate(file.fleets)}
    for n in np.flatnonzero(file["use index"] == 1).tolist():
        name, fleet = file.indices[n], linked_fleet(file, n)
        if fleet is None:
            own = _curve(file, name, file["index forms"][n], file["index parameters"][n])
        curves = {file.years[0]: own} if fleet is None else stated[file.fleets[fleet]]["curves"]
        stated[name] = {"curves": curves, "weight": float(file["index lambda"][n])}
        stated[name] |= _level(file, "first q", n)
    settings = {"selectivity": "stated", "stated": stated, "error_scale": 1.0}
    if stock := _stock(file):
        settings["stated_stock"] = {"first_year": file.years[0], **stock}
    if not _estimated(file, "recruits"):
        settings["recruitment_sd"] = _KNOWN_SD
    elif weight := float(file["recruitment lambda"]):
        sd = log_sd(file["recruitment CV"]) / weight**0.5
        steps = {file.years[y]: float(sd[y]) for y in np.flatnonzero(np.diff(sd, prepend=0))}
        settings["recruitment_sd"] = steps if len(steps) > 1 else float(sd[0])
    return settings


def _estimated(file: AsapFile, what: str) -> bool:
    return bool(file["phases"][_PHASES.index(what)] >= 1)


def _prior_sd(file: AsapFile, what: str, *at: int) -> float | None:
    weight = file[f"{what} lambda"][at]
    return float(log_sd(file[f"{what} CV"][at]) / weight**0.5) if weight else None


def _fleet(file: AsapFile, f: int) -> dict[str, Any]:
    forms, tables = file["block forms"], file["block parameters"]
    keys = {
        "curves": {
            year: _curve(file, f"block {block}", forms[block - 1], tables[block - 1])
            for year, block in block_starts(file, f).items()
        },
        "weight": float(file["catch lambda"][f]),
        "f_change_sd": _prior_sd(file, "F deviation", f) if _estimated(file, "F") else None,
        "largest_f": max(float(file["largest F"]), 0) or None,
    }
    return keys | _level(file, "first F", f)


def _curve(file: AsapFile, name: str, code: float, table: Floats) -> dict[str, Any]:
    """The table has a row for each age, then two for a logistic and four for a double one."""
    if code not in _FORMS:
        raise InputError(f"{file.name}: the selectivity option of {name} must be 1, 2 or 3.")
    rows = np.split(table, [len(file.ages), len(file.ages) + 2])[int(code) - 1]
    values, phases, weights, cv = rows.T
    held = (phases >= 1) & (weights > 0)
    return {
        "name": name,
        "form": _FORMS[int(code)],
        "ages": f"1-{len(file.ages)}",
        "values": values.tolist(),
        "fixed": (phases < 1).tolist(),
        "sd": (held * log_sd(cv) / np.where(held, weights, 1) ** 0.5).tolist() * bool(held.any()),
    }


def _level(file: AsapFile, what: str, n: int) -> dict[str, float]:
    sd = _prior_sd(file, what, n) if _estimated(file, what) else 0.0
    return {} if sd is None else {"level": float(_positive(file, what)[n]), "level_sd": sd}


def _positive(file: AsapFile, what: str) -> Floats:
    """Initial values that the fit is held to."""
    values = file[what]
    used = file["use index"] == 1 if what == "first q" else slice(None)
    if not (values[used] > 0).all():
        raise InputError(
            f"{file.name}: an initial value of the {what} is {values[used].min():g}, and a lambda "
            "or a phase holds the fit to it. Give a value above 0."
        )
    return values


def _stock(file: AsapFile) -> dict[str, Any]:
    """Two of ASAP's likelihood constants sum predicted log numbers, so they move the fit."""
    keys: dict[str, Any] = {}
    constants = file["likelihood constants"] == 1
    if constants and _estimated(file, "recruits") and file["recruitment lambda"]:
        keys["recruit_pull"] = float(file["recruitment lambda"])
    sd = _prior_sd(file, "first numbers") if _estimated(file, "first numbers") else 0.0
    if sd is None:
        return keys
    if sd and file["numbers flag"] != _FROM_GUESSES:
        return keys | {
            "first_sd": sd,
            "first_pull": float(constants * file["first numbers lambda"]),
        }
    numbers = dict(zip(file.ages, _positive(file, "first numbers").tolist(), strict=True))
    return keys | {"first_sd": sd, "first_numbers": numbers}


def not_followed(file: AsapFile, settings: dict[str, Any]) -> Iterator[str]:
    """The settings that `sca` lacks and that, at the file's values, could change the answer."""
    stock, series = settings.get("stated_stock", {}), settings["stated"].values()
    predicts = "recruitment_sd" in settings or "first_pull" in stock
    if predicts and (_estimated(file, "steepness") or file["steepness"] < 1):
        how = "estimated" if _estimated(file, "steepness") else f"{file['steepness']:g}"
        yield f"the stock-recruit curve, whose steepness is {how}: recruits vary about their mean"
    if not _estimated(file, "unfished") or file["unfished lambda"]:
        yield "the fixed value or the lambda of the unexploited stock: mean recruitment is free"
    if not _estimated(file, "F"):
        yield "the phase that holds F the same in every year: each year has its own"
    drifting = [
        file.indices[n]
        for n in np.flatnonzero(file["use index"] == 1).tolist()
        if _estimated(file, "q") and (_prior_sd(file, "q deviation", n) or np.inf) > _KNOWN_SD
    ]
    if drifting:
        yield f"the catchability deviations of {listing(drifting, 50)}: catchability is constant"
    for f, name in enumerate(file.fleets):
        if (file["discards"][f, :, -1] > 0).any() or file["release proportion"][f].any():
            yield (
                f"the release proportions of {name}, and the lambda, CVs and sample sizes of its "
                "discards: its selectivity and errors are those of landings and dead discards "
                "together"
            )
    fixed = (
        any(any(curve["fixed"]) for one in series for curve in one["curves"].values())
        or any(one.get("level_sd") == 0 for one in series)
        or stock.get("first_sd") == 0
        or (predicts and not _estimated(file, "steepness"))
    )
    if file["ignore guesses"] and fixed:
        yield "ignore guesses: a parameter that is not estimated keeps the value in the file"
    if file["mean F option"] != 1:
        yield "the weighting of average F by numbers or biomass: mean F is a plain mean"
    if len(set(file["directed fleets"] == 1)) > 1:
        yield "the directed flags: reference points scale the F of every fleet"
