"""Find where a Monte Carlo mean meets a target. It may be flat, jump, or turn back."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_SCAN = 7
_MOST_STEPS = 24
_NARROWEST = 1e-4
"""Of the range."""
_CLOSE_ENOUGH = 0.1
"""Of a standard error; more digits would be noise."""
_RELATIVE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Trial:
    """A value of the parameter, and the mean that it gave."""

    value: float
    mean: float
    error: float


@dataclass(frozen=True)
class Search:
    """Every trial in the order made, and what they show."""

    trials: list[Trial]
    best: Trial
    met: bool
    crossings: list[tuple[Trial, Trial]]
    """Neighbours on either side of the target. The first pair has been narrowed."""


def search(
    evaluate: Callable[[float], Trial], low: float, high: float, target: float, whole: bool = False
) -> Search:
    """Scan the range, then narrow the lowest span across which the mean passes the target."""
    trials: dict[float, Trial] = {}

    def at(value: float) -> Trial:
        value = round(value) if whole else float(f"{value:.8g}")
        if value not in trials:
            trials[value] = evaluate(value)
        return trials[value]

    scan = [at(value) for value in np.linspace(low, high, _SCAN).tolist()]
    # A mean that rests on the target, as a risk does on 0, is followed to where it leaves it.
    sign = 1 if any(trial.mean > target for trial in scan) else -1

    def is_past(trial: Trial) -> bool:
        return sign * (trial.mean - target) > 0

    crossings = [pair for pair in pairwise(scan) if is_past(pair[0]) != is_past(pair[1])]
    for step in range(_MOST_STEPS if crossings else 0):
        left, right = crossings[0]
        gaps = [abs(trial.mean - target) for trial in (left, right)]
        rests = sum(trial.mean == target for trial in trials.values()) > 1 or target == 0
        is_close = any(_is_near(trial, target, _CLOSE_ENOUGH) for trial in (left, right))
        width = right.value - left.value
        if width <= (1 if whole else _NARROWEST * (high - low)) or (
            is_close and not (rests and 0 in gaps)
        ):
            break
        # Interpolation is quick on a smooth curve, and halving is sure on any.
        share = 0.5 if 0 in gaps or step % 3 == 2 or whole else gaps[0] / sum(gaps)
        middle = at(left.value + width * min(max(share, 0.05), 0.95))
        crossings[0] = (middle, right) if is_past(middle) == is_past(left) else (left, middle)
    best = min(crossings[0] if crossings else scan, key=lambda trial: abs(trial.mean - target))
    met = _is_near(best, target, 1 if crossings else 0)
    return Search(list(trials.values()), best, met, crossings)


def _is_near(trial: Trial, target: float, errors: float) -> bool:
    return abs(trial.mean - target) <= errors * max(trial.error, _RELATIVE_TOLERANCE * abs(target))
