"""A past that is given, not simulated: numbers and fishing mortality by year and age."""

import math
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats, Ints, ratio
from mse.core.errors import InputError
from mse.core.labelled import Axes
from mse.io.tables import describe_cell, read_strict_table
from mse.operating.age_structured.settings import Settings

_HIGHEST_F = 50


@dataclass(frozen=True)
class GivenHistory:
    """One or more draws of the past."""

    numbers: Floats
    """Through the first managed year; NaN where they follow from the year before
    [draw, year + 1, age]."""
    f: Floats
    """[draw, year, fleet, age]"""
    fleets: tuple[str, ...]

    def apply(self, draw: Ints, values: dict[str, Floats]) -> None:
        """Put each iteration's draw in place of the past's F and selectivity, and add numbers."""
        draw = draw if len(self.f) > 1 else draw[:1]
        past, shape = self.f.shape[1], (len(draw), *values["weight"].shape[1:])
        values["known_numbers"] = np.full(shape, np.nan)
        values["known_numbers"][:, : past + 1, 0] = self.numbers[draw]
        for n, name in enumerate(self.fleets):
            f = np.zeros(shape)
            f[:, :past, 0] = self.f[draw, :, n]
            level, key = f.max(axis=(2, 3), keepdims=True), f"fleets.{name}.selectivity"
            values[key] = np.where(level > 0, ratio(f, level), values[key])
            values[f"fleets.{name}.past_f"] = level[..., 0, 0]


def read_history(s: Settings, ages: tuple[int, ...]) -> GivenHistory | None:
    """The table that the scenario names, if it names one."""
    if s.history is None:
        return None
    for fleet in s.fleets:
        if fleet.past_f:
            raise InputError(
                f"operating.fleets.{fleet.name}.past_f would be ignored, as operating.history "
                "gives the past. Remove one of them."
            )
    if s.first_numbers:
        raise InputError("operating.history gives the first numbers. Remove first_numbers.")
    fleets = tuple(fleet.name for fleet in s.fleets)
    columns = ["year", "age", "numbers", "f", *(["fleet"] if len(fleets) > 1 else [])]
    table = read_strict_table(s.history, columns, ["draw", "fleet"])
    axes: Axes = {
        "draw": sorted(set(table.integers("draw", high=10**9))) if "draw" in table.columns else [1],
        "year": range(s.history_from, s.years[0] + 1),
        "fleet": fleets,
        "age": ages,
    }
    f = table.grid(table.numbers("f", high=_HIGHEST_F, blank=math.nan), axes, fill=math.nan)
    by_fleet = table.grid(table.numbers("numbers", blank=math.nan), axes, fill=math.nan)
    numbers = np.fmax.reduce(by_fleet, axis=2)
    problems = {
        "has no f for": np.isnan(f[:, :-1]),
        "has no numbers for": np.isnan(numbers[:, :1, None]),
        "gives numbers that differ between fleets for": by_fleet < numbers[:, :, None],
    }
    for problem, cells in problems.items():
        for cell in np.argwhere(cells)[:1].tolist():
            raise InputError(f"{s.history.name} {problem} {describe_cell(axes, cell)}.")
    return GivenHistory(numbers, f[:, :-1], fleets)
