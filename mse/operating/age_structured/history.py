"""A past that is given, not simulated: numbers, fishing mortality and biology by year."""

import io
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mse.core.arrays import LARGEST_INPUT, Floats, Ints, ratio, side_by_side, spread
from mse.core.errors import InputError, suggest
from mse.core.files import InputFile
from mse.core.labelled import Axes
from mse.io.tables import describe_cell, read_strict_table
from mse.operating.age_structured.gear import dying
from mse.operating.age_structured.settings import Settings

DEVIATIONS = "recruitment.deviations"
_HIGHEST_F = 50
_MOST_BYTES = 2**30


@dataclass(frozen=True)
class GivenHistory:
    """One or more draws of the past. An array that the draws share has one."""

    numbers: Floats
    """After the year's first movement; NaN where they follow from the year before
    [draw, year, unit, area, age]. With one area they are totals."""
    f: Floats
    """Of landings and dead discards [draw, year, season, fleet, unit, age]. With one season it is
    the year's."""
    multiplier: Floats = field(default_factory=lambda: np.ones((1, 1, 1, 1)))
    """Of that [draw, year, season, fleet]."""
    deviations: Floats | None = None
    """Of log recruits from the curve [draw, year]."""
    values: Mapping[str, Floats] = field(default_factory=dict)
    """Of parameters by age, by dotted key [draw, year, ...]."""

    @property
    def draws(self) -> int:
        """How many it holds."""
        arrays = self.numbers, self.f, self.multiplier, self.deviations, *self.values.values()
        return max(len(array) for array in arrays if array is not None)

    def apply(self, s: Settings, row: Ints, values: dict[str, Floats]) -> None:
        """Put each iteration's draw in place of the past's biology, F and selectivity. That
        takes the peak of the stated selectivity, so that past and future effort have one unit."""
        stated = [values[f"fleets.{fleet.name}.selectivity"][:, s.past, None] for fleet in s.fleets]
        for key, past in self.values.items():
            values[key] = laid_over(values[key], drawn_rows(past, row))
        years = values["natural_mortality"].shape[1]
        for n, fleet in enumerate(s.fleets):
            key, dead = f"fleets.{fleet.name}", drawn_rows(self.f[:, :, :, n], row)
            caught = dead
            if (kept := values.get(f"{key}.retention")) is not None:
                killed = dying(kept, values.get(f"{key}.discard_mortality", np.ones(())))
                caught = ratio(dead, killed[:, : s.past], otherwise=0)
                if np.any((caught == 0) & (dead > 0)):
                    raise InputError(
                        f"operating.history has an F for {fleet.name} at an age of which it lands "
                        "and kills none. Check its retention and discard_mortality."
                    )
            peak = stated[n].max(axis=(3, 4) if self.f.shape[2] > 1 else (2, 3, 4), keepdims=True)
            level = caught.max(axis=(3, 4), keepdims=True) / np.where(peak > 0, peak, 1)
            values[f"{key}.selectivity"] = laid_over(
                values[f"{key}.selectivity"], ratio(caught, level)
            )
            factor = drawn_rows(self.multiplier[..., n % self.multiplier.shape[3]], row)
            rates = level[..., 0, 0] * factor
            whole = rates.sum(axis=2)
            values[f"{key}.past_f"] = laid_over(np.zeros((1, years)), whole)
            if self.f.shape[2] > 1:
                values[f"{key}.past_seasons"] = laid_over(
                    np.full((1, years, 1), np.nan), ratio(rates, whole[..., None])
                )


def drawn_rows(values: Floats, row: Ints) -> Floats:
    """Each iteration's row, or the one that they share."""
    return values[row] if len(values) > 1 else values


def laid_over(values: Floats, first: Floats) -> Floats:
    """Values [iteration, year, ...] with their first years replaced by those that are not NaN."""
    count, *rest = np.broadcast_shapes(values[:, 0].shape, first[:, 0].shape)
    found = spread(values, count, values.shape[1], *rest).copy()
    np.copyto(found[:, : first.shape[1]], first, where=~np.isnan(first))
    return found


def read_history(s: Settings, given: Mapping[str, Floats]) -> GivenHistory | None:
    """The file that the scenario names, if it names one. `given` holds its values by age."""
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
    if s.history.name.lower().endswith(".npz"):
        return _from_arrays(s, s.history, given)
    if len(s.units or ()) > 1:
        raise InputError(f"{s.history.name} cannot tell units apart. Give the history as .npz.")
    return _from_table(s, s.history)


