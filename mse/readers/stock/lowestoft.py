"""Gather a stock's Lowestoft files, from an index file or by their names."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.core.arrays import ratio
from mse.core.errors import InputError, listing, suggest
from mse.core.parameters import format_years
from mse.io.folders import NOT_READ, files_in, unused_note
from mse.io.naming import NOTHING, given_name, how_to_name
from mse.readers.stock.combining import mean_weight, summed
from mse.readers.stock.discards import landed_share
from mse.readers.stock.formats import lowestoft_opening
from mse.readers.stock.landings import missed_landings, refuse_far_landings
from mse.readers.stock.lowestoft_files import Opening, open_file, read_grid, read_index, read_tuning
from mse.readers.stock.options import StockOptions
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable
from mse.readers.stock.sam_settings import read_sam_settings
from mse.readers.stock.units import FISH, KILOGRAMS, unit_in

_ROLES = {
    # Its type codes, and its usual names.
    "landings": ((1, 24), "la ca caton"),
    "catch": ((2, 25), "cn canum"),
    "catch_weight": ((3, 26), "cw weca"),
    "weight": ((4,), "sw west"),
    "natural_mortality": ((5,), "nm natmor"),
    "maturity": ((6,), "mo mat matprop"),
    "f_before_spawning": ((7,), "pf fprop"),
    "m_before_spawning": ((8,), "pm mprop"),
    "discards": ((22,), "dn dinum"),
    "discard_weight": ((23,), "dw wedi"),
    "landed_share": ((), "lf"),
    "landed_numbers": ((), "ln lanum"),
    "landings_weight": ((), "lw wela"),
}
_BY_CODE = {code: role for role, (codes, _) in _ROLES.items() for code in codes}
_BY_NAME = {name: role for role, (_, names) in _ROLES.items() for name in names.split()}
_TWINS = {"catch_weight": "weight", "f_before_spawning": "m_before_spawning"}
"""The second is often a copy of the first, with its type code unchanged."""
_OF_LANDINGS = ("landed_share", "landed_numbers", "landings_weight")
_OF_PARTS = (*_OF_LANDINGS, "discards", "discard_weight")
"""They split the catch, and a fit can do without them."""
_NOT_BIOLOGY = ("landings", "catch", *_OF_PARTS)
_WHOLE_CATCH_CODES = (24, 25, 26)
_BY_FLEET = ("catch_weight", "f_before_spawning")
_RESULT_PLACES = (9, 10)
"""Where an index lists its two files of F or N, which start an XSA run or hold its results."""
_RESULT_NAME = re.compile(r"(?i)(.*[\W_])?(f|n|fo|fn|fatage|natage|harvest|stock\W?n)")


def read_lowestoft(path: Path, options: StockOptions) -> RawStock:
    """From an index file, a file of catch numbers with its neighbours, or a folder."""
    held = RawStock(usual_units=True)
    folder = path if path.is_dir() else path.parent
    beside = {file: opening for file in files_in(folder) if (opening := lowestoft_opening(file))}
    start = _starting_file(path, beside)
    opening = open_file(start)[1]
    if opening.kind == "index":
        files = _listed_files(start, held)
        files += [pair for pair in beside.items() if given_name(pair[0].name) and pair not in files]
    elif opening.kind == "table" and _role(start, opening) == "catch":
        files = [(start, opening), *_neighbours(start, beside)]
    else:
        raise InputError(
            f"{path.name} is only one of a stock's Lowestoft files. Give their folder, their index "
            "file or the file of catch numbers."
        )
    fleets = _fleet_files(start, beside, held) if opening.kind == "table" else []
    names = {_fleet_name(own["catch"]) for own in fleets} - {""}
    shared = [(f, o) for f, o in files if o.kind == "table" and _fleet_name(f) not in names]
    roles = _assign(shared, opening.kind == "index") | (fleets[0] if fleets else {})
    if "catch" not in roles:
        raise InputError(
            f"{start.name} lists no file of catch numbers (type code 2). "
            + how_to_name("FILE:catch")
        )
    tuning = list(dict.fromkeys(file for file, its in files if its.kind == "tuning"))
    if not tuning and opening.kind == "index":
        tuning = [f for f, its in _neighbours(roles["catch"], beside) if its.kind == "tuning"]
        if tuning:
            held.assumed.append(
                f"{start.name} lists no surveys, so they are those of "
                f"{listing(file.name for file in tuning)} beside it (surveys)."
            )
    # A folder's cn file is by custom the whole catch.
    is_landings = (
        "discards" in roles
        and (opening.kind == "index" or bool(_given_role(roles["discards"])))
        and open_file(roles["catch"])[1].code not in _WHOLE_CATCH_CODES
    )
    grids = {}
    for role, file in roles.items():
        try:
            grids[role] = read_grid(file, held.notes, role == "catch")
        except InputError as error:
            if is_landings or role not in _OF_PARTS:
                raise
            held.warnings.setdefault("all", []).append(f"{file.name} is not used. {error}")
    for own in fleets[1:]:
        _add_fleet(grids, {r: read_grid(f, held.notes, r == "catch") for r, f in own.items()})
    catch = _catch(grids, held, is_landings)
    held.fleets = [RawSeries(name="fishery", at_age=catch, landed_share=_share(catch, grids))]
    kept, lost = (
        grid and replace(grid, unit=grid.unit if grid.unit in KILOGRAMS else "")
        for grid in map(grids.get, ("landings_weight", "discard_weight"))
    )
    held.part_weights = kept, lost
    if not held.fleets[0].landed_share:
        roles = {role: file for role, file in roles.items() if role not in _OF_PARTS}
    held.surveys = [survey for file in tuning for survey in read_tuning(file, held)]
    held.biology = {
        role: replace(grid, unit=grid.unit if grid.unit in KILOGRAMS else "")
        for role, grid in grids.items()
        if role not in _NOT_BIOLOGY
    }
    if "landings" in grids and "catch_weight" in grids and options.weight is None:
        weight = held.biology["catch_weight"]
        weight = replace(weight, unit=weight.unit or held.biology.get("weight", weight).unit)
        held.notes += _compare_landings(catch, weight, grids["landings"], options)
    used = [*roles.values(), *(file for own in fleets for file in own.values()), *tuning]
    if (settings := folder / "model.cfg").is_file():
        read_sam_settings(settings, held, options)
        used.append(settings)
    held.notes.insert(0, f"Read: {', '.join(dict.fromkeys(file.name for file in used))}.")
    if path.is_dir():
        held.notes += unused_note(path, [(file.name, "") for file in (*used, start)], "maturity")
    elif unused := [file.name for file in dict(files) if file not in (*used, start)]:
        advice = how_to_name("FILE:maturity")
        held.notes.append(f"{NOT_READ} {listing(unused, 30)}. {advice}")
    return held


def _starting_file(path: Path, beside: dict[Path, Opening]) -> Path:
    if not path.is_dir():
        return path
    indexes = [file for file, opening in beside.items() if opening.kind == "index"]
    found = indexes or _catch_files(beside)
    if not found:
        for file in files_in(path):
            if _named(file)[0] == "catch" and file not in beside:
                open_file(file)
        raise InputError(
            f"{path} has Lowestoft files, but no index file and no catch numbers, such as cn.dat. "
            + how_to_name("FILE:catch")
        )
    if len(found) > 1 and (indexes or not _are_fleets(found)):
        raise InputError(
            f"{path} holds several stocks or versions: {listing(file.name for file in found)}. "
            f"Give one of those files.{'' if indexes else _how_to_add(found)}"
        )
    return found[0]


def _are_fleets(catches: list[Path]) -> bool:
    """Only the user's word, or the numbering that SAM writes, tells fleets from versions."""
    return all(_given_role(file) or re.fullmatch(r"cn_\d{5}", file.stem) for file in catches)


