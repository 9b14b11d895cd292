"""Read an FLStock of FLR (Kell et al. 2007), with any FLIndices."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError, listing
from mse.data.spans import age_span, year_span
from mse.readers.fits.annual import AnnualStock, Observed
from mse.readers.fits.files import require_room
from mse.readers.fits.imported import ImportedFit
from mse.readers.fits.r_objects import Part
from mse.readers.fits.slots import (
    OF_FLEETS,
    OF_STOCK,
    fill_stock,
    fitted_years,
    spawners,
    unit_names,
    whole_iterations,
)
from mse.readers.stock.units import FISH, KILOGRAMS, unit_in

_SEASON, _AREA = 3, 4
"""Axes of a slot, once it is laid as [draw, year, unit, season, area, age]."""
_CAUGHT = ("catch", "landings", "discards")


def is_stock(found: Part) -> bool:
    """An FLStock, or an object of a class that extends it."""
    return all(found.attribute(slot) for slot in ("stock.n", "harvest", "mat", "range"))


def is_index(found: Part) -> bool:
    """An FLIndex or an FLIndexBiomass."""
    return all(found.attribute(slot) for slot in ("index", "index.q", "range"))


def read_stock(
    found: Part, indices: Sequence[Part], draws: int, spawning_season: int | None
) -> ImportedFit:
    """Units are kept. Seasons and areas are joined, in a way that keeps SSB."""
    source, numbers = f"{found.file}: {found.name}" if found.name else found.file, found["stock.n"]
    axes = numbers.attribute("dimnames")
    if "FLStockLen" in found.labels("class") or (axes and axes.labels("names")[:1] == ["len"]):
        raise InputError(f"{source} is by length, which mse cannot follow. Give a stock by age.")
    ages, years = age_span(*_ends(numbers, 0), source), year_span(*_ends(numbers, 1), source)
    notes: list[str] = []
    warnings: list[str] = []
    slots, units = _slots(found, warnings)
    rates = "".join(found["harvest"].labels("units")).strip()
    if np.isfinite(slots["stock.n"]).any() and np.isfinite(slots["harvest"]).any():
        _as_rates(slots, rates, source, warnings)
    season = _spawning_season(slots, spawning_season, source, warnings)
    in_season = {name: values[:, :, :, season] for name, values in slots.items()}
    own = spawners(in_season | {"harvest": in_season["harvest"][:, :, None]})
    stated = {"ssb": np.nansum(own, axis=(2, 3, 4))}
    is_altered = slots["stock.n"].shape[3:5] != (1, 1) or rates.lower() == "hr"
    if is_altered and {"catch.n", "catch.wt"} <= slots.keys():
        caught = _sum((slots["catch.n"] * slots["catch.wt"]), (2, 3, 4, 5))
        stated["predicted_catch"] = caught[:, :, 0, 0, 0, 0]
    for axis, what in ((_SEASON, "seasons"), (_AREA, "areas")):
        if (count := slots["stock.n"].shape[axis]) > 1:
            slots = _annual(slots, season) if axis == _SEASON else _one_area(slots)
            warnings.append(
                f"The {count} {what} are joined into one. The table source-check shows what that "
                "does to SSB and the catch."
            )
    slots = {name: values[:, :, :, 0, 0] for name, values in slots.items()}
    slots |= {name: slots[name][:, :, None] for name in OF_FLEETS if name in slots}
    limits = _limits(found)
    covered = [limits.get(name, np.nan) for name in ("minfbar", "maxfbar")]
    if not all(age in ages for age in covered):
        covered = [ages[0], ages[-1]]
        warnings.append("The range gives no ages for mean F (minfbar, maxfbar), so all are used.")
    names, count = numbers.dimension_names(2), slots["stock.n"].shape[2]
    stock = AnnualStock(
        source=source,
        years=fitted_years(slots, years, source),
        ages=ages,
        mean_f_ages=age_span(int(covered[0]), int(covered[1]), source),
        plus_group=limits.get("plusgroup") == ages[-1],
        units=tuple(names) if 1 < len(set(names)) == count else _numbered(count),
        notes=notes,
        warnings=warnings,
        number_units=units["number_units"],
        weight_units=units["weight_units"],
    )
    if not stock.plus_group:
        warnings.append("The range names no plus group, so fish die after the oldest age.")
    if count > 1:
        notes.append(f"SSB is the sum over the units, {listing(stock.units)}.")
    if stock.years != years:
        notes.append(f"Numbers and F are whole only from {stock.years[0]} to {stock.years[-1]}.")
    uncertainty = fill_stock(stock, slots, years[0], ["catch"], draws)
    rows = slice(stock.years[0] - years[0], stock.years.stop - years[0])
    for name, values in stated.items():
        whole = whole_iterations(slots, rows)
        stock.state(name, np.median(values[whole, rows] if len(values) > 1 else values[:, rows], 0))
    stock.surveys = [_survey(index, stock) for index in indices]
    notes.append(
        "An FLStock does not say how it was fitted, or whether its catch.n is observed or fitted. "
        + ("Catchabilities and errors are those of the indices about its numbers." * bool(indices))
        + ("It has no surveys, unless you give --indices." * (not indices))
    )
    return stock.imported(program="FLR", uncertainty=uncertainty)


def _numbered(count: int) -> tuple[str, ...]:
    return ("all",) if count == 1 else tuple(f"unit {n + 1}" for n in range(count))


def _limits(found: Part) -> dict[str, float]:
    return dict(zip(found["range"].labels("names"), found["range"].vector().tolist(), strict=False))


def _ends(quant: Part, axis: int) -> tuple[int, int]:
    """Of the ages or the years."""
    names, length = quant.dimension_names(axis), quant.array(*[None] * 6).shape[axis]
    first = int(names[0]) if names and re.fullmatch(r"\d{1,4}", names[0]) else -1
    if [name.rstrip("+") for name in names] != [str(first + n) for n in range(length)] or first < 0:
        kind = ("ages", "years")[axis]
        raise quant.fault(f"has the {kind} {listing(names)}, and whole ones in a row are wanted")
    return first, first + length - 1


def _size(quant: Part, is_weight: bool) -> float | None:
    """The fish or the kg in one of a slot's units, if they are stated."""
    text = "".join(quant.labels("units")).strip()
    if is_weight:
        return KILOGRAMS.get(unit_in(text))
    if found := re.fullmatch(r"(?:10\^|1e\+?)(\d{1,2})|(10{0,12})", text.lower()):
        return 10.0 ** int(found[1]) if found[1] else float(found[2])
    return FISH.get(unit_in(text))


