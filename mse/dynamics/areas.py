"""One season of a stock in its areas: what the fleets' rates do to the fish.

A fleet's rate multiplies its selectivity. Under pulse harvest it is the share of fully selected
fish that it takes (Maunder 1998, 2.4.3); otherwise it is its F over the season. `pulse` is the
share of a season gone by when its catch is taken, and NaN for Baranov's equation. A cell is one
age of one unit.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from mse.core.arrays import Floats, Ints, lean_kernel
from mse.dynamics.mortality import mean_alive

MOST_TAKEN = 0.99
"""The largest share of any age that a pulse can take."""


@register_jitable  # type: ignore[untyped-decorator]
def season_at(time: Any, seasons: int) -> tuple[Any, Any]:
    """The season in which a share of the year falls, and the share of it gone by."""
    season = np.minimum(np.int64(time * seasons + 1e-9), seasons - 1)
    return season, np.maximum(time * seasons - season, 0.0)


@lean_kernel
def alive_after(part: float, natural: float, pressure: float, pulse: float) -> float:
    """The share of fish alive after a part of a season, from its M and its summed rates."""
    if part == 0:
        return 1.0
    if math.isnan(pulse):
        return math.exp(-part * (natural + pressure))
    return math.exp(-part * natural) * (1 - pressure if part > pulse or part == 1 else 1.0)


@lean_kernel
def exposure(natural: float, pressure: float, survival: float, pulse: float) -> float:
    """The share of a season's first fish that a rate of 1 would catch."""
    return (
        mean_alive(natural + pressure, survival)
        if math.isnan(pulse)
        else math.exp(-pulse * natural)
    )


@lean_kernel
def fish_season(
    rates: Floats, killed: Floats, fleet_area: Ints, natural: Floats, pulse: float, out: Floats
) -> None:
    """Fill `out` [3, area, cell] with the summed rates, the share that survives, and the share
    that a rate of 1 would catch. `killed` is [fleet, cell], and `natural` is M [cell].

    Where a pulse would take too much, `rates` [fleet] are cut alike within the area.
    """
    _, areas, cells = out.shape
    for r in range(areas):
        excess = 1.0
        for c in range(cells):
            pressure = 0.0
            for n in range(rates.size):
                if fleet_area[n] == r:
                    pressure += rates[n] * killed[n, c]  # Berger (2011), eq. 4.2.5
            out[0, r, c] = pressure
            if not math.isnan(pulse):
                excess = max(excess, pressure / MOST_TAKEN)
        for n in range(rates.size):
            if fleet_area[n] == r:
                rates[n] /= excess
        for c in range(cells):
            out[0, r, c] = pressure = out[0, r, c] / excess
            out[1, r, c] = survival = alive_after(1.0, natural[c], pressure, pulse)
            out[2, r, c] = exposure(natural[c], pressure, survival, pulse)


def whole_stock_f(start: Floats, end: Floats, natural_mortality: Floats) -> Floats:
    """The F that would leave the same survivors in one area, from fish [..., area, age] at the
    start and end of a year. It is 0 where there are no fish."""
    before, after = start.sum(axis=-2), end.sum(axis=-2)
    some = (before > 0) & (after > 0)
    z = np.log(np.where(some, before, 1) / np.where(some, after, 1))
    return np.where(z - natural_mortality > 1e-13, z - natural_mortality, 0.0)
