"""Starting values: from the data alone, or from an earlier fit."""

from dataclasses import dataclass

import numpy as np

from mse.assessments.sca.layout import Layout
from mse.assessments.sca.likelihood import informs_catchability
from mse.assessments.sca.objective import project
from mse.assessments.sca.problem import KNOWN_PRECISION, MEAN_RECRUITS, Problem, State, split
from mse.core.arrays import Bools, Floats, ratio
from mse.dynamics.mortality import mean_alive

_GUESSED_F = 0.3


@dataclass(frozen=True)
class Solution:
    """A fit that the next can start from."""

    years: range
    names: tuple[str, ...]
    x: Floats
    numbers: Floats


def cold_start(p: Problem, state: State, guessed_f: float = _GUESSED_F) -> Floats:
    """A steady stock with flat selectivity that would give the mean catch at a guessed F."""
    years, _, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    x = np.zeros(years * (fleets + 1) + ages - 1 + p.prior_mean.size)
    yearly, first, shared = split(x, years, fleets, ages)
    shared[:] = p.prior_mean
    z = float(p.natural_mortality.mean()) + guessed_f
    log_shape = -z * np.arange(ages)
    shape = np.exp(log_shape)
    unit = p.per_fish[:, :fleets].mean(axis=0) @ shape / shape.sum()
    known = (p.total_weight[:, :fleets] > 0) | p.at_age_weight[:, :fleets].any(axis=2)
    mean_catch = (
        ratio((np.exp(p.log_total[:, :fleets]) * known).sum(axis=0), known.sum(axis=0), 0) / unit
    )
    recruits = mean_catch.sum() / (guessed_f * mean_alive(z, np.exp(-z)) * shape.sum())
    yearly[:, fleets] = shared[MEAN_RECRUITS] = np.log(recruits)
    first[:] = np.log(recruits) + (p.first_shape if p.first_shape.size else log_shape[1:])
    yearly[:, :fleets] = np.log(guessed_f * np.maximum(mean_catch / mean_catch.sum(), 1e-6))
    _match_levels(x, p, state, p.prior_precision < KNOWN_PRECISION)
    return x


def warm_start(p: Problem, state: State, layout: Layout, years: range, last: Solution) -> Floats:
    """The last fit, with each new year set to match its own catches and youngest fish."""
    fleets, ages = p.fishing.shape[1], p.ages.size
    old_yearly, _, old_shared = split(last.x, len(last.years), fleets, ages)
    dropped = years[0] - last.years[0]
    rows = np.minimum(np.arange(len(years)) + dropped, len(last.years) - 1)
    shared, is_new = old_shared, np.zeros(len(layout.names), dtype=np.bool_)
    if layout.names != last.names:
        known = dict(zip(last.names, old_shared, strict=True))
        shared = np.array(
            [known.get(n, m) for n, m in zip(layout.names, p.prior_mean, strict=True)]
        )
        is_new = np.array([name not in known for name in layout.names])
    x = np.concatenate([old_yearly[rows].ravel(), np.log(last.numbers[dropped, 1:]), shared])
    for y in range(len(last.years) - dropped, len(years)):
        _match_new_year(x, p, state, y)
    if is_new.any():
        _match_levels(x, p, state, is_new)
    return x


def _match_levels(x: Floats, p: Problem, state: State, chosen: Bools) -> None:
    """Set the chosen catchabilities to their best values, given everything else."""
    years, _, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    yearly, _, shared = split(x, years, fleets, ages)
    project(x, p, state)
    index = (state.predicted * p.per_fish)[:, fleets:].sum(axis=2)
    effort_gap = yearly[:, :fleets] - p.log_effort - shared[p.catchability[:, :fleets]]
    gaps = np.hstack([effort_gap, p.log_total[:, fleets:] - np.log(index)])
    used = informs_catchability(p)
    sums, counts = (np.bincount(p.catchability[used], w, shared.size) for w in (gaps[used], None))
    shared += chosen * ratio(sums, counts, otherwise=0.0)


def _match_new_year(x: Floats, p: Problem, state: State, y: int) -> None:
    """Set a year's recruits by its youngest fish, and then each fleet's F by its catch."""
    years, fleets = p.fishing.shape
    own = split(x, years, fleets, p.ages.size)[0][y]
    project(x, p, state)
    aged = p.counts[y].any(axis=1) & (p.counted[y, :, 0] > 0)
    counts, fish = p.counts[y, aged], state.predicted[y, aged]
    sizes, young = counts.sum(axis=1), counts[:, 0].sum()
    sampled, expected = sizes.sum(), sizes @ ratio(fish[:, 0], fish.sum(axis=1))
    odds = (young + 0.5) / (sampled - young + 0.5)
    own[fleets] += np.log(odds * (sampled - expected + 0.5) / (expected + 0.5))
    project(x, p, state)
    for s in range(fleets):
        if p.total_weight[y, s] > 0:
            gap = p.log_total[y, s] - np.log(state.predicted[y, s] @ p.per_fish[y, s])
            own[s] = min(own[s] + gap, 0.0)
