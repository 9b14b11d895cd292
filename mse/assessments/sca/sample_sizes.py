"""Tune effective sample sizes to the residuals (McAllister and Ianelli 1997, as Berger 2011)."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mse.assessments.sca.likelihood import age_shares
from mse.assessments.sca.optimiser import Fit, fit_model
from mse.assessments.sca.options import Options
from mse.assessments.sca.problem import Problem, State
from mse.core.arrays import Floats, ratio
from mse.core.errors import listing
from mse.data.stock import StockData

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROUNDS = 50
_SETTLED = 0.005
_LARGEST_SIZE = 10_000.0
"""A series that the model can fit exactly would otherwise gain weight without end."""


@dataclass(frozen=True)
class Tuning:
    """The data with their tuned sizes, and their fit."""

    data: StockData
    fit: Fit
    table: "pd.DataFrame"
    warnings: list[str]


def tune(data: StockData, options: Options, fit: Fit) -> Tuning:
    """Scale each series' sizes, and refit, until its Pearson residuals have a variance of 1."""
    import pandas as pd

    stated = _mean_size(fit.design.problem)
    scale, change = np.ones((2, stated.size))
    tuned, ceiling = data, ratio(np.maximum(_LARGEST_SIZE, stated), stated, 1)
    for _ in range(_MOST_ROUNDS):
        if fit.failure:
            break
        wanted = np.minimum(scale * _shortfall(fit.design.problem, fit.state), ceiling)
        if np.abs((change := wanted / scale) - 1).max() < _SETTLED:
            break
        scale = wanted
        tuned = replace(data, sample_size=data.sample_size * scale)
        fit = fit_model(tuned, options, fit.solution())

    names = np.array([series.name for series in data.fleets + data.surveys])
    warnings = []
    if (moving := np.abs(change - 1) >= _SETTLED).any() and not fit.failure:
        warnings.append(f"The effective sample size of {listing(names[moving])} did not settle.")
    if (capped := (scale >= ceiling) & (stated > 0)).any():
        warnings.append(
            f"The ages of {listing(names[capped])} are fitted almost exactly, and their effective "
            f"sample size is held at {_LARGEST_SIZE:,.0f}. Intervals may be too narrow."
        )
    table = pd.DataFrame(
        {"series": names, "stated": stated, "effective": stated * scale, "multiplier": scale}
    )
    return Tuning(tuned, fit, table[stated > 0].reset_index(drop=True), warnings)


def _mean_size(p: Problem) -> Floats:
    sizes = p.counts.sum(axis=2)
    return ratio(sizes.sum(axis=0), (sizes > 0).sum(axis=0), 0)


def _shortfall(p: Problem, state: State) -> Floats:
    """The harmonic mean over years of effective size over present size [series]."""
    sizes, shares = p.counts.sum(axis=2), age_shares(p, state)
    squares = ((ratio(p.counts, sizes[..., None], 0) - shares) ** 2).sum(axis=2)
    expected = (shares * (1 - shares)).sum(axis=2)
    aged = (sizes > 0) & (expected > 0)
    excess = np.where(aged, ratio(sizes * squares, expected), 0).sum(axis=0)
    return np.where(aged.any(axis=0), ratio(aged.sum(axis=0), excess, np.inf), 1)
