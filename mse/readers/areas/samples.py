"""Read the age samples, the indices and the estimates of biomass."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.labelled import Label
from mse.data.areas import Abundance, AgeSample
from mse.io.tables import Table
from mse.readers.areas.frame import Frame, positions, refuse_repeats


def read_age_samples(table: Table, frame: Frame) -> tuple[AgeSample, ...]:
    """Counts or proportions. An age with no row had no fish."""
    if not {"sample_size", "sd"} & table.columns.keys():
        raise InputError(f"{table.sheet.name} needs a column 'sample_size', or else 'sd'.")
    samples = list(zip(frame.steps(table), frame.fleets_of(table), strict=True))
    ages, shares = np.array(positions(table, "age", frame.ages)), table.numbers("proportion")
    refuse_repeats(table, zip(samples, ages.tolist(), strict=True))
    youngest, oldest = frame.ages[0], frame.ages[-1]
    sds = table.numbers("sd", blank=math.nan)
    columns = {
        "sample_size": table.numbers("sample_size", blank=math.nan),
        "first_age": table.numbers("first_age", youngest, oldest, math.nan),
        "last_age": table.numbers("last_age", youngest, oldest, math.nan),
    }
    rows_of: dict[tuple[int, int], list[int]] = {}
    for n, sample in enumerate(samples):
        rows_of.setdefault(sample, []).append(n)
    found = []
    for (step, fleet), rows in rows_of.items():
        what = f"the sample of {frame.describe(frame.fleets[fleet])} in {frame.when(step)}"
        where = f"{table.where(table.rows[rows[0]])}: {what}"
        size, first, last = (
            _one_value(v[rows], f"{where} has more than one {c}") for c, v in columns.items()
        )
        start = 0 if math.isnan(first) else int(first) - youngest
        stop = len(frame.ages) if math.isnan(last) else int(last) - youngest + 1
        counts, sd = np.zeros((2, len(frame.ages)))
        counts[ages[rows]], sd[ages[rows]] = shares[rows], sds[rows]
        counts[stop - 1] += counts[stop:].sum()
        counts, sd = counts[start:stop], sd[start:stop]
        if not counts.any():
            raise InputError(f"{where} has no fish. Remove it.")
        lognormal = not np.isnan(sds[rows]).all()
        if not ((sd[counts > 0] > 0).all() if lognormal else size > 0):
            raise InputError(f"{where} needs a sample_size above 0, or such an sd at every age.")
        found.append(
            AgeSample(
                step=step,
                fleet=fleet,
                first=start,
                proportions=counts / counts.sum(),
                size=size,
                sd=sd if lognormal else None,
            )
        )
    return tuple(found)


def _one_value(values: Floats, problem: str) -> float:
    """The value that some rows give and the rest leave blank; missing if all do."""
    given = np.unique(values[~np.isnan(values)])
    if given.size > 1:
        raise InputError(f"{problem}.")
    return float(given[0]) if given.size else math.nan


def read_abundances(table: Table, kind: str, frame: Frame, biomass: Floats) -> list[Abundance]:
    """`biomass` is what a fish adds to it [year + 1, season, area, age]. An index with an age
    counts the fish of that age, and a row with no area covers them all."""
    count, seasons = len(table.rows), len(frame.seasons)
    values, sds = table.numbers(kind, blank=math.nan), table.numbers("sd", blank=math.nan)
    timings = table.numbers("timing", 0, 1, blank=0)
    names = table.names("series") if "series" in table.columns else [kind] * count
    in_year = (
        positions(table, "season", frame.seasons) if "season" in table.columns else [0] * count
    )
    years = positions(table, "year", frame.biology_years)
    steps = [y * seasons + s for y, s in zip(years, in_year, strict=True)]
    areas, ages = (
        _optional(table, c, labels) for c, labels in (("area", frame.areas), ("age", frame.ages))
    )
    refuse_repeats(table, zip(names, steps, areas, ages, strict=True))
    found = []
    for n in np.flatnonzero(~np.isnan(values)).tolist():
        where = table.where(table.rows[n])
        if not sds[n] > 0:
            raise InputError(f"{where}: sd must be above 0. It is that of the log, near the CV.")
        if steps[n] + timings[n] > len(frame.years) * seasons:
            raise InputError(
                f"{where} comes after the last catch. Add the catch, or remove the row."
            )
        per_fish = biomass[years[n], in_year[n]].copy()
        if ages[n] is not None:
            per_fish[:] = np.arange(len(frame.ages)) == ages[n]
        if areas[n] is not None:
            per_fish[np.arange(len(frame.areas)) != areas[n]] = 0
        # An index has a catchability for each area and age, as it has for each series.
        parts = [
            str(labels[k])
            for labels, at in ((frame.areas, areas), (frame.ages, ages))
            if kind == "index"
            and (k := at[n]) is not None
            and any(name == names[n] and other != k for name, other in zip(names, at, strict=True))
        ]
        found.append(
            Abundance(
                series="_".join([names[n], *parts]),
                absolute=kind == "biomass",
                step=steps[n],
                timing=float(timings[n]),
                per_fish=per_fish,
                value=float(values[n]),
                sd=float(sds[n]),
            )
        )
    return found


def _optional(table: Table, column: str, labels: Sequence[Label]) -> list[int | None]:
    """Each row's place among some labels, or None where it gives none."""
    rows = [row for row in table.rows if table.text(row, column)]
    places = iter(positions(replace(table, rows=rows), column, labels) if rows else [])
    return [next(places) if table.text(row, column) else None for row in table.rows]