def _from_table(s: Settings, file: InputFile) -> GivenHistory:
    fleets = tuple(fleet.name for fleet in s.fleets)
    columns = ["year", "age", "numbers", "f", *(["fleet"] if len(fleets) > 1 else [])]
    table = read_strict_table(file, columns, ["draw", "fleet"])
    axes: Axes = {
        "draw": sorted(set(table.integers("draw", high=10**9))) if "draw" in table.columns else [1],
        "year": range(s.history_from, s.years[0] + 1),
        "fleet": fleets,
        "age": s.ages,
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
            raise InputError(f"{file.name} {problem} {describe_cell(axes, cell)}.")
    return GivenHistory(numbers[:, :, None, None], f[:, :-1, None, :, None])


def _from_arrays(s: Settings, file: InputFile, given: Mapping[str, Floats]) -> GivenHistory:
    arrays, run = _unpacked(file), s.past + len(s.years) + 1
    seasons, fleets, units = len(s.seasons) or 1, len(s.fleets), len(s.units or ()) or 1
    sizes = {"season": seasons, "fleet": fleets, "unit": units, "area": len(s.areas) or 1}
    sizes |= {"age": len(s.ages), "draw": max(len(a) for a in arrays.values())}
    for name in arrays.keys() - (known := ["numbers", "f", "f_multiplier", DEVIATIONS, *given]):
        raise InputError(
            f"{file.name} holds '{name}', which is no value by age that the scenario states. "
            f"{suggest(name, known)}"
        )

    def take(name: str, axes: str, last: int, exact: str = "age") -> Floats:
        """One with a single year holds for the whole past, as on any axis that is not `exact`."""
        if (array := arrays.get(name)) is None:
            raise InputError(f"{file.name} has no array '{name}'. Add it.")
        words = ["draw", "year", *axes.split()]
        for word, size in zip(words, array.shape, strict=False):
            fits = s.past <= size <= last if word == "year" else size == sizes[word]
            if array.ndim != len(words) or not (fits or (size == 1 and word not in exact)):
                wanted = ", ".join(f"{w} {sizes.get(w, s.past)}" for w in words)
                raise InputError(
                    f"{file.name}: '{name}' has the shape {array.shape}, and the scenario needs "
                    f"({wanted})."
                )
        if name != DEVIATIONS and (array < 0).any():
            raise InputError(f"{file.name}: '{name}' has {np.nanmin(array):g}, which is below 0.")
        return spread(array, len(array), max(array.shape[1], s.past), *array.shape[2:])

    numbers = take("numbers", "unit area age", s.past + 1, "year unit area age")
    f, multiplier = take("f", "season fleet unit age", s.past), np.ones((1, 1, 1, 1))
    if "f_multiplier" in arrays:
        multiplier = take("f_multiplier", "season fleet", s.past)
    if np.isnan(numbers[:, 0]).any():
        raise InputError(f"{file.name}: some 'numbers' of the first year are missing.")
    if not (highest := (f.max(axis=(4, 5)) * multiplier).max()) <= _HIGHEST_F:
        raise InputError(f"{file.name} has an F of {highest:g}; it must be 0 to {_HIGHEST_F}.")
    values = {
        key: take(key, "season unit age" if given[key].ndim > 3 else "unit age", run)
        for key in arrays
        if key in given
    }
    return GivenHistory(
        numbers,
        spread(f, len(f), s.past, seasons, fleets, *f.shape[4:]),
        multiplier,
        take(DEVIATIONS, "", run, "year") if DEVIATIONS in arrays else None,
        values,
    )


def _unpacked(file: InputFile) -> dict[str, Floats]:
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise InputError(f"{file.name} unpacks to over {_MOST_BYTES >> 20} MiB.")
        with np.load(io.BytesIO(file.content), allow_pickle=False) as held:
            arrays = {name: np.atleast_1d(held[name]).astype(np.float64) for name in held.files}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, OSError, EOFError, MemoryError, TypeError):
        arrays = {}
    if not arrays or not all(array.size for array in arrays.values()):
        raise InputError(f"{file.name} is not a whole .npz file of numbers. Write it again.")
    for name in (name for name, array in arrays.items() if (abs(array) >= LARGEST_INPUT).any()):
        raise InputError(f"{file.name}: '{name}' has a number of {LARGEST_INPUT:g} or more.")
    return arrays


def past_seasons(s: Settings, values: Mapping[str, Floats], usual: Floats) -> Floats:
    """Each season's share of a fleet's fishing [iteration, year, season, fleet]."""
    if f"fleets.{s.fleets[0].name}.past_seasons" not in values:
        return usual[None, None]
    past = side_by_side([values[f"fleets.{fleet.name}.past_seasons"] for fleet in s.fleets], 3)
    return np.where(np.isnan(past), usual, past)
