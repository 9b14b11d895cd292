"""Turn tows and options into the candidate terms of a model."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np

from mse.assessments.survey_index.options import Options
from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError, listing, suggest
from mse.data.tow_columns import likeliest, named
from mse.data.tows import Tows, level_key
from mse.io.tables import column_name

YEAR = "year"
RandomTerm: TypeAlias = tuple[str, ...]

_AREA = ["basin", "region", "area", "zone"]
_TIME = ["week", "season", "quarter", "month"]
_PLACE = ["sub_?basin", "sub_?area", "strat(um|a)", *_AREA]
_SITE = [r"(station|site)(_?(id|no|number|code))?"]
_CONDITION = "set_?type|hypoxi[ac]|gear(_type)?|vessel"
_COVARIATE = r"(.*_)?(depth|secchi|temp|temperature|oxygen|salinity|turbidity)(_.*)?"
_LEAST_FILLED = 0.8
"""A column that nobody asked for may cost the other share of the tows, and no more."""
_MISSING_CODES = (-9, -99, -999, -9999, 999, 9999)


@dataclass(frozen=True)
class Factor:
    """A column of levels."""

    levels: tuple[str, ...]
    codes: Ints
    """[tow]"""

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Factor":
        """Number the levels, in the order in which a person would list them."""
        levels = sorted(set(cells), key=lambda text: re.sub(r"\d+", lambda n: n[0].zfill(12), text))
        position = {level: at for at, level in enumerate(levels)}
        return cls(tuple(levels), np.array([position[cell] for cell in cells], dtype=np.int64))


@dataclass(frozen=True)
class Columns:
    """The part that each column plays."""

    by: str | None
    factors: tuple[str, ...]
    covariates: tuple[str, ...]
    random: tuple[RandomTerm, ...]

    def grouping(self) -> list[str]:
        """Every column of levels, apart from the year."""
        names = [self.by, *self.factors, *(name for term in self.random for name in term)]
        return [name for name in dict.fromkeys(names) if name and name != YEAR]


def choose_columns(tows: Tows, options: Options, usable: Bools) -> Columns:
    """Those that the options name; and where they are silent, those that are recognised."""

    def given(option: str) -> list[str] | None:
        names = getattr(options, option)
        if names is None or [name.casefold() for name in names] == ["none"]:
            return None if names is None else []
        return list(dict.fromkeys(tows.find(name, f"--{option}") for name in names))

    by, factors, covariates = given("by"), given("factors"), given("covariates")
    taken = [*(by or []), *(factors or []), *(covariates or [])]
    if twice := [name for name, count in Counter(taken).items() if count > 1]:
        raise InputError(f"Give {twice[0]} to only one of --by, --factors and --covariates.")
    if by and len(by) > 1:
        raise InputError(f"--by takes one column, not {listing(by)}.")
    cells = {name: np.array(texts)[usable] for name, texts in tows.texts.items()}
    spare = [
        name
        for name, column in cells.items()
        if name not in taken and (column != "").mean() >= _LEAST_FILLED
        if len(set(column) - {""}) > 1
    ]
    measured = [name for name in spare if not isinstance(tows.numbers[name], InputError)]
    grouped = [name for name in spare if 3 * len(set(cells[name])) <= usable.sum()]
    if by is None:
        by = [n for n in likeliest(grouped, _AREA) if _in_every_year(tows.year[usable], cells[n])]
    grouped = [name for name in grouped if name not in by]
    if factors is None:
        factors = likeliest(grouped, _TIME) + likeliest(grouped, _PLACE)
        factors += named(grouped, _CONDITION)
    if covariates is None:
        covariates = named(measured, _COVARIATE)
    if options.random is None:
        crossed = [YEAR, *likeliest(factors, _TIME), *by, *likeliest(factors, _PLACE)]
        random = _interactions(crossed) + [(name,) for name in likeliest(grouped, _SITE)[:1]]
        random = [term for term in random if set(term) != {YEAR, *by}]
    else:
        random = [term for text in options.random for term in _parse_random(text, tows)]
    return Columns(by[0] if by else None, tuple(factors), tuple(covariates), tuple(random))


def unusable(tows: Tows) -> dict[int, str]:
    """Why each tow that has no catch per effort has none."""
    reasons = dict.fromkeys(np.flatnonzero(np.isnan(tows.catch)).tolist(), "missing catch")
    reasons |= dict.fromkeys(np.flatnonzero(tows.effort == 0).tolist(), "zero effort")
    return reasons | dict.fromkeys(np.flatnonzero(np.isnan(tows.effort)).tolist(), "missing effort")


def incomplete(tows: Tows, columns: Columns) -> dict[int, str]:
    """The column that each incomplete tow lacks."""
    gaps = {name: np.array(tows.texts[name]) == "" for name in columns.grouping()}
    for name in columns.covariates:
        values = tows.covariate(name)
        gaps[name], coded = np.isnan(values), np.isin(values, _MISSING_CODES)
        real = values[~coded & ~gaps[name]]
        for n in np.flatnonzero(coded) if real.size else ():
            if abs(values[n] - real.mean()) > max(np.ptp(real), 0.75 * abs(values[n])):
                raise InputError(
                    f"{tows.labels[n]}: {name} is {values[n]:g}, which looks like a code for "
                    "missing. Leave such cells empty."
                )
    return {int(n): f"missing {name}" for name, gap in gaps.items() for n in np.flatnonzero(gap)}


def reference_values(
    tows: Tows,
    pairs: Sequence[str],
    factors: Mapping[str, Factor],
    covariates: Mapping[str, Floats],
    area: Ints,
) -> tuple[dict[str, tuple[int, ...]], dict[str, float]]:
    """The levels and values at which to predict. A factor nested in areas has a level in each."""
    wanted: dict[str, list[int]] = {name: [] for name in factors}
    centres = {name: float(values.mean()) for name, values in covariates.items()}
    for pair in pairs:
        given, _, value = pair.partition(":")
        if (name := tows.find(given, "--reference")) in covariates:
            centres[name] = parse_number("reference", pair)
        elif name in factors:
            wanted[name].append(find_level("reference", name, factors[name], value))
        else:
            raise InputError(f"--reference {pair}: {name} is not among the factors or covariates.")
    levels = {}
    for name, factor in factors.items():
        nested = len(set(zip(factor.codes, area, strict=True))) == len(factor.levels)
        groups = [factor.codes[area == a] for a in np.unique(area)] if nested else [factor.codes]
        chosen = [{code for code in wanted[name] if code in group} for group in groups]
        if any(len(codes) > 1 for codes in chosen):
            raise InputError(f"--reference gives {name} more than one level. Keep one.")
        levels[name] = tuple(
            codes.pop() if codes else int(np.bincount(group).argmax())
            for codes, group in zip(chosen, groups, strict=True)
        )
    return levels, centres


def find_level(option: str, name: str, factor: Factor, value: str) -> int:
    """The position of the level that an option names."""
    keys = [level_key(level) for level in factor.levels]
    if level_key(value) not in keys:
        hint = suggest(value, factor.levels)
        raise InputError(f"--{option}: no tow that is used has {name} '{value}'. {hint}")
    return keys.index(level_key(value))


def parse_number(option: str, pair: str) -> float:
    """The number in NAME:NUMBER."""
    try:
        if np.isfinite(number := float(pair.rpartition(":")[2])):
            return number
    except ValueError:
        pass
    raise InputError(f"--{option} {pair}: write it as NAME:NUMBER.")


def _in_every_year(years: Ints, areas: Iterable[str]) -> bool:
    sampled = {(year, area) for year, area in zip(years, areas, strict=True) if area}
    return len(sampled) == len(set(years)) * len(set(areas) - {""})


def _interactions(names: Sequence[str]) -> list[RandomTerm]:
    return [term for order in range(2, len(names) + 1) for term in combinations(names, order)]


def _parse_random(text: str, tows: Tows) -> list[RandomTerm]:
    if text.casefold() == "none":
        return []
    parts = re.split("[:*]", text)
    names = [YEAR if column_name(p) == YEAR else tows.find(p, "--random") for p in parts]
    names = list(dict.fromkeys(names))
    return _interactions(names) if "*" in text else [tuple(names)]