def _how_to_add(catches: list[Path]) -> str:
    parts = [file for file in catches if _fleet_name(file) not in ("", "all", "total")]
    entries = " ".join(f"{file.name}:catch" for file in parts)
    return f" To add up fleets of one stock, give --holds {entries}." if len(parts) > 1 else ""


def _fleet_name(file: Path) -> str:
    """What follows a usual name, as the A of cn_A."""
    match = re.search(rf"(?<![a-z])(?:{'|'.join(_BY_NAME)})[\W_]+(.+)", file.stem.lower())
    return match[1] if match else ""


def _fleet_files(start: Path, beside: dict[Path, Opening], held: RawStock) -> list[dict[str, Path]]:
    """Each fleet's own files by role, if there are several. The fleet of `start` is first."""
    catches = _catch_files(beside)
    if len(catches) < 2 or start not in catches:
        return []
    if not _are_fleets(catches):
        kin = [file for file in catches if _named(file)[1] == _named(start)[1]]
        if _fleet_name(start) not in ("", "all", "total") and _how_to_add(kin):
            held.warnings.setdefault("all", []).append(
                f"{start.name} is taken as the whole catch, without "
                f"{listing(file.name for file in kin if file != start)}.{_how_to_add(kin)}"
            )
        return []
    fleets = [{"catch": file} for file in dict.fromkeys([start, *catches])]
    for role in _BY_FLEET:
        found = {_fleet_name(f): f for f in beside if _named(f)[0] == role and _fleet_name(f)}
        lacking = [own["catch"].name for own in fleets if _fleet_name(own["catch"]) not in found]
        if 0 < len(lacking) < len(fleets):
            raise InputError(
                f"Other fleets have a file of {role.replace('_', ' ')}, but {listing(lacking)} has "
                f"none. Add it, or leave theirs out with --holds NAME:{NOTHING}."
            )
        for own in () if lacking else fleets:
            own[role] = found[_fleet_name(own["catch"])]
    names = listing(own["catch"].name for own in fleets)
    held.notes.append(f"The catch is the sum of {names}. Their weights are averaged by numbers.")
    return fleets


