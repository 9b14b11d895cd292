"""What only a report needs: the estimated rates, and the fit to the data."""

from typing import Any

import numpy as np

from mse.assessments.integrated.design import Design
from mse.assessments.integrated.solution import Solution
from mse.core.arrays import Floats, ratio
from mse.core.errors import listing
from mse.core.estimate import Fitted
from mse.core.labelled import Axes, Labelled


def rate_series(solution: Solution) -> dict[str, Labelled]:
    """Selectivity in the last year, exploitation, and movement."""
    data, fleets = solution.data, solution.data.fleet_names()
    found = {
        "selectivity": Labelled(solution.landed, {"fleet": fleets, "age": data.conventions.ages}),
        "exploitation": Labelled(
            solution.rates.sum(axis=1), {"year": data.years, "fleet": fleets}, "summed over seasons"
        ),
    }
    if len(data.areas) > 1:
        axes: Axes = {"season": data.seasons, "age": data.conventions.ages}
        axes = {**axes, "from_area": data.areas, "to_area": data.areas}
        found["movement_rate"] = Labelled(solution.movement, axes, "per season")
    return found


def tag_table(design: Design, x: Floats) -> Any:
    """Recaptures beside those expected, by group, fleet and step, summed over ages."""
    import pandas as pd

    data, tags, rows = design.data, design.objective.tags, []
    design.objective.value_at(design.objective.table.values_at(x))
    for (programme, group), (_, _, first, count) in zip(
        design.observations.groups, tags.where[:, :4], strict=True
    ):
        for k, f in np.argwhere(tags.seen[first : first + count]).tolist():
            year, season = divmod(group.step + k, len(data.seasons))
            release = programme.name, data.areas[group.area], data.when(group.step)
            place = data.areas[data.fleets[f].area], data.fleets[f].gear
            counts = tags.recaptured[first + k, f].sum(), tags.fitted[first + k, f].sum()
            rows.append((*release, *place, data.years[year], data.seasons[season], *counts))
    columns = [
        "programme",
        "release_area",
        "released_in",
        "recapture_area",
        "gear",
        "year",
        "season",
    ]
    return pd.DataFrame(rows, columns=[*columns, "recaptured", "expected"])


def fitted_series(design: Design, x: Floats) -> list[Fitted]:
    """The indices and age samples by year. Each season of a fleet is a series of its own."""
    objective, data, seen = design.objective, design.data, design.observations
    objective.value_at(objective.table.values_at(x))
    seasons, years = len(data.seasons), range(data.years[0], data.years[-1] + 2)
    indices: dict[str, Floats] = {}
    ages: dict[str, Floats] = {}

    def named(name: str, step: int) -> str:
        return f"{name}, {data.seasons[step % seasons]}" if seasons > 1 else name

    for a, fitted in zip(seen.abundances, objective.indices.fitted, strict=True):
        areas = [area for area, row in zip(data.areas, a.per_fish, strict=True) if row.any()]
        name = a.series if len(areas) == len(data.areas) else f"{a.series} in {listing(areas)}"
        pair = indices.setdefault(named(name, a.step), np.full((2, len(years)), np.nan))
        pair[:, a.step // seasons] = a.value, fitted
    for s, fitted in zip(seen.samples, objective.ages.fitted, strict=True):
        shape, span = (
            (3, len(data.years), fitted.size),
            slice(s.first, s.first + s.proportions.size),
        )
        trio = ages.setdefault(named(data.fleet_names()[s.fleet], s.step), np.full(shape, np.nan))
        p = fitted[span]
        if s.sd is None:
            residual = ratio(s.proportions - p, np.sqrt(p * (1 - p) / s.size))
        else:
            residual = np.log(np.where(s.proportions > 0, ratio(s.proportions, p), np.nan)) / s.sd
        trio[:, s.step // seasons, span] = s.proportions, p, residual
    at_age: Axes = {"year": data.years, "age": data.conventions.ages}
    return [
        *(Fitted(n, "index", Labelled(v[0], {"year": years}), v[1]) for n, v in indices.items()),
        *(Fitted(n, "ages", Labelled(v[0], at_age), v[1], v[2]) for n, v in ages.items()),
    ]