def _slots(found: Part, warnings: list[str]) -> tuple[dict[str, Floats], dict[str, str]]:
    """[draw, year, unit, season, area, age], all in the units of stock.n and stock.wt."""
    shape = found["stock.n"].array().shape
    sizes = {".n": _size(found["stock.n"], False), ".wt": _size(found["stock.wt"], True)}
    slots: dict[str, Floats] = {}
    for name in (*OF_STOCK, *OF_FLEETS):
        required = name in ("stock.n", "harvest", "m", "mat", "stock.wt")
        if not (part := found[name] if required else found.get(name)):
            continue
        values = part.array(*shape[:5], None).transpose(5, 1, 2, 3, 4, 0)
        if len(values) not in (1, most := max(map(len, slots.values()), default=1)) and most > 1:
            raise part.fault(f"has {len(values)} iterations where 1 or {most} are wanted")
        require_room(found.file, *values.shape)
        if (kind := name[name.rfind(".") :]) in sizes:
            own, usual = _size(part, kind == ".wt"), sizes[kind]
            values = values * (own / usual) if own and usual else values
        slots[name] = values
    if not (sizes[".n"] and sizes[".wt"]):
        warnings.append(
            "The units of stock.n or stock.wt are not stated, so thousands and kg are assumed."
        )
    return slots, unit_names(sizes[".n"] or 1e3, sizes[".wt"] or 1)


