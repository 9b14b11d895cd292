"""Whether a stock is below a limit. Metrics and reports must agree on it."""

import numpy as np

from mse.core.arrays import Floats

RISKS = {"risk": "prob1", "prob1": "prob1", "prob2": "prob2", "prob3": "prob3"}
"""The metrics that have a limit, each with the kind of probability that it is."""


def percent_below(values: Floats, limit: float, level: Floats) -> Floats:
    """100 in the years [..., year] that are under `limit` times a level [...], and else 0.

    A stock that cannot replace itself has a level of 0, and is below any limit.
    """
    level = level[..., None]
    is_below = (values < limit * level) | (level == 0)
    return np.where((level >= 0) & ~np.isnan(values), 100.0 * is_below, np.nan)