def _add_fleet(grids: dict[str, YearAgeTable], fleet: dict[str, YearAgeTable]) -> None:
    catch = grids["catch"]
    for grid in (*(grids[role] for role in fleet), *fleet.values()):
        if not (catch.years and fleet["catch"].years) or grid.ages not in (None, catch.ages):
            raise InputError(
                f"{grid.source} needs a row per year, with the ages of {catch.source}."
            )
    for role in fleet.keys() - {"catch"}:
        grids[role] = mean_weight(catch, grids[role], fleet["catch"], fleet[role])
    grids["catch"] = summed([catch, fleet["catch"]])


def _catch_files(beside: dict[Path, Opening]) -> list[Path]:
    found = [f for f, its in beside.items() if its.kind == "table" and _role(f, its) == "catch"]
    given = [file for file in found if _given_role(file)]
    return given or [file for file in found if _named(file)[0] == "catch"] or found


def _listed_files(index: Path, held: RawStock) -> list[tuple[Path, Opening]]:
    """Those that a fit can do without may be absent."""
    files, absent = [], []
    for place, name in read_index(index):
        written = Path(name.replace("\\", "/"))
        if given_name(written.name) == NOTHING:
            continue
        role, _, exact = _named(written)
        is_result = not exact and (place in _RESULT_PLACES or _RESULT_NAME.fullmatch(written.stem))
        is_idle = is_result or role in ("landings", *_OF_LANDINGS)
        file = _listed_path(index.parent, written)
        if file and (not is_result or lowestoft_opening(file)):
            files.append((file, open_file(file)[1]))
        elif not is_idle:
            raise InputError(
                f"{index.name} lists {name}, which is not in its folder. Check the name, or go "
                f"without it: --holds {written.name}:{NOTHING}."
            )
        elif not file:
            absent.append(name)
    if absent:
        held.notes.append(
            f"{index.name} lists {listing(absent)}: absent, and not needed for a fit."
        )
    return files


def _listed_path(folder: Path, written: Path) -> Path | None:
    """Lists are often written on Windows, and keep the folders of another machine."""
    if os.path.isfile(folder / written):  # noqa: PTH113 - a name may be too long to look up
        return folder / written
    return next((f for f in files_in(folder) if f.name.casefold() == written.name.casefold()), None)


def _neighbours(catch: Path, beside: dict[Path, Opening]) -> list[tuple[Path, Opening]]:
    """The other files of this stock: where the folder holds several, those with its prefix."""
    catches = _catch_files(beside)
    prefixes = {_named(file)[1] for file in catches} - {prefix := _named(catch)[1]}
    longer = tuple(other for other in prefixes if not prefix.startswith(other))

    def belongs(file: Path) -> bool:
        stem = file.stem.lower()
        if given_name(file.name):
            return True
        return not prefixes or (stem.startswith(prefix) and not stem.startswith(longer))

    for file in files_in(catch.parent):
        role, own, exact = _named(file)
        usual = (
            exact and own == prefix and role not in _OF_LANDINGS
        ) or file.stem == f"{prefix}survey"
        if usual and file.suffix == catch.suffix and file not in beside:
            open_file(file)  # A damaged file must not pass for an absent one.
    return [(f, its) for f, its in beside.items() if belongs(f) and f not in (catch, *catches)]


def _named(file: Path) -> tuple[str, str, bool]:
    """The role that a file's name suggests, the prefix before it, and whether it ends the name as
    a word of its own."""
    stem = file.stem.lower()
    if role := _given_role(file):
        return role, "", True
    for word in reversed(list(re.finditer(r"[a-z]+", stem))):
        if word[0] in _BY_NAME:
            return _BY_NAME[word[0]], stem[: word.start()], word.end() == len(stem)
    name = max((name for name in _BY_NAME if stem.endswith(name)), key=len, default="")
    return _BY_NAME.get(name, ""), stem.removesuffix(name) if name else "", False


def _given_role(file: Path) -> str:
    """The user's word for it may be a role, or one of its usual names."""
    given = "_".join(given_name(file.name).lower().split())
    if not given or given in ("survey", "surveys", "tuning", "index", NOTHING):
        return ""
    if not (role := given if given in _ROLES else _BY_NAME.get(given, "")):
        known = [*_ROLES, "survey", NOTHING]
        raise InputError(f"holds: {file.name} cannot hold '{given}'. {suggest(given, known)}")
    return role