def _as_rates(slots: dict[str, Floats], units: str, source: str, warnings: list[str]) -> None:
    """Turn harvest rates into the F that leaves the same survivors and spawners."""
    if units.lower() == "f":
        return
    if units.lower() != "hr":
        raise InputError(
            f"{source}: harvest has the units '{units}', and 'f' or 'hr' is wanted. In R, set "
            "units(harvest(stock)) <- 'f' if it holds fishing mortality."
        )
    if ((rate := slots["harvest"]) >= 1).any():
        raise InputError(f"{source} has a harvest rate of {np.nanmax(rate):g}. It must be below 1.")
    slots["harvest"] = -np.log1p(-rate)
    if (share := slots.get("harvest.spwn")) is not None:
        before = ratio(-np.log1p(-rate * share.clip(max=1)), slots["harvest"])
        slots["harvest.spwn"] = np.where(rate > 0, before, share)
    warnings.append(
        "Harvest rates (hr) become the F that leaves the same survivors. Catches then follow "
        "Baranov's equation, and the table source-check shows the gap."
    )


def _spawning_season(
    slots: Mapping[str, Floats], given: int | None, source: str, warnings: list[str]
) -> int:
    count = slots["stock.n"].shape[_SEASON]
    if given:
        if given > count:
            raise InputError(f"spawning_season is {given}, but {source} has {count}.")
        return given - 1
    dated = np.isfinite(slots.get("m.spwn", 0.0))
    mature = np.flatnonzero(((slots["mat"] > 0) & dated).any(axis=(0, 1, 2, 4, 5)))
    if mature.size > 1:
        warnings.append(
            f"Fish are mature in {mature.size} seasons, and SSB is that of season {mature[0] + 1}. "
            "Give --spawning-season for another."
        )
    return int(mature[0]) if mature.size else 0


def _mean(values: Floats, weights: Floats, axis: int) -> Floats:
    """Of the known values. It is a plain mean where there are no fish to weight by."""
    known = np.isfinite(values)
    weights, values = np.nan_to_num(weights) * known, np.where(known, values, 0)
    weights = np.where(weights.sum(axis, keepdims=True) > 0, weights, known)
    return ratio((values * weights).sum(axis, keepdims=True), weights.sum(axis, keepdims=True))


