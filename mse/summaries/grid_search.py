"""Find the best cell of a grid of two parameters that keeps its constraints, in few runs.

Each row is searched from where the last one's best lay, so the runs follow the edge of the cells
that pass. Along a row, the goal is taken to have one peak, and the constraints one trough.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from mse.core.arrays import Floats
from mse.results.store import Results
from mse.summaries.measures import measure_values
from mse.summaries.objectives import Decision, Objectives
from mse.summaries.statistics import CLEAR_MARGIN, mean_and_error

Cell = tuple[int, int]
"""The positions of the first parameter's value and the second's."""


@dataclass(frozen=True)
class Score:
    """How a cell did."""

    merit: float
    """The goal, signed so that more is better."""
    excess: float = 0.0
    """By how much it misses its constraints: 0 if it passes, and infinite if it cannot be used."""
    noise: float = 0.0
    """A difference in excess that is this small may be chance."""

    @property
    def rank(self) -> tuple[float, float]:
        """Higher is better."""
        return -self.excess, 0.0 if self.excess else self.merit

    def clearly_beats(self, other: "Score") -> bool:
        """Whether the cells beyond the other need not be tried."""
        return other.excess > self.excess + self.noise if self.excess else self.rank > other.rank


def score_of(found: Decision, objectives: Objectives) -> Score:
    """That of a run with one candidate."""
    merit = objectives.sign * float(found.values[0, 0])
    if found.advised is not None or not found.usable[0]:
        return Score(merit, 0 if found.usable[0] else math.inf)
    excess, noise = max(
        (-one.margin(value) / (size := abs(one.limit) or 1), np.nan_to_num(error) / size)
        for one, value, error in zip(
            objectives.constraints, found.values[1:, 0], found.errors[1:, 0], strict=True
        )
    )
    return Score(merit, float(excess), float(noise))


def is_level(best: Results, other: Results, objectives: Objectives) -> bool:
    """Whether one run's lead on the goal over another, on the same futures, may be chance."""
    lead, error = mean_and_error((_goal(best, objectives) - _goal(other, objectives))[:, None])
    return not lead > CLEAR_MARGIN * error


def _goal(results: Results, objectives: Objectives) -> Floats:
    """The weighted sum over the first group [iteration], signed so that more is better."""
    found, group = np.zeros(len(results.iterations)), results.points[0].group
    for point, view in zip(results.points, results.each_point(), strict=True):
        if point.group == group and point.weight:
            found += objectives.sign * point.weight * measure_values(view, [objectives.goal])[0, 0]
    return found


def search_grid(
    evaluate: Callable[[Cell], Score], columns: int, rows: int
) -> tuple[Cell, dict[Cell, Score]]:
    """The best cell, and every cell that was tried, in order."""
    tried: dict[Cell, Score] = {}
    column, toward = columns // 2, 1
    for row in range(rows):
        line: dict[int, Score] = {}
        probe: int | None = column
        while probe is not None:
            line[probe] = tried[probe, row] = evaluate((probe, row))
            column = max(line, key=lambda at: line[at].rank)
            probe = _next_probe(line, column, columns, toward)
        if line[column].excess == 0:
            failing = [at for at in line if line[at].excess]
            toward = next((1 if at > column else -1 for at in failing), toward)
    while True:  # noise can hide a better neighbour
        best = max(tried, key=lambda cell: tried[cell].rank)
        around = product(
            *(
                range(max(at - 1, 0), min(at + 2, n))
                for at, n in zip(best, (columns, rows), strict=True)
            )
        )
        if not (new := [(i, j) for i, j in around if (i, j) not in tried]):
            return best, tried
        tried |= {cell: evaluate(cell) for cell in new}


def _next_probe(line: dict[int, Score], best: int, columns: int, toward: int) -> int | None:
    """A cell of the row that may beat its best so far. `toward` is the side where cells fail."""
    score = line[best]
    for side in (-toward, toward) if score.excess else (toward, -toward):
        behind = [s for at, s in line.items() if (at - best) * side < 0 and s.excess < math.inf]
        if not score.excess and any(other.merit > score.merit for other in behind):
            continue  # the goal falls this way
        untried, is_bounded = [], False
        for at in range(best + side, columns if side > 0 else -1, side):
            if is_bounded := at in line and score.clearly_beats(line[at]):
                break
            untried += [at] * (at not in line)
        if untried:  # halve a gap, or else stride out further each time
            stride = min(2 ** max(len(line) - 2, 0), len(untried))
            return untried[(len(untried) - 1) // 2 if is_bounded else stride - 1]
    return None
