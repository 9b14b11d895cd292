"""The quantities by area on which an estimate is scored against the truth."""

from collections.abc import Sequence

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.labelled import Axes, Labelled
from mse.data.areas import TOTAL
from mse.data.stock import StockSpec


def scored_by_area(
    areas: Sequence[str],
    conventions: StockSpec,
    r0: Floats,
    biomass: Floats,
    unfished: Floats,
    movement: Floats,
) -> dict[str, Labelled]:
    """The quantities of Maunder (1998, 3.2.4), which truth and estimate define alike.

    `biomass` [year + 1, area] follows the first movement of each year, and `unfished` [area] is its
    unfished level. A route's movement is its sum over seasons, at the age where that is greatest.
    """
    axes: Axes = {"area": (*areas, TOTAL) if len(areas) > 1 else (TOTAL,)}

    def totalled(values: Floats) -> Floats:
        return np.append(values, values.sum())[-len(axes["area"]) :]

    first, last = totalled(biomass[0]), totalled(biomass[-1])
    found = {
        "r0": Labelled(totalled(r0), axes, conventions.number_units),
        "initial_biomass": Labelled(first, axes, conventions.weight_units),
        "depletion": Labelled(ratio(last, first), axes, "final over initial biomass"),
        "b_over_b0": Labelled(ratio(last, totalled(unfished)), axes, "final over unfished biomass"),
    }
    if len(areas) > 1:
        yearly = np.where(np.eye(len(areas)), np.nan, movement.sum(axis=0).max(axis=0))
        found["movement"] = Labelled(yearly, {"from_area": areas, "to_area": areas}, "per year")
    return found
