"""The aggregate and spatial forms of the model (Berger 2011, Table 2.2)."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

from mse.assessments.sca.options import Options
from mse.core.errors import InputError, listing, suggest
from mse.data.stock import Series, StockData

_Options = TypeVar("_Options", bound=Options)
Gears = Sequence[Sequence[Series]]
"""The series of each gear, one for each area in which it is used."""


@dataclass(frozen=True)
class Variant:
    """One hypothesis about selectivity and catchability."""

    selectivity_by_area: bool
    selectivity: str
    catchability_by_area: bool
    catchability_blocks: bool

    @property
    def name(self) -> str:
        """In words."""
        scope = {True: "by area", False: "shared"}
        return (
            f"{self.selectivity} selectivity {scope[self.selectivity_by_area]}; "
            f"{'blocked' if self.catchability_blocks else 'constant'} catchability "
            f"{scope[self.catchability_by_area]}"
        )

    def options(self, base: _Options, gears: Gears) -> _Options:
        """What is shared changes in every year in which it changes for any of a gear's series."""
        same = {series.name: gear[0].name for gear in gears for series in gear[1:]}

        def blocks(key: str, by_area: bool) -> dict[str, tuple[int, ...]]:
            groups = [[series] for gear in gears for series in gear] if by_area else gears
            return {series.name: _changes(base, key, g) for g in groups for series in g}

        levels = blocks("catchability_blocks", self.catchability_by_area)
        changes = {
            "selectivity": self.selectivity,
            "same_selectivity": {} if self.selectivity_by_area else same,
            "same_catchability": {} if self.catchability_by_area else same,
            "selectivity_blocks": blocks("selectivity_blocks", self.selectivity_by_area),
            "catchability_blocks": levels
            if self.catchability_blocks
            else dict.fromkeys(levels, ()),
        }
        return base.model_copy(update=changes)


def variants_of(data: StockData, base: Options, gears: Gears) -> list[Variant]:
    """Those of the 12 that differ for these data, the fullest first."""
    spatial = any(len(gear) > 1 for gear in gears)
    changes = {year for gear in gears for year in _changes(base, "catchability_blocks", gear)}
    blocked = any(year in data.years[1:] for year in changes)
    return [
        Variant(by_area, form, q_by_area, in_blocks)
        for form in ("free", "gamma")
        for by_area, q_by_area, in_blocks in product((True, False), repeat=3)
        if by_area or not q_by_area
        if (spatial or not by_area) and (blocked or not in_blocks)
    ]


def gears_of(data: StockData, given: Mapping[str, str]) -> list[list[Series]]:
    """As given; or else, series of one kind and season whose names differ only in the last word."""
    names = [series.name for series in data.fleets + data.surveys]
    for name in given.keys() - names:
        raise InputError(f"gears: there is no fleet or survey '{name}'. {suggest(name, names)}")
    gears: dict[tuple[object, ...], list[Series]] = {}
    for series in data.fleets + data.surveys:
        stem = re.sub(r"(?<=[^\W_])[\W_]+[^\W_]+$", "", series.name).casefold()
        key: tuple[object, ...] = (stem, series in data.fleets, series.unit, series.timing)
        if given:
            key = (given[series.name],) if series.name in given else (None, series.name)
        gears.setdefault(key, []).append(series)
    for gear in gears.values():
        if len({(series in data.fleets, series.unit) for series in gear}) > 1:
            raise InputError(
                f"gears: {listing(series.name for series in gear)} must all be fleets or all be "
                "surveys, and be all in numbers or all in weight."
            )
    return list(gears.values())


def _changes(base: Options, key: str, gear: Sequence[Series]) -> tuple[int, ...]:
    stated = getattr(base, key)
    return tuple(sorted({y for s in gear for y in stated.get(s.name, getattr(s, key))}))
