"""A parameter that may differ by age and change over time."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic_core import core_schema

from mse.core.arrays import LARGEST_INPUT, SMALLEST_INPUT, Floats, side_by_side
from mse.core.errors import InputError, listing


@dataclass(frozen=True)
class Schedule:
    """A number, a list by age, or a table of either by the year from which it holds.

    In a table, `interpolate = true` draws straight lines between the years.
    """

    given: Any

    def by_year(self, years: Sequence[int], ages: int | None, key: str) -> Floats:
        """Values [year, age], or [year] where `ages` is None."""
        table = self.given if isinstance(self.given, Mapping) else {years[0]: self.given}
        steps = sorted((int(y), value) for y, value in table.items() if y != "interpolate")
        if steps[0][0] > years[0]:
            raise InputError(f"{key} starts in {steps[0][0]}. Give it a value from {years[0]}.")
        for _, value in steps:
            if isinstance(value, list) and len(value) != ages:
                wanted = f"one number, or {ages} for the ages" if ages else "one number"
                raise InputError(f"{key} has a list of {len(value)} values. Give {wanted}.")
        starts = [year for year, _ in steps]
        values = np.array([np.broadcast_to(v, ages or 1) for _, v in steps], dtype=np.float64)
        if table.get("interpolate"):
            values = np.column_stack([np.interp(years, starts, column) for column in values.T])
        else:
            values = values[np.searchsorted(starts, years, side="right") - 1]
        return values if ages else values[:, 0].copy()

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        as_given = core_schema.plain_serializer_function_ser_schema(lambda s: s.given)
        return core_schema.no_info_plain_validator_function(cls._parse, serialization=as_given)

    @classmethod
    def _parse(cls, given: Any) -> "Schedule":
        if isinstance(given, str):
            given = _from_text(given)
        if not isinstance(given, Mapping):
            return cls(_numbers(given))
        years = {str(key): value for key, value in given.items() if key != "interpolate"}
        lines = given.get("interpolate", False)
        are_years = all(re.fullmatch(r"\d{1,4}", year) for year in years)
        if not (years and are_years and isinstance(lines, bool)):
            raise ValueError("its keys must be years, and optionally interpolate = true")
        return cls({year: _numbers(v) for year, v in years.items()} | {"interpolate": lines})

    def __str__(self) -> str:
        return str(self.given)


class UnitSchedule(Schedule):
    """A schedule, or a table of them by the names of a stock's units or seasons."""

    def by_name(
        self, years: Sequence[int], ages: int | None, key: str, *axes: Sequence[str]
    ) -> Floats:
        """Values [year, *axes, age]. An axis whose names are not used has length 1."""
        if not _is_by_name(self.given):
            return np.expand_dims(self.by_year(years, ages, key), tuple(range(1, len(axes) + 1)))
        for at, names in enumerate(axes):
            if set(names) == set(self.given):
                others = *axes[:at], *axes[at + 1 :]
                parts = [
                    UnitSchedule(self.given[n]).by_name(years, ages, f"{key}.{n}", *others)
                    for n in names
                ]
                return side_by_side(parts, at + 1)
        named = "".join(f", or else all of {listing(names)}" for names in axes if names)
        raise InputError(f"{key} has {listing(self.given)}, but its keys must be years{named}.")

    @classmethod
    def _parse(cls, given: Any) -> Schedule:
        if _is_by_name(given):
            return cls({name: cls._parse(value).given for name, value in given.items()})
        return super()._parse(given)


def _is_by_name(given: Any) -> bool:
    keys = list(map(str, given)) if isinstance(given, Mapping) else []
    return bool(keys) and not any(key.isdecimal() or key == "interpolate" for key in keys)


def _from_text(text: str) -> Any:
    """Read 0.2, "0.4,0.3,0.2" by age or "1960:0.1,1970:0.2" by year, as on a command line."""
    pieces = re.split(r"[,\s]+", text.strip(" []"))
    try:
        if ":" in text:
            return {year: float(value) for year, value in (piece.split(":") for piece in pieces)}
        return float(text) if len(pieces) == 1 else [float(piece) for piece in pieces]
    except ValueError:
        return text


def _numbers(given: Any) -> float | list[float]:
    values = np.asarray(given, dtype=object)
    for value in values.ravel():
        is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
        if values.ndim > 1 or not (is_number and abs(value) < math.inf):
            raise ValueError("it should be a number, a list of numbers, or a table of them by year")
        if abs(value) >= LARGEST_INPUT:
            raise ValueError(f"it should be below {LARGEST_INPUT:g} in size")
    floats = values.astype(float)
    numbers: float | list[float] = np.where(abs(floats) < SMALLEST_INPUT, 0.0, floats).tolist()
    return numbers
