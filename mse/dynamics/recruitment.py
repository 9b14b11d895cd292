"""Stock-recruit curves. Each has two parameters, `a` and `b`, and S is spawning output."""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, kernel

RICKER = 0
"""a S exp(-b S) (Berger 2011, eq. 4.2.3)"""
BEVERTON_HOLT = 1
"""a S / (1 + b S)"""
HOCKEY_STICK = 2
"""a min(1, S / b)"""
CURVES = {"ricker": RICKER, "beverton-holt": BEVERTON_HOLT, "hockey-stick": HOCKEY_STICK}


class StockRecruit(NamedTuple):
    """The recruitment of a batch of iterations, with the axes of `mse.dynamics.projection`."""

    model: Floats
    """One of `CURVES` [i]."""
    a: Floats
    """[i, y]"""
    b: Floats
    area_shares: Floats = np.ones(1)
    """Of the unfished recruits [r]."""
    unit_shares: Floats = np.ones(1)
    spawn_shares: Floats = np.ones(())
    """Where the unfished stock spawns [i, r]."""
    lag: int = 1
    """Years from spawning to recruitment."""
    cap: float = math.inf
    local: bool = False
    """Whether each area's recruits come from its own spawners."""


@kernel
def recruits_from(curve: int, a: float, b: float, spawn: float) -> float:
    """The recruits that a spawning output gives."""
    if spawn <= 0:
        return 0.0
    if curve == RICKER:
        return float(a * spawn * np.exp(-b * spawn))
    if curve == BEVERTON_HOLT:
        return a * spawn / (1 + b * spawn)
    return a if spawn >= b else a * spawn / b


@kernel
def equilibrium_recruits(curve: int, a: float, b: float, spawn_per_recruit: float) -> float:
    """The recruitment that replaces itself; 0 if the stock cannot."""
    if curve == HOCKEY_STICK:
        return a if a * spawn_per_recruit >= b and spawn_per_recruit > 0 else 0.0
    gain = a * spawn_per_recruit
    if gain <= 1:
        return 0.0
    return float(np.log(gain) if curve == RICKER else gain - 1) / (b * spawn_per_recruit)


def from_steepness(
    curve: int, unfished_recruits: Floats, steepness: Floats, spawn_per_recruit: float | Floats
) -> tuple[Floats, Floats]:
    """`a` and `b` of the curve that gives `steepness` of its unfished recruits at 20% of its
    unfished spawning output."""
    if curve == RICKER:
        gain = (5 * steepness) ** 1.25
        strength = np.log(gain)
    else:
        gain = 4 * steepness / np.maximum(1 - steepness, 1e-9)
        strength = gain - 1
    return gain / spawn_per_recruit, strength / (unfished_recruits * spawn_per_recruit)