def _sum(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    none = np.isnan(values).all(axis, keepdims=True)
    return np.where(none, np.nan, np.nansum(values, axis, keepdims=True))


def _joined_catch(slots: Mapping[str, Floats], axis: int) -> dict[str, Floats]:
    joined = {}
    for kind in _CAUGHT:
        if (numbers := slots.get(f"{kind}.n")) is not None:
            joined[f"{kind}.n"] = _sum(numbers, axis)
            if (weight := slots.get(f"{kind}.wt")) is not None:
                joined[f"{kind}.wt"] = _mean(weight, numbers, axis)
    return joined


def _annual(slots: Mapping[str, Floats], season: int) -> dict[str, Floats]:
    """Fish that recruit in a later season are counted from the start of the year."""
    joined, numbers = _joined_catch(slots, _SEASON), slots["stock.n"]
    present = np.cumsum(numbers > 0, axis=_SEASON) > 0
    arrives = np.argmax(present, axis=_SEASON, keepdims=True)
    present |= ~present[:, :, :, -1:]
    joined["stock.n"] = np.take_along_axis(numbers, arrives, _SEASON)
    for name in ("m", "harvest"):
        rate = np.where(present, slots[name], 0)
        joined[name] = rate.sum(_SEASON, keepdims=True)
        share = np.nan_to_num(slots.get(f"{name}.spwn", 0.0))
        before = (np.cumsum(rate, _SEASON) - (1 - share) * rate)[:, :, :, [season]]
        joined[f"{name}.spwn"] = ratio(before, joined[name], 0).clip(0, 1)
    weight = slots["stock.wt"]
    joined["stock.wt"] = _mean(weight, present.cumsum(_SEASON) == 1, _SEASON)
    joined["spawning.wt"] = np.nan_to_num(weight[:, :, :, [season]])
    joined["mat"] = np.where(present, np.nan_to_num(slots["mat"]), 0)[:, :, :, [season]]
    return joined


def _one_area(slots: Mapping[str, Floats]) -> dict[str, Floats]:
    """The rates leave the same survivors, and the spawning weight gives the same SSB."""
    joined, numbers = _joined_catch(slots, _AREA), slots["stock.n"]
    joined["stock.n"] = _sum(numbers, _AREA)
    joined["m"] = -np.log(_mean(np.exp(-slots["m"]), numbers, _AREA))
    z = -np.log(_mean(np.exp(-slots["m"] - slots["harvest"]), numbers, _AREA))
    joined["harvest"] = np.maximum(z - joined["m"], 0)
    for name in slots.keys() & {"mat", "stock.wt", "m.spwn", "harvest.spwn"}:
        joined[name] = _mean(slots[name], numbers, _AREA)
    own, together = (
        spawners({**each, "harvest": each["harvest"][:, :, None]}) for each in (slots, joined)
    )
    scale = np.nan_to_num(ratio(_sum(own, _AREA), together), nan=1)
    return joined | {"spawning.wt": joined["stock.wt"] * scale}


def _survey(index: Part, stock: AnnualStock) -> Observed:
    """Of its first iteration. Its plus group is not read, as FLR sets one by default."""
    quant, limits = index["index"], _limits(index)
    given = index.get("name")
    name = ("".join(given.strings()) if given else "") or re.split(r"[$@]", index.name)[-1]
    values = quant.array(*[None] * 6)
    if values.shape[3:5] != (1, 1):
        raise InputError(
            f"{index.file}: the index {name} has several seasons or areas, which mse cannot "
            "follow. Give an FLIndex for each."
        )
    if values.shape[5] > 1:
        stock.notes.append(f"{name} has several iterations, and the first is taken.")
    values = values[:, :, :, 0, 0, 0].sum(axis=2).T
    rows = np.array(stock.years) - _ends(quant, 1)[0]
    inside = (rows >= 0) & (rows < len(values))
    values = np.where(inside[:, None], values[rows.clip(0, len(values) - 1)], np.nan)
    timing = (limits.get("startf", np.nan) + limits.get("endf", np.nan)) / 2
    if np.isnan(timing):
        stock.warnings.append(f"{name} has no startf and endf, so it is put on 1 January.")
    one = Observed(name=name, about={"timing": float(np.nan_to_num(timing))})
    if "FLIndexBiomass" in index.labels("class") or quant.dimension_names(0) in (["all"], ["-1"]):
        one.total, one.unit = values[:, 0], "weight"
        if all(limits.get(end) in stock.ages for end in ("min", "max")):
            one.about["ages"] = (int(limits["min"]), int(limits["max"]))
        return one
    first, last = _ends(quant, 0)
    if first < stock.ages[0] or last > stock.ages[-1]:
        stock.notes.append(f"{name} has ages that are not the stock's.")
    one.at_age = np.full((len(stock.years), len(stock.ages)), np.nan)
    for age in range(max(first, stock.ages[0]), min(last, stock.ages[-1]) + 1):
        stop = None if age == stock.ages[-1] and stock.plus_group else age - first + 1
        one.at_age[:, age - stock.ages[0]] = values[:, age - first : stop].sum(axis=1)
    one.about["ages"] = (max(first, stock.ages[0]), min(last, stock.ages[-1]))
    return one