def _role(file: Path, opening: Opening) -> str:
    """By its name if that is plain or near to its type code, or else by the code."""
    by_name, prefix, _ = _named(file)
    by_code = _BY_CODE.get(opening.code, "unused")
    plain = by_name and not prefix[-1:].isalpha()
    related = by_name in _OF_PARTS and opening.code in (2, 3)
    return by_name if plain or related or _TWINS.get(by_code) == by_name else by_code


def _assign(tables: Iterable[tuple[Path, Opening]], in_order: bool) -> dict[str, Path]:
    """The file for each role. In an index, a second file of one kind takes the next role."""
    claims: dict[str, list[tuple[tuple[bool, ...], Path]]] = {}
    for file, opening in tables:
        role, (by_name, _, exact) = _role(file, opening), _named(file)
        whole = opening.code in _WHOLE_CATCH_CODES
        given = bool(_given_role(file))
        if in_order and role in claims and role in _TWINS and not (whole or given):
            role = _TWINS[role]
        claims.setdefault(role, []).append(((given, by_name == role, exact, whole), file))
    claims.pop("unused", None)
    roles = {}
    for role, ranked in claims.items():
        best = {file: None for rank, file in ranked if rank == max(ranked)[0]}
        if len(best) > 1:
            raise InputError(
                f"{listing(file.name for file in best)} all hold {role.replace('_', ' ')}, by "
                f"their names or type codes. {how_to_name(f'{next(iter(best)).name}:{role}')}"
            )
        roles[role] = next(iter(best))
    return roles


def _catch(grids: dict[str, YearAgeTable], held: RawStock, is_landings: bool) -> YearAgeTable:
    """The numbers caught. To landings the discards are added, with their weights averaged in."""
    catch = grids["catch"]
    years, ages = catch.years, catch.ages
    if not (years and ages):
        raise InputError(f"{catch.source} needs a row per year and a column per age (code 1).")
    catch = replace(catch, unit=catch.unit if catch.unit in FISH else "")
    if not is_landings:
        return catch
    discards = grids["discards"]
    weights = [grids[role] for role in ("catch_weight", "discard_weight") if role in grids]
    for grid in (discards, *weights):
        if grid.ages not in (None, ages) or grid.years not in (None, years):
            raise InputError(
                f"{grid.source} must have the years and ages of {catch.source} "
                f"({format_years(years)}; {format_years(ages)}) to add discards."
            )
    if len(weights) == 2:
        grids["landings_weight"] = weights[0]
        grids["catch_weight"] = mean_weight(catch, weights[0], discards, weights[1])
    grids.pop("landings", None)
    held.notes.append(f"The discards of {discards.source} are added to the catch.")
    return replace(catch, values=catch.values + discards.over(years))


def _share(catch: YearAgeTable, grids: dict[str, YearAgeTable]) -> YearAgeTable | None:
    """Of the numbers caught, those landed."""
    if "landed_share" in grids or not (part := grids.get("discards", grids.get("landed_numbers"))):
        return grids.get("landed_share")
    part = replace(part, unit=part.unit if part.unit in FISH else "")
    return landed_share(catch, part, is_landed="discards" not in grids)


def _compare_landings(
    catch: YearAgeTable, weight: YearAgeTable, landings: YearAgeTable, options: StockOptions
) -> list[str]:
    years = catch.years or range(0)
    if weight.ages != catch.ages or landings.values.shape[1] > 1:
        return []
    products = np.where(catch.values == 0, 0, catch.values * weight.over(years)).sum(axis=1)
    counted = catch.unit or unit_in(options.number_units or "")
    size = FISH.get(counted, FISH["thousands"]) * KILOGRAMS[weight.unit or "kg"]
    asked = KILOGRAMS.get(unit_in(options.weight_units or ""))
    if options.weight_units and not weight.unit:  # It then labels numbers times weights.
        size = asked or KILOGRAMS["t"]
    ratios = ratio(products * size, landings.over(years)[:, 0])
    ratios[~np.isin(years, options.years or years)] = np.nan
    unit = KILOGRAMS.get(landings.unit, KILOGRAMS["t"])
    if (options.number_units or options.weight_units) and not landings.unit and (ratios > 0).any():
        # The landings may be in the unit that the options imply.
        usual = np.median(ratios[ratios > 0])
        unit = min(unit, asked or size, key=lambda own: abs(np.log(usual / own)))
    ratios /= unit
    refuse_far_landings(ratios, years, catch.source, landings.source)
    notes = missed_landings(ratios, years, landings.source)
    if landings.years not in (None, years):
        notes.append(
            f"{landings.source} has the years {format_years(landings.years or ())}, but "
            f"{catch.source} has {format_years(years)}."
        )
    return [f"{note} The numbers are used as they are." for note in notes]
